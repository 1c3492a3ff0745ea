"""How the cells of a row become its time: the format, the order of day and month, and the zone."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, tzinfo

from streamer.errors import InputError
from streamer.prices.cells import stamps, zones
from streamer.prices.columns.header import Sample
from streamer.prices.columns.time_column import find_times
from streamer.prices.hints import Hints
from streamer.times import from_datetime

_DAY_OR_MONTH_FIRST = re.compile(r"\s*(?:[a-zA-Z]+, +)?\d\d?[-/ ]+\d")
_SHORT_DATE = re.compile(r"(\d\d)[-/.](\d\d)[-/.](\d\d)(?!\d)")


@dataclass(frozen=True)
class Timing:
    dates: tuple[int, ...]
    form: str | None
    order: stamps.DateOrder | None
    at_close: bool
    """A candle is stamped with its end."""
    clock: int | None = None
    """A column with the time of day."""
    zone: tzinfo | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return self.dates if self.clock is None else (*self.dates, self.clock)

    def moment(self, cells: list[str]) -> datetime | int:
        """Raises ValueError, with a reason that reads well after the cells' text."""
        dates = self.dates
        text = cells[dates[0]] if len(dates) == 1 else " ".join(cells[index].strip() for index in dates)
        found = stamps.formatted(text, self.form) if self.form else stamps.read(text, self.order)
        if self.clock is None or isinstance(found, int):
            return found
        clock = stamps.time_of_day(cells[self.clock])
        return datetime.combine(found, clock, clock.tzinfo or found.tzinfo)

    def instants(self, cells: list[str]) -> tuple[int, int]:
        """The earlier and the later that the cells may mean. They differ in the hour that comes twice in autumn."""
        found = self.moment(cells)
        if isinstance(found, int):
            return found, found
        if self.zone is None or found.tzinfo:
            return (instant := from_datetime(found)), instant
        early, late = (from_datetime(found.replace(tzinfo=self.zone, fold=fold)) for fold in (0, 1))
        return early, max(early, late)

    def sampled(self, rows: list[list[str]]) -> list[int]:
        """The times of those rows that have one."""
        return [found if isinstance(found, int) else from_datetime(found) for found in _moments(self, rows)]

    def in_words(self, sample: Sample) -> dict[str, str]:
        row = next((row for row in sample.data if _moments(self, [row])), sample.data[0])
        first = next(iter(_moments(self, [row])), 0)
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
    timing = Timing(dates, form, hints.date_order, sample.roles[dates[0]][0] == "close_time")
    if not (form or hints.date_order):
        _refuse_short_years(sample, dates[0])
    moments = _moments(timing, sample.data)
    if all(isinstance(found, datetime) and found.time() == time() for found in moments):
        timing = replace(timing, clock=_clock(sample, dates))
        if timing.clock is None:
            stated_zone = "UTC"  # a date is the same date everywhere
    if hints.time_zone:
        return replace(timing, zone=zones.zone_called(hints.time_zone))
    named = stated_zone or next(filter(None, (zones.named_in(sample.names[index]) for index in timing.columns)), None)
    if not named or all(isinstance(found, int) or found.tzinfo for found in moments):
        return timing
    if not (zone := zones.zone_called(named)):
        raise InputError(f'gives its zone as "{named}", which is not certain; for --time-zone, {zones.EXAMPLES}')
    return replace(timing, zone=None if zone is UTC else zone)


def date_order(cells: Iterable[tuple[int, str]]) -> stamps.DateOrder | None:
    """The first date that can be read only one way decides. `cells` are a column's, each with its row."""
    doubt = None
    for number, cell in cells:
        readings = stamps.orders_of(cell)
        if len(readings) == 1:
            return next(iter(readings))
        if not doubt and len(set(readings.values())) == 2:
            doubt = number, cell
        if not doubt and readings and not _DAY_OR_MONTH_FIRST.match(cell):
            return None
    if doubt:
        raise ValueError(
            f'row {doubt[0]}: "{doubt[1]}" may have the day or the month first, and no other '
            "date settles it; say which with --date-order dmy or --date-order mdy"
        )
    return None


def _moments(timing: Timing, rows: list[list[str]]) -> list[datetime | int]:
    found = []
    for row in rows:
        for each in [timing] if timing.order or timing.form else [timing, replace(timing, order="mdy")]:
            with suppress(ValueError):
                found.append(each.moment(row))
                break
    return found


def _clock(sample: Sample, dates: tuple[int, ...]) -> int | None:
    for index, kind in enumerate(sample.kinds):
        if index in dates:
            continue
        if kind == "clock":
            return index
        if sample.names[index].strip("<>").casefold() == "time":  # 0930 or 093000
            with suppress(ValueError):
                if [stamps.time_of_day(cell) for cell in sample.column(index)]:
                    return index
    return None


def _refuse_short_years(sample: Sample, index: int) -> None:
    """24/03/19, 24/03/20 and 24/03/21 are more likely three days running than one day in three years."""
    fields = [found.groups() for cell in sample.column(index) if (found := _SHORT_DATE.match(cell.strip()))]
    if fields and all(int(month) <= 12 and 0 < int(day) <= 31 for _, month, day in fields):
        firsts, _, lasts = (len(set(column)) for column in zip(*fields, strict=True))
        if lasts > firsts:
            raise InputError(
                f'has a column {sample.label(index)} whose "{sample.data[0][index]}" may have the year first or last; '
                'say which, as in --time-format "%y/%m/%d" or --date-order dmy'
            )
