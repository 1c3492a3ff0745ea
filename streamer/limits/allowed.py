"""The set of portfolios that floors and caps allow."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from streamer.errors import InputError
from streamer.limits import solver
from streamer.limits.solver import Group
from streamer.limits.warm_start import WarmStart
from streamer.vectors import Vector

SLACK = 1e-9
"""A sum or a weight may miss a limit by this much, for rounding."""


class Limits:
    """Each asset's least and most weight, and for each group `(its assets' indexes, least, most)` of their sum.

    No asset is in two groups. Limits that no portfolio can keep raise ValueError.

    >>> Limits(low=[0, 0, 0.2], high=[0.5, 1, 1]).nearest([0.7, 0.2, 0.1])
    array([0.5, 0.3, 0.2])
    """

    def __init__(
        self, low: ArrayLike, high: ArrayLike, groups: Iterable[tuple[Sequence[int], float, float]] = ()
    ) -> None:
        self.low = _shares("low", low)
        self.high = _shares("high", high)
        if len(self.low) != len(self.high):
            raise InputError(f"limits: low has {len(self.low)} numbers, and high has {len(self.high)}")
        self.groups = tuple(_group(number, given, self.assets) for number, given in enumerate(groups))
        self._refuse_clashes()
        self._warm_starts: dict[int, WarmStart] = {}

    @property
    def assets(self) -> int:
        return len(self.low)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Limits) and self._plain() == other._plain()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        low, high, groups = self._plain()
        return f"Limits(low={low}, high={high}, groups={groups})"

    def allow(self, weights: Vector) -> bool:
        if (weights < self.low - SLACK).any() or (weights > self.high + SLACK).any():
            return False
        return all(least - SLACK <= weights[assets].sum() <= most + SLACK for assets, least, most in self.groups)

    def solve(self, mass: Vector, costs: Vector, earlier: Vector | None = None) -> Vector:
        """The allowed portfolio with the least `<costs, x> - sum mass log x`; given columns, one for each.

        An `earlier` answer, to much the same problem, makes it quicker.
        """
        columns = mass.size // len(mass)
        if earlier is not None:
            if columns not in self._warm_starts:
                self._warm_starts[columns] = WarmStart(self.low, self.high, self.groups, columns)
            weights = self._warm_starts[columns].solve(mass, costs, earlier)
            if weights is not None:
                return weights
        if mass.ndim == 1:
            return solver.solve(mass, costs, self.low, self.high, self.groups)
        low = self.low[:, None].repeat(columns, axis=1)
        high = self.high[:, None].repeat(columns, axis=1)
        return solver.solve(mass, costs, low, high, self.groups)

    def nearest(self, target: ArrayLike) -> Vector:
        """The allowed portfolio that keeps the target's proportions, as far as any does."""
        return solver.nearest(np.asarray(target, dtype=np.float64), self.low, self.high, self.groups)

    def centre(self) -> Vector:
        """The allowed portfolio nearest to equal weights. It holds every asset that any allowed one does."""
        return self.nearest(np.ones(self.assets))

    def best_for(self, scores: Vector) -> Vector:
        """The allowed portfolio with the greatest `<scores, x>`: each floor, and then the best assets to their caps."""
        weights = self.low.copy()
        room = self.high - self.low
        for assets, least, most in self.groups:
            best_first = assets[np.argsort(-scores[assets], kind="stable")]
            floors = self.low[assets].sum()
            needed = _poured(least - floors, room[best_first])
            weights[best_first] += needed
            room[best_first] = _poured(most - floors, room[best_first]) - needed
        best_first = np.argsort(-scores, kind="stable")
        weights[best_first] += _poured(1 - weights.sum(), room[best_first])
        return weights

    def greatest(self, scores: Vector) -> float:
        """The greatest `<scores, x>` of an allowed portfolio. An infinite score counts only if its asset is held."""
        weights = self.best_for(scores)
        counted = np.isfinite(scores) | (weights > solver.TOLERANCE)
        return float(scores[counted].dot(weights[counted]))

    def regrouped(self, sources: Sequence[int | None]) -> "Limits":
        """For a new list, given each asset's index in the old one. A newcomer, with None, has no limits."""
        low = [0.0 if source is None else self.low[source] for source in sources]
        high = [1.0 if source is None else self.high[source] for source in sources]
        groups = []
        for assets, least, most in self.groups:
            staying = [index for index, source in enumerate(sources) if source in assets.tolist()]
            groups.append((staying, least, most))
        return Limits(low, high, groups)

    def _plain(self) -> tuple[list[float], list[float], list[tuple[list[int], float, float]]]:
        groups = [(assets.tolist(), least, most) for assets, least, most in self.groups]
        return self.low.tolist(), self.high.tolist(), groups

    def _refuse_clashes(self) -> None:
        crossed = np.flatnonzero(self.low > self.high)
        if len(crossed):
            raise InputError(f"limits: low[{crossed[0]}] is above high[{crossed[0]}]")
        grouped = [asset for group in self.groups for asset in group.assets.tolist()]
        if len(grouped) != len(set(grouped)):
            twice = next(asset for asset in grouped if grouped.count(asset) > 1)
            raise InputError(f"limits: asset {twice} is in the groups twice")

        floors = self.low.sum()
        caps = self.high.sum()
        for number, (assets, least, most) in enumerate(self.groups):
            own_floors = self.low[assets].sum()
            own_caps = self.high[assets].sum()
            if own_floors > most + SLACK:
                raise InputError(f"limits: low adds up to {own_floors:g} in groups[{number}], whose most is {most:g}")
            if own_caps < least - SLACK:
                raise InputError(f"limits: high adds up to {own_caps:g} in groups[{number}], whose least is {least:g}")
            floors += max(least - own_floors, 0.0)
            caps -= max(own_caps - most, 0.0)
        if floors > 1 + SLACK:
            raise InputError(f"limits: the least weights add up to {floors:g}, which is more than 1")
        if caps < 1 - SLACK:
            raise InputError(f"limits: the most weights add up to {caps:g}, which is less than 1")


def _poured(amount: float, room: Vector) -> Vector:
    """What each gets of an amount that fills their room in order."""
    before = room.cumsum() - room
    poured: Vector = np.minimum(np.maximum(amount - before, 0.0), room)
    return poured


def _shares(name: str, given: ArrayLike) -> Vector:
    try:
        shares = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        shares = np.array(math.nan)
    if shares.ndim != 1 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"limits: {name} must be a list of numbers from 0 to 1, not {given!r}")
    shares.setflags(write=False)
    return shares


def _group(number: int, given: tuple[Sequence[int], float, float], count: int) -> Group:
    try:
        assets, least, most = given
        indexes = list(assets)
        is_in_order = 0 <= least <= most <= 1
    except (TypeError, ValueError):
        raise InputError(f"limits: groups[{number}] must be (indexes, least, most), not {given!r}") from None
    if not all(isinstance(index, Integral) and 0 <= int(index) < count for index in indexes):
        raise InputError(f"limits: groups[{number}] must list indexes from 0 to {count - 1}, not {assets!r}")
    if not is_in_order:
        raise InputError(f"limits: groups[{number}] needs 0 <= least <= most <= 1, not {least} and {most}")
    return Group(np.array(indexes, dtype=np.intp), float(least), float(most))
