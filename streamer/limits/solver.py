"""The one solver: the weights `x` with the least `<c, x> - sum m log x`, for masses `m` above 0 and costs `c`.

With no limit, `x = m / (lambda + c)`. Clipping that is not enough, as a capped asset can have `lambda + c < 0`.

Each array has a row for each asset. It may have a column for each of several problems, which are solved at once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.vectors import Mask, Vector, at_least, greatest, least, total

TOLERANCE = 1e-13
_MOST_STEPS = 100
_LEAST_TARGET = 1e-15


class Group(NamedTuple):
    assets: NDArray[np.intp]
    least: float
    most: float


def on_simplex(mass: float | Vector, costs: Vector, multiplier: Any) -> Vector:
    """`m / (lambda + c)` with a sum of 1. The search starts from a `multiplier` at or below that lambda."""
    for _ in range(_MOST_STEPS):
        divisors = multiplier + costs
        weights: Vector = mass / divisors
        size = total(weights)
        if greatest(size) < 1 + TOLERANCE:
            break
        # Newton on 1 / size, which is concave and almost straight, so it rises to the root in a few steps.
        multiplier = multiplier + size * (size - 1) / total(weights / divisors)
    weights /= size
    return weights


def solve(mass: Vector, costs: Vector | None, low: Vector, high: Vector, groups: Sequence[Group]) -> Vector:
    """The weights sum to 1, or as near to 1 as the floors and caps allow. No `costs` are costs of 0.

    Every weight falls as lambda rises. So a group's own answers, at its least and at its most, are floors and caps
    for its assets that keep the group's limits exactly.
    """
    if groups:
        low, high = low.copy(), high.copy()
    for assets, least_sum, most_sum in groups:
        alone = mass[assets], None if costs is None else costs[assets], low[assets], high[assets]
        if least_sum > 0:
            low[assets] = _with_sum(least_sum, *alone)
        if most_sum < 1:
            high[assets] = _with_sum(most_sum, *alone)
    return _with_sum(1.0, mass, costs, low, high)


def nearest(target: Vector, low: Vector, high: Vector, groups: Sequence[Group], cash: int | None = None) -> Vector:
    """The weights that keep the target's proportions, as far as the limits allow.

    An asset whose target is 0 stays at its floor while the others, and then the `cash`, can take what is left.
    """
    mass = np.where(target > 0, np.maximum(target, _LEAST_TARGET), _LEAST_TARGET**4)
    if cash is not None:
        mass[cash] = np.maximum(mass[cash], _LEAST_TARGET**2)
    weights = solve(mass, None, low, high, groups)
    return np.where((target <= 0) & (weights < low + TOLERANCE), low, weights)


def _with_sum(wanted: float, mass: Vector, costs: Vector | None, low: Vector, high: Vector) -> Vector:
    """Each pass shares out what the pinned assets leave, and then pins some that break a limit."""
    weights = low
    free = low < high
    for _ in range(len(mass)):
        left = at_least(0.0, wanted - total(weights * ~free))
        shared = _shared_out(left, mass, costs, free)
        unlimited = np.where(free, shared, weights)
        weights = np.minimum(np.maximum(unlimited, low), high)
        excess = unlimited - weights
        if greatest(np.abs(excess)) <= TOLERANCE:
            break
        # If more is over the caps than under the floors, the rest will rise: so what is over stays over, but what is
        # under may not stay under. And the other way round.
        free &= excess * np.copysign(1.0, total(excess)) <= 0
    return weights


def _shared_out(left: Any, mass: Vector, costs: Vector | None, free: Mask) -> Vector:
    """The weights of the `free` assets that sum to `left`, whatever their limits. The others' mean nothing."""
    free_mass = mass * free
    whole = total(free_mass)
    if greatest(-whole) == 0:  # a problem with no free asset needs no answer, but must not spoil the others
        return _shared_out(left, mass, costs, free | (whole == 0))
    if costs is None:
        free_mass *= left / whole
        return free_mass
    lowest = least(np.where(free, costs, np.inf))
    costs = (costs - lowest) * (free * left)
    # Both the least mass and, by Jensen's inequality, the whole mass less the mean cost lie at or below the root.
    multiplier = at_least(least(mass), whole - total(free_mass * costs) / whole)
    shares = on_simplex(free_mass, costs, multiplier)
    shares *= left
    return shares
