import math
from decimal import Decimal

import pytest

from streamer.learners import create
from streamer.settings import Paper, Rebalance, Risk
from streamer.times import DAY
from tests.support.driving import Driver, kinds, trades

FREE = Paper(fee=0.0, slippage=0.0)
THREE = ("A/USD", "B/USD", "C/USD")


def test_the_first_close_buys_at_the_ask_with_slippage_and_fee():
    driver = Driver(["A/USD"], {"amount_step": "0.1"}, paper=Paper(1000.0, 0.01, 0.02))
    driver.tick("A", 99.0, 101.0)
    result = driver.close()
    order = {"id": "main-1-1", "symbol": "A/USD", "side": "buy", "type": "market", "amount": "9.6", "price": "101"}
    assert driver.sent("orders")[0]["orders"] == [order]
    costs = {"fee": "9.88992", "source": "quote", "spread": "9.6", "impact": "0", "slippage": "19.392"}
    assert driver.sent("fills")[0]["fills"] == [
        {"order_id": "main-1-1", "symbol": "A/USD", "side": "buy", "amount": "9.6", "price": "103.02", **costs}
    ]
    assert result["portfolio"]["balances"] == {"USD": "1.11808", "A": "9.6"}
    assert (result["portfolio"]["equity"], result["portfolio"]["time"]) == ("961.11808", "2023-11-14T22:15:00Z")

    (sale,) = driver.command("liquidate")["fills"]["fills"]
    assert (sale["amount"], sale["price"], sale["fee"]) == ("9.6", "97.02", "9.31392")


def test_the_learner_gets_each_close_over_the_one_before():
    driver, learner = Driver(), create("small-loss", 2)
    driver.close(A=100, B=10)
    portfolio = driver.close(A=110, B=5)["portfolio"]
    learner.update([1.1, 0.5])
    assert portfolio["relatives"] == {"A/USD": 1.1, "B/USD": 0.5}
    assert list(portfolio["target"].values()) == pytest.approx(learner.weights, abs=1e-15)
    assert portfolio["learner"] == pytest.approx({"name": "small-loss", "rounds": 1, **learner.diagnostics()})
    assert portfolio["regret_high"] == pytest.approx(math.log(1.1 / 0.8))
    assert portfolio["wealth"]["uniform"] == portfolio["wealth"]["buy_and_hold"] == pytest.approx(0.8)


@pytest.mark.parametrize(("price", "expected"), [(108, []), (109, [("sell", "B"), ("buy", "A")])])
def test_it_trades_only_past_the_band_and_sells_first(price, expected):
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=100, B=100)
    assert trades(driver.close(A=100, B=price)) == expected  # turnovers of 1.92% and 2.15%


def test_cash_is_one_more_asset_with_hold_cash():
    driver = Driver(learner="uniform", paper=FREE, rebalance=Rebalance(hold_cash=True))
    driver.close(A=100, B=100)
    portfolio = driver.close(A=200, B=200)["portfolio"]
    assert portfolio["weights"] == pytest.approx(dict.fromkeys(["A/USD", "B/USD", "USD"], 1 / 3))
    assert portfolio["wealth"]["before_costs"] == pytest.approx(5 / 3)


@pytest.mark.parametrize(
    ("rules", "reason", "needed"),
    [
        ({"min_cost": 6000}, "minimum cost", "60"),
        ({"min_amount": 70}, "minimum amount", "70"),
        ({"amount_step": 100}, "amount step", "100"),
    ],
)
def test_a_skipped_order_says_why_and_alerts_once(rules, reason, needed):
    driver = Driver(rules=rules, paper=FREE, risk=Risk(max_weight=0.55))  # so the two cannot be pooled
    result = driver.close(A=100, B=100)
    assert "orders" not in result
    skipped = {"symbol": "A/USD", "side": "buy", "reason": reason, "wanted": "50", "needed": needed}
    assert driver.sent("portfolio")[0]["skipped"][0] == skipped
    assert (
        f"buy A/USD is below the exchange's {reason}: wanted 50 A, needs {needed} A" in result["alerts"][0]["message"]
    )
    assert kinds(driver.close(A=100, B=100)) == []


def test_amounts_keep_to_significant_digits():
    orders = Driver(rules={"amount_digits": 3}, paper=FREE).close(A=3, B=70000)["orders"]["orders"]
    assert [order["amount"] for order in orders] == ["1660", "0.0714"]


def test_the_ensemble_is_told_the_cost_of_a_trade():
    assert Driver(learner="ensemble").engine._state.game.learner.fee == 0.0015
    assert Driver(learner="ensemble", learner_options={"fee": 0.0}).engine._state.game.learner.fee == 0


def fixed(*weights, **risk):
    return Driver(THREE, learner="fixed", learner_options={"weights": weights}, paper=FREE, risk=Risk(**risk))


@pytest.mark.parametrize(("cap", "expected"), [(0.4, [0.4, 0.4, 0.2]), (0.25, [0.25, 0.25, 0.25])])
def test_the_cap_on_weight_passes_the_excess_on(cap, expected):
    driver = fixed(7, 2, 1, max_weight=cap)
    result = driver.close(A=1, B=1, C=1)
    assert list(result["portfolio"]["weights"].values()) == pytest.approx(expected)
    assert kinds(result) == ["max-weight"]
    assert kinds(driver.close(A=1, B=1, C=1)) == []


def test_the_cap_on_turnover_spreads_a_move_over_periods():
    driver = fixed(1, 1, 0, max_turnover=0.4)
    results = [driver.close(A=1, B=1, C=1) for _ in range(3)]
    assert [result["portfolio"]["weights"]["A/USD"] for result in results] == pytest.approx([0.2, 0.4, 0.5])
    assert [kinds(result) for result in results] == [["max-turnover"], [], []]


def test_a_fallen_coin_is_not_bought_until_it_recovers():
    driver = fixed(1, 1, 1, max_fall=0.5)
    driver.close(A=100, B=100, C=100)
    result = driver.close(A=40, B=100, C=150)
    assert (trades(result), kinds(result)) == ([("sell", "C"), ("buy", "B")], ["max-fall"])
    assert ("buy", "A") in trades(driver.close(A=60, B=100, C=150))


def test_buying_a_coin_that_collapses_raises_an_alert_at_each_halving():
    driver = fixed(1, 1, 1)
    said = {}
    for price in (100, 70, 45, 30, 20, 15):
        said[price] = kinds(driver.close(A=price, B=100, C=100))
        driver.restart()
    assert said == {100: [], 70: [], 45: ["collapse"], 30: [], 20: ["collapse"], 15: []}
    assert "A/USD: bought after a fall from 100 at 2023-11-14T22:15:00Z to 45" in driver.sent("alerts")[0]["message"]


@pytest.mark.parametrize("why", ["slow", "limited", "paused"])
def test_there_is_none_for_a_slow_decline_or_a_coin_that_is_not_bought(why):
    driver = fixed(1, 1, 1, max_fall=0.99 if why == "limited" else None)
    for price in (100, 70, 45, 30, 20):
        assert kinds(driver.close(A=price, B=100, C=100)) == []
        driver.now += 30 * DAY * (why == "slow")
        driver.command("pause" if why == "paused" else "resume")


def test_a_drawdown_halt_lasts_across_restarts_until_it_is_lifted():
    driver = fixed(1, 1, 0, max_drawdown=0.2)
    driver.close(A=100, B=100, C=1)
    result = driver.close(A=50, B=100, C=1)
    assert (trades(result), kinds(result)) == ([], ["drawdown"])
    driver.restart()
    driver.command("pause")
    assert kinds(driver.command("rebalance")) == ["command-refused"]
    assert (trades(driver.close(A=45, B=100, C=1)), driver.engine.mode.shown) == ([], "halted")
    driver.command("resume")
    assert (trades(driver.close(A=45, B=100, C=1)), driver.engine.mode.shown) == (
        [("sell", "B"), ("buy", "A")],
        "running",
    )


def test_a_pause_stops_trading_but_not_learning():
    driver = Driver()
    driver.close(A=100, B=100)
    driver.command("pause")
    result = driver.close(A=200, B=100)
    assert (trades(result), result["portfolio"]["learner"]["rounds"]) == ([], 1)


def test_rebalance_now_ignores_the_band():
    driver = Driver(learner="uniform")
    assert kinds(driver.command("rebalance")) == ["command-refused"]
    driver.close(A=100, B=100)
    driver.tick("A", 101.0)
    driver.tick("B", 100.0)
    assert trades(driver.command("rebalance")) == [("sell", "A"), ("buy", "B")]


def test_liquidate_sells_a_stale_coin_when_its_price_returns():
    driver = Driver()
    driver.close(A=100, B=100)
    driver.tick("A", 100.0)
    assert trades(driver.command("liquidate")) == [("sell", "A")]
    driver.restart()
    result = driver.close(A=100, B=90)
    assert trades(result) == [("sell", "B")]
    assert Decimal(result["portfolio"]["equity"]) == Decimal(result["portfolio"]["balances"]["USD"])
    assert trades(driver.close(A=100, B=90)) == []
