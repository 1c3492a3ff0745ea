"""Finds how long each candle is, where a file's are not all alike. A close is not known until its candle has ended."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.times import DAY, HOUR, next_month, to_datetime

SHORTEST_MONTH = 28 * DAY
FOREVER = 2**63


class _Days(NamedTuple):
    """These are the days between rows that are a number of months apart."""

    least: int
    nominal: int
    most: int


_DAYS_BY_MONTHS = {
    1: _Days(25, 28, 35),
    2: _Days(57, 59, 64),
    3: _Days(85, 89, 96),
    6: _Days(178, 181, 188),
    12: _Days(360, 365, 371),
}
_GAPS_A_RUN = 3
_MOST_RUNS = 1000


def months_in(gap: int) -> int:
    """Returns the number of months that a gap is, or 0."""
    for months, days in _DAYS_BY_MONTHS.items():
        if days.least * DAY <= gap <= days.most * DAY:
            return months
    return 0


def nominal_length(gap: int) -> int:
    """Returns one length for every month, one for every quarter, and so on. Any other gap is its own length."""
    months = months_in(gap) if gap > 24 * DAY else 0
    return _DAYS_BY_MONTHS[months].nominal * DAY if months else gap


def is_at_a_months_end(stamp: int) -> bool:
    return to_datetime(stamp).day > 24


def end_of(stamp: int, length: int) -> int:
    months = months_in(length) if length >= SHORTEST_MONTH else 0
    if not months:
        return stamp + length
    if is_at_a_months_end(stamp):
        return min(stamp + DAY, next_month(stamp))
    if to_datetime(stamp).day <= 4:  # a month that is stamped with its first trading day
        return next_month(stamp, months)
    return next_month(stamp, months) + stamp - next_month(stamp, 0)


@dataclass
class Run:
    """From the stamp `start` up to `end`, a symbol's rows are evenly spaced, `length` apart."""

    start: int
    end: int
    length: int


@dataclass
class _Series:
    """Follows the gaps between the rows of one symbol."""

    last_time: int
    gap_count: int = 0
    least_gap: int = FOREVER
    length: int = 0
    """This is the nominal length of the latest gap."""
    repeats: int = 0
    """So many gaps in a row have had that length."""
    repeats_from: int = 0
    runs: list[Run] = field(default_factory=list)
    open_run: Run | None = None

    def add(self, gap: int, times: int) -> None:
        length = nominal_length(gap)
        if length != self.length:
            self.length = length
            self.repeats = 0
            self.repeats_from = self.last_time
        if self.open_run and length < self.open_run.length:  # a longer gap may be no more than missing rows
            self.open_run.end = self.last_time
            self.open_run = None
        self.least_gap = min(gap, self.least_gap)
        self.repeats += times
        self.gap_count += times
        self.last_time += gap * times
        goes_on = self.open_run and self.open_run.length == length
        if self.repeats >= _GAPS_A_RUN and not goes_on and len(self.runs) < _MOST_RUNS:
            self._start_a_run()

    def runs_or_few_rows(self) -> list[Run]:
        """Rows that are too few for a run count as one if they are a day, a week or a month apart."""
        if 0 < self.gap_count == self.repeats < _GAPS_A_RUN and self.length in (DAY, 7 * DAY, SHORTEST_MONTH):
            return [Run(self.repeats_from, FOREVER, self.length)]
        return self.runs

    def _start_a_run(self) -> None:
        if self.open_run:
            self.open_run.end = self.repeats_from
        self.open_run = Run(self.repeats_from, FOREVER, self.length)
        self.runs.append(self.open_run)


class Spacing:
    """It is told of each row in time order, with the symbols that have a price in it."""

    def __init__(self) -> None:
        self.closest_rows = FOREVER
        """This is the least gap between two rows of different times, whatever their symbols."""
        self._series: dict[str, _Series] = {}
        self._last_symbols: Sequence[str] = ()
        self._last_time = 0
        self._last_gap = 0
        self._uncounted_rows = 0

    def add(self, time: int, symbols: Sequence[str]) -> None:
        gap = time - self._last_time
        self._last_time = time
        if gap == self._last_gap > 0 and symbols == self._last_symbols:  # as nearly every row is
            self._uncounted_rows += 1
            return
        self._count_rows()
        if self._series and 0 < gap < self.closest_rows:
            self.closest_rows = gap
        for symbol in symbols:
            series = self._series.get(symbol)
            if series is None:
                self._series[symbol] = _Series(time)
            elif series.last_time < time:
                series.add(time - series.last_time, 1)
        self._last_symbols = symbols
        self._last_gap = gap

    def shortest_candle(self) -> int:
        self._count_rows()
        return min((run.length for series in self._series.values() for run in series.runs), default=0)

    def least_gap(self) -> int:
        """Returns the least gap between two rows of one symbol, or 0."""
        self._count_rows()
        return min((series.least_gap for series in self._series.values() if series.gap_count), default=0)

    def longer_than(self, usual: int) -> dict[str, list[Run]]:
        """Returns each symbol's runs of candles that are longer than `usual`."""
        self._count_rows()
        found = {}
        for symbol, series in self._series.items():
            runs = series.runs_or_few_rows()
            longer = [run for run in runs if run.length >= 2 * usual and (run.length >= HOUR or len(runs) == 1)]
            if longer:
                found[symbol] = longer
        return found

    def _count_rows(self) -> None:
        if not self._uncounted_rows:
            return
        for symbol in self._last_symbols:
            self._series[symbol].add(self._last_gap, self._uncounted_rows)
        self._uncounted_rows = 0
