"""Brackets the regret against the best constant rebalanced portfolio (CRP), in memory that does not grow."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.learners.base import Sources, regrouped, uniform
from streamer.limits.allowed import Limits
from streamer.scoring.second_order import SecondOrderBracket
from streamer.vectors import Vector

MOST_ASSETS = 100
"""Above this, the second-order bracket costs too much to keep and to store."""


class RegretBracket:
    """Works on `ratios`: each asset's relative over the portfolio's own, `a / <a, x>`.

    To first order, the regret is at least that against the best single asset and against the uniform CRP, and by
    convexity at most the largest sum of `ratio - 1`. `low` and `high` are where that meets the second-order bracket.

    Under limits it is the regret, over the whole past, against the mixes that the present limits allow.
    """

    def __init__(self, assets: int, limits: Limits | None = None) -> None:
        self.limits = limits
        """They come from the config, and are no part of the state."""
        self.excess = np.zeros(assets)
        self.against_asset = np.zeros(assets)
        self.against_uniform = 0.0
        self.gone = (-math.inf, -math.inf)
        """Over the assets that have left, the largest `against_asset` and the largest `excess`."""
        self.ruined = False
        self.low = self.high = 0.0
        self._finer = self._new_finer()

    def add(self, rounds: Vector | None, steps: int = 2) -> None:
        """A row for each round, or None for one in which the portfolio lost everything."""
        if rounds is None:
            self.ruined = True
        elif not self.ruined:
            self.excess += (rounds - 1.0).sum(axis=0)
            with np.errstate(divide="ignore"):
                self.against_uniform += float(np.log(rounds.mean(axis=1)).sum())
                self.against_asset += np.log(rounds).sum(axis=0)
            if self._finer:
                self._finer.add(rounds)
        self._narrow(steps)

    def set_limits(self, limits: Limits | None) -> None:
        if limits != self.limits:
            self.limits = limits
            self._narrow(10)

    def _narrow(self, steps: int | None) -> None:
        low, high = self._first_order() if self.limits is None else self._first_order_within(self.limits)
        if self.ruined:
            low = high = math.inf
        elif self._finer and steps is not None:
            least, most = self._finer.bounds(steps, self.limits)
            low = max(low, min(least, high))
            # It knows only the assets that remain, and a mix with one that has left may have done better.
            high = max(low, min(most, high)) if self._none_has_left else high
        if self.limits is None:
            low, high = max(low, self.gone[0]), max(high, self.gone[1])
        self.low, self.high = low, high

    @property
    def _none_has_left(self) -> bool:
        return self.gone[1] == -math.inf

    def _first_order(self) -> tuple[float, float]:
        return max(float(self.against_asset.max()), self.against_uniform), float(self.excess.max())

    def _first_order_within(self, limits: Limits) -> tuple[float, float]:
        """By concavity, a mix has done no worse than the weighted mean of its assets' results."""
        assets = limits.assets
        low = limits.greatest(self.against_asset)
        if limits.allow(uniform(assets)):
            low = max(low, self.against_uniform)
        if self._none_has_left:
            return low, limits.greatest(self.excess)
        # The limits of those that have left are not known, so they count as one asset that has none.
        with_those_gone = limits.regrouped([*range(assets), None])
        return low, with_those_gone.greatest(np.append(self.excess, self.gone[1]))

    def _new_finer(self) -> SecondOrderBracket | None:
        """It can begin at any time: by concavity, the past lies between these two sums."""
        return SecondOrderBracket(self.against_asset, self.excess) if len(self.excess) <= MOST_ASSETS else None

    def regroup(self, sources: Sources) -> None:
        """A newcomer has had a ratio of 1 all along, as it could not be held. One that leaves has 1 from now on."""
        if self.limits is not None:
            self.limits = self.limits.regrouped(sources)
        for index in set(range(len(self.excess))) - set(sources):
            best_result, best_excess = self.gone
            self.gone = max(best_result, self.against_asset.item(index)), max(best_excess, self.excess.item(index))
        reordered = None not in sources and len(sources) == len(self.excess)
        self.excess = regrouped(self.excess, sources, 0.0)
        self.against_asset = regrouped(self.against_asset, sources, 0.0)
        if not reordered:
            # The past of the new uniform CRP is unknown, but by concavity it did no worse than this.
            self.against_uniform = float(self.against_asset.mean())
        if self._finer and len(sources) <= MOST_ASSETS:
            self._finer.regroup(sources)
        else:
            self._finer = self._new_finer()
        self._narrow(10)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        finer, rare = self._finer.state() if self._finer else ({}, {})
        first = {"excess": self.excess, "against_asset": self.against_asset, "against_uniform": self.against_uniform}
        return {**first, "gone": list(self.gone), "ruined": self.ruined, "ends": [self.low, self.high], **finer}, rare

    def restore(self, state: Mapping[str, Any], rare: Mapping[str, Any]) -> None:
        self.excess, self.against_asset = state["excess"].copy(), state["against_asset"].copy()
        self.against_uniform, self.ruined = state["against_uniform"], state["ruined"]
        self.gone = state["gone"][0], state["gone"][1]
        self._finer = self._new_finer()
        self._narrow(None)
        if self._finer and rare:
            self._finer.restore({**state, **rare})
            self.low, self.high = state["ends"]
