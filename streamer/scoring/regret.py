"""Brackets the regret against the best constant rebalanced portfolio (CRP) with O(d) numbers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.learners.base import Sources, Vector, regrouped
from streamer.learners.paper.barrier import ones


class RegretBracket:
    """Works on `ratios`: each asset's relative over the portfolio's own, `a / <a, x>`.

    The regret is at least that against the best single asset and against the uniform CRP.
    By convexity it is at most the largest sum of `ratio - 1`.
    """

    def __init__(self, assets: int) -> None:
        self.excess = np.zeros(assets)
        self.against_asset = np.zeros(assets)
        self.against_uniform = 0.0
        self.ruined = False

    def add(self, ratios: Vector | None) -> None:
        """One round. None is a round in which the portfolio lost everything."""
        if ratios is None:
            self.ruined = True
            return
        one = ones(len(ratios))
        self.excess += ratios - one
        self.against_uniform += math.log(float(ratios.dot(one)) / len(one))
        if ratios.item(ratios.argmin()) > 0:
            self.against_asset += np.log(ratios)
        else:
            with np.errstate(divide="ignore"):  # too slow to enter every round
                self.against_asset += np.log(ratios)

    def add_many(self, rounds: Vector) -> None:
        """A row for each round."""
        self.excess += (rounds - 1.0).sum(axis=0)
        self.against_uniform += float(np.log(rounds.mean(axis=1)).sum())
        with np.errstate(divide="ignore"):
            self.against_asset += np.log(rounds).sum(axis=0)

    @property
    def low(self) -> float:
        return math.inf if self.ruined else max(float(self.against_asset.max()), self.against_uniform)

    @property
    def high(self) -> float:
        return math.inf if self.ruined else float(self.excess.max())

    def regroup(self, sources: Sources) -> None:
        """A newcomer has been asleep all along, with a ratio of 1."""
        reordered = None not in sources and len(sources) == len(self.excess)
        self.excess = regrouped(self.excess, sources, 0.0)
        self.against_asset = regrouped(self.against_asset, sources, 0.0)
        if not reordered:
            # The past of the new uniform CRP is unknown, but by concavity it did no worse than this.
            self.against_uniform = float(self.against_asset.mean())

    def state(self) -> dict[str, Any]:
        return {
            "excess": self.excess.copy(),
            "against_asset": self.against_asset.copy(),
            "against_uniform": self.against_uniform,
            "ruined": self.ruined,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.excess, self.against_asset = state["excess"].copy(), state["against_asset"].copy()
        self.against_uniform, self.ruined = state["against_uniform"], state["ruined"]
