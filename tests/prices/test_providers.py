"""Files as other providers and languages write them, and rows that are not evenly spaced."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import streamer
from streamer.prices import Hints, PriceFiles
from streamer.times import rfc3339
from tests.support.needs import ROOT
from tests.support.sequences import market

CASES = ROOT / "tests/data/cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
START = datetime(2024, 1, 1, tzinfo=UTC)


def save(folder, content, name="p.csv"):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return folder / name


def table(header, rows):
    return "".join(f"{','.join(map(str, row))}\n" for row in [header, *rows])


WAYS_OUT = {"six_digit_dates.csv": {"time_format": "%y%m%d"}}
READ = [name for name, reading in EXPECTED.items() if isinstance(reading, dict) and name != "era_years.csv"]


@pytest.mark.parametrize("name", READ)
def test_a_case_is_read_as_it_should_be(name):
    expected, hints = EXPECTED[name], WAYS_OUT.get(name, {})
    found = PriceFiles([CASES / name], Hints(**hints)).summary()
    assert [entry["symbol"] for entry in found] == expected["assets"] or len(found) == expected["assets"]
    assert {entry["rows"] for entry in found} == {expected.get("rows", 4)}
    assert expected.get("column", "") in found[0]["read_as"] and expected.get("symbol") in (None, found[0]["symbol"])
    for end in {"first", "last"} & expected.keys():
        assert found[0][end]["price"] == expected[end] and found[0][end]["time"].startswith(expected[f"{end}_time"])
    summary = streamer.backtest(CASES / name, **hints).summary
    assert summary["buy_and_hold"] == pytest.approx(expected["buy_and_hold"], abs=1e-6)
    assert expected.get("period") in (None, summary["period"])
    assert bool(summary["notes"]) == (name in ("nasdaq_clock_row.csv", "split_adj_close.csv", "two_zones.csv"))


@pytest.mark.parametrize(("name", "column"), [("six_digit_dates.csv", "<DATE>"), ("era_years.csv", "日期")])
def test_a_case_with_uncertain_dates_is_refused_with_the_column_and_the_flag(name, column):
    with pytest.raises(streamer.InputError, match=f"{column}.*--time-format"):
        PriceFiles([CASES / name])


def test_a_swap_is_not_booked_and_a_bad_row_is_named():
    swap, bad = (streamer.backtest(CASES / f"{name}.csv").summary for name in ("token_swap", "one_bad_row"))
    assert (swap["results"][0]["wealth"], swap["alerts"][0]["kind"]) == (pytest.approx(1, abs=0.002), "ticker-reused")
    assert "BBB" in bad["alerts"][0]["message"] and "2021-01-04" in bad["alerts"][0]["message"]


def candles(seed, gaps, count=100):
    rng, close, rows = np.random.default_rng(seed), 100.0, []
    for day in range(count):
        opening = close * np.exp(rng.normal(0, gaps))
        close = opening * np.exp(rng.normal(0, 0.01))
        high, low = max(opening, close) * (1 + rng.random() / 100), min(opening, close) * (1 - rng.random() / 100)
        rows.append(
            {
                "t": (START + timedelta(day)).date(),
                "o": opening,
                "h": high,
                "l": low,
                "c": close,
                "v": rng.integers(10**6),
            }
        )
    return rows


@pytest.mark.parametrize("gaps", [0, 0.005, 0.03])
@pytest.mark.parametrize("order", ["tohlcv", "tochlv", "tcohlv", "tcvohl", "thlocv"])
def test_candles_in_any_language_and_order_are_one_asset_or_a_question(order, gaps, tmp_path):
    names, rows = dict(zip("tohlcv", ["日付", "始値", "高値", "安値", "終値", "出来高"], strict=True)), candles(0, gaps)
    path = save(tmp_path, table([names[key] for key in order], [[row[key] for key in order] for row in rows]))
    try:
        (found,) = PriceFiles([path]).summary()
    except streamer.InputError as error:
        assert gaps > 0.01 and order != "tohlcv" and "終値" in str(error) and "--price-column" in str(error)
    else:
        assert found["last"]["price"] == rows[-1]["c"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("levels", [[1, 1, 1, 1, 1], [2, 9, 1, 3, 50], [100, 120, 80, 101, 7]], ids=str)
def test_assets_are_not_taken_for_a_candle(levels, seed, tmp_path):
    prices = market(seed, 60, 5).cumprod(axis=0) ** 0.3 * levels
    rows = [[(START + timedelta(day)).date(), *row] for day, row in enumerate(prices)]
    assert len(PriceFiles([save(tmp_path, table(["date", *"VWXYZ"], rows))]).symbols) == 5


TIMES, DAYS, CLOSES = [1710720000, 1710806400, 1710892800], ["2024-03-18", "2024-03-19", "2024-03-20"], [101, 103, 102]
PAIRS = list(zip(TIMES, DAYS, CLOSES, strict=True))
REPLIES = {
    "nested": {
        "retCode": 0,
        "result": {"category": "spot", "list": [[t * 1000, c, c + 1, c - 1, c, 7] for t, _, c in PAIRS]},
        "time": 1710892800000,
    },
    "objects": {
        "Response": "Success",
        "Data": {"TimeFrom": 1, "Data": [{"time": t, "high": 200, "close": c} for t, _, c in PAIRS]},
    },
    "keyed by time": {
        "Meta Data": {"1. Information": "x"},
        "Time Series (Daily)": {d: {"1. open": "9", "4. close": str(c)} for _, d, c in PAIRS},
    },
    "a price by time": {"bpi": {d: c for _, d, c in PAIRS}, "disclaimer": "x"},
    "several series": {"prices": [[t * 1000, c] for t, _, c in PAIRS], "total_volumes": [[t * 1000, 5] for t in TIMES]},
    "columns": {"s": "ok", "t": TIMES, "o": [100, 101, 103], "h": [105] * 3, "l": [99] * 3, "c": CLOSES},
    "deep columns": {
        "chart": {
            "result": [
                {
                    "meta": {"currency": "USD"},
                    "timestamp": TIMES,
                    "indicators": {"quote": [{"close": CLOSES, "volume": [1, 2, 3]}]},
                }
            ]
        }
    },
    "a frame": {"AAA": {str(t * 1000): c for t, _, c in PAIRS}},
    "by symbol": {
        "bars": {"BTC/USD": [{"t": d, "o": c, "h": c + 1, "l": c - 1, "c": c} for _, d, c in PAIRS]},
        "next_page_token": None,
    },
}


@pytest.mark.parametrize("name", REPLIES)
def test_rows_are_found_inside_a_reply(name, tmp_path):
    (found,) = PriceFiles([save(tmp_path, REPLIES[name], "x.json")]).summary()
    assert (found["rows"], found["first"], found["last"]["price"]) == (
        3,
        {"time": "2024-03-18T00:00:00Z", "price": 101},
        102,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"code": "51001", "msg": "no such instrument", "data": []}, "no rows of prices in it"),
        ((CASES / "returns.csv").read_text(), "look like returns"),
        (table("AB", market(0, 60, 2)), "look like returns"),
    ],
    ids=["an error", "changes", "factors"],
)
def test_what_is_not_prices_is_refused_as_what_it_is(content, message, tmp_path):
    with pytest.raises(streamer.InputError, match=message):
        PriceFiles([save(tmp_path, content)])


def month(number, day=1):
    return datetime(2015 + number // 12, number % 12 + 1, 1, tzinfo=UTC) + timedelta(day - 1)


CALENDARS = {
    "months": [month(n) for n in range(60)],
    "month ends": [month(n + 1, 0) for n in range(60)],
    "quarters": [month(3 * n) for n in range(60)],
    "years": [month(12 * n) for n in range(60)],
    "weeks with holidays": [START + timedelta(7 * n + 3 + (n % 5 == 0)) for n in range(60)],
    "summer time": [START + timedelta(n, hours=-(20 < n < 40)) for n in range(60)],
}


@pytest.mark.parametrize("name", CALENDARS)
def test_no_row_of_an_uneven_calendar_is_lost_or_early(name, tmp_path):
    stamps = CALENDARS[name]
    path = save(tmp_path, table(["date", "A", "B"], [[t.isoformat(), 100 + n % 2, 50] for n, t in enumerate(stamps)]))
    result = streamer.backtest(path)
    assert result.summary["periods"] == 59
    known = stamps[1:] if name in ("months", "quarters", "years") else [stamp + timedelta(1) for stamp in stamps]
    assert all(ours >= due.replace(tzinfo=None) for ours, due in zip(result.equity.index, known, strict=False))


@pytest.mark.parametrize("layout", ["wide", "long", "reversed", "one symbol"])
def test_a_daily_close_among_hourly_candles_waits_for_its_days_end(layout, tmp_path):
    hours = [(START + timedelta(hours=n)).isoformat() for n in range(24 * 5)]
    rows = [[t, "H", 10] for t in hours] + [[t, "D", 100 + day] for day, t in enumerate(hours[::24])]
    if layout == "one symbol":
        rows = [[t, "D", 100 + day] for day, t in enumerate(hours[:96:24])] + [[t, "D", 104] for t in hours[96:]]
    text = table(["time", "symbol", "close"], sorted(rows, reverse=layout == "reversed"))
    if layout == "wide":
        text = table(["time", "H", "D"], [[t, 10, "" if n % 24 else 100 + n // 24] for n, t in enumerate(hours)])
    known = {}
    for time, ticks in PriceFiles([save(tmp_path, text)]).rows():
        known |= {tick.bid: rfc3339(time + 1) for tick in ticks if tick.bid not in known}
    assert [known[100 + day] for day in range(4)] == [f"2024-01-0{day + 2}T00:00:00Z" for day in range(4)]
    assert layout != "one symbol" or known[104] == "2024-01-05T01:00:00Z"


def test_with_thousands_of_assets_the_best_crp_is_skipped(tmp_path):
    path = save(tmp_path, table([f"S{n}" for n in range(2001)], market(0, 3, 2001).round(4)))
    summary = streamer.backtest(path).summary
    assert summary["best_crp"] is None and "best CRP was skipped" in summary["notes"][0]
    assert summary["results"][0]["regret_low"] <= summary["results"][0]["regret_high"]


@pytest.mark.parametrize("remark", ["```json", "// saved from the API"])
def test_json_under_a_remark_is_not_taken_for_a_table(remark, tmp_path):
    (tmp_path / "reply.json").write_text(
        f'{remark}\n{{"data": [["1704240000000", "102"], ["1704153600000", "101"]]}}\n'
    )
    with pytest.raises(streamer.InputError, match="JSON under a comment or a Markdown fence"):
        PriceFiles([tmp_path / "reply.json"])
