"""Algorithm 5 of Tsai, Lin and Li (2023)."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Mix, require
from streamer.learners.paper.barrier import LogBarrier
from streamer.vectors import Vector

HIGHEST_RATE = 1 / (2 * math.sqrt(2))


class AverageOptimism(LogBarrier):
    """Guesses that the next round will look like the average so far.

    >>> learner = AverageOptimism(2, eta=0.25)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5369, 0.4631])
    """

    guarantee = "regret O(d log T / eta + eta Q), Q the rounds' spread about their mean; holds with zeros"
    mix_option = "prior"
    per_asset: ClassVar[Mapping[str, float]] = {**LogBarrier.per_asset, "shares": 0.0}

    def __init__(self, assets: int, eta: float = 0.25, prior: Mix | None = None) -> None:
        super().__init__(assets, prior)
        require(0 < eta <= HIGHEST_RATE + 1e-15, f"eta must be above 0 and at most 1/(2 sqrt 2), not {eta}")
        self.rate = eta
        self.shares = np.zeros(assets)  # the sum of -x * g

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, Vector]:
        # The paper weights this mean by the rate, which is constant here.
        self.shares += self.weights * ratios
        return self.rate, self.shares / -self.rounds
