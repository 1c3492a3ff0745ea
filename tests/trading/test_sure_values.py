"""An unsure value leaves no mark, peaks are set at closes only, and a loss belongs to the money that was there."""

import pandas as pd
import pytest
from msgspec.structs import replace

import streamer
from streamer.events import Look
from streamer.settings import Paper, Rebalance, Risk
from streamer.times import DAY, SECOND
from tests.support.driving import Driver, kinds, trades

FREE = Paper(1000.0, 0.0, 0.0)
TEN = dict.fromkeys("ABCDEFGHIJ", 1.0)
NINE = dict.fromkeys("ABCDEFGHI", 1.0)


def holding(prices, paper=FREE, **settings):
    driver = Driver([f"{coin}/USD" for coin in prices], paper=paper, **{"learner": "buy-and-hold", **settings})
    driver.close(**prices)
    return driver


def wealth(result):
    return result["portfolio"]["wealth"]["portfolio"]


def split(**settings):
    """B halts, and comes back at a tenth."""
    driver = holding({"A": 100, "B": 100}, **settings)
    driver.close(A=100)
    return driver, driver.close(A=100, B=10)


def test_a_split_is_unsure_and_does_not_halt():
    driver, result = split(risk=Risk(max_drawdown=0.2))
    assert (kinds(result), result["portfolio"]["sure"], wealth(result)) == (["price-fall"], False, 0.55)
    assert driver.engine.view().drawdown == 0
    driver.priced(A=100, B=10).command("swap", symbol="B/USD", ratio="10")
    result = driver.close(A=100, B=10)
    assert (result["portfolio"]["sure"], wealth(result), kinds(result)) == (True, 1, [])


def test_a_real_fall_of_the_rest_halts_meanwhile():
    driver, _ = split(risk=Risk(max_drawdown=0.2))
    assert kinds(driver.close(A=55, B=10)) == ["drawdown"]


def test_an_unsure_close_sets_no_peak():
    driver, _ = split(risk=Risk(max_drawdown=0.2))
    driver.close(A=300, B=10)
    assert kinds(driver.close(A=100, B=10)) == []


def test_after_seven_days_the_lower_value_is_sure_even_across_a_restart():
    driver, _ = split(risk=Risk(max_drawdown=0.4))
    driver.now += 6 * DAY
    assert not driver.close(A=100, B=10)["portfolio"]["sure"]
    driver.restart()
    driver.now += DAY
    result = driver.close(A=100, B=10)
    assert (kinds(result), result["portfolio"]["sure"]) == (["doubt-expired", "drawdown"], True)
    assert "journal" in driver.priced(A=100, B=10).command("deposit", amount="550")
    result = driver.close(A=100, B=10)
    assert (wealth(result), kinds(result)) == (pytest.approx(0.55), [])


@pytest.mark.parametrize(("amount", "sure"), [(0.4, True), (0.6, False)])
def test_only_more_than_a_small_share_in_doubt_is_unsure(amount, sure):
    driver, result = split(paper=Paper(0.0, 0.0, 0.0, holdings={"A/USD": 100 - amount, "B/USD": amount}))
    assert result["portfolio"]["sure"] == sure
    assert ("journal" in driver.priced(A=100, B=10).command("deposit", amount="100000")) == sure
    assert wealth(driver.close(A=100, B=10)) == pytest.approx(wealth(result))


def test_a_coin_that_was_quiet_before_a_gap_holds_up_no_deposit():
    driver = holding({"A": 1, "B": 1})
    driver.close(A=1)
    driver.gap()
    assert "journal" in driver.priced(A=1).command("deposit", amount="5")


@pytest.mark.parametrize("command", [{"action": "deposit", "amount": "1"}, {"action": "rebalance"}])
def test_a_command_at_a_high_between_closes_sets_no_peak(command):
    driver = holding({"A": 100, "B": 100}, risk=Risk(max_drawdown=0.1))
    driver.priced(A=130, B=100).command(**command)
    assert kinds(driver.close(A=100, B=100)) == []


def test_a_resume_at_a_high_between_closes_sets_no_peak():
    driver = holding({"A": 100, "B": 100}, risk=Risk(max_drawdown=0.1))
    assert kinds(driver.close(A=80, B=80)) == ["drawdown"]
    driver.priced(A=130, B=100).command("resume")
    assert kinds(driver.close(A=80, B=80)) == []
    assert kinds(driver.close(A=70, B=70)) == ["drawdown"]


def with_one_of_ten_halted_and_the_rest_withdrawn():
    driver = holding(TEN)
    driver.close(**NINE)
    driver.priced(**NINE).command("liquidate")
    assert "journal" in driver.command("withdraw", amount="900")
    driver.restart()
    assert wealth(driver.close(**NINE)) == pytest.approx(1)
    return driver


def test_a_write_off_costs_the_share_that_the_coin_had_before_the_withdrawal():
    driver = with_one_of_ten_halted_and_the_rest_withdrawn()
    driver.command("write-off", symbol="J/USD")
    assert wealth(driver.close(**NINE)) == pytest.approx(0.9)
    driver.command("deposit", amount="50")
    assert wealth(driver.close(**NINE)) == pytest.approx(0.9)


@pytest.mark.parametrize("price", [0.3, 1.0, 2.0])
def test_so_does_its_next_price(price):
    driver = with_one_of_ten_halted_and_the_rest_withdrawn()
    assert wealth(driver.close(**NINE, J=price)) == pytest.approx(0.9 + 0.1 * price)


def test_and_a_swap_costs_nothing():
    driver = with_one_of_ten_halted_and_the_rest_withdrawn()
    driver.close(**NINE, J=0.05)
    driver.priced(**NINE, J=0.05).command("swap", symbol="J/USD", ratio="10")
    assert wealth(driver.close(**NINE, J=0.05)) == pytest.approx(0.95)


@pytest.mark.parametrize(("deposit", "later", "expected"), [("9000", 1.0, 0.9), ("0.000001", 3.0, 2.7)])
def test_a_deposit_neither_waters_a_loss_down_nor_blows_it_up(deposit, later, expected):
    driver = holding(TEN)
    driver.close(**NINE)
    driver.priced(**NINE).command("deposit", amount=deposit)
    driver.close(**dict.fromkeys(NINE, later))
    driver.command("write-off", symbol="J/USD")
    assert wealth(driver.close(**dict.fromkeys(NINE, later))) == pytest.approx(expected)


def test_two_dead_coins_cost_both_shares():
    eight = dict.fromkeys("ABCDEFGH", 1.0)
    driver = holding(TEN)
    driver.close(**eight)
    driver.priced(**eight).command("withdraw", amount="800")
    for symbol in ("I/USD", "J/USD"):
        driver.command("write-off", symbol=symbol)
    assert wealth(driver.close(**eight)) == pytest.approx(0.8)


def test_holdings_that_are_each_too_small_to_sell_still_make_a_return():
    driver = holding(TEN, Paper(100.0, 0.0, 0.0), rules={"min_cost": 5})
    assert "journal" in driver.priced(**TEN).command("withdraw", amount="60")
    assert wealth(driver.close(**dict.fromkeys(TEN, 3.0))) == pytest.approx(3, rel=1e-6)


def sold_at_a_look(driver):
    now = driver.now + 56 * SECOND
    assert driver.engine.would_change(now)
    sold = trades(driver.handle(Look(now)))
    assert not driver.engine.would_change(now)
    return sold


def test_a_liquidation_sells_a_coin_as_soon_as_its_swap_is_given():
    driver, _ = split()
    assert trades(driver.priced(A=100, B=10).command("liquidate")) == [("sell", "A")]
    assert not driver.engine.would_change(driver.now + 55 * SECOND)
    driver.command("swap", symbol="B/USD", ratio="10")
    assert sold_at_a_look(driver) == [("sell", "B")]


def test_a_liquidation_sells_as_soon_as_a_limit_only_market_reopens():
    driver = holding({"A": 100, "B": 100})
    driver.rules = {"market_orders": False}
    driver.relist()
    assert trades(driver.priced(A=100, B=100).command("liquidate")) == []
    assert not driver.engine.would_change(driver.now + 55 * SECOND)
    driver.rules = {}
    driver.relist()
    assert sold_at_a_look(driver) == [("sell", "A"), ("sell", "B")]


def test_under_the_automatic_band_a_purchase_from_all_cash_goes_the_whole_way():
    settings = {"learner": "fixed", "learner_options": {"weights": [45, 45, 10]}, "rebalance": Rebalance("auto", True)}
    driver = holding({"A": 1, "B": 1}, replace(FREE, fee=0.004), **settings)
    assert driver.close(A=1, B=1)["portfolio"]["weights"]["USD"] == pytest.approx(0.1, abs=1e-3)
    driver.priced(A=1, B=1).command("liquidate")
    driver.command("resume")
    assert driver.close(A=1, B=1)["portfolio"]["weights"]["USD"] == pytest.approx(0.1, abs=1e-3)


def with_one_of_ten_quiet_and_most_withdrawn():
    driver = holding(TEN, risk=Risk(max_drawdown=0.2))
    driver.close(**NINE)
    assert "journal" in driver.priced(**NINE).command("withdraw", amount="890")
    return driver


def test_a_coin_that_reopens_wide_after_a_withdrawal_counts_by_its_old_share():
    driver = with_one_of_ten_quiet_and_most_withdrawn()
    driver.tick("J", 0.3, 0.5)
    driver.tick("J", 0.3, 0.5)
    driver.tick("J", 0.3, 0.5)
    result = driver.close(**NINE)
    assert (result["portfolio"]["sure"], wealth(result)) == (False, pytest.approx(0.95))
    assert driver.engine.view().drawdown == pytest.approx(0.05)
    assert "drawdown" not in kinds(result)
    assert wealth(driver.close(**TEN)) == pytest.approx(1)


def test_so_does_one_that_reopens_in_doubt():
    driver = with_one_of_ten_quiet_and_most_withdrawn()
    result = driver.close(**NINE, J=0.1)
    assert (result["portfolio"]["sure"], wealth(result)) == (False, pytest.approx(0.91))
    assert driver.engine.view().drawdown == pytest.approx(0)


def test_and_so_in_a_backtest_that_ends_before_the_doubt_does():
    prices = pd.DataFrame(TEN, pd.date_range("2024-01-01", periods=600, freq="h"))
    prices.iloc[400:500, -1] = None
    prices.iloc[500, -1] = 0.1
    prices.iloc[501:, -1] = None
    withdrawal = ("2024-01-19", "withdraw", None, 8900)
    result = streamer.backtest(prices, "uniform", fee=0, slippage=0, events=[withdrawal])
    assert result.wealth["uniform"].iloc[500:].tolist() == pytest.approx([0.91] * 100)


def test_a_forced_liquidation_that_cannot_sell_a_coin_leaves_it_its_old_share():
    driver = holding(TEN, rules={"min_cost": 80})
    driver.close(**NINE)
    driver.priced(**NINE).command("liquidate")
    driver.command("withdraw", amount="900")
    for _ in range(3):
        driver.tick("J", 0.5, 1.5)
    assert trades(driver.command("liquidate", force=True)) == []
    driver.command("write-off", symbol="J/USD")
    assert wealth(driver.close(**NINE)) == pytest.approx(0.9)
