"""Settles how the cells of a row become its time: the format, the order of day and month, and the zone."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, tzinfo

from streamer.errors import InputError
from streamer.prices.cells import stamps, zones
from streamer.prices.columns.sample import TIMELIKE, Sample
from streamer.prices.columns.time_column import find_times
from streamer.prices.hints import Hints
from streamer.prices.rows.reader import Row
from streamer.times import HOUR, MINUTE, from_datetime

_DAY_OR_MONTH_FIRST = re.compile(r"\s*(?:[a-zA-Z]+, +)?\d\d?[-/ ]+\d")
_NAMES_AN_INSTANT = re.compile("time|date|stamp|unix|epoch|utc", re.IGNORECASE)
_NAMES_ANOTHER_INSTANT = re.compile("close|end|next|expir|high|low", re.IGNORECASE)
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)\W*$", re.IGNORECASE)
_SHORT_DATE = re.compile(r"(\d\d)[-/.](\d\d)[-/.](\d\d)(?!\d)")


@dataclass(frozen=True)
class Timing:
    dates: tuple[int, ...]
    """These columns together give the date, and mostly the time of day too."""
    form: str | None
    order: stamps.DateOrder | None
    at_close: bool
    """Whether a candle is stamped with its end."""
    clock: int | None = None
    """This column gives the time of day, if it has one of its own."""
    zone: tzinfo | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return self.dates if self.clock is None else (*self.dates, self.clock)

    def as_written(self, cells: list[str]) -> datetime | int:
        """Returns the row's time before `zone` is applied. A ValueError's reason reads well after the cells' text."""
        dates = self.dates
        text = cells[dates[0]] if len(dates) == 1 else " ".join(cells[index].strip() for index in dates)
        written = stamps.formatted(text, self.form) if self.form else stamps.read(text, self.order)
        if self.clock is None or isinstance(written, int):
            return written
        clock = stamps.time_of_day(cells[self.clock])
        return datetime.combine(written, clock, clock.tzinfo or written.tzinfo)

    def instants(self, cells: list[str]) -> tuple[int, int]:
        """Returns the earlier and the later that the cells may mean. They differ in the hour that comes twice."""
        written = self.as_written(cells)
        if isinstance(written, int):
            return written, written
        if self.zone is None or written.tzinfo:
            instant = from_datetime(written)
            return instant, instant
        early, late = (from_datetime(written.replace(tzinfo=self.zone, fold=fold)) for fold in (0, 1))
        return early, max(early, late)

    def sampled(self, rows: list[list[str]]) -> list[int]:
        """Returns the times of those rows that have one."""
        return list(map(stamps.instant_of, _written_times(self, rows)))

    def zone_of(self, cells: list[str]) -> tzinfo:
        """Returns the zone or the offset of a row's time."""
        written = self.as_written(cells)
        written_zone = written.tzinfo if isinstance(written, datetime) else None
        return written_zone or self.zone or UTC

    def in_words(self, sample: Sample) -> dict[str, str]:
        row = next((row for row in sample.data if _written_times(self, [row])), sample.data[0])
        first = next(iter(_written_times(self, [row])), 0)
        zone = "UTC"
        if isinstance(first, datetime) and first.tzinfo:
            zone = "offsets as written" if first.utcoffset() else "UTC"
        elif isinstance(first, datetime) and self.zone:
            zone = str(self.zone)
        form = self.form or stamps.form_of(row[self.dates[0]], self.order)
        return {"column": " and ".join(map(sample.label, self.columns)), "form": form, "zone": zone}


def find_timing(sample: Sample, hints: Hints, stated_zone: str | None) -> Timing | None:
    dates, form = find_times(sample, hints)
    if not dates:
        if hints.time_zone:
            raise InputError("has no times for --time-zone to apply to")
        return None
    timing = Timing(dates, form, hints.date_order, at_close=sample.roles[dates[0]] == "close_time")
    if not (form or hints.date_order):
        _refuse_short_years(sample, dates[0])
    written_times = _written_times(timing, sample.data)
    has_bare_dates = False
    if all(isinstance(written, datetime) and written.time() == time() for written in written_times):
        timing = replace(timing, clock=_clock_column(sample, dates))
        has_bare_dates = timing.clock is None
    if hints.time_zone:
        return replace(timing, zone=zones.zone_called(hints.time_zone))
    if has_bare_dates or all(map(stamps.states_its_instant, written_times)):  # a date is the same date everywhere
        return timing
    zone_name = stated_zone or _zone_in_names(sample, timing)
    if zone_name:
        return replace(timing, zone=_zone_called(zone_name))
    if hints.time_column or hints.time_format:
        return timing
    return _column_with_the_instant(sample, timing) or timing


def with_date_order(timing: Timing, rows: Iterable[Row], source: str) -> Timing:
    """The first date that can be read only one way settles whether the day or the month comes first."""
    if timing.order or timing.form:
        return timing
    in_doubt = None
    for number, cells in rows:
        text = " ".join(cells[index] for index in timing.dates if index < len(cells))
        readings = stamps.orders_of(text)
        if len(readings) == 1:
            return replace(timing, order=next(iter(readings)))
        if in_doubt or not readings:
            continue
        if readings["dmy"] != readings["mdy"]:
            in_doubt = f'row {number}: "{text}"'
        elif not _DAY_OR_MONTH_FIRST.match(text):
            return timing
    if in_doubt:
        raise InputError(
            f"{source}, {in_doubt} may have the day or the month first, and no other "
            "date settles it; say which with --date-order dmy or --date-order mdy"
        )
    return timing


def _column_with_the_instant(sample: Sample, unmarked: Timing) -> Timing | None:
    """Finds a column that has the same times with their zone settled, and so shows that `unmarked` is not in UTC."""
    if any(_IN_UTC.search(sample.names[index]) for index in unmarked.columns):
        return None
    for index, name in enumerate(sample.names):
        if index in unmarked.columns or sample.kinds[index] not in TIMELIKE or _NAMES_ANOTHER_INSTANT.search(name):
            continue
        if sample.roles[index] != "time" and not _NAMES_AN_INSTANT.search(name):
            continue
        other = Timing((index,), None, unmarked.order, unmarked.at_close)
        is_marked = _IN_UTC.search(name) or all(map(stamps.states_its_instant, _written_times(other, sample.data)))
        if is_marked and _differ_by_a_zone(sample, unmarked, other):
            return other
    return None


def _differ_by_a_zone(sample: Sample, one: Timing, other: Timing) -> bool:
    for order in ("dmy", "mdy"):
        times, other_times = (replace(timing, order=order).sampled(sample.data) for timing in (one, other))
        offsets = {time - other_time for time, other_time in zip(times, other_times, strict=False)}
        if any(offsets) and all(offset % (15 * MINUTE) == 0 and abs(offset) <= 14 * HOUR for offset in offsets):
            return True
    return False


def _zone_in_names(sample: Sample, timing: Timing) -> str | None:
    return next(filter(None, (zones.named_in(sample.names[index]) for index in timing.columns)), None)


def _zone_called(name: str) -> tzinfo | None:
    """Returns None for UTC, which needs no conversion."""
    zone = zones.zone_called(name)
    if not zone:
        raise InputError(f'gives its zone as "{name}", which is not certain; for --time-zone, {zones.EXAMPLES}')
    return None if zone is UTC else zone


def _written_times(timing: Timing, rows: list[list[str]]) -> list[datetime | int]:
    """Leaves out the rows that have no time. While the order of day and month is open, either will do."""
    ways = [timing]
    if not (timing.order or timing.form):
        ways.append(replace(timing, order="mdy"))
    found = []
    for row in rows:
        for way in ways:
            with suppress(ValueError):
                found.append(way.as_written(row))
                break
    return found


def _clock_column(sample: Sample, dates: tuple[int, ...]) -> int | None:
    for index, kind in enumerate(sample.kinds):
        if index in dates:
            continue
        if kind == "clock":
            return index
        is_named_time = sample.names[index].strip("<>").casefold() == "time"
        if is_named_time and all(map(_is_a_time_of_day, sample.column(index))):  # such as 0930 or 093000
            return index
    return None


def _is_a_time_of_day(cell: str) -> bool:
    try:
        stamps.time_of_day(cell)
    except ValueError:
        return False
    return True


def _refuse_short_years(sample: Sample, index: int) -> None:
    """24/03/19, 24/03/20 and 24/03/21 are more likely three days running than one day in three years."""
    matches = (_SHORT_DATE.match(cell.strip()) for cell in sample.column(index))
    dates = [match.groups() for match in matches if match]
    if not all(int(month) <= 12 and 0 < int(day) <= 31 for _, month, day in dates):
        return
    if len({last for _, _, last in dates}) > len({first for first, _, _ in dates}):
        raise InputError(
            f'has a column {sample.label(index)} whose "{sample.data[0][index]}" may have the year first or last; '
            'say which, as in --time-format "%y/%m/%d" or --date-order dmy'
        )
