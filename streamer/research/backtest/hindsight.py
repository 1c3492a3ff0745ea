"""A run's rounds in a temporary file, and the regret that they show."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamer.learners import best_crp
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
        self._file = tempfile.TemporaryFile(buffering=1 << 17)  # noqa: SIM115 (closed by `close`)
        self.ruined = False

    def add(self, ratios: Vector | None) -> None:
        if ratios is None:
            self.ruined = True
        else:
            self._file.write(ratios.tobytes())

    def regret(self) -> Regret:
        if self.ruined:
            return Regret(math.inf, None, math.inf, math.inf)
        bracket = RegretBracket(self._assets)
        for block in self._blocks():
            bracket.add(block, _STEPS)
        if self._assets > MOST_ASSETS:
            return Regret(None, None, bracket.low, bracket.high)
        best = best_crp.solve(self._blocks, self._assets)
        # The solver stops just short of the best CRP, which a single asset may be.
        return Regret(max(best.log_wealth, bracket.low), best.gap, bracket.low, bracket.high)

    def brackets(self, counts: Sequence[int]) -> list[tuple[float, float]]:
        """The bracket's two ends after each count of rounds; nothing for a learner that lost everything."""
        ends, done, bracket = [], 0, RegretBracket(self._assets)
        self._file.seek(0)
        for count in () if self.ruined else counts:
            while done < count:
                block = self._read(min(count - done, self._block))
                bracket.add(block)
                done += len(block)
            ends.append((bracket.low, bracket.high))
        return ends

    def close(self) -> None:
        self._file.close()

    def _read(self, rows: int) -> Vector:
        return np.frombuffer(self._file.read(8 * rows * self._assets)).reshape(-1, self._assets)

    def _blocks(self) -> Iterator[Vector]:
        self._file.seek(0)
        while len(block := self._read(self._block)):
            yield block
