"""Algorithm 3 of Tsai, Lin and Li (2023)."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Mix, Sources, regrouped_weights
from streamer.learners.paper.barrier import LogBarrier
from streamer.vectors import Vector


class GradualVariation(LogBarrier):
    """Guesses that the next round will repeat this one, and slows down as that proves wrong.

    >>> learner = GradualVariation(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5072, 0.4928])
    """

    guarantee = "regret O((sqrt(d V) + d) log T), V the variation between rounds; holds with zeros"
    mix_option = "prior"
    memory = (*LogBarrier.memory, "variation", "previous")
    per_asset: ClassVar[Mapping[str, float]] = {**LogBarrier.per_asset, "hint": 0.0}

    def __init__(self, assets: int, prior: Mix | None = None) -> None:
        super().__init__(assets, prior)
        self.variation = 0.0  # V_t
        self.previous = self.weights
        self.hint = np.zeros(assets)

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, Vector]:
        if self.rounds == 1:
            rate = 1 / (16 * math.sqrt(2))
        else:
            # The new loss at the old portfolio, against the old loss there. That portfolio can have lost everything
            # only if the limits have changed since.
            old_growth = relatives.dot(self.previous) or 1.0
            change = self.previous * relatives / -old_growth - self.hint
            self.variation += float(change.dot(change))
            rate = math.sqrt(self.assets / (512 * self.assets + 2 + self.variation))
        self.previous = self.weights
        self.hint = -self.weights * ratios
        return rate, self.hint

    def regroup(self, sources: Sources) -> None:
        hint = -regrouped_weights(-self.hint, sources)
        super().regroup(sources)
        self.previous, self.hint = regrouped_weights(self.previous, sources), hint

    def diagnostics(self) -> dict[str, float]:
        return {**super().diagnostics(), "V": self.variation}
