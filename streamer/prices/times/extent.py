"""What one pass over a table's times shows: where it starts and ends, and how long its candles are."""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import pairwise

from streamer.prices.columns.layout import Kind, Layout
from streamer.prices.times.candle_lengths import Spacing, evened
from streamer.prices.times.timed_rows import Record, Records
from streamer.prices.times.timing import Timing
from streamer.times import DAY, HOUR, MINUTE, SECOND

_SAMPLE_TIMES = 2000
_SHORTEST_DAY = 23 * HOUR
_ZONE_STEP = 15 * MINUTE


@dataclass
class Extent:
    first: int
    last: int
    count: int = 0
    in_order: bool = True
    mean_gap: int = 0
    settled: bool = False
    """A row is a close, and not a tick."""
    interval: int = 0
    """The length of a candle, or 0."""
    longer: dict[Hashable, list[list[int]]] = field(default_factory=dict)
    """By symbol, the stretches in which candles are longer than `interval`."""
    row_a_period: bool = False
    """Each row has every symbol, and a period to itself."""
    midnights: frozenset[int] = frozenset()
    """If no symbol has more than a close a day, the times of day that they are stamped with."""
    several_zones: bool = False
    """Those closes are not all stamped alike on one day."""


def measure(
    records: Records, present: Callable[[Record], list[str]], layout: Layout, timing: Timing | None
) -> Extent | None:
    """`present` gives the symbols that have a price in a row. None if there is no row."""
    extent, spacing, long = None, Spacing(), layout.symbol is not None
    early: list[tuple[str, int]] = []
    symbols: set[str] = set()
    times_of_day: set[int] = set()
    previous = closest = grain = 0
    for record in records:
        time, found = record[0], present(record)
        if extent is None:
            extent, previous = Extent(time, time), time
        elif extent.count == 1 or time - previous < closest:
            closest = time - previous
        if extent.count < _SAMPLE_TIMES:
            early.append((found[0] if long else "", time))
        if long:
            symbols.add(found[0])
        if time != previous or not extent.count:
            if time < previous:
                extent.in_order, extent.first = False, min(extent.first, time)
            elif time > extent.last:
                extent.last = time
            grain, previous = math.gcd(grain, time - previous), time
            if len(times_of_day) <= DAY // _ZONE_STEP:
                times_of_day.add(time % DAY)
        extent.count += 1
        if extent.in_order:
            spacing.add(time, found)
    if extent is None:
        return None
    series = len(symbols) or 1
    extent.mean_gap = (extent.last - extent.first) * series // max(extent.count - series, 1)
    _settle(extent, layout.kind, [b[1] - a[1] for a, b in pairwise(sorted(early)) if a[0] == b[0]], grain)
    if extent.interval and timing and not timing.at_close:
        if not extent.in_order:
            spacing, closest, previous = Spacing(), 2**63, -(2**63)
            for record in records.in_time_order():
                spacing.add(record[0], present(record))
                closest, previous = min(closest, record[0] - previous), record[0]
        _by_symbol(extent, spacing, times_of_day)
    extent.row_a_period = not long and not extent.longer and 0 < extent.interval <= closest
    return extent


def _settle(extent: Extent, kind: Kind, gaps: list[int], grain: int) -> None:
    gaps = list(map(evened, gaps))
    usual, times = max(Counter(filter(None, gaps)).items(), key=lambda g: (g[1], -g[0]), default=(0, 0))
    even = usual >= SECOND and times >= max(0.4 * sum(map(bool, gaps)), min(len(gaps), 2))
    snapshots = kind != "trades" and 0 not in gaps and (even or (kind == "prices" and extent.mean_gap >= MINUTE))
    extent.settled = kind in ("candles", "closes") or snapshots
    if extent.settled:
        extent.interval = usual if even else grain if grain >= MINUTE else 0


def _by_symbol(extent: Extent, spacing: Spacing, times_of_day: set[int]) -> None:
    """A candle is as long as its own symbol's rows are apart, whatever rows of others lie between."""
    finest, least = spacing.finest(), spacing.least_gap()
    interleaved = spacing.closest < least
    if 0 < 2 * finest <= extent.interval or (finest and interleaved and extent.interval < least):
        extent.interval = finest
    extent.longer = spacing.longer_than(extent.interval)
    if least >= _SHORTEST_DAY and not any(time % _ZONE_STEP for time in times_of_day):
        extent.midnights, extent.several_zones = frozenset(times_of_day), spacing.closest < _SHORTEST_DAY
