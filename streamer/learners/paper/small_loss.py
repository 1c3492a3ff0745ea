"""Algorithm 4 of Tsai, Lin and Li (2023)."""

import math
from typing import Any, NamedTuple

import numpy as np

from streamer.learners.base import Mix
from streamer.learners.paper.barrier import LogBarrier, step
from streamer.vectors import Vector, at_least, inner


class Answers(NamedTuple):
    """The learner's weights after each of many rounds, a column each, and its memory after the last."""

    weights: Vector
    gradients: Vector
    spread: float
    rate: float


class SmallLoss(LogBarrier):
    """No hint, and a rate that falls only as the gradients leave the line of equal relatives.

    >>> learner = SmallLoss(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5389, 0.4611])
    """

    guarantee = "regret O(sqrt(d L) log T + d log^2 T), L the best CRP's loss; holds with zeros"
    mix_option = "prior"
    memory = (*LogBarrier.memory, "spread")

    def __init__(self, assets: int, prior: Mix | None = None) -> None:
        super().__init__(assets, prior)
        self.spread = 0.0  # S_t

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, None]:
        self.spread += _added_spread(self.weights, ratios)
        return math.sqrt(self._squared_rate(self.spread)), None

    def answer(self, played: Vector, relatives: Vector) -> Answers:
        """What it would learn from many rounds, a column each, had it `played` these weights. It changes nothing."""
        assert self._limits is None
        ratios = relatives / inner(relatives, played)
        gradients = self.gradients[:, None] + (1.0 - ratios).cumsum(axis=1)
        spreads = self.spread + _added_spread(played, ratios).cumsum()
        rates = np.sqrt(self._squared_rate(spreads))
        weights = step(gradients, rates, None, self._prior)
        return Answers(weights, gradients[:, -1].copy(), spreads.item(-1), rates.item(-1))

    def go_past(self, answers: Answers) -> None:
        """Takes those rounds as played."""
        self.rounds += answers.weights.shape[1]
        self.gradients = answers.gradients
        self.spread = answers.spread
        self.rate = answers.rate
        self.weights = answers.weights[:, -1].copy()
        self.weights.setflags(write=False)

    def _squared_rate(self, spread: Any) -> Any:
        return self.assets / (4 * self.assets + 1 + spread)

    def diagnostics(self) -> dict[str, float]:
        return {**super().diagnostics(), "S": self.spread}


def _added_spread(weights: Vector, ratios: Vector) -> Any:
    """The square of what is left of `-x * g` once its part along x is taken away."""
    shares = weights * ratios
    along = inner(weights, shares)
    return at_least(0.0, inner(shares, shares) - along * along / inner(weights, weights))
