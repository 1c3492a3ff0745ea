"""The solver's answer at a third of its cost, when the same limits bind as at an earlier answer. Mostly they do.

The assets of a group that is at a limit share one multiplier, lambda, and all the other assets share another. Newton's
method finds these together. The result is given only if it meets the conditions of a minimum, so it is never a guess.
"""

from collections.abc import Sequence

import numpy as np

from streamer.limits.solver import Group
from streamer.vectors import Vector, greatest

_TOLERANCE = 1e-12
_STEPS = 3


class WarmStart:
    """Several problems, the `columns` of the arrays that it is given, are laid out flat as one with more groups."""

    def __init__(self, low: Vector, high: Vector, groups: Sequence[Group], columns: int) -> None:
        self._low = low.repeat(columns)
        self._high = high.repeat(columns)
        # Group 0 has the assets that are in no group.
        self._least = np.repeat([0.0, *(group.least for group in groups)], columns)
        self._most = np.repeat([1.0, *(group.most for group in groups)], columns)
        numbers = np.zeros(len(low), dtype=np.intp)
        for number, group in enumerate(groups, start=1):
            numbers[group.assets] = number
        self._group_of_asset = np.add.outer(numbers * columns, np.arange(columns)).ravel()
        self._groups = np.arange(len(self._least))
        self._column_of_group = self._groups % columns
        """It is also the number of that column's group 0."""

    def solve(self, mass: Vector, costs: Vector, earlier: Vector) -> Vector | None:
        """None if other limits bind now than at the `earlier` answer, or that is too far off."""
        with np.errstate(all="ignore"):  # what is not a number fails the last check
            weights = self._solve_flat(mass.ravel(), costs.ravel(), earlier.ravel())
        return None if weights is None else weights.reshape(mass.shape)

    def _solve_flat(self, mass: Vector, costs: Vector, earlier: Vector) -> Vector | None:
        count = len(self._groups)
        sums = np.bincount(self._group_of_asset, earlier, count)
        has_room = np.minimum(sums - self._least, self._most - sums) > _TOLERANCE
        pool_of_group = np.where(has_room, self._column_of_group, self._groups)
        pools = pool_of_group[self._group_of_asset]

        free = (earlier > self._low) & (earlier < self._high)
        free_mass = mass * free
        x = earlier * free
        wanted = np.bincount(pools, x, count)
        for _ in range(_STEPS):
            # Near x, a weight `m / (lambda + c)` is about `2 x - slope (lambda + c)`.
            slopes = x * x / mass
            multipliers = (np.bincount(pools, x + x - slopes * costs, count) - wanted) / np.bincount(
                pools, slopes, count
            )
            divisors = multipliers[pools] + costs
            x = free_mass / divisors

        weights: Vector = np.minimum(np.maximum(mass / np.maximum(divisors, 1e-300), self._low), self._high)
        pressures = multipliers[pool_of_group] - multipliers[self._column_of_group]
        return weights if self._is_minimum(weights, pressures) else None

    def _is_minimum(self, weights: Vector, pressures: Vector) -> bool:
        """A group with a greater multiplier than the rest must be at its most, and one with a smaller at its least."""
        sums = np.bincount(self._group_of_asset, weights, len(self._groups))
        # With no asset outside the groups that are at a limit, a pressure is not a number, and must then fail.
        shortfalls = np.where(pressures <= 0, self._least, self._most) - sums
        excesses = sums - np.where(pressures >= 0, self._most, self._least)
        totals = np.bincount(self._column_of_group, sums)
        return greatest(np.maximum(shortfalls, excesses)) <= _TOLERANCE and greatest(np.abs(totals - 1)) <= _TOLERANCE
