"""Measures a table's times in one pass: where it starts and ends, and how long its candles are."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from streamer.prices.columns.layout import Kind
from streamer.prices.times.candle_lengths import FOREVER, SHORTEST_MONTH, Run, Spacing, nominal_length
from streamer.prices.times.end_stamps import grid_of_end_stamps
from streamer.prices.times.timed_rows import TimedRows
from streamer.times import DAY, HOUR, MINUTE, SECOND

SymbolsIn = Callable[[int, list[str]], tuple[str, ...]]
"""Given a row's number and cells, it returns the symbols that have a price in it."""

_SAMPLE_TIMES = 2000
_SHORTEST_DAY = 23 * HOUR
ZONE_STEP = 15 * MINUTE


@dataclass
class Extent:
    first: int
    last: int
    count: int
    in_order: bool
    mean_gap: int
    times_of_day: Counter[int]
    """This counts the rows by their time of day, until those are too many to be of use."""
    holds_closes: bool = False
    """Whether a row is a close, and not a tick."""
    interval: int = 0
    """This is the usual length of a candle, or 0."""
    longer_candles: dict[str, list[Run]] = field(default_factory=dict)
    """These are each symbol's runs of candles that are longer than `interval`."""
    has_a_row_a_period: bool = False
    """Whether each row has a cell for every symbol, and a period to itself."""
    daily_stamps: frozenset[int] = frozenset()
    """If no symbol has more than a close a day, these are the times of day that they are stamped with."""
    has_several_zones: bool = False
    """Whether those closes are not all stamped alike on one day."""

    def longer_candle_at(self, symbol: str, stamp: int) -> int:
        """Returns the length of the symbol's candle if it is longer than the usual ones, and else 0."""
        for run in self.longer_candles.get(symbol, ()):
            if run.start <= stamp < run.end:
                return run.length
        return 0


class _Tally:
    """Sums up the rows' times, in the order in which they are added."""

    def __init__(self, has_a_symbol_column: bool) -> None:
        self.count = 0
        self.first = FOREVER
        self.last = -FOREVER
        self.least_step = FOREVER
        """This is the least step from a row to the next. It is negative if they are out of order."""
        self.common_step = 0
        """Every step is a multiple of this."""
        self.times_of_day: Counter[int] = Counter()
        self.symbols: set[str] = set()
        self.spacing = Spacing()
        self._has_a_symbol_column = has_a_symbol_column
        self._early_times: list[tuple[str, int]] = []
        self._previous: int | None = None

    def add(self, time: int, symbols: tuple[str, ...]) -> None:
        if self._previous is not None:
            step = time - self._previous
            if step < self.least_step:
                self.least_step = step
            if step != self.common_step:
                self.common_step = math.gcd(self.common_step, step)
        if time < self.first:
            self.first = time
        if time > self.last:
            self.last = time
        if len(self.times_of_day) <= DAY // ZONE_STEP:
            self.times_of_day[time % DAY] += 1
        if self._has_a_symbol_column:
            self.symbols.add(symbols[0])
        if self.count < _SAMPLE_TIMES:
            self._early_times.append((symbols[0] if self._has_a_symbol_column else "", time))
        if self.least_step >= 0:
            self.spacing.add(time, symbols)
        self.count += 1
        self._previous = time

    def early_gaps(self) -> list[int]:
        """Returns the gaps between the rows of each symbol, among the first rows."""
        pairs = pairwise(sorted(self._early_times))
        return [later - time for (symbol, time), (later_symbol, later) in pairs if symbol == later_symbol]

    def mean_gap(self) -> int:
        series = len(self.symbols) or 1
        return (self.last - self.first) * series // max(self.count - series, 1)


def measure(rows: TimedRows, symbols_in: SymbolsIn) -> Extent | None:
    """Returns None if there is no row. It sets `rows` to give the opening of a candle that is stamped with its end."""
    extent = _measure(rows, symbols_in)
    if not extent or not extent.holds_closes or not rows.timing or rows.timing.at_close or rows.end_stamps:
        return extent
    grid = grid_of_end_stamps(extent.times_of_day)
    if not grid:
        return extent
    rows.end_stamps = grid
    by_ends = _measure(rows, symbols_in)
    if not by_ends or not by_ends.interval:  # with no candle to wait for, a price is known at its stamp
        rows.end_stamps = None
        return extent
    rows.end_to_opening = DAY if by_ends.interval >= SHORTEST_MONTH else by_ends.interval  # to a month's last day
    by_openings = _measure(rows, symbols_in)
    if by_openings and all(time % grid.step for time in extent.times_of_day):
        by_openings.longer_candles = {}  # every row gave its own end, however long its candle
    return by_openings


def _measure(rows: TimedRows, symbols_in: SymbolsIn) -> Extent | None:
    has_a_symbol_column = rows.layout.symbol_column is not None
    tally = _Tally(has_a_symbol_column)
    for time, number, cells in rows:
        tally.add(time, symbols_in(number, cells))
    if not tally.count:
        return None
    extent = Extent(tally.first, tally.last, tally.count, tally.least_step >= 0, tally.mean_gap(), tally.times_of_day)
    _find_usual_candle(extent, rows.layout.kind, tally)
    if extent.interval and rows.timing and not rows.timing.at_close:
        if not extent.in_order:
            tally = _Tally(has_a_symbol_column)
            for time, number, cells in rows.in_time_order():
                tally.add(time, symbols_in(number, cells))
        _find_candles_by_symbol(extent, tally)
    if not has_a_symbol_column and not extent.longer_candles:
        extent.has_a_row_a_period = 0 < extent.interval <= tally.least_step
    return extent


def _find_usual_candle(extent: Extent, kind: Kind, tally: _Tally) -> None:
    gaps = list(map(nominal_length, tally.early_gaps()))
    counts = Counter(gap for gap in gaps if gap)
    usual = max(counts, key=lambda gap: (counts[gap], -gap), default=0)
    evenly_spaced = usual >= SECOND and counts[usual] >= max(0.4 * counts.total(), min(len(gaps), 2))
    sparse_prices = kind == "prices" and extent.mean_gap >= MINUTE
    snapshots = kind != "trades" and 0 not in gaps and (evenly_spaced or sparse_prices)
    extent.holds_closes = kind in ("candles", "closes") or snapshots
    if not extent.holds_closes:
        return
    if evenly_spaced:
        extent.interval = usual
    elif tally.common_step >= MINUTE:
        extent.interval = tally.common_step


def _find_candles_by_symbol(extent: Extent, tally: _Tally) -> None:
    """A candle is as long as its own symbol's rows are apart, whatever rows of others lie between."""
    spacing = tally.spacing
    shortest = spacing.shortest_candle()
    least_gap = spacing.least_gap()
    symbols_interleave = spacing.closest_rows < least_gap and extent.interval < least_gap
    if shortest and (2 * shortest <= extent.interval or symbols_interleave):
        extent.interval = shortest
    extent.longer_candles = spacing.longer_than(extent.interval)
    if least_gap >= _SHORTEST_DAY and all(time % ZONE_STEP == 0 for time in tally.times_of_day):
        extent.daily_stamps = frozenset(tally.times_of_day)
        extent.has_several_zones = spacing.closest_rows < _SHORTEST_DAY
