"""A run's rounds, and the regret that they show in hindsight."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from streamer.learners import best_crp
from streamer.limits.allowed import Limits
from streamer.research.backtest.spool import Spool
from streamer.scoring.regret import RegretBracket
from streamer.vectors import Vector

MOST_ASSETS = 2000
"""Above this the best CRP is not solved for: its memory grows with the square of the assets, and its time the cube."""
_CELLS_A_BLOCK = 100_000
_STEPS = 50


class Regret(NamedTuple):
    exact: float | None
    gap: float | None
    low: float
    high: float
    weights: Vector | None = None
    """The best CRP's."""


class Rounds:
    def __init__(self, assets: int) -> None:
        self._assets = assets
        self._block = max(_CELLS_A_BLOCK // assets, 1)
        self._spool = Spool(("f8", (assets,)))
        self.ruined = False

    def add(self, ratios: Vector | None) -> None:
        if ratios is None:
            self.ruined = True
        else:
            self._spool.add(ratios)

    def regret(self, limits: Limits | None = None) -> Regret:
        """Under `limits`, it is against the mixes that they allow."""
        if self.ruined:
            return Regret(math.inf, None, math.inf, math.inf)
        bracket = RegretBracket(self._assets, limits)
        for block in self.blocks():
            bracket.add(block, _STEPS)
        if self._assets > MOST_ASSETS:
            return Regret(None, None, bracket.low, bracket.high)
        best = self.best_mix(limits)
        # The solver stops just short of the best CRP, which a single asset may be.
        return Regret(max(best.log_wealth, bracket.low), best.gap, bracket.low, bracket.high, best.weights)

    def best_mix(self, limits: Limits | None, count: int | None = None) -> best_crp.BestCrp:
        """Solves for the first `count` rounds, or all. Its log wealth is over the learner's, and so is the regret."""
        blocks = partial(self.blocks, 0, count)
        if limits is None:
            return best_crp.solve(blocks, self._assets)
        return best_crp.solve_within(blocks, limits)

    def __len__(self) -> int:
        return len(self._spool)

    def brackets(self, counts: Sequence[int], limits: Limits | None = None) -> list[tuple[float, float]]:
        """Returns the bracket's two ends after each count of rounds; nothing for a learner that lost everything."""
        if self.ruined:
            return []
        ends = []
        bracket = RegretBracket(self._assets, limits)
        for done, count in pairwise([0, *counts]):
            for block in self.blocks(done, count):
                bracket.add(block)
            ends.append((bracket.low, bracket.high))
        return ends

    def close(self) -> None:
        self._spool.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Vector]:
        rows = self._spool.rows()[start:stop]
        return (rows[first : first + self._block] for first in range(0, len(rows), self._block))
