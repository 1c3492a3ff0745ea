"""Recognises candles that are stamped with their last instant, such as 23:59:59.999, and not with their opening."""

from collections import Counter
from typing import NamedTuple

from streamer.times import MINUTE, SECOND


class Grid(NamedTuple):
    """Candles end at multiples of `step`, and a stamp up to `reach` before one of them marks that end."""

    step: int
    reach: int

    def marks_an_end(self, stamp: int) -> bool:
        return 0 < -stamp % self.step <= self.reach

    def end_at(self, stamp: int) -> int:
        return stamp + -stamp % self.step


_GRIDS = (Grid(30 * MINUTE, MINUTE), Grid(MINUTE, SECOND))  # 23:59 or 23:59:59, and 10:04:59.999


def grid_of_end_stamps(times_of_day: Counter[int]) -> Grid | None:
    """Returns the grid on which some rows mark an end, if all others but one for an unfinished candle lie on it."""
    for grid in _GRIDS:
        ends = sum(count for time, count in times_of_day.items() if grid.marks_an_end(time))
        strays = [time for time in times_of_day if time % grid.step and not grid.marks_an_end(time)]
        recurs = any(count > 1 for time, count in times_of_day.items() if grid.marks_an_end(time))
        if ends and len(strays) <= 1 and (recurs or ends == times_of_day.total()):
            return grid
    return None
