"""Quotes that are not prices, lone ticks, and coins that come back as something else."""

import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.settings import Paper, Risk
from streamer.times import HOUR, SECOND
from tests.support.driving import START, Driver, kinds, trades

FREE = Paper(fee=0.0, slippage=0.0)


def opened(a=100, **settings):
    driver = Driver(**{"paper": FREE, "learner": "uniform", "standing_ns": 3 * SECOND, **settings})
    driver.close(A=a, B=10)
    driver.close(A=a, B=10)
    return driver


def quote(driver, coin, bid, ask=None, times=3):
    for _ in range(times):
        driver.tick(coin, float(bid), None if ask is None else float(ask))


def equity(result):
    return float(result["portfolio"]["equity"])


def test_a_wide_book_at_the_first_close_is_not_bought():
    driver = Driver(paper=FREE)
    quote(driver, "B", 9.99, 30)
    result = driver.close(A=100)
    assert (trades(result), kinds(result), equity(result)) == ([("buy", "A")], ["wide-spread"], 10000)
    quote(driver, "B", 9.99, 10.01)
    result = driver.close(A=100)
    assert (trades(result), kinds(result)) == ([("sell", "A"), ("buy", "B")], ["price-restored"])


def test_a_wide_quote_moves_no_learner_and_sets_no_peak():
    driver, seen = opened(risk=Risk(max_drawdown=0.1), learner="small-loss"), []
    for bid, ask in [(9.99, 50)] * 4 + [(15, 50), (9.99, 10.01)]:
        quote(driver, "B", bid, ask)
        seen.append(result := driver.close(A=100))
        assert (trades(result), result["portfolio"]["relatives"]["B/USD"]) == ([], 1)
        driver.restart()
    assert list(map(equity, seen)) == [10000] * 4 + [12500, 10000]
    assert driver.engine.desk.mode == "running" and seen[0]["portfolio"]["wide"] == ["B/USD"]


@pytest.mark.parametrize(("bid", "ask"), [(0, 4), (math.nan, 4), (1, 4)])
def test_a_wide_quote_hides_no_crash_and_is_not_sold_to(bid, ask):
    driver = opened(risk=Risk(max_drawdown=0.2))
    quote(driver, "B", 10)
    quote(driver, "B", bid, ask)
    driver.tick("A", 100.0)
    assert trades(driver.command("liquidate")) == [("sell", "A")]
    assert equity(driver.close(A=100)) == 7000
    driver.gap()  # nor does a silence after it
    assert equity(driver.close(A=100)) == 7000


def test_one_wide_tick_at_the_close_moves_no_equity_and_lets_no_spike_in():
    driver = opened(standing_ns=20 * SECOND)
    quote(driver, "B", 0, 0.01, times=1)
    assert equity(driver.close(A=100)) == 10000
    quote(driver, "B", 1, 199)
    quote(driver, "B", 150, times=1)
    result = driver.close(A=100)
    assert (trades(result), equity(result)) == ([], 10000)


def test_a_symbol_that_never_ticks_is_reported_once():
    driver = Driver()
    assert [kinds(driver.close(A=100)) for _ in range(2)] == [["no-price"], []]


def test_a_first_tick_must_stand_or_be_borne_out():
    driver = Driver(paper=FREE, standing_ns=20 * SECOND)
    quote(driver, "B", 0.005, times=1)
    assert trades(driver.close(A=100)) == [("buy", "A")]
    quote(driver, "B", 10)
    result = driver.close(A=100)
    assert (result["portfolio"]["prices"]["B/USD"], equity(result), result["portfolio"]["set_aside"]) == (
        "10",
        10000,
        [],
    )


def test_a_bad_first_tick_that_stood_is_undone_and_books_nothing():
    driver = Driver(paper=FREE, learner="uniform")
    quote(driver, "B", 0.005, times=1)
    driver.close(A=100)
    quote(driver, "B", 10)
    result = driver.close(A=100)
    portfolio = result["portfolio"]
    assert (kinds(result), equity(result), portfolio["balances"]["B"]) == (["price-corrected"], 10000, "500")
    assert (portfolio["set_aside"], portfolio["wealth"]["uniform"]) == ([], 1)


@given(
    st.floats(),
    st.floats(),
    st.floats() | st.floats(-1e6, 1e6).map(lambda lag: START / 1e6 + 5e4 + lag),
    st.integers(0, 3),
)
def test_no_single_tick_shuts_out_the_good_ones_after_it(bid, ask, stamp, place):
    driver, base = Driver(paper=FREE, standing_ns=20 * SECOND), START / 1e6 + 5e4
    for number in range(10):
        if number == place:
            driver.tick("A", bid, ask, stamp_ms=stamp)
        driver.tick("A", 100.0 + number / 10, stamp_ms=base - 100 + number)
    assert driver.close(B=10)["portfolio"]["prices"].get("A/USD") == "100.9"


def test_two_ticks_outweigh_a_backlog_that_comes_after_them():
    driver, base = opened(), START / 1e6
    for price, stamp in [(101.0, 500), (102.0, 600), (98.0, 100), (97.0, 200), (96.0, 300)]:
        driver.tick("A", price, stamp_ms=base + stamp)
    assert (driver.close(B=10)["portfolio"]["prices"]["A/USD"], driver.dropped) == ("102", {"out-of-order": 3})


def no_close(driver):
    driver.close(B=10)


def downtime(driver):
    driver.now += 5 * HOUR


def within_a_period(driver):
    driver.gap()


@pytest.mark.parametrize("gap", [no_close, downtime, within_a_period])
def test_a_rise_across_a_gap_is_set_aside_until_it_is_swapped(gap):
    driver = opened(a=0.001)
    gap(driver)
    quote(driver, "A", 0.95)
    result = driver.close(B=10)
    assert (kinds(result), equity(result), result["portfolio"]["set_aside"]) == (["ticker-reused"], 10000, ["A/USD"])
    driver.restart()
    quote(driver, "A", 0.95)
    assert "a ratio near 0.001053" in driver.command("swap", symbol="A/USD", ratio="1000")["alerts"][0]["message"]
    assert kinds(driver.command("swap", symbol="A/USD", ratio="0.001")) == ["swapped"]
    assert kinds(driver.command("swap", symbol="A/USD", ratio="0.001")) == ["command-refused"]
    portfolio = driver.close(B=10)["portfolio"]
    assert (portfolio["balances"]["A"], float(portfolio["equity"]), portfolio["set_aside"]) == ("5000", 9750, [])
    assert portfolio["relatives"]["A/USD"] == pytest.approx(0.95)


def test_a_rise_behind_a_wide_quote_is_not_booked_either():
    driver = opened(a=0.001)
    no_close(driver)
    quote(driver, "A", 0.5, 1)
    assert equity(driver.close(B=10)) == 10000


def test_a_ratio_of_one_says_that_the_rise_was_real():
    driver = opened(a=1)
    no_close(driver)
    driver.close(A=25, B=10)
    quote(driver, "A", 25)
    driver.command("swap", symbol="A/USD", ratio="1")
    assert equity(driver.close(B=10)) == 130000


def test_a_fall_across_a_gap_is_booked_and_a_swap_converts_only_the_old_coins():
    driver = opened(a=1000)
    no_close(driver)
    result = driver.close(A=1, B=10)
    assert (kinds(result), equity(result), trades(result)) == (["price-fall"], 5005, [("sell", "B"), ("buy", "A")])
    driver.restart()
    driver.command("swap", symbol="A/USD", ratio="1000")
    assert driver.engine.account.coins["A/USD"] == Decimal("2502.5") + 4995
    wealth = driver.close(A=1, B=10)["portfolio"]["wealth"]
    assert wealth == pytest.approx(dict.fromkeys(wealth, 1.0))


@pytest.mark.parametrize("bad", [50000, 5000, 50, 5])
def test_one_bad_row_is_named_with_its_time(bad):
    driver = opened(a=500)
    messages = [alert["message"] for price in (bad, 500) for alert in driver.close(A=price, B=10)["alerts"]]
    assert messages and all("A/USD" in text and "2023-11-14T22:16:00Z" in text for text in messages)


def test_after_a_gap_nothing_older_is_traded_on():
    driver = opened()
    quote(driver, "A", 105)
    quote(driver, "B", 9.5)
    driver.gap()
    assert kinds(driver.command("rebalance")) == ["command-refused"]
    assert trades(driver.command("liquidate")) == trades(driver.close()) == []


@pytest.mark.parametrize("closes", [0, 1])
def test_a_fall_that_a_command_traded_on_is_settled_the_same_way(closes):
    driver = opened(a=1000)
    no_close(driver)
    quote(driver, "A", 1)
    quote(driver, "B", 10)
    assert kinds(driver.command("rebalance")) == ["price-fall"]
    for _ in range(closes):
        assert kinds(driver.close(A=1, B=10)) == []
    driver.command("swap", symbol="A/USD", ratio="1000")
    wealth = driver.close(A=1, B=10)["portfolio"]["wealth"]
    assert wealth == pytest.approx(dict.fromkeys(wealth, 1.0))


def test_one_swap_vouches_for_no_second_rise():
    driver = opened(a=0.001)
    for price in (1, 1000):
        driver.gap()
        quote(driver, "A", price)
        if price == 1:
            driver.command("swap", symbol="A/USD", ratio="0.001")
    assert equity(driver.close(B=10)) == 10000
