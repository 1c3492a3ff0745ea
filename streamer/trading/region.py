"""`band = "auto"`: a region around the goal in which no trade is worth its cost, and the least trade back into it.

Straying by `e` loses growth in proportion to `e^2`, and staying within `D` costs fees in proportion to `1 / D`. The
best half-width is then `D = (1.5 c x^2 (1 - x)^2)^(1/3)` for a weight `x` and a cost `c` (Davis and Norman's problem,
for small costs). That is exact to leading order for two assets, and an approximation for more.

Each vector has an entry for every coin, and a last one for the cash.
"""

from typing import Any

import numpy as np

from streamer.vectors import Mask, Vector

TRIGGER = 2.4
"""The most overweight and the most underweight entry may be this many half-widths apart."""
INSIDE = 0.8
"""A trade goes this far in. To the very edge, it would take several times the orders."""
LEAST_MOVE = 0.005
"""Of an entry with no width, such as idle cash."""
_NOISE = 1e-9


def with_cash(weights: Vector) -> Vector:
    return np.concatenate([weights, np.maximum(1 - weights.sum(axis=-1, keepdims=True), 0.0)], axis=-1)


def half_widths(goal: Vector, cost: float) -> Vector:
    spread = goal * (1 - goal)
    return np.where(spread > _NOISE, np.cbrt(1.5 * cost * spread * spread), 0.0)


def strain(held: Vector, goal: Vector, widths: Vector, minimums: Vector) -> Any:
    """How far out the weights are, where 1 is the region's edge. Given rows, it answers for each."""
    off = _in_widths(held, goal, widths)
    rigid = np.where(widths > 0, 0.0, np.abs(held - goal) / np.maximum(minimums, LEAST_MOVE))
    apart = off.max(axis=-1, initial=0.0) - off.min(axis=-1, initial=0.0)
    return np.maximum(apart / TRIGGER, rigid.max(axis=-1))


def way_back(held: Vector, goal: Vector, widths: Vector, minimums: Vector) -> tuple[Vector, bool]:
    """The weights to trade to, and whether a venue's minimum order changed them."""
    frozen = np.zeros(len(held), dtype=bool)
    while True:
        after = _clipped(held, goal, widths, frozen)
        sizes = np.abs(after - held)
        if not (small := (sizes > _NOISE) & (sizes < minimums)).any():
            break
        frozen[np.where(small, sizes, np.inf).argmin()] = True
    # Cash that only small purchases could use is asked for all the same, as those are pooled.
    spare, short = 1 - after.sum(), np.where(frozen, np.maximum(goal - held, 0.0), 0.0)
    if short.any() and spare >= minimums[short > 0].min():
        after += short * min(spare / short.sum(), 1.0)
    return after, bool(frozen.any())


def _clipped(held: Vector, goal: Vector, widths: Vector, frozen: Mask) -> Vector:
    """Sells the most overweight to buy the most underweight. The sum rises with `tilt`, which is sought for 1."""

    def at(tilt: float) -> Vector:
        lowest, highest = (goal + INSIDE * widths * side for side in (min(tilt - 1, 0.0), max(tilt + 1, 0.0)))
        return np.where(frozen, held, np.minimum(np.maximum(held, lowest), highest))

    high = 1 + float(np.abs(_in_widths(held, goal, widths)).max()) / INSIDE
    low = -high
    for _ in range(64):
        after = at(middle := (low + high) / 2)
        if abs(excess := after.sum() - 1) < 1e-14:
            break
        low, high = (low, middle) if excess > 0 else (middle, high)
    return after


def _in_widths(held: Vector, goal: Vector, widths: Vector) -> Vector:
    return np.divide(held - goal, widths, out=np.zeros(held.shape), where=widths > 0)
