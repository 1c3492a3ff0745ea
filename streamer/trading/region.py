"""`band = "auto"`: a region around the goal in which no trade is worth its cost, and the least trade back into it.

Straying by `e` loses growth in proportion to `e^2`, and staying within `D` costs fees in proportion to `1 / D`. The
best half-width is then `D = (1.5 c x^2 (1 - x)^2)^(1/3)` for a weight `x` and a cost `c` (Davis and Norman's problem,
for small costs). That is exact to leading order for two assets, and an approximation for more.

Each vector has an entry for every coin, and a last one for the cash. `minimums` are the venue's smallest orders, as
shares of the equity.
"""

from typing import Any

import numpy as np

from streamer.vectors import Mask, Vector

TRIGGER = 2.4
"""The most overweight and the most underweight entry may be this many half-widths apart."""
INSIDE = 0.8
"""A trade goes this far in. To the very edge, it would take several times the orders."""
LEAST_MOVE = 0.005
"""An entry with no width, such as idle cash, is traded once it is this far from its goal."""
_NOISE = 1e-9


def with_cash(weights: Vector) -> Vector:
    cash = np.maximum(1 - weights.sum(axis=-1, keepdims=True), 0.0)
    return np.concatenate([weights, cash], axis=-1)


def half_widths(goal: Vector, cost: float) -> Vector:
    variance = goal * (1 - goal)
    return np.where(variance > _NOISE, np.cbrt(1.5 * cost * variance * variance), 0.0)


def distance(held: Vector, goal: Vector, widths: Vector, minimums: Vector) -> Any:
    """How far the weights are from the goal, where 1 is the region's edge. Given rows, it answers for each."""
    offsets = _in_widths(held, goal, widths)
    apart = offsets.max(axis=-1, initial=0.0) - offsets.min(axis=-1, initial=0.0)
    without_width = np.where(widths > 0, 0.0, np.abs(held - goal) / np.maximum(minimums, LEAST_MOVE))
    return np.maximum(apart / TRIGGER, without_width.max(axis=-1))


def way_back(held: Vector, goal: Vector, widths: Vector, minimums: Vector) -> tuple[Vector, bool]:
    """The weights to trade to, and whether a venue's minimum order changed them."""
    left_alone = np.zeros(len(held), dtype=bool)
    while True:
        after = _clipped(held, goal, widths, left_alone)
        sizes = np.abs(after - held)
        too_small = (sizes > _NOISE) & (sizes < minimums)
        if not too_small.any():
            break
        smallest = np.where(too_small, sizes, np.inf).argmin()
        left_alone[smallest] = True

    # Cash that only small purchases could use is asked for all the same, as those are pooled.
    spare = 1 - after.sum()
    shortfalls = np.where(left_alone, np.maximum(goal - held, 0.0), 0.0)
    if shortfalls.any() and spare >= minimums[shortfalls > 0].min():
        after += shortfalls * min(spare / shortfalls.sum(), 1.0)
    return after, bool(left_alone.any())


def _clipped(held: Vector, goal: Vector, widths: Vector, left_alone: Mask) -> Vector:
    """Sells the most overweight to buy the most underweight. The sum rises with the tilt, which is sought for 1."""
    reach = INSIDE * widths

    def tilted(tilt: float) -> Vector:
        lowest = goal + reach * min(tilt - 1, 0.0)
        highest = goal + reach * max(tilt + 1, 0.0)
        return np.where(left_alone, held, np.minimum(np.maximum(held, lowest), highest))

    high = 1 + float(np.abs(_in_widths(held, goal, widths)).max()) / INSIDE
    low = -high
    for _ in range(64):
        middle = (low + high) / 2
        after = tilted(middle)
        excess = after.sum() - 1
        if abs(excess) < 1e-14:
            break
        if excess > 0:
            high = middle
        else:
            low = middle
    return after


def _in_widths(held: Vector, goal: Vector, widths: Vector) -> Vector:
    return np.divide(held - goal, widths, out=np.zeros(held.shape), where=widths > 0)
