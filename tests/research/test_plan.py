"""A holder's plan in a backtest and a sweep: savings, the stop, and the money-weighted return."""

import pandas as pd
import pytest
from pytest import approx

import streamer
from streamer.errors import InputError

DAYS = pd.date_range("2023-12-31", "2024-12-30")  # so the closes are from 1 January to 31 December
FREE = {"fee": 0, "slippage": 0}
SAVINGS = {"amount": 500, "every": "1mo", "from": "2024-01-01"}
PLAN = {"paper": FREE | {"cash": 0}, "savings": SAVINGS, "rebalance": {"band": 0}}


def prices(first):
    return pd.DataFrame({"AAA": first, "BBB": first}, DAYS)


DIP = prices([100 - min(day, 365 - day) / 4 for day in range(366)])


def xirr(payments, end, equity):
    low, high = -0.99, 100.0
    for _ in range(100):
        rate = (low + high) / 2
        worth = sum(amount * (1 + rate) ** ((end - day).days / 365.25) for day, amount in payments)
        low, high = (low, rate) if worth > equity else (rate, high)
    return rate


@pytest.mark.parametrize("frictionless", [False, True])
def test_saving_through_a_dip_earns_though_the_price_ends_where_it_began(frictionless):
    result = streamer.backtest(DIP, "uniform", config=PLAN, frictionless=frictionless)
    (found,) = result.summary["results"]
    dates = pd.date_range("2024-01-01", periods=12, freq="MS")
    equity = sum(500 * 100 / DIP["AAA"][day - pd.Timedelta(days=1)] for day in dates)
    expected = xirr([(day, 500) for day in dates], pd.Timestamp("2024-12-31"), equity)
    assert (found["paid_in"], found["equity"], found["money_weighted_return"]) == approx((6000, equity, expected))
    assert found["annual_return"] == approx(0, abs=1e-6)
    for shown in (str(result), result._repr_html_()):
        assert f"{expected:+.1%}" in shown and "what your money earned" in shown


def test_starting_coins_and_events_count_on_their_own_days():
    events = [("2024-04-01", "deposit", "", 900), ("2024-09-01", "withdraw", "", 700)]
    config = {"paper": FREE | {"cash": 200, "holdings": {"AAA": 3}}}
    (found,) = streamer.backtest(DIP, "uniform", config=config, events=events).summary["results"]
    payments = zip(pd.to_datetime(["2024-01-01", "2024-04-01", "2024-09-01"]), (500, 900, -700), strict=True)
    assert found["money_weighted_return"] == approx(xirr(list(payments), pd.Timestamp("2024-12-31"), found["equity"]))


def test_a_short_run_gives_no_rate_and_says_why():
    result = streamer.backtest(DIP[:20], config=PLAN)
    assert result.summary["results"][0]["money_weighted_return"] is None
    assert "under 30 days" in str(result)


@pytest.mark.parametrize("run", [streamer.backtest, lambda *given, **more: streamer.sweep(*given, workers=1, **more)])
def test_a_plan_that_starts_late_or_never_is_not_passed_over(run):
    with pytest.raises(InputError, match=r"would stay empty; try --set savings.from=2024-01-01"):
        run(DIP, config=PLAN | {"savings": SAVINGS | {"from": "2026-01-01"}})
    assert "so none was made" in str(run(DIP, config={"savings": SAVINGS | {"from": "2026-01-01"}}))
    late = PLAN | {"savings": SAVINGS | {"from": "2024-03-01"}}
    assert "the account is empty until 2024-03-01" in str(run(DIP, config=late))
    assert "Warning" not in str(run(DIP, config=late, since="2024-03-01"))


def test_frictionless_names_what_it_ignores():
    config = {"risk": {"stop": 0.2}, "rebalance": {"every": "1mo", "sell": False}}
    shown = str(streamer.backtest(DIP, config=config, frictionless=True))
    assert "IGNORES risk.stop, rebalance.every, rebalance.sell." in shown


def test_many_stops_are_counted_and_crowd_out_no_other_alert():
    closes = prices([70.0 if day % 10 == 9 else 100.0 for day in range(366)]).assign(BBB=100.0)
    closes.loc["2024-12-29":, "BBB"] = 10_000.0
    summary = streamer.backtest(closes, "uniform", config={"risk": {"stop": 0.2, "cool_off": "2d"}}).summary
    assert "risk.stop acted 36 times for uniform: AAA (36)" in summary["notes"]
    assert [alert["kind"] for alert in summary["alerts"]] == ["stop", "stop-lifted"] * 2 + ["ticker-reused"]


def test_a_sweep_over_the_stop_agrees_with_backtests():
    config = PLAN | {"risk": {"stop": 0.5, "cool_off": "20d"}}
    swept = streamer.sweep(DIP, "uniform", config=config, set={"risk.stop": [0.1, 0.3]}, workers=1).summary["results"]
    assert len({each["wealth"] for each in swept}) == 2
    for each in swept:
        (alone,) = streamer.backtest(DIP, "uniform", config=config, set=each["set"]).summary["results"]
        assert each["wealth"] == approx(alone["wealth"])
