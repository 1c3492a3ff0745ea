"""A run's rounds, and the regret that they show in hindsight."""

import math
from collections.abc import Iterator, Sequence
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


class Rounds:
    def __init__(self, assets: int) -> None:
        self._assets, self._block = assets, max(_CELLS_A_BLOCK // assets, 1)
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
        for block in self._blocks():
            bracket.add(block, _STEPS)
        if self._assets > MOST_ASSETS:
            return Regret(None, None, bracket.low, bracket.high)
        if limits is None:
            best = best_crp.solve(self._blocks, self._assets)
        else:
            best = best_crp.solve_within(self._blocks, limits)
        # The solver stops just short of the best CRP, which a single asset may be.
        return Regret(max(best.log_wealth, bracket.low), best.gap, bracket.low, bracket.high)

    def brackets(self, counts: Sequence[int], limits: Limits | None = None) -> list[tuple[float, float]]:
        """The bracket's two ends after each count of rounds; nothing for a learner that lost everything."""
        ends, bracket = [], RegretBracket(self._assets, limits)
        for done, count in () if self.ruined else pairwise([0, *counts]):
            for block in self._blocks(done, count):
                bracket.add(block)
            ends.append((bracket.low, bracket.high))
        return ends

    def close(self) -> None:
        self._spool.close()

    def _blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Vector]:
        rows = self._spool.rows()[start:stop]
        return (rows[first : first + self._block] for first in range(0, len(rows), self._block))
