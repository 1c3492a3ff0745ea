"""What a column is, judged by its values: for files with no header, or with names we do not know."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise, permutations, product
from statistics import fmean, median
from typing import NamedTuple

Values = Mapping[int, Sequence[float]]
"""For each numeric column, its sampled values, oldest first."""

_MOST_COLUMNS = 12
_ENOUGH_ROWS, _SURELY_COUNTING = 3, 20


class Candles(NamedTuple):
    ends: tuple[int, int]
    """The open and the close, in the file's order."""
    close: int | None
    """None if the values do not tell which of the two it is."""
    columns: tuple[int, ...]
    rows: int
    """In how many rows the high is above the low."""
    chained: bool
    """Each open follows on from the close before it."""


def candles(values: Values, surely: bool) -> Candles | None:
    """Four columns that behave as a candle's: two bound the others in every row, and those two cross each other.

    Assets at different price levels are bounded too, but keep their order and their distance. Unless the file is
    `surely` of one asset, that is ruled out.
    """
    columns = list(values)[:_MOST_COLUMNS]
    fours = sorted(combinations(columns, 4), key=lambda four: four[3] - four[0])
    for four, (high, low) in product(fours, dict.fromkeys([(1, 2), (2, 3), (1, 0), *permutations(range(4), 2)])):
        first, second = (four[place] for place in range(4) if place not in (high, low))
        rows = list(zip(values[four[low]], values[first], values[second], values[four[high]], strict=True))
        if not rows or sum(0 < lo <= min(a, b) and max(a, b) <= hi for lo, a, b, hi in rows) < 0.9 * len(rows):
            continue
        # A candle's open follows on from the close before it, more closely than its close does from the open before.
        forward, backward = (sum(abs(y[i] - x[j]) for x, y in pairwise(rows)) for i, j in ((1, 2), (2, 1)))
        moves = sum(abs(y[1] - x[1]) + abs(y[2] - x[2]) for x, y in pairwise(rows)) / 2
        chained = min(forward, backward) < 0.5 * moves
        ranges = sum(hi - lo for lo, _, _, hi in rows) / len(rows)
        level = sum(row[0] for row in rows) / len(rows)
        tight = len(rows) >= _ENOUGH_ROWS and ranges * (len(rows) - 1) < 6 * moves and ranges < 0.5 * level
        if not (chained or tight or (surely and four[3] - four[0] == 3 and ranges < 10 * level)):
            continue
        evidence = four, sum(hi > lo for lo, _, _, hi in rows), chained
        if min(forward, backward) < (0.5 if chained else 0.8) * max(forward, backward) and (chained or len(rows) > 30):
            return Candles((first, second), second if forward < backward else first, *evidence)
        # With overnight gaps only the order tells: the close comes last, unless the high and the low do.
        return Candles((first, second), four[3] if {high, low} == {1, 2} or (high, low) == (1, 0) else None, *evidence)
    return None


def are_returns(values: Values) -> bool:
    """Changes about zero, or factors about one that forget their past as no price does."""
    cells = [value for column in values.values() for value in column]
    if cells and sum(value < 0 for value in cells) >= max(0.15 * len(cells), 2):
        return True
    return bool(values) and all(map(_are_factors, values.values()))


def _are_factors(column: Sequence[float]) -> bool:
    if len(column) < 30 or len(set(column)) <= len(column) / 3:
        return False
    level = fmean(column)
    variance = fmean((value - level) * (value - level) for value in column)
    if not abs(median(column) - 1) < min(max(0.01, math.sqrt(variance)), 0.1):
        return False
    return variance > 4e-6 * level * level and fmean((b - a) * (b - a) for a, b in pairwise(column)) > 1.3 * variance


def numbers_rows(column: Sequence[float]) -> bool:
    """For so long that it is no price, whatever it is called."""
    return len(column) >= _SURELY_COUNTING and min(column) <= 1 and is_counter(column)


def is_counter(column: Sequence[float]) -> bool:
    """A row number or a trade's id."""
    whole = len(column) > 1 and all(value.is_integer() for value in column)
    steps = {b - a for a, b in pairwise(column)}
    return whole and (
        (steps in ({1}, {-1}) and min(column) <= 1) or (min(steps) >= 0 and column[0] >= 1e6 and median(steps) < 1000)
    )


def is_ordered(column: Sequence[float]) -> bool:
    """It only rises or only falls, as times do, but for a few steps."""
    steps = [b - a for a, b in pairwise(column)]
    return min(sum(step < 0 for step in steps), sum(step > 0 for step in steps)) <= len(steps) / 20


def is_smooth(column: Sequence[float], most: float = 0.1) -> bool:
    """Prices move by a little from row to row, and volumes by a lot."""
    moves = [abs(math.log(b / a)) if a > 0 and b > 0 else math.inf for a, b in pairwise(column)]
    return not moves or median(moves) < most


def is_spread(bids: Sequence[float], asks: Sequence[float]) -> bool:
    return all(0 < bid <= ask <= bid * 1.02 for bid, ask in zip(bids, asks, strict=True))


def keep_together(first: Sequence[float], second: Sequence[float]) -> bool:
    """As two prices of one asset do."""
    return all(abs(a - b) <= 0.05 * a for a, b in zip(first, second, strict=False))
