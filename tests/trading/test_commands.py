"""A command obeys the rules of a close; and money that is moved is never a gain."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from streamer import InputError
from streamer.events import Command, Look
from streamer.settings import Paper, Rebalance, Risk
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.times import SECOND
from tests.support.driving import Driver, kinds, trades

FREE = Paper(fee=0.0, slippage=0.0)


def opened(symbols="AB", **settings):
    driver = Driver([f"{coin}/USD" for coin in symbols], **{"paper": FREE, "learner": "uniform", **settings})
    driver.close(**dict.fromkeys(symbols, 100))
    return driver


def quote(driver, **prices):
    for coin, price in prices.items():
        driver.tick(coin, float(price), candle=True)


def test_a_rebalance_stops_at_the_drawdown_limit_even_when_paused():
    driver = opened(risk=Risk(max_drawdown=0.1))
    driver.command("pause")
    quote(driver, A=50, B=100)
    result = driver.command("rebalance")
    assert trades(result) == [] and "25.0% below its peak" in result["alerts"][0]["message"]


def test_a_paused_portfolio_is_halted_by_a_drawdown():
    driver = opened(risk=Risk(max_drawdown=0.3))
    driver.command("pause")
    assert (kinds(driver.close(A=57, B=57)), driver.engine.mode.shown) == (["drawdown"], "halted")


def test_a_rebalance_trades_on_no_price_that_has_only_just_jumped():
    driver = opened()
    for price in (100.0, 0.01, 0.01, 0.01, 0.01):
        driver.tick("A", price)
    driver.tick("B", 100.0)
    result = driver.command("rebalance")
    assert (trades(result), kinds(result)) == ([], ["price-doubt"])
    portfolio = driver.close(A=100, B=100)["portfolio"]
    assert (portfolio["equity"], portfolio["balances"]["A"]) == ("10000", "50")


def test_a_rebalance_leaves_alone_a_holding_that_has_no_target_yet():
    driver = Driver(learner="uniform", paper=Paper(100.0, 0.0, 0.0, holdings={"B/USD": 10.0}))
    driver.close(A=100)
    quote(driver, A=100, B=10)
    assert trades(driver.command("rebalance")) == trades(driver.close(A=100, B=10)) == []


def test_a_rebalance_between_closes_sets_no_peak():
    driver = opened(risk=Risk(max_fall=0.5))
    quote(driver, A=250, B=100)
    driver.command("rebalance")
    quote(driver, A=110)
    assert ("buy", "A") in trades(driver.command("rebalance"))


def test_a_rebalance_follows_the_config_as_it_is_now():
    driver = opened("ABC")
    driver.restart(replace(driver.engine.settings, symbols=("A/USD", "B/USD")))
    quote(driver, A=100, B=100, C=90)
    assert trades(driver.command("rebalance")) == [("sell", "C"), ("buy", "A"), ("buy", "B")]


def test_a_rebalance_buys_a_coin_that_was_just_added():
    driver = opened()
    driver.restart(replace(driver.engine.settings, symbols=("A/USD", "C/USD"), rebalance=Rebalance(hold_cash=True)))
    driver.relist()
    quote(driver, A=100, B=100, C=100)
    weights = driver.command("rebalance")["orders"]["weights"]
    assert weights == pytest.approx({"A/USD": 1 / 3, "C/USD": 1 / 3, "B/USD": 0, "USD": 1 / 3})
    assert trades(driver.close()) == []


def test_liquidate_sells_a_coin_as_soon_as_its_price_returns():
    driver = opened()
    quote(driver, A=100)
    driver.command("liquidate")
    driver.restart()
    now = driver.now + 56 * SECOND
    assert not driver.engine.would_change(now, overdue=True)
    quote(driver, B=90)
    assert driver.engine.would_change(now, overdue=True) and trades(driver.handle(Look(now))) == [("sell", "B")]
    assert not driver.engine.would_change(now, overdue=True)


@pytest.mark.parametrize(("halted", "mode"), [(False, "paused"), (True, "halted")])
def test_pause_stops_a_liquidation_that_waits_for_a_price(halted, mode):
    driver = opened(risk=Risk(max_drawdown=0.1))
    driver.close(A=50 if halted else 100, B=100)
    quote(driver, A=50 if halted else 100)
    driver.command("liquidate")
    driver.command("pause")
    driver.restart()
    assert (trades(driver.close(A=100, B=100)), driver.engine.mode.shown) == ([], mode)


def test_force_sells_into_a_wide_quote_once():
    driver = opened()
    for _ in range(3):
        driver.tick("A", 82.0, 87.0)
    assert trades(driver.command("liquidate")) == []
    (fill,) = driver.command("liquidate", force=True)["fills"]["fills"]
    assert (fill["symbol"], fill["amount"], fill["price"]) == ("A/USD", "50", "82")
    for _ in range(3):
        driver.tick("B", 50.0, 90.0)
    assert trades(driver.close()) == []


def test_force_sells_a_coin_that_fell_into_doubt_and_never_one_that_soared():
    driver = opened()
    quote(driver, A=10, B=1000)
    result = driver.command("liquidate", force=True)
    assert (trades(result), result["orders"]["equity"]) == ([("sell", "A")], "5500")


def test_an_order_says_when_it_expires_and_what_it_leaves():
    driver = opened()
    quote(driver, A=150, B=100)
    driver.command("rebalance")
    first, second = driver.sent("orders")
    assert (first["time"], first["expires"]) == ("2023-11-14T22:15:00Z", "2023-11-14T22:16:00Z")
    assert (second["time"], second["expires"]) == ("2023-11-14T22:15:55Z", "2023-11-14T22:17:00Z")
    assert second["equity"] == "12500" and second["weights"] == pytest.approx({"A/USD": 0.5, "B/USD": 0.5})


def test_holdings_trade_only_the_difference_and_are_no_gain():
    driver = Driver(learner="uniform", paper=Paper(0.0, 0.0, 0.0, holdings={"A/USD": 6.0, "B/USD": 40.0}))
    result = driver.close(A=100, B=10)
    assert {o["side"]: float(o["amount"]) for o in result["orders"]["orders"]} == pytest.approx({"sell": 1, "buy": 10})
    assert (
        list(result["portfolio"]["wealth"].values()) == pytest.approx([1] * 4)
        and result["portfolio"]["paid_in"] == "1000"
    )
    assert driver.close(A=110, B=11)["portfolio"]["wealth"]["portfolio"] == pytest.approx(1.1)


def test_a_holding_that_a_command_valued_is_not_booked_through_a_swap_before_its_first_close():
    driver = Driver(learner="uniform", paper=Paper(0.0, 0.0, 0.0, holdings={"A/USD": 1000.0}))
    driver.tick("A", 1.0, candle=True)
    driver.tick("B", 10.0, candle=True)
    driver.command("deposit", amount="1000")
    driver.gap()
    portfolio = driver.close(A=1000, B=10)["portfolio"]
    assert (float(portfolio["equity"]), portfolio["set_aside"]) == (2000, ["A/USD"])
    driver.tick("A", 1000.0, candle=True)
    driver.command("swap", symbol="A/USD", ratio="0.001")
    portfolio = driver.close(A=1000, B=10)["portfolio"]
    assert (portfolio["wealth"]["portfolio"], portfolio["set_aside"]) == (pytest.approx(1), [])


def test_a_holding_whose_first_price_comes_late_is_no_gain_either():
    driver = Driver(learner="uniform", paper=Paper(100.0, 0.0, 0.0, holdings={"B/USD": 90.0}))
    driver.close(A=100)
    driver.restart()
    portfolio = driver.close(A=120, B=10)["portfolio"]
    assert (float(portfolio["equity"]), portfolio["wealth"]["portfolio"]) == pytest.approx((1020, 1.2))


def test_returns_are_time_weighted_and_a_withdrawal_is_no_drawdown():
    driver = opened(risk=Risk(max_drawdown=0.3))
    quote(driver, A=110, B=110)
    driver.command("deposit", amount="89000")
    assert driver.close(A=110, B=110)["portfolio"]["wealth"]["portfolio"] == pytest.approx(1.1)
    driver.restart()
    quote(driver, A=99, B=99)
    assert trades(driver.command("withdraw", amount="80000")) == [("sell", "A"), ("sell", "B")]
    assert driver.engine.view().account.cash < 1
    portfolio = driver.close(A=99, B=99)["portfolio"]
    assert (float(portfolio["equity"]), portfolio["wealth"]["portfolio"]) == pytest.approx((10000, 0.99))
    assert (driver.engine.mode.shown, portfolio["paid_in"]) == ("running", "19000")


def test_a_withdrawal_that_cannot_be_met_is_refused_whole():
    driver = opened(paper=Paper())
    quote(driver, A=100)
    before = pack(snapshot.save(driver.engine))
    result = driver.command("withdraw", amount="6000")
    assert "B/USD cannot be sold now" in result["alerts"][0]["message"] and "orders" not in result
    assert pack(snapshot.save(driver.engine)) == before
    assert trades(driver.command("withdraw", amount="4000")) == [("sell", "A")]


def test_no_money_moves_on_prices_from_before_a_gap():
    driver = opened()
    driver.gap()
    quote(driver, A=200)
    assert "B/USD has had no price since" in driver.command("deposit", amount="100000")["alerts"][0]["message"]
    quote(driver, B=200)
    driver.command("deposit", amount="100000")
    assert driver.close()["portfolio"]["wealth"]["portfolio"] == pytest.approx(2)


def test_the_dust_in_an_emptied_account_counts_for_the_share_that_it_had():
    driver = Driver(rules={"amount_step": 1}, learner="uniform", paper=Paper(200.0, 0.0, 0.0, holdings={"B/USD": 4e-4}))
    driver.close(A=100, B=100)
    quote(driver, A=100, B=100)
    driver.command("liquidate")
    driver.command("withdraw", amount="200")
    driver.command("write-off", symbol="B/USD")
    driver.command("deposit", amount="10000")
    assert driver.close(A=100, B=100)["portfolio"]["wealth"]["portfolio"] == pytest.approx(200 / 200.04)


def test_an_emptied_account_keeps_its_return():
    driver = opened(risk=Risk(max_drawdown=0.3))
    quote(driver, A=120, B=120)
    driver.command("withdraw", amount="12000")
    assert driver.close(A=60, B=60)["portfolio"]["wealth"]["portfolio"] == pytest.approx(1.2)
    driver.command("deposit", amount="50")
    assert trades(driver.close(A=60, B=60)) == [("buy", "A"), ("buy", "B")]
    assert driver.close(A=66, B=66)["portfolio"]["wealth"]["portfolio"] == pytest.approx(1.32)


@pytest.mark.parametrize("amount", ["", "0", "-5", "nan", "inf", "1e99", "1,000", "ten"])
def test_a_bad_amount_is_refused(amount):
    with pytest.raises(InputError, match="amount"):
        Command(0, "deposit", amount=amount)


@pytest.mark.parametrize("rules", [{"max_amount": 20}, {"max_cost": 2000}])
def test_an_order_over_the_venues_maximum_is_split_evenly(rules):
    orders = Driver(rules={"amount_step": 1, "min_cost": 1500, **rules}, paper=FREE).close(A=100, B=100)["orders"][
        "orders"
    ]
    assert [Decimal(order["amount"]) for order in orders] == [16, 17, 17] * 2
    assert len({order["id"] for order in orders}) == 6


@pytest.mark.parametrize(
    ("rules", "orders", "reason"),
    [({"max_cost": 1}, 200, "largest order"), ({"market_orders": False}, 0, "no market orders")],
)
def test_what_the_venue_would_not_take_is_skipped(rules, orders, reason):
    driver = Driver(rules=rules, paper=FREE)
    assert len(trades(driver.close(A=100, B=100))) == orders
    assert reason in driver.sent("portfolio")[0]["skipped"][0]["reason"]
