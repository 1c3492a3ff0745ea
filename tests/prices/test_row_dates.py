"""A daily or monthly stamp late in UTC's day may be of that date or the next. Where that matters, the user says."""

import pandas as pd
import pytest
from streamer_adapters.replay import ReplayAdapter

import streamer
from streamer import InputError
from streamer.times import rfc3339
from tests.prices.test_providers import save, table
from tests.prices.test_volumes import opened
from tests.support import running

DAYS = pd.date_range("2024-03-06", periods=8)  # New York's clocks change on the 10th
MONTHS = pd.date_range("2024-01-01", periods=8, freq="MS")
CLOSES = [100.5, 110.5, 99.5, 120.5, 101.5, 125.5, 98.5, 130.5]
NAMES_THE_FLAG = "LATE.csv has rows at .* --row-date same or --row-date next"


def at(dates, clock, zone):
    return (dates + pd.Timedelta(f"{clock}:00")).tz_localize(zone)


def saved(folder, name, stamps):
    return save(folder, table(["date", "close"], zip(stamps, CLOSES, strict=True)), f"{name}.csv")


def ends(prices, **hints):
    rows = opened(prices, **hints).rows()
    return [rfc3339(time + 1) for time, ticks in rows for tick in ticks if tick.symbol == "LATE"]


def midnights(dates):
    return [f"{date.date()}T00:00:00Z" for date in dates]


NEW_YORK_CLOSES = at(DAYS, "16:00", "America/New_York")
WITH_AN_EARLY_CLOSE = [*NEW_YORK_CLOSES[:6], NEW_YORK_CLOSES[6] - pd.Timedelta("3h"), NEW_YORK_CLOSES[7]]


@pytest.mark.parametrize(
    ("dates", "stamps", "row_date"),
    [
        (DAYS, NEW_YORK_CLOSES, "same"),
        (DAYS, NEW_YORK_CLOSES.tz_localize(None), "same"),
        (DAYS, WITH_AN_EARLY_CLOSE, "same"),
        (DAYS, [int(stamp.timestamp()) for stamp in at(DAYS, "09:30", "America/New_York")], "same"),
        (DAYS, at(DAYS, "00:00", "Asia/Shanghai").tz_convert("UTC"), "next"),
        (MONTHS, at(MONTHS + pd.offsets.MonthEnd(), "16:00", "America/New_York"), "same"),
        (MONTHS, at(MONTHS, "00:00", "Europe/Berlin").tz_convert("UTC"), "next"),
    ],
)
def test_beside_bare_dates_it_is_refused_and_then_shares_their_periods(dates, stamps, row_date, tmp_path):
    paths = [saved(tmp_path, "LATE", stamps), saved(tmp_path, "BARE", dates.date)]
    with pytest.raises(InputError, match=NAMES_THE_FLAG):
        opened(paths)
    assert ends(paths, row_date=row_date) == midnights(dates.shift(1))


def test_a_learner_earns_nothing_from_a_copy_of_the_same_closes(tmp_path):
    paths = [saved(tmp_path, "LATE", NEW_YORK_CLOSES), saved(tmp_path, "BARE", DAYS.date)]
    summary = streamer.backtest(paths, "olmar", frictionless=True, row_date="same").summary
    assert summary["results"][0]["wealth"] == pytest.approx(130.5 / 100.5)


def test_it_is_refused_beside_hours_and_beside_other_stamps_in_its_own_file(tmp_path):
    hours = saved(tmp_path, "HOURS", pd.date_range("2024-03-06 16:00", periods=8, freq="h"))
    with pytest.raises(InputError, match=NAMES_THE_FLAG):
        opened([saved(tmp_path, "LATE", NEW_YORK_CLOSES), hours])
    rows = [[day, "BARE", 7.5] for day in DAYS.date] + [[stamp, "LATE", 8.5] for stamp in NEW_YORK_CLOSES]
    path = save(tmp_path, table(["date", "symbol", "close"], rows), "LATE.csv")
    with pytest.raises(InputError, match=NAMES_THE_FLAG):
        opened(path)
    assert ends(path, row_date="same") == midnights(DAYS.shift(1))


def test_alone_it_opens_its_candle_with_a_note_that_names_the_flag(tmp_path):
    path = saved(tmp_path, "LATE", NEW_YORK_CLOSES)
    assert ends(path)[0] == "2024-03-07T21:00:00Z"
    assert "--row-date same" in opened(path).notes[0]
    assert ends(path, row_date="same") == midnights(DAYS.shift(1))
    assert opened(path, row_date="same").notes == []


def test_months_that_open_in_the_east_are_not_taken_for_month_ends(tmp_path):
    in_tokyo = at(MONTHS, "00:00", "Asia/Tokyo")
    path = saved(tmp_path, "LATE", in_tokyo.tz_convert("UTC"))
    with pytest.raises(InputError, match=NAMES_THE_FLAG):
        opened(path)
    assert ends(path, row_date="next") == midnights(MONTHS.shift(1))
    hours = saved(tmp_path, "HOURS", pd.date_range("2024-01-01", periods=8, freq="h"))
    assert ends([saved(tmp_path, "LATE", in_tokyo), hours]) == midnights(MONTHS.shift(1))


def test_a_local_midnight_needs_no_flag_and_is_not_moved_by_one(tmp_path):
    days = pd.date_range("2024-03-28", periods=8)  # London's midnight is UTC's until the 31st
    paths = [saved(tmp_path, "LATE", at(days, "00:00", "Europe/London")), saved(tmp_path, "BARE", days.date)]
    assert ends(paths) == ends(paths, row_date="same") == midnights(days.shift(1))


def test_a_frames_volumes_move_with_its_prices():
    prices = pd.DataFrame({"LATE": CLOSES}, NEW_YORK_CLOSES)
    files = opened(prices, volumes=prices * 2, row_date="same")
    assert [value for _, _, _, value in files.traded()] == [close * 2 for close in CLOSES]


def test_the_flag_reaches_the_commands_and_the_replay(tmp_path):
    saved(tmp_path, "LATE", NEW_YORK_CLOSES)
    saved(tmp_path, "BARE", DAYS.date)
    assert "from 2024-03-06 to 2024-03-13" in " ".join(
        running.streamer("inspect", tmp_path, "--row-date", "same").stdout.split()
    )
    assert ReplayAdapter(tmp_path, row_date="same")
