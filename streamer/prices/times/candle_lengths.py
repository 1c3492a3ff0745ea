"""How long each candle is, where a file's are not all alike: a close is not known until its candle has ended."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from streamer.times import DAY, HOUR, next_month, to_datetime

_MONTHS = {1: (25, 35), 2: (57, 64), 3: (85, 96), 6: (178, 188), 12: (360, 371)}
_RUN = 3
_MOST_STRETCHES = 1000


def months_in(gap: int) -> int:
    """The number of months that a gap is, or 0."""
    return next((months for months, (least, most) in _MONTHS.items() if least * DAY <= gap <= most * DAY), 0)


def evened(gap: int) -> int:
    """The same for every month, quarter or year."""
    return (
        {0: gap, 1: 28 * DAY, 2: 59 * DAY, 3: 89 * DAY, 6: 181 * DAY, 12: 365 * DAY}[months_in(gap)]
        if gap > 24 * DAY
        else gap
    )


def end_of(stamp: int, length: int) -> int:
    if length < 28 * DAY or not (months := months_in(length)):
        return stamp + length
    if to_datetime(stamp).day > 24:  # a month that is stamped with its last day
        return stamp + DAY
    return next_month(stamp, months) + (stamp - next_month(stamp, 0)) * (to_datetime(stamp).day > 4)


@dataclass
class _Series:
    last: int
    gap: int = 0
    run: int = 0
    run_from: int = 0
    gaps: int = 0
    least: int = 2**63
    open: bool = False
    stretches: list[list[int]] = field(default_factory=list)
    """The first stamp, the end and the spacing of each stretch of evenly spaced rows."""

    def add(self, gap: int, times: int) -> None:
        even, self.least = evened(gap), min(gap, self.least)
        if even != self.gap:
            self.gap, self.run, self.run_from = even, 0, self.last
        if self.open and even < self.stretches[-1][2]:
            self.open, self.stretches[-1][1] = False, self.last
        self.run, self.gaps, self.last = self.run + times, self.gaps + times, self.last + gap * times
        if (
            self.run >= _RUN
            and not (self.open and even == self.stretches[-1][2])
            and len(self.stretches) < _MOST_STRETCHES
        ):
            if self.open:
                self.stretches[-1][1] = self.run_from
            self.open = True
            self.stretches.append([self.run_from, 2**63, even])


class Spacing:
    """Is told of each row in time order, with the series that have a price in it."""

    def __init__(self) -> None:
        self._series: dict[Hashable, _Series] = {}
        self._held: tuple[Sequence[Hashable], int, int] = (), 0, 0
        self._repeats = 0
        self.closest = 2**63
        """The least gap between two rows of different times."""

    def add(self, time: int, present: Sequence[Hashable]) -> None:
        before, last, gap = self._held
        if present == before and time - last == gap > 0:  # as nearly every row is, so they are only counted
            self._held, self._repeats = (before, time, gap), self._repeats + 1
            return
        if self._repeats:
            self._flush()
        if self._series and 0 < time - last < self.closest:
            self.closest = time - last
        for key in present:
            if (series := self._series.get(key)) is None:
                self._series[key] = _Series(time)
            elif series.last < time:
                series.add(time - series.last, 1)
        self._held = present, time, time - last

    def finest(self) -> int:
        self._flush()
        return min((gap for series in self._series.values() for _, _, gap in series.stretches), default=0)

    def least_gap(self) -> int:
        """Between two rows of one series, or 0."""
        self._flush()
        return min((series.least for series in self._series.values() if series.gaps), default=0)

    def longer_than(self, usual: int) -> dict[Hashable, list[list[int]]]:
        """Each series' stretches of candles that are longer than `usual`."""
        self._flush()
        found = {}
        for key, series in self._series.items():
            stretches = series.stretches
            if 0 < series.gaps == series.run < _RUN and series.gap in (DAY, 7 * DAY, 28 * DAY):
                stretches = [[series.run_from, 2**63, series.gap]]
            if longer := [s for s in stretches if s[2] >= 2 * usual and (s[2] >= HOUR or len(stretches) == 1)]:
                found[key] = longer
        return found

    def _flush(self) -> None:
        present, _, gap = self._held
        for key in present if self._repeats else ():
            self._series[key].add(gap, self._repeats)
        self._repeats = 0
