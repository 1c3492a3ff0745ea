"""Judges a column by its values, for files with no header or with names that are not known."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise, permutations
from statistics import fmean, median
from typing import NamedTuple

Values = Mapping[int, Sequence[float]]
"""These are the sampled values of each numeric column, oldest first."""

_MOST_COLUMNS = 12
_ENOUGH_ROWS = 3
_SURE_ROWS = 30
_SURELY_COUNTING = 20
# Where the high and the low stand among a candle's four columns. The commonest orders are tried first.
_HIGH_AND_LOW_PLACES = list(dict.fromkeys([(1, 2), (2, 3), (1, 0), *permutations(range(4), 2)]))
_PLACES_WITH_THE_CLOSE_LAST = ((1, 2), (2, 1), (1, 0))


class Candles(NamedTuple):
    ends: tuple[int, int]
    """These are the columns of the open and the close, in the file's order."""
    close: int | None
    """It is None if the values do not tell which of the two it is."""
    columns: tuple[int, ...]
    rows_with_a_range: int
    chained: bool
    """Whether each open follows on from the close before it."""


class _Bar(NamedTuple):
    """Of its two ends, one is the open and the other the close."""

    low: float
    first: float
    second: float
    high: float

    def is_bounded(self) -> bool:
        return 0 < self.low <= min(self.first, self.second) and max(self.first, self.second) <= self.high


def find_candles(values: Values, of_one_asset: bool) -> Candles | None:
    """Finds four columns that behave as a candle's: two bound the others in every row, and those cross each other.

    Assets at different price levels are bounded too, but keep their order and their distance. Unless the file is
    surely `of_one_asset`, that is ruled out.
    """
    closest_first = sorted(combinations(list(values)[:_MOST_COLUMNS], 4), key=lambda four: four[3] - four[0])
    for columns in closest_first:
        for places in _HIGH_AND_LOW_PLACES:
            candles = _as_candles(values, columns, places, of_one_asset)
            if candles:
                return candles
    return None


def _as_candles(
    values: Values, columns: tuple[int, ...], places: tuple[int, int], of_one_asset: bool
) -> Candles | None:
    """`places` are those of the high and the low among the four `columns`."""
    high, low = (columns[place] for place in places)
    first, second = (column for column in columns if column not in (high, low))
    bars = list(map(_Bar, values[low], values[first], values[second], values[high]))
    if not bars or sum(bar.is_bounded() for bar in bars) < 0.9 * len(bars):
        return None

    # A candle's open follows on from the close before it, more closely than its close does from the open before.
    gaps_if_second_closes = sum(abs(bar.first - before.second) for before, bar in pairwise(bars))
    gaps_if_first_closes = sum(abs(bar.second - before.first) for before, bar in pairwise(bars))
    smaller_gaps, larger_gaps = sorted([gaps_if_second_closes, gaps_if_first_closes])
    moves = sum(abs(bar.first - before.first) + abs(bar.second - before.second) for before, bar in pairwise(bars)) / 2
    chained = smaller_gaps < 0.5 * moves

    mean_range = sum(bar.high - bar.low for bar in bars) / len(bars)
    level = sum(bar.low for bar in bars) / len(bars)
    tight = len(bars) >= _ENOUGH_ROWS and mean_range * (len(bars) - 1) < 6 * moves and mean_range < 0.5 * level
    side_by_side = columns[3] - columns[0] == 3
    if not (chained or tight or (of_one_asset and side_by_side and mean_range < 10 * level)):
        return None

    if chained:
        gaps_tell = smaller_gaps < 0.5 * larger_gaps
    else:
        gaps_tell = smaller_gaps < 0.8 * larger_gaps and len(bars) > _SURE_ROWS
    close = None
    if gaps_tell:
        close = second if gaps_if_second_closes < gaps_if_first_closes else first
    elif places in _PLACES_WITH_THE_CLOSE_LAST:  # with overnight gaps, only the order tells
        close = columns[3]
    return Candles((first, second), close, columns, sum(bar.high > bar.low for bar in bars), chained)


def are_returns(values: Values) -> bool:
    """Returns are changes about zero, or factors about one that forget their past as no price does."""
    cells = [value for column in values.values() for value in column]
    if cells and sum(value < 0 for value in cells) >= max(0.15 * len(cells), 2):
        return True
    return bool(values) and all(map(_are_factors, values.values()))


def _are_factors(column: Sequence[float]) -> bool:
    if len(column) < _SURE_ROWS or len(set(column)) <= len(column) / 3:
        return False
    level = fmean(column)
    variance = fmean((value - level) * (value - level) for value in column)
    tolerance = min(max(0.01, math.sqrt(variance)), 0.1)
    if not abs(median(column) - 1) < tolerance:
        return False
    mean_square_step = fmean(step * step for step in _steps(column))
    return variance > 4e-6 * level * level and mean_square_step > 1.3 * variance


def numbers_rows(column: Sequence[float]) -> bool:
    """Whether a column counts for so long that it is no price, whatever it is called."""
    return len(column) >= _SURELY_COUNTING and min(column) <= 1 and is_counter(column)


def is_counter(column: Sequence[float]) -> bool:
    """Whether a column holds row numbers or the ids of trades."""
    if len(column) < 2 or not all(value.is_integer() for value in column):
        return False
    steps = set(_steps(column))
    row_numbers = steps in ({1}, {-1}) and min(column) <= 1
    trade_ids = min(steps) >= 0 and column[0] >= 1e6 and median(steps) < 1000
    return row_numbers or trade_ids


def is_ordered(column: Sequence[float]) -> bool:
    """Whether a column only rises or only falls, as times do, but for a few steps."""
    steps = _steps(column)
    falls = sum(step < 0 for step in steps)
    rises = sum(step > 0 for step in steps)
    return min(falls, rises) <= len(steps) / 20


def is_smooth(column: Sequence[float], most: float = 0.1) -> bool:
    """Prices move by a little from row to row, and volumes by a lot."""
    moves = [
        abs(math.log(after / before)) if before > 0 and after > 0 else math.inf for before, after in pairwise(column)
    ]
    return not moves or median(moves) < most


def is_spread(bids: Sequence[float], asks: Sequence[float]) -> bool:
    return all(0 < bid <= ask <= bid * 1.02 for bid, ask in zip(bids, asks, strict=True))


def keep_together(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two columns stay as close as two prices of one asset do."""
    return all(abs(one - other) <= 0.05 * one for one, other in zip(first, second, strict=False))


def _steps(column: Sequence[float]) -> list[float]:
    return [after - before for before, after in pairwise(column)]
