"""Savings, and trading that a person can do: `rebalance.every`, `min_order` and `sell`."""

import tomllib
from datetime import datetime

import pytest
from msgspec.structs import replace

from streamer import InputError, config
from streamer.events import Configure
from streamer.settings import Paper, Rebalance, Savings
from streamer.times import DAY, MINUTE, from_datetime
from tests.support.driving import Driver, kinds, trades

FREE = Paper(1000.0, 0.0, 0.0)
MONTHLY = Savings(500, "1mo", "2024-01-31T00:00:00Z")


def close_on(driver, day, **prices):
    driver.now = from_datetime(datetime.fromisoformat(day)) - MINUTE
    return driver.close(**prices or {"A": 1, "B": 1})


def opened(day="2024-01-15", paper=FREE, **settings):
    driver = Driver(learner="uniform", paper=paper, **settings)
    close_on(driver, day)
    return driver


def paid(result):
    return [(entry["amounts"]["USD"], entry["note"][-20:-10]) for entry in result.get("journal", [])]


def test_each_date_is_paid_once_before_its_close_trades():
    driver = opened(savings=MONTHLY)
    assert paid(close_on(driver, "2024-01-30T23:59")) == []
    result = close_on(driver, "2024-01-31")
    assert (paid(result), trades(result)) == ([("500", "2024-01-31")], [("buy", "A"), ("buy", "B")])
    assert result["portfolio"]["wealth"]["portfolio"] == 1
    driver.restart(driver.engine.settings)
    assert paid(close_on(driver, "2024-01-31T00:01")) == []
    assert [day for _, day in paid(close_on(driver, "2024-05-01"))] == ["2024-02-29", "2024-03-31", "2024-04-30"]


def test_a_clock_that_goes_back_pays_nothing_twice():
    driver = opened(savings=MONTHLY)
    payments = [paid(close_on(driver, day)) for day in ("2024-02-01", "2024-01-20", "2024-02-02")]
    assert [len(each) for each in payments] == [1, 0, 0]


def test_dates_before_the_start_or_before_a_reload_are_not_paid():
    assert opened("2024-06-15", savings=MONTHLY).engine.view().fund.paid_in == 1000
    driver = opened()
    close_on(driver, "2024-06-15")
    driver.restart(replace(driver.engine.settings, savings=MONTHLY))
    assert paid(close_on(driver, "2024-06-30")) == [("500", "2024-06-30")]


def test_a_daemon_begins_when_it_starts_and_not_with_its_first_period():
    driver = Driver(period_ns=DAY, paper=FREE, savings=MONTHLY)
    driver.handle(Configure(from_datetime(datetime.fromisoformat("2024-01-31T10:00")), driver.engine.settings, "life"))
    assert paid(close_on(driver, "2024-01-31T10:01")) == []


def test_a_payment_waits_for_a_sure_value():
    driver = opened(savings=MONTHLY)
    close_on(driver, "2024-01-29", A=1)
    close_on(driver, "2024-01-30", A=1, B=0.1)
    result = close_on(driver, "2024-01-31", A=1, B=0.1)
    assert (paid(result), kinds(result)) == ([], ["savings-wait"])
    assert kinds(close_on(driver, "2024-02-01", A=1, B=0.1)) == []
    driver.priced(A=1, B=0.1).command("swap", symbol="B/USD", ratio="10")
    result = close_on(driver, "2024-02-02", A=1, B=0.1)
    assert (paid(result), result["portfolio"]["wealth"]["portfolio"]) == ([("500", "2024-01-31")], 1)


def test_a_plan_can_start_from_no_cash():
    driver = opened(paper=replace(FREE, cash=0.0), savings=MONTHLY)
    assert close_on(driver, "2024-01-31", A=2, B=2)["orders"]["reason"] == "opening"
    portfolio = close_on(driver, "2024-02-01", A=3, B=3)["portfolio"]
    assert (portfolio["equity"], portfolio["wealth"]["portfolio"]) == ("750", 1.5)


def test_very_many_missed_payments_are_one_entry():
    driver = opened(savings=Savings(1, "1m", "2024-01-15T00:01:00Z"))
    assert [amount for amount, _ in paid(close_on(driver, "2024-01-16"))] == ["1440"]


@pytest.mark.parametrize("given", ["2026-01-01", '"2026-01-01"', "2026-01-01T00:00:00", "2026-01-01T09:00:00+09:00"])
def test_from_is_a_date_or_a_time_bare_or_quoted(given):
    text = f'feed.symbols = ["A/USD"]\nsavings = {{amount = 5, every = "1mo", from = {given}}}\n'
    league = config.from_table(tomllib.loads(text + '[[portfolios]]\nname = "more"\nsavings.amount = 9'))
    assert [each.savings for each in league.portfolios] == [Savings(n, "1mo", "2026-01-01T00:00:00Z") for n in (5, 9)]


@pytest.mark.parametrize("every", ["1M", "0mo", "13mo", "monthly"])
def test_an_interval_that_could_be_misread_is_refused(every):
    with pytest.raises(InputError, match=r"rebalance\.every"):
        config.from_table({"feed": {"symbols": ["A/USD"]}, "rebalance": {"every": every}})


def test_only_the_first_close_of_a_month_rebalances():
    driver = opened(rebalance=Rebalance(every="1mo"))
    result = close_on(driver, "2024-01-31T23:59", A=2, B=1)
    assert not trades(result) and "rebalance.every" in result["portfolio"]["decision"]["text"]
    driver.restart()
    assert trades(close_on(driver, "2024-02-01", A=2, B=1))
    assert not trades(close_on(driver, "2024-02-02", A=1, B=1))


def test_a_turn_stays_open_until_a_close_can_trade():
    driver = opened(rebalance=Rebalance(every="1w"))
    driver.command("pause")
    close_on(driver, "2024-01-22", A=2, B=1)
    driver.command("resume")
    assert trades(close_on(driver, "2024-01-24", A=2, B=1))


def test_out_of_turn_new_cash_and_a_leaver_s_proceeds_only_buy():
    driver = opened(rebalance=Rebalance(every="1mo"))
    driver.priced(A=3, B=1).command("deposit", amount="100")
    assert trades(close_on(driver, "2024-01-16", A=3, B=1)) == [("buy", "B")]
    driver.restart(replace(driver.engine.settings, symbols=("A/USD", "C/USD")))
    driver.relist()
    assert trades(close_on(driver, "2024-01-17", A=3, B=1, C=1)) == [("sell", "B"), ("buy", "C")]


@pytest.mark.parametrize("band", [0.02, "auto"])
def test_with_no_selling_the_band_is_measured_on_what_purchases_can_mend(band):
    driver = opened(rebalance=Rebalance(band, sell=False))
    assert not trades(driver.close(A=3, B=1))
    driver.priced(A=3, B=1).command("deposit", amount="5")
    assert not trades(driver.close(A=3, B=1))
    driver.priced(A=3, B=1).command("deposit", amount="195")
    balances = driver.close(A=3, B=1)["portfolio"]["balances"]
    assert (float(balances["A"]), float(balances["B"])) == pytest.approx((500, 700))
    assert ("sell", "A") in trades(driver.priced(A=3, B=1).command("rebalance"))


def test_an_order_under_the_own_minimum_is_left_out_and_named():
    driver = opened(rebalance=Rebalance(0.0, min_order=25))
    portfolio = driver.close(A=1.08, B=1)["portfolio"]
    assert (portfolio["seq"], portfolio["skipped"][0]["reason"]) == (1, "rebalance.min_order")
    assert "min_order" in portfolio["decision"]["limits"]
    assert trades(driver.close(A=1.2, B=1)) == [("sell", "A"), ("buy", "B")]


def test_the_own_minimum_shapes_a_withdrawal_but_locks_no_money_in():
    driver = opened(rebalance=Rebalance(min_order=400))
    assert len(trades(driver.priced(A=1, B=1).command("withdraw", amount="450"))) == 1
    assert len(trades(driver.command("withdraw", amount="540"))) == 2
