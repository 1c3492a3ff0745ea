"""Buy-and-hold, the learner and the benchmark, start from the holdings and buy once."""

import numpy as np
import pytest
from msgspec.structs import replace

import streamer
from streamer.settings import Paper, Rebalance
from tests.support.driving import Driver, trades
from tests.support.sequences import market


def holder(cash=0.0, hold_cash=False, **holdings):
    paper = Paper(cash, 0.0, 0.0, holdings={f"{coin}/USD": amount for coin, amount in holdings.items()})
    return Driver(learner="buy-and-hold", paper=paper, rebalance=Rebalance(0.001, hold_cash))


def wealths(result):
    return [result["portfolio"]["wealth"][key] for key in ("portfolio", "before_costs", "buy_and_hold")]


@pytest.mark.parametrize("hold_cash", [False, True])
@pytest.mark.parametrize(("cash", "doubled", "then"), [(0.0, 1.9, 2.1), (100.0, 1.45, 1.55)])
def test_holdings_are_left_alone_and_so_is_their_cash(cash, doubled, then, hold_cash):
    driver = holder(cash, hold_cash, A=90, B=10)
    driver.close(A=1, B=1)
    assert wealths(driver.close(A=2, B=1)) == pytest.approx([doubled] * 3)
    driver.restart(driver.engine.settings)
    assert wealths(driver.close(A=2, B=3)) == pytest.approx([then] * 3)
    assert driver.engine.seq == 0


def test_a_holding_whose_first_price_comes_late_is_held_too():
    driver = holder(A=100, B=10)
    for prices in ({"A": 1}, {"A": 2}, {"A": 2, "B": 20}):
        driver.close(**prices)
    assert wealths(driver.close(A=2, B=40)) == pytest.approx([3] * 3) and driver.engine.seq == 0


def test_a_coin_that_is_listed_or_added_later_is_not_bought():
    driver = holder(100.0)
    driver.close(A=1)
    driver.restart(replace(driver.engine.settings, symbols=("C/USD", "B/USD", "A/USD")))
    driver.relist()
    driver.close(A=1, B=1, C=1)
    assert wealths(driver.close(A=2, B=3, C=3)) == pytest.approx([2] * 3) and driver.engine.seq == 1


def test_a_coin_that_is_delisted_for_a_while_is_still_held():
    driver = holder(100.0)
    driver.close(A=1, B=1)
    driver.relist(without=["B/USD"])
    driver.close(A=1)
    driver.close(A=3)
    driver.relist()
    driver.close(A=3, B=1)
    assert wealths(driver.close(A=3, B=2))[::2] == pytest.approx([2.5] * 2) and driver.engine.seq == 1


def test_a_removed_coin_goes_into_the_rest():
    driver = holder(100.0)
    driver.close(A=1, B=1)
    driver.restart(replace(driver.engine.settings, symbols=("A/USD",)))
    assert trades(driver.close(A=1, B=1)) == [("sell", "B"), ("buy", "A")]
    driver.close(A=1)
    assert wealths(driver.close(A=2)) == pytest.approx([2] * 3)


def test_taking_over_from_another_learner_it_keeps_what_is_there():
    driver = Driver(learner="fixed", learner_options={"weights": [9, 1]}, paper=Paper(100.0, 0.0, 0.0))
    driver.close(A=1, B=1)
    driver.restart(replace(driver.engine.settings, learner="buy-and-hold", learner_options={}))
    driver.close(A=2, B=1)
    assert wealths(driver.close(A=2, B=3)) == pytest.approx([2.1, 2.1, 2.5]) and driver.engine.seq == 1


@pytest.mark.parametrize("hold_cash", [False, True])
@pytest.mark.parametrize("delay", [1, 5])
def test_a_delayed_target_is_aged(delay, hold_cash):
    prices = 100 * np.cumprod(market(0, 200, 4) ** 3, axis=0)
    result = streamer.backtest(prices, "buy-and-hold", delay=delay, band=0.001, hold_cash=hold_cash, fee=0, slippage=0)
    assert result.summary["results"][0]["rebalances"] == 1


@pytest.mark.parametrize("paused", [False, True])
def test_the_benchmark_sells_a_removed_coin_whatever_the_account_does(paused):
    driver = Driver(paper=Paper(100.0, 0.0, 0.0))
    driver.close(A=1, B=1)
    driver.command("pause" if paused else "resume")
    driver.restart(replace(driver.engine.settings, symbols=("A/USD",)))
    driver.close(A=1, B=1)
    assert wealths(driver.close(A=1.5, B=0.5))[2] == pytest.approx(1.5)


@pytest.mark.parametrize("action", ["withdraw", "deposit"])
def test_money_that_only_touches_the_cash_moves_no_coin(action):
    driver = holder(100.0, A=90, B=10)
    driver.close(A=1, B=1)
    driver.priced(A=1, B=1).command(action, amount="50")
    driver.close(A=1, B=1)
    driver.close(A=2, B=1)
    assert driver.engine.seq == 0


def test_a_coin_that_was_written_off_is_not_bought_again():
    driver = holder(100.0)
    driver.close(A=1, B=1)
    for _ in range(5):
        driver.close(A=1)
    driver.command("write-off", symbol="B/USD")
    driver.close(A=1, B=5)
    assert wealths(driver.close(A=1, B=10)) == pytest.approx([0.5] * 3) and driver.engine.seq == 1
