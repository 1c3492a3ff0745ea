"""A column that could be the times is read as them, or refused with a flag that reads it."""

from datetime import timedelta, timezone

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pytest
from streamer_adapters.replay import ReplayAdapter

import streamer
from streamer import InputError
from streamer.prices import Hints
from streamer.times import rfc3339
from tests.prices.test_providers import save, table
from tests.prices.test_volumes import opened
from tests.support import running


def newest_first(folder, name, stamps):
    return save(folder, table([name, "AAA"], list(zip(stamps, [100.5, 103.5, 102.5], strict=True))[::-1]))


def span(prices, **hints):
    files = opened(prices, **hints)
    assert [entry["first"]["price"] for entry in files.summary()] == [100.5]
    return [files.reading()[end].removesuffix("T00:00:00Z") for end in ("first", "last")]


DAYS, MONTHS = ["2024-03-19", "2024-03-21"], ["2024-01-01", "2024-03-01"]


@pytest.mark.parametrize(
    ("name", "form", "values", "expected"),
    [
        ("날짜", "2024년 03월 {}일", (19, 20, 21), DAYS),
        ("日付", "2024年3月{}日", (19, 20, 21), DAYS),
        ("날짜", "2024. 3. {}.", (19, 20, 21), DAYS),
        ("x", "202403{}.0", (19, 20, 21), DAYS),
        ("x", "202403{}00", (19, 20, 21), DAYS),
        ("time", "202403{}0000", (19, 20, 21), DAYS),
        ("x", "202403{}000000", (19, 20, 21), DAYS),
        ("x", "2024-0{}", (1, 2, 3), MONTHS),
        ("x", "0{}/2024", (1, 2, 3), MONTHS),
        ("x", "2024M0{}", (1, 2, 3), MONTHS),
        ("x", "{} 2024", ("Jan", "February", "Mar"), MONTHS),
        ("Date", "20240{}", (1, 2, 3), MONTHS),
        ("x", "2024Q{}", (1, 2, 3), ["2024-01-01", "2024-07-01"]),
        ("Year", "202{}", (1, 2, 3), ["2021-01-01", "2023-01-01"]),
    ],
)
def test_a_common_form_needs_no_flag(name, form, values, expected, tmp_path):
    assert span(newest_first(tmp_path, name, map(form.format, values))) == expected


@pytest.mark.parametrize(
    ("name", "stamps", "form", "expected"),
    [
        ("Dag", ["240319", "240320", "240321"], "%y%m%d", DAYS),
        ("Date", ["24/03/19", "24/03/20", "24/03/21"], "%y/%m/%d", DAYS),
        ("Dag", ["19032024", "20032024", "21032024"], "%d%m%Y", DAYS),
        ("Dag", ["45370", "45371", "45372"], "spreadsheet", DAYS),
        ("Dag", ["d079 2024", "d080 2024", "d081 2024"], "d%j %Y", DAYS),
        ("Mes", ["Jan-24", "Feb-24", "Mar-24"], "%b-%y", MONTHS),
        ("Date", ["2024.01", "2024.02", "2024.03"], "%Y.%m", MONTHS),
        ("Jahr", ["2021", "2022", "2023"], "%Y", ["2021-01-01", "2023-01-01"]),
    ],
)
def test_another_form_is_refused_and_then_read_with_the_flag(name, stamps, form, expected, tmp_path):
    path = newest_first(tmp_path, name, stamps)
    with pytest.raises(InputError, match=f"column {name} .*--time-format"):
        opened(path)
    assert span(path, time_format=form) == span(path, time_format=form, time_column=1) == expected


@pytest.mark.parametrize(("name", "labels"), [("Day", [1, 2, 3]), ("Mes", ["ene", "feb", "mar"])])
def test_labels_that_may_run_backwards_are_refused_until_they_are_called_no_times(name, labels, tmp_path):
    path = newest_first(tmp_path, name, labels)
    with pytest.raises(InputError, match=f"column {name} .*--time-column"):
        opened(path)
    found = opened(path, time_column="none").reading()
    assert (found["times"], found["used"], found["passed_over"]) == (None, ["AAA"], [name])


def test_seconds_from_1970_that_look_like_a_date_are_seconds(tmp_path):
    path = newest_first(tmp_path, "time", [1801010100, 1801010101, 1801010102])
    assert span(path)[0] == pd.Timestamp(1801010100, unit="s").isoformat() + "Z"


@pytest.mark.parametrize("cells", [(2023, 2022, 2021), (45372, 45371, 45370), (10424, 310324, 280324), "cba"])
def test_a_later_column_that_could_be_the_times_is_no_asset(cells, tmp_path):
    path = save(tmp_path, table(["A", "Dag"], zip([1.5, 1.6, 1.7], cells, strict=True)))
    with pytest.raises(InputError, match=r"column Dag .*--time-column"):
        opened(path)


def test_times_in_several_columns(tmp_path):
    path = save(tmp_path, "Year,Month,Day,AAA\n2024,3,21,102.5\n2024,3,20,103.5\n2024,3,19,100.5\n")
    with pytest.raises(InputError, match="column Year"):
        opened(path)
    assert span(path, time_column="Year,Month,Day") == DAYS
    path = save(tmp_path, "<DATE>;<TIME>;<CLOSE>\n240319;093000;100.5\n240319;103000;101.5\n")
    for form in ("%y%m%d", "%y%m%d %H%M%S"):
        assert span(path, time_format=form) == ["2024-03-19T09:30:00Z", "2024-03-19T10:30:00Z"]


@pytest.mark.parametrize("index", [[2021, 2022, 2023], range(2021, 2024), pd.Index([2021, 2022, 2023], name="year")])
def test_a_frame_indexed_by_years(index):
    assert span(pd.DataFrame({"A": [100.5, 103, 102]}, index).iloc[::-1]) == ["2021-01-01", "2023-01-01"]


def test_a_frame_that_keeps_its_row_numbers_has_no_times():
    frame = pd.DataFrame({"A": np.linspace(1, 2, 3000)})
    for part in (frame.iloc[2500:], frame.iloc[[3, 7, 8]]):
        assert opened(part).reading()["times"] is None


HOURS = "2024-07-01 09:00,100.5\n2024-07-01 10:00,101.5\n"


@pytest.mark.parametrize(
    ("head", "hints", "first"),
    [
        ("time,A", {}, "09:00"),
        ("time,A", {"time_zone": "Europe/Paris"}, "07:00"),
        ("time,A", {"time_zone": "-03:30"}, "12:30"),
        ("time,A", {"time_zone": timezone(timedelta(hours=1))}, "08:00"),
        ("Time (UTC+8),A", {}, "01:00"),
        ("Time zone: America/New_York\ntime,A", {}, "13:00"),
        ("Timezone,Asia/Tokyo\ntime,A", {}, "00:00"),
        ("Time (IST),A", {"time_zone": "Asia/Kolkata"}, "03:30"),
    ],
)
def test_a_zone_is_given_or_stated(head, hints, first, tmp_path):
    assert opened(save(tmp_path, f"{head}\n{HOURS}"), **hints).reading()["first"] == f"2024-07-01T{first}:00Z"


def test_an_uncertain_zone_is_refused_and_a_written_offset_wins(tmp_path):
    with pytest.raises(InputError, match=r"IST.*--time-zone"):
        opened(save(tmp_path, f"Time (IST),A\n{HOURS}"))
    for mark, first in (("+01:00", "08:00"), (" UTC", "09:00")):
        path = save(tmp_path, "time,A\n" + HOURS.replace(",", f"{mark},"))
        assert opened(path, time_zone="Asia/Tokyo").reading()["first"] == f"2024-07-01T{first}:00Z"


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_is_two_hours(step, tmp_path):
    rows = [[f"2024-10-27 0{hour}:00", 100 + n] for n, hour in enumerate([1, 2, 2, 3])][::step]
    files = opened(save(tmp_path, table(["time", "A"], rows)), time_zone="Europe/Berlin")
    found = [(rfc3339(time + 1), ticks[0].bid) for time, ticks in files.rows()]
    assert found == [(f"2024-10-27T0{n}:00:00Z", 100 + n) for n in range(4)]


@pytest.mark.parametrize("layout", ["wide", "long", "files"])
def test_daily_closes_of_two_zones_share_their_periods(layout, tmp_path):
    days, closes = pd.date_range("2024-03-08", periods=5), {"A": [1.0, 1.2, 1, 1.2, 1], "B": [1.0, 0.8, 1, 0.8, 1]}
    zones = {"A": "Asia/Tokyo", "B": "America/New_York"}  # whose clocks change on the 10th
    series = [pd.Series(closes[n], days.tz_localize(zones[n]).tz_convert("UTC"), name=n) for n in closes]
    prices = pd.concat(series, axis=1, sort=True)
    if layout == "long":
        prices = prices.stack().dropna().rename_axis(["date", "ticker"]).to_frame("close")
    elif layout == "files":
        prices = [save(tmp_path, each.to_csv(), f"{each.name}.csv") for each in series]
    summary = streamer.backtest(prices, "uniform", frictionless=True, row_date="next").summary
    assert (summary["period"], summary["periods"]) == ("1d", 4) and "nearest midnight" in summary["notes"][0]
    assert summary["results"][0]["wealth"] == pytest.approx(((1 / 1.2 + 1 / 0.8) / 2) ** 2)


def test_a_daily_close_among_hours_marked_as_missing_waits_for_its_days_end(tmp_path):
    hours = pd.date_range("2024-01-01", periods=120, freq="h")
    rows = [[t, 10, "NaN" if n % 24 else 7] for n, t in enumerate(hours)]
    files = opened(save(tmp_path, table(["time", "H", "D"], rows)))
    assert next(rfc3339(t + 1) for t, ticks in files.rows() for x in ticks if x.bid == 7) == "2024-01-02T00:00:00Z"


@pytest.mark.parametrize(
    "zone",
    [timezone(timedelta(hours=5.5)), dateutil.tz.gettz("Asia/Kolkata"), dateutil.tz.tzoffset(None, 19800)],
    ids=str,
)
def test_a_frames_zone_comes_back_whatever_its_kind(zone):
    frame = pd.DataFrame({"A": [1.0, 2, 3]}, pd.date_range("2024-01-01 05:30", periods=3, tz=zone))
    for prices in (frame, frame.reset_index(names="date")):
        result = streamer.backtest(prices)
        assert result.equity.index[0].isoformat() == "2024-01-02T05:30:00+05:30"
        assert result.fills()["time"][0].utcoffset() == timedelta(hours=5.5)


def test_a_zone_applies_only_to_a_frame_that_has_none():
    naive = pl.DataFrame({"t": pd.date_range("2024-01-01", periods=2).to_numpy(), "A": [100.5, 2]})
    assert span(naive, time_zone="+01:00")[0] == "2023-12-31T23:00:00Z"
    zoned = naive.with_columns(pl.col("t").dt.replace_time_zone("Asia/Tokyo"))
    assert span(zoned, time_zone="+01:00")[0] == "2023-12-31T15:00:00Z"


def test_the_flags_reach_the_commands_and_the_replay(tmp_path):
    path = newest_first(tmp_path, "Dag", ["240319", "240320", "240321"])
    flags = ["--time-column", "Dag", "--time-format", "%y%m%d", "--time-zone", "+01:00", "--symbols", "aaa"]
    assert "2024-03-18T23:00:00Z" in running.streamer("inspect", "--json", path, *flags).stdout
    assert ReplayAdapter(path, time_column="Dag", time_format="%y%m%d", time_zone="+01:00")


BAD = [True, 1.5, b"x", {"a": 1}, object(), "\0", [None], np.array(3)]


@pytest.mark.parametrize("name", Hints.__dataclass_fields__)
def test_every_bad_hint_is_an_input_error(name, tmp_path):
    path = save(tmp_path, f"time,A\n{HOURS}")
    for value in [*BAD, "nonsense", "hex", "%Q", "%d%d", "../x", "9" * 5000, -1, [], np.ones((2, 2, 2)), "A,,"]:
        with pytest.raises(InputError):
            list(opened(path, **{name: value}).traded() if name == "volumes" else opened(path, **{name: value}).rows())
