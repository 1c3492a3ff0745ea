"""What a column is, judged by its values: for files with no header, or with names we do not know."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

Values = Mapping[int, Sequence[float]]
"""For each numeric column, its sampled values, oldest first."""

# Where open, high, low and close stand among four neighbouring columns, in the orders that exports use.
_CANDLE_ORDERS = [(0, 1, 2, 3), (1, 2, 3, 0), (0, 2, 3, 1), (2, 1, 0, 3), (3, 1, 2, 0)]


def candle_close(values: Values, must_chain: bool) -> int | None:
    """The close among four columns that behave as a candle's.

    With `must_chain`, each open must also follow on from the close before, which four assets never do.
    """
    for start in values:
        if not all(start + offset in values for offset in range(4)):
            continue
        fits: list[tuple[float, int, int]] = []
        for order in _CANDLE_ORDERS:
            opens, highs, lows, closes = (values[start + offset] for offset in order)
            rows = list(zip(opens, highs, lows, closes, strict=True))
            if rows and sum(low <= min(o, c) and max(o, c) <= high for o, high, low, c in rows) >= 0.9 * len(rows):
                gap = sum(abs(o - c) for o, c in zip(opens[1:], closes, strict=False))
                moves = sum(abs(b - a) for a, b in pairwise(closes))
                if not must_chain or gap < 0.5 * moves:
                    fits.append((gap if gap < 0.5 * moves else math.inf, len(fits), start + order[3]))
        if fits:
            return min(fits)[2]
    return None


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


def is_smooth(column: Sequence[float]) -> bool:
    """Prices move by a little from row to row, and volumes by a lot."""
    moves = [abs(math.log(b / a)) if a > 0 and b > 0 else math.inf for a, b in pairwise(column)]
    return not moves or median(moves) < 0.1


def is_spread(bids: Sequence[float], asks: Sequence[float]) -> bool:
    return all(0 < bid <= ask <= bid * 1.02 for bid, ask in zip(bids, asks, strict=True))
