"""A close counts on its own day, however it is stamped."""

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.times import rfc3339
from tests.prices.test_providers import CASES, save, table
from tests.prices.test_volumes import opened


def candle_ends(prices, **hints):
    return [rfc3339(known + 1) for known, ticks in opened(prices, **hints).rows() if ticks]


def months(prices):
    """Returns each month's return, giving a close at midnight to the month that it ends."""
    equity = streamer.backtest(prices, "buy-and-hold", fee=0, slippage=0).equity.iloc[:, 0]
    times = equity.index if equity.index.tz is None else equity.index.tz_convert(None)
    by_month = equity.groupby((times - pd.Timedelta(1)).strftime("%Y-%m")).last()
    return by_month.pct_change().dropna().round(6).to_dict()


@pytest.mark.parametrize("name", ["end_of_day_stamps.csv", "epoch_and_local.csv"])
def test_the_last_close_of_22_march_is_at_the_end_of_that_day(name):
    assert candle_ends(CASES / name) == [f"2024-03-{day}T00:00:00Z" for day in (20, 21, 22, 23)]


@pytest.mark.parametrize(
    ("stamps", "ends"),
    [
        (["2024-03-19 23:59", "2024-03-20 23:59"], ["2024-03-20T00:00", "2024-03-21T00:00"]),
        (["2024-03-17 23:59:59", "2024-03-24 23:59:59"], ["2024-03-18T00:00", "2024-03-25T00:00"]),
        (["2024-01-31 23:59:59", "2024-02-29 23:59:59"], ["2024-02-01T00:00", "2024-03-01T00:00"]),
        (["2024-03-19 09:59:59.999", "2024-03-19 10:59:59.999"], ["2024-03-19T10:00", "2024-03-19T11:00"]),
        (["2024-03-19 10:04:59", "2024-03-19 10:09:59"], ["2024-03-19T10:05", "2024-03-19T10:10"]),
        (["2024-03-19 10:58", "2024-03-19 10:59"], ["2024-03-19T10:59", "2024-03-19T11:00"]),
    ],
    ids=["days", "weeks", "months", "hours", "five minutes", "minutes by their opening"],
)
def test_a_stamp_just_before_a_round_time_ends_its_candle(stamps, ends, tmp_path):
    path = save(tmp_path, table(["time", "close"], zip(stamps, [5.5, 6.5], strict=True)))
    assert candle_ends(path) == [f"{end}:00Z" for end in ends]


@pytest.mark.parametrize("clock", ["T23:59:59.999Z", "T23:59:59-05:00"])
@pytest.mark.parametrize("layout", ["files", "long", "wide"])
def test_one_coin_under_two_stamps_leaves_nothing_to_earn(layout, clock, tmp_path):
    days = pd.date_range("2024-01-01", periods=60).strftime("%Y-%m-%d")
    closes = 100 * np.exp(np.random.default_rng(0).normal(0, 0.04, 60).cumsum())
    bare, late = pd.DataFrame({"A": closes}, days), pd.DataFrame({"B": closes}, days + clock)
    both = pd.concat([bare, late]).sort_index().rename_axis("date")
    if layout == "files":
        prices = [save(tmp_path, each.to_csv(index_label="date"), f"{n}.csv") for n, each in enumerate([bare, late])]
    elif layout == "long":
        prices = save(tmp_path, both.stack().dropna().rename_axis(["date", "symbol"]).to_frame("close").to_csv())
    else:
        prices = save(tmp_path, both.to_csv())
    summary = streamer.backtest(prices, "olmar", frictionless=True).summary
    assert summary["periods"] == 59
    assert summary["results"][0]["wealth"] == pytest.approx(closes[-1] / closes[0])


def test_a_file_a_day_with_its_end_as_the_stamp(tmp_path):
    save(tmp_path, "time,symbol,close\n2024-03-18,A,4.5\n2024-03-19,A,5.5\n", "early.csv")
    save(tmp_path, "time,symbol,close\n2024-03-20 23:59:59,A,6.5\n", "late.csv")
    assert streamer.backtest(tmp_path).equity.index[-1] == pd.Timestamp("2024-03-21")


LOCAL = ["2024-03-19 08:00", "2024-03-19 09:00"]


@pytest.mark.parametrize(
    ("name", "cells", "hints", "first"),
    [
        ("epoch", [1710806400, 1710810000], {}, "00:00"),
        ("date_iso", ["2024-03-19T01:00+01:00", "2024-03-19T02:00+01:00"], {}, "00:00"),
        ("time_utc", ["2024-03-19 00:00", "2024-03-19 01:00"], {}, "00:00"),
        ("epoch", [1710806400, 1710810000], {"time_column": "time"}, "08:00"),
        ("end_time", [1710838800, 1710842400], {}, "08:00"),
        ("updated_time", [1710900007, 1710900007], {}, "08:00"),
    ],
)
def test_a_column_that_states_the_same_instant_beats_an_unmarked_one(name, cells, hints, first, tmp_path):
    path = save(tmp_path, table(["time", "close", name], zip(LOCAL, [5.5, 6.5], cells, strict=True)))
    assert opened(path, **hints).reading()["first"] == f"2024-03-19T{first}:00Z"


def test_second_rows_within_days_make_no_periods():
    result = streamer.backtest(CASES / "second_empty_row.csv")
    assert (result.summary["period"], result.summary["periods"]) == ("1d", 11)
    assert list(result.equity.index) == list(pd.date_range("2024-03-02", "2024-03-13"))
    assert "second within one period of 1d: 9" in result.summary["notes"][0]


def test_a_later_row_of_a_day_is_that_days_close(tmp_path):
    rows = [[f"2024-03-{day:02} 00:00", 100] for day in range(1, 11)]
    rows += [["2024-03-05 14:23", 110], ["2024-03-10 20:11", 120]]
    path = save(tmp_path, table(["time", "close"], rows))
    equity = streamer.backtest(path, "buy-and-hold", fee=0, slippage=0).equity.iloc[:, 0]
    assert list(equity.index) == list(pd.date_range("2024-03-02", "2024-03-11"))
    assert list(equity / equity.iloc[0]) == pytest.approx([1, 1, 1, 1, 1.1, 1, 1, 1, 1, 1.2])


def test_a_jump_in_a_second_row_is_not_booked(tmp_path):
    rows = [[f"2024-03-{day:02} 00:00", 100 if day <= 5 else 1000] for day in range(1, 11)]
    path = save(tmp_path, table(["time", "close"], [*rows, ["2024-03-05 14:23", 1000]]))
    assert streamer.backtest(path).summary["alerts"][0]["time"] == "2024-03-06T00:00:00Z"


MONTHLY_RETURNS = {"2024-01": 0.05, "2024-02": 0.1, "2024-03": 0.2}
MONTH_ENDS = pd.Series([100, 105, 115.5, 138.6], pd.date_range("2023-12-31", periods=4, freq="ME"), name="A")


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Europe/London", "Asia/Tokyo"])
@pytest.mark.parametrize("rows", ["days", "last days", "first days"])
def test_a_months_last_day_stays_in_its_month(rows, zone, tmp_path):
    closes = {
        "days": MONTH_ENDS.asfreq("D").ffill(),
        "last days": MONTH_ENDS,
        "first days": MONTH_ENDS.set_axis(pd.date_range("2023-12-01", periods=4, freq="MS")),
    }[rows].tz_localize(zone)
    assert months(closes.to_frame()) == MONTHLY_RETURNS
    assert months(save(tmp_path, closes.to_csv(index_label="Date"))) == MONTHLY_RETURNS


def test_a_month_that_is_stamped_at_new_yorks_closing_bell():
    closes = MONTH_ENDS.shift(16, freq="h").tz_localize("America/New_York")
    assert months(closes.to_frame()) == MONTHLY_RETURNS


def test_a_new_york_day_beside_hourly_candles_is_not_known_before_it_ends(tmp_path):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    save(tmp_path, table(["time", "H"], [[hour, 1.5] for hour in hours]), "hours.csv")
    save(tmp_path, "time,D\n2024-01-01 00:00-05:00,7.5\n2024-01-02 00:00-05:00,7.5\n", "days.csv")
    ends = [rfc3339(known + 1) for known, ticks in opened(tmp_path).rows() if ticks[0].symbol == "D"]
    assert ends == ["2024-01-02T05:00:00Z", "2024-01-03T05:00:00Z"]
