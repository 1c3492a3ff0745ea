"""The `[limits]` of a config, laid out over a list of assets.

A list can change, and a coin can be impossible to trade, until no portfolio keeps the limits. Then the coins' caps
win, the floors shrink in proportion, and the rest is cash whatever its cap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamer.limits import solver
from streamer.limits.allowed import Limits
from streamer.limits.solver import Group
from streamer.settings import Settings, ends_of
from streamer.vectors import Mask, Vector
from streamer.weights import NOISE, NOTHING, cash_of

NOTABLE_MISS = 0.01
"""A coin that cannot be traded drifts, so the limits are often out of reach by a little. That is no news."""


class NamedLimits:
    """Weights have an entry for each of the `assets`, and may have a row for each close. What they lack of 1 is cash.

    Inside, the cash always has an entry, and a close is a column.
    """

    def __init__(self, settings: Settings, assets: Sequence[str]) -> None:
        table = settings.limits
        entries = list(dict.fromkeys([*assets, settings.quote]))
        self._count = len(assets)
        self._cash = entries.index(settings.quote)
        self._has_own_cash_cap = settings.rebalance.hold_cash or table.names_the_cash
        self._low, self._high = np.array([settings.limits_of(asset) for asset in entries]).T
        self._groups = []
        for group in table.groups:
            indexes = [index for index, asset in enumerate(entries) if asset in group.coins]
            self._groups.append(Group(np.array(indexes, dtype=np.intp), *ends_of(group.weight)))

    def kept(self, weights: Vector, pinned: Mask, spare_cash: bool = True, ceilings: Vector | None = None) -> Vector:
        """The nearest weights within the limits, in which those of the `pinned` coins stay as they are.

        With `spare_cash`, cash that the config gives no limits has no cap. A coin's ceiling beats its floor.
        """
        target = self._columns(weights)
        low, high = self._ends(target, pinned)
        if spare_cash and not self._has_own_cash_cap:
            high[self._cash] = 1.0
        if ceilings is not None:
            free = np.flatnonzero(~pinned)
            high[free] = np.minimum(high[free], np.atleast_2d(ceilings).T[free])
            low = np.minimum(low, high)
        return self._nearest(target, low, high, pinned)[: self._count].T.reshape(weights.shape)

    def are_out_of_reach(self, weights: Vector, pinned: Mask) -> Any:
        """Does every portfolio with these weights of the `pinned` coins miss the other limits, and notably?"""
        low, high = self._ends(self._columns(weights), pinned)
        floors = low.sum(axis=0)
        caps = high.sum(axis=0)
        misses = []
        for assets, least, most in self._groups:
            own_floors = low[assets].sum(axis=0)
            own_caps = high[assets].sum(axis=0)
            misses += [own_floors - most, least - own_caps]
            floors += np.maximum(np.minimum(least, own_caps) - own_floors, 0.0)
            caps -= np.maximum(own_caps - np.maximum(most, own_floors), 0.0)
        worst = np.max([*misses, floors - 1, 1 - caps], axis=0)
        return worst.reshape(weights.shape[:-1]) > NOTABLE_MISS

    def allowed(self) -> Limits | None:
        """For a learner and its regret: the limits, widened where this list leaves no portfolio."""
        none_pinned = np.zeros(self._count, dtype=bool)
        even = self._columns(np.full(self._count, 1 / self._count))
        x = self._nearest(even, *self._ends(even, none_pinned), none_pinned)[: self._count, 0]
        if x.sum() < NOISE:
            return None
        x = np.minimum(x / x.sum(), 1.0)  # a learner with no cash among its assets can only be fully invested
        low, high = _widened(self._low[: self._count], self._high[: self._count], x)
        groups = []
        for assets, least, most in self._groups:
            held = min(float(x[assets].sum()), 1.0)
            groups.append((assets.tolist(), *_widened(least, most, held)))
        return Limits(low, high, groups)

    def _columns(self, weights: Vector) -> Vector:
        columns = np.zeros((len(self._low), weights.size // self._count))
        columns[: self._count] = np.atleast_2d(weights).T
        columns[self._cash] += cash_of(weights)
        return columns

    def _ends(self, target: Vector, pinned: Mask) -> tuple[Vector, Vector]:
        is_pinned = self._is_pinned(pinned)
        return np.where(is_pinned, target, self._low[:, None]), np.where(is_pinned, target, self._high[:, None])

    def _is_pinned(self, pinned: Mask) -> Mask:
        column = np.zeros((len(self._low), 1), dtype=bool)
        column[: self._count, 0] = pinned
        return column

    def _nearest(self, target: Vector, low: Vector, high: Vector, pinned: Mask) -> Vector:
        is_pinned = self._is_pinned(pinned)
        for assets, _, most in self._groups:
            low[assets] = _shrunk(low[assets], is_pinned[assets], most)
        weights = _shrunk(solver.nearest(target, low, high, self._groups, self._cash), is_pinned, 1.0)
        rest = 1 - weights.sum(axis=0)
        weights[self._cash] += np.where(rest > NOISE, rest, 0.0)
        return weights


def limits_among(settings: Settings, assets: Sequence[str]) -> NamedLimits | None:
    """None if the config sets no limits."""
    if not (settings.limits.is_set and assets):
        return None
    return NamedLimits(settings, assets)


def _shrunk(weights: Vector, is_pinned: Mask, most: float) -> Vector:
    """Scales those that are not pinned, so that each column adds up to no more than `most` if it can."""
    excess = weights.sum(axis=0) - most
    if excess.max() <= NOISE:
        return weights
    free = np.maximum((weights * ~is_pinned).sum(axis=0), NOTHING)
    return np.where(is_pinned, weights, weights * (1 - np.clip(excess, 0.0, free) / free))


def _widened(least: Any, most: Any, weight: Any) -> tuple[Any, Any]:
    return np.where(weight < least - NOISE, weight, least), np.where(weight > most + NOISE, weight, most)
