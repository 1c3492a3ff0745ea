"""Online Newton step: Agarwal, Hazan, Kale and Schapire (2006)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Learner, Sources, bounded_ratios, regrouped_square, require
from streamer.learners.simplex import minimise_quadratic
from streamer.vectors import Vector


class OnlineNewtonStep(Learner):
    """Follows the leader of a quadratic model of the past losses. `eta` mixes in equal weights.

    >>> learner = OnlineNewtonStep(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.2955, 0.7045])
    """

    guarantee = "none at its defaults; regret O(d^1.5 log T) with beta tuned to the lowest relative, lapsing near zero"
    cost = "O(d^3) time, O(d^2) memory"
    memory = ("curvature",)
    per_asset: ClassVar[Mapping[str, float]] = {"excess": 0.0}

    def __init__(self, assets: int, delta: float = 0.125, beta: float = 1.0, eta: float = 0.0) -> None:
        super().__init__(assets)
        require(0 < delta < np.inf and 0 < beta < np.inf, "delta and beta must be above 0")
        require(0 <= eta <= 1, f"eta must be from 0 to 1, not {eta}")
        self.delta, self.beta, self.eta = delta, beta, eta
        # The sums of r - 1 and of its outer square. On the simplex they give the same minimum as the
        # paper's sums of r, without its large constant part, and an asset that slept has 0 in both.
        self.excess = np.zeros(assets)
        self.curvature = np.zeros((assets, assets))

    def learn(self, relatives: Vector) -> Vector:
        excess = bounded_ratios(relatives, self.weights) - 1.0
        self.excess += excess
        self.curvature += np.outer(excess, excess)
        linear = (self.delta * (1 + 1 / self.beta) - 1) * self.excess
        ridge = max(1.0, 1e-12 * self.curvature.max())  # keeps the matrix regular after a total loss
        leader = minimise_quadratic(self.curvature + ridge * np.eye(self.assets), linear, self.weights)
        return (1 - self.eta) * leader + self.eta / self.assets

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        self.curvature = regrouped_square(self.curvature, sources)
