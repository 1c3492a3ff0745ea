"""A price in doubt is not traded on, learned from or made a peak, so nothing ever has to be undone."""

import pytest

from streamer.events import Look
from streamer.settings import Checks, Paper, Risk
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.times import DAY, HOUR, SECOND
from tests.support.driving import Driver, kinds, trades


def opened(a=100, **settings):
    driver = Driver(**{"paper": Paper(fee=0.0, slippage=0.0), "learner": "uniform", **settings})
    driver.close(A=a, B=100)
    driver.close(A=a, B=100)
    return driver


def quote(driver, bid, ask=None):
    for _ in range(3):
        driver.tick("A", float(bid), None if ask is None else float(ask))
    driver.tick("B", 100.0)


def swap(driver, ratio):
    return driver.command("swap", symbol="A/USD", ratio=str(ratio))


def equity(result):
    return float(result["portfolio"]["equity"])


def assert_unharmed(result):
    portfolio = result["portfolio"]
    assert portfolio["wealth"] == pytest.approx(dict.fromkeys(portfolio["wealth"], 1.0))
    assert (equity(result), portfolio["in_doubt"]) == (pytest.approx(10000), [])
    assert (portfolio["regret_low"], portfolio["regret_high"]) == pytest.approx((0, 0), abs=1e-9)


def no_row(driver):
    for _ in range(3):
        driver.close(B=100)


def downtime(driver):
    driver.now += 5 * HOUR


def lost_feed(driver):
    driver.gap()


@pytest.mark.parametrize("learner", ["buy-and-hold", "uniform", "small-loss"])
@pytest.mark.parametrize("bad", [0.01, 24, 410, 1e6])
def test_one_bad_row_is_named_and_forgotten(bad, learner):
    driver = opened(learner=learner, risk=Risk(max_fall=0.5))
    result = driver.close(A=bad, B=100)
    assert (trades(result), result["portfolio"]["in_doubt"]) == ([], ["A/USD"])
    assert equity(result) == 5000 + 50 * min(bad, 100)
    assert f"from 100 to {bad:g} at 2023-11-14T22:16:50Z" in result["alerts"][0]["message"]
    driver.restart()
    if bad > 2000:  # it was set aside, so the old level must last
        assert equity(driver.close(A=100, B=100)) == 10000
    assert_unharmed(result := driver.close(A=100, B=100))
    assert (kinds(result), trades(result)) == (["price-restored"], [])
    assert ("buy", "A") in trades(driver.close(A=80, B=100)) or learner == "buy-and-hold"  # no false peak bars it


@pytest.mark.parametrize("price", [10, 1000])
def test_a_level_that_lasts_one_more_row_is_booked_as_one_relative(price):
    driver = opened()
    assert driver.close(A=price, B=100)["portfolio"]["relatives"]["A/USD"] == 1
    result = driver.close(A=price, B=100)
    assert (kinds(result)[0], equity(result), len(trades(result))) == ("price-jump", 5000 + 50 * price, 2)
    assert result["portfolio"]["relatives"]["A/USD"] == price / 100


def test_ticks_must_hold_a_level_for_stale_after():
    driver = opened(period_ns=DAY, checks=Checks(stale_after="30s"))
    quote(driver, 100)
    found = {}
    for second in range(60):
        driver.now += SECOND
        quote(driver, 10)
        if driver.engine.would_change(now := driver.now + 50 * SECOND, overdue=True):
            found[second] = kinds(driver.handle(Look(now)))
    assert list(found.values()) == [["price-doubt"], ["price-jump"]] and max(found) in (30, 31)


def test_a_steep_fall_with_no_jump_is_believed_at_any_period():
    driver = opened()
    for price in (50, 25, 12, 6, 3):
        quote(driver, price)
    result = driver.close()
    assert (kinds(result), result["portfolio"]["relatives"]["A/USD"]) == (["collapse"], 0.03)


def test_the_drawdown_limit_waits_for_a_jump_to_last():
    driver = opened(risk=Risk(max_drawdown=0.3))
    assert kinds(driver.close(A=10, B=100)) == ["price-doubt"]
    assert kinds(driver.close(A=10, B=100)) == ["price-jump", "drawdown"]


@pytest.mark.parametrize("paused", [False, True])
@pytest.mark.parametrize("gap", [no_row, downtime, lost_feed])
@pytest.mark.parametrize(("ratio", "kind"), [(10, "price-fall"), (0.001, "ticker-reused")])
def test_a_jump_across_a_gap_waits_for_one_swap(ratio, kind, gap, paused):
    driver = opened(risk=Risk(max_fall=0.5))
    driver.command("pause" if paused else "resume")
    gap(driver)
    for told in ([kind], [], []):
        quote(driver, 100 / ratio)
        result = driver.close()
        assert (kinds(result), trades(result), result["portfolio"]["set_aside"]) == (told, [], ["A/USD"])
        driver.restart()
    quote(driver, 100 / ratio)
    assert f"a ratio near {ratio}" in swap(driver, 1 / ratio)["alerts"][0]["message"]
    assert float(swap(driver, ratio)["journal"][0]["amounts"]["A"]) == pytest.approx(50 * ratio - 50)
    before = pack(snapshot.save(driver.engine))
    assert [kinds(swap(driver, ratio)) for _ in range(2)] == [["command-refused"]] * 2
    assert pack(snapshot.save(driver.engine)) == before
    assert_unharmed(driver.close())
    driver.command("resume")
    assert trades(driver.close(A=80 / ratio, B=100)) == [("sell", "B"), ("buy", "A")]  # the peak was converted too
    assert "max-fall" in kinds(driver.close(A=45 / ratio, B=100))


def test_a_coin_that_climbs_back_step_by_step_is_restored():
    driver = opened(learner="buy-and-hold")
    no_row(driver)
    assert [kinds(driver.close(A=price, B=100)) for price in (20, 35, 60, 100)] == [
        ["price-fall"],
        [],
        ["price-restored"],
        [],
    ]
    quote(driver, 100)
    assert kinds(swap(driver, 5)) == ["command-refused"]
    assert equity(driver.close(A=300, B=100)) == pytest.approx(20000)


@pytest.mark.parametrize("rows", [(10, 10, 41, 10, 10), (10, 10, 100, 10, 10), (1000, 1000, 240, 240, 1000)], ids=str)
def test_a_passing_price_does_not_end_the_wait_for_a_person(rows):
    driver = opened()
    no_row(driver)
    assert sum(len(kinds(result)) + len(trades(result)) for result in (driver.close(A=a, B=100) for a in rows)) == 1
    quote(driver, rows[-1])
    swap(driver, 100 / rows[-1])
    assert_unharmed(driver.close())


def test_a_swap_settles_a_jump_with_no_gap_too_if_it_fits():
    driver = opened()
    quote(driver, 100)
    quote(driver, 10)
    assert [kinds(swap(driver, ratio))[-1] for ratio in (0.1, 10)] == ["command-refused", "swapped"]
    assert_unharmed(driver.close())


@pytest.mark.parametrize("ratio", [0.5, 2, 10])
def test_a_wide_reopening_neither_values_nor_sells_a_coin_whose_swap_was_given_ahead(ratio):
    driver = opened(risk=Risk(max_drawdown=0.1))
    no_row(driver)
    swap(driver, ratio)
    quote(driver, 96 / ratio, 104 / ratio)
    assert trades(driver.command("liquidate", force=True)) == [("sell", "B")]
    assert equity(driver.close()) == 10000
    quote(driver, 100 / ratio)
    assert driver.close()["portfolio"]["balances"] == {"USD": "10000", "A": "0", "B": "0"}


def test_a_ratio_of_one_withdraws_a_swap_that_was_given_ahead():
    driver = opened()
    no_row(driver)
    assert [kinds(swap(driver, ratio))[-1] for ratio in (2, 1, 1)] == ["swap-kept", "swap-dropped", "command-refused"]
    assert equity(driver.close(A=50, B=100)) == 7500


def test_a_swap_leaves_the_part_of_the_move_that_was_real():
    driver = opened()
    driver.gap()
    quote(driver, 5.3)
    swap(driver, 10)
    result = driver.close()
    assert (equity(result), result["portfolio"]["relatives"]["A/USD"]) == pytest.approx((7650, 0.53))


def test_a_ratio_of_one_says_that_the_move_was_real():
    driver = opened()
    driver.gap()
    quote(driver, 2500)
    assert "journal" not in swap(driver, 1)
    assert equity(driver.close()) == 130000


def test_a_swap_given_during_the_halt_is_made_when_the_coin_returns():
    driver = opened()
    no_row(driver)
    assert [kinds(swap(driver, 10))[-1] for _ in range(2)] == ["swap-kept"] * 2
    driver.restart()
    assert_unharmed(driver.close(B=100))
    assert_unharmed(result := driver.close(A=10, B=100))
    assert (result["portfolio"]["balances"]["A"], result["journal"][0]["kind"]) == ("500", "swap")


def test_one_that_no_move_fits_is_dropped():
    driver = opened()
    no_row(driver)
    swap(driver, 10)
    assert_unharmed(result := driver.close(A=100, B=100))
    assert kinds(result) == ["swap-dropped"]


def test_a_split_below_the_limit_passes_as_a_move():
    driver = opened()
    no_row(driver)
    assert equity(driver.close(A=50, B=100)) == 7500


def test_a_rise_behind_a_wide_quote_is_not_booked_either():
    driver = opened()
    no_row(driver)
    quote(driver, 50_000, 100_000)
    assert equity(driver.close()) == 10000


def test_one_swap_vouches_for_no_second_rise():
    driver = opened(a=0.001)
    for price in (1, 1000):
        driver.gap()
        quote(driver, price)
        if price == 1:
            swap(driver, 0.001)
    assert equity(driver.close()) == 10000


@pytest.mark.parametrize("action", ["deposit", "withdraw"])
@pytest.mark.parametrize("sides", [(10, 30), (10, 10), (1000, 1000)])
def test_no_money_moves_while_a_holdings_worth_is_unknown(sides, action):
    driver = opened()
    driver.gap()
    quote(driver, *sides)
    assert "no money can be moved now: A/USD" in driver.command(action, amount="4500")["alerts"][0]["message"]
    for _ in range(2):
        driver.close(A=100, B=100)
    quote(driver, 100)
    assert "journal" in driver.command(action, amount="4500")
    assert driver.close()["portfolio"]["wealth"]["portfolio"] == pytest.approx(1)


@pytest.mark.parametrize("action", ["deposit", "withdraw"])
def test_money_moved_during_the_halt_before_a_swap_is_no_gain(action):
    driver = opened()
    no_row(driver)
    driver.tick("B", 100.0)
    assert "journal" in driver.command(action, amount="4500")
    quote(driver, 10)
    swap(driver, 10)
    assert driver.close()["portfolio"]["wealth"]["portfolio"] == pytest.approx(1)
