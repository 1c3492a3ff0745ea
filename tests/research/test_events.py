"""`--events` and `--ended`, worked by hand on two coins with no costs."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer import InputError
from tests.support import needs
from tests.support.running import streamer as command

FREE = {"fee": 0, "slippage": 0, "band": 0}


def prices(**columns):
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=len(next(iter(columns.values())))), dtype=float)


def result(frame, learner="uniform", **options):
    summary = streamer.backtest(frame, learner, **FREE | options).summary
    return summary["results"][0] | {key: summary[key] for key in ("notes", "alerts", "buy_and_hold", "uniform")}


def test_a_saving_plan_shows_what_was_paid_in_and_it_is_no_gain(tmp_path):
    prices(A=[100, 100, 200, 200, 100]).to_csv(tmp_path / "a.csv")
    (tmp_path / "e.csv").write_text("time,action,symbol,value\n2024-01-04,deposit,,5000\n2024-01-05,withdraw,,1000\n")
    flags = "backtest", "a.csv", "--events", "e.csv", "--fee", 0, "--slippage", 0, "--band", 0
    shown = command(*flags, "--equity", "equity.csv", cwd=tmp_path).stdout
    # 20,000 at the close of 3 January, then 25,000; the withdrawal leaves 24,000, which halves.
    assert ["small-loss", "14,000.00", "12,000.00", "-2,000.00"] in [line.split() for line in shown.splitlines()]
    found = json.loads(command(*flags, "--json", cwd=tmp_path).stdout)["results"][0]
    assert (found["wealth"], found["max_drawdown"]) == pytest.approx((1, 0.5))
    rows = list(csv.DictReader((tmp_path / "equity.csv").read_text().splitlines()))
    assert [float(row["small-loss paid in"]) for row in rows] == [10000, 10000, 10000, 15000, 14000]


@pytest.mark.parametrize("day", ["2024-01-03", "2024-01-04T12:00Z", "2024-01-05"])
def test_a_swap_dated_within_the_halt_settles_the_jump_after_it(day):
    found = result(prices(A=[1] * 7, B=[100, 100, None, None, 10, 20, 20]), events=[(day, "swap", "b", 10)])
    assert [found[key] for key in ("wealth", "wealth_before_costs", "buy_and_hold")] == pytest.approx([1.5] * 3)
    assert [alert["kind"] for alert in found["alerts"]] == ["swapped"]


def test_a_real_swap_gives_what_holding_gave():
    path = needs.data("crises/swap_strax_2024_1h.csv")
    alert, expired = streamer.backtest(path, "buy-and-hold").summary["alerts"]
    assert expired["kind"] == "doubt-expired"
    assert "--events" in alert["message"] and "streamer swap" not in alert["message"]
    events = [("2024-03-25", "swap", alert["message"].partition(":")[0], 10)]
    assert result(path, "buy-and-hold", events=events)["wealth"] == pytest.approx(0.836, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "wealth"),
    [
        ({}, 1.5),  # half stays in B at its last price, and half doubles
        ({"ended": "sell"}, 2.0),
        ({"ended": "write-off"}, 1.0),
        ({"events": [("2024-01-06", "write-off", "B")]}, 1.0),
    ],
)
def test_a_coin_whose_prices_end(options, wealth):
    found = result(prices(A=[1] * 12 + [2] * 3, B=[1] * 3 + [None] * 12), **options)
    assert [found[key] for key in ("wealth", "wealth_before_costs", "uniform")] == pytest.approx([wealth] * 3)
    assert any("no learner is taught it" in note for note in found["notes"]) == (wealth == 1)


def test_before_costs_does_not_rebalance_into_a_dead_coin():
    found = result(prices(A=[1, 1, 1, 2, 1, 2, 1, 2, 1], B=[1, 1] + [None] * 7))
    assert (found["wealth"], found["wealth_before_costs"]) == pytest.approx((1, 1))


def test_an_event_that_is_refused_or_outside_the_run_gets_a_note():
    events = [("2023-01-01", "deposit", "", 1), ("2024-01-03", "withdraw", "", 1e6), ("2025-01-01", "deposit", "", 1)]
    found = result(prices(A=[1] * 5), events=events)
    assert found["paid_in"] == 10000
    assert "events, row 1: cannot withdraw" in found["notes"][0] and "left out: 2" in found["notes"][1]


def test_a_sweep_takes_them_too():
    frame = prices(A=[1] * 3 + [*np.linspace(1, 2, 27)], B=[1] * 3 + [None] * 27)
    best = streamer.sweep(frame, "uniform", [0], folds=2, workers=1, fee=0, slippage=0, ended="write-off").summary[
        "best"
    ]
    assert best["wealth"] == pytest.approx(result(frame, ended="write-off")["wealth"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "must begin with the header"),
        ("2024-01-02,deposit,,5\n", "must begin with the header"),
        ("time,action,symbol,value\n01/02/2024,deposit,,5\n", 'row 2: "01/02/2024" may have .*--date-order'),
        ("time,action,symbol,value\n,write-off,A,\n", 'row 2: "" is not a time'),
        ("time,action,symbol,value\n2024-01-02,deposit,,1,500\n", "row 2: 5 cells, not 4"),
        ("time,action,symbol,value\n2024-01-02,pause,,\n", 'no action "pause"'),
        ("time,action,symbol,value\n2024-01-02,swap,AA,10\n", "the prices have no AA"),
        ("time,action,symbol,value\n2024-01-02,swap,A,\n", "swap needs its ratio"),
        ("time,action,symbol,value\n2024-01-02,deposit,,-5\n", "the amount must be a number"),
        ("time,action,symbol,value\n2199-01-02,deposit,,5,\n2024-01-02,deposit,A,5\n", "deposit takes no symbol"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(text, words, tmp_path):
    (tmp_path / "events.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        result(prices(A=[1] * 5), events=tmp_path / "events.csv")


def test_a_coin_ends_by_the_rows_whatever_the_period():
    frame = prices(A=[1] * 28, B=[1] * 18 + [None] * 10, C=[1] * 27 + [None])
    for period in ("1d", "1w"):
        found = result(frame, ended="write-off", period=period)
        assert found["wealth"] == pytest.approx(2 / 3)
        assert "C: only the last few prices are missing, so --ended does nothing" in found["notes"]
    monthly = prices(A=[1] * 12, B=[1] * 9 + [None] * 3).set_axis(pd.date_range("2023-01-31", periods=12, freq="ME"))
    assert result(monthly, ended="write-off")["wealth"] == pytest.approx(0.5)
    assert "A period is 1 month." in streamer.backtest(monthly).summary["reading"]["text"]


@pytest.mark.parametrize("delay", [0, 2])
def test_a_sale_at_the_last_price_is_made_or_named(delay):
    frame = prices(A=[1] * 20, B=[1] * 8 + [None] * 12)
    assert result(frame, ended="sell", delay=delay)["stale_share"] == 0
    slowed = result(frame, ended="sell", delay=delay, config={"risk": {"max_turnover": 0.2}})
    assert slowed["stale_share"] == pytest.approx(0.3) and "left B unsold" in slowed["notes"][-1]


@pytest.mark.parametrize("period", ["1d", "1w"])
@pytest.mark.parametrize(
    ("columns", "event", "wealth", "equity"),
    [
        ({"A": [1] * 15 + [2] * 20}, ("deposit", "", 10_000), 2, 30_000),
        ({"A": [2] * 15 + [1] * 20}, ("withdraw", "", 4000), 0.5, 1000),
        ({"A": [10] * 16 + [None] * 8 + [1] * 11}, ("swap", "A", 10), 1, 10_000),
        ({"A": [10] * 16 + [None] * 2 + [1] * 17}, ("swap", "A", 10), 1, 10_000),
        ({"A": [1] * 16 + [None] * 19, "B": [1] * 28 + [2] * 7}, ("write-off", "A", ""), 1, 10_000),
    ],
)
def test_an_event_within_a_period_never_comes_before_a_price_that_it_followed(period, columns, event, wealth, equity):
    found = result(prices(**columns), events=[("2024-01-18", *event)], period=period)  # a Thursday
    assert (found["wealth"], found["equity"], found["stale_share"]) == pytest.approx((wealth, equity, 0))


def test_a_halt_or_a_refusal_is_named_whichever_learner_met_it():
    frame = prices(A=[1] * 20, B=[1] * 5 + [0.5] * 15)
    learners = ["fixed,weights={A=1}", "fixed,weights={B=1}"]
    options = {"config": {"risk": {"max_drawdown": 0.3}}, "events": [("2024-01-12", "withdraw", "", 6000)]}
    swept = streamer.sweep(frame, learners, [0.02], folds=2, workers=1, **options)
    for found, name in (
        (streamer.backtest(frame, learners, **options), learners[1]),
        (swept, f"{learners[1]} at band"),
    ):
        notes = found.summary["notes"]
        assert any(note.startswith(f"halted by risk.max_drawdown: {name}") for note in notes)
        assert any(note.startswith(f"refused for {name}") for note in notes)


def test_the_last_of_a_longer_period_ends_with_the_prices():
    frame = prices(A=[1] * 70 + [2] * 2)  # from a Monday to a Tuesday
    found = result(frame, period="1w", events=[("2024-03-15", "deposit", "", 1)])
    assert found["annual_return"] == pytest.approx(2 ** (365.25 / 65) - 1)
    assert found["paid_in"] == 10_000 and "outside the run" in found["notes"][-1]


@pytest.mark.parametrize("period", ["1d", "1w"])
@pytest.mark.parametrize("halted_days", [0, 2, 8])
@pytest.mark.parametrize("money_time", ["2024-01-17", "2024-01-18", "2024-01-18T03:00Z", "2024-01-18T20:00Z"])
@pytest.mark.parametrize("swap_time", ["2024-01-18", "2024-01-18T12:00Z"])
def test_money_and_a_swap_in_one_period_leave_each_other_alone(period, halted_days, money_time, swap_time):
    days_before = 17 if halted_days == 0 else 16
    frame = prices(A=[10] * days_before + [None] * max(halted_days, 1) + [1] * 18)
    frame["B"] = 1.0
    money, swap = (money_time, "deposit", "", 5000), (swap_time, "swap", "A", 10)
    for events in ([money, swap], [swap, money]):
        found = result(frame, events=events, period=period)
        assert (found["wealth"], found["equity"], found["max_drawdown"]) == pytest.approx((1, 15_000, 0))


@pytest.mark.parametrize("period", ["1d", "1w"])
@pytest.mark.parametrize("deposit_time", ["2024-01-18", "2024-01-18T12:00Z"])
def test_a_deposit_after_a_write_off_neither_shares_the_loss_nor_revives_the_coin(period, deposit_time):
    frame = prices(A=[1] * 17 + [None] * 18, B=[1] * 35)
    found = result(frame, events=[("2024-01-18", "write-off", "A"), (deposit_time, "deposit", "", 5000)], period=period)
    assert (found["wealth"], found["equity"], found["stale_share"]) == pytest.approx((0.5, 10_000, 0))
    assert [alert["kind"] for alert in found["alerts"]] == ["written-off"]
