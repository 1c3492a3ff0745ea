"""BISONS: Zimmert, Agarwal and Kale (2022), Algorithm 1."""

import math
from typing import Literal

import numpy as np

from streamer.learners.base import (
    Sources,
    regrouped,
    regrouped_square,
    regrouped_weights,
    require,
    require_positive,
    uniform,
)
from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.learners.rivals import newton
from streamer.vectors import Vector


class Bisons(Doubling):
    """Follows a quadratic model, leans towards assets that it once held little of, and resets if one of them wins.

    >>> learner = Bisons(2, bias=0.25, eta=0.5, beta=0.07)
    >>> learner.update([1.0, 0.5])
    >>> bool(learner.weights[0] > 0.5)
    True
    """

    guarantee = "regret O(d^2 log^2 T); holds with zeros; at its defaults it is almost uniform"
    cost = "O(d^3) time, O(d^2) memory"
    memory = (*Doubling.memory, "leader", "peaks", "sums", "squares")

    def __init__(
        self,
        assets: int,
        horizon: int = DEFAULT_HORIZON,
        bias: float | None = None,
        eta: float | None = None,
        beta: float | None = None,
        solver: Literal["exact", "one-step"] = "exact",
    ) -> None:
        super().__init__(assets, horizon)
        require_positive(bias=bias, eta=eta, beta=beta)
        require(solver in ("exact", "one-step"), f"solver must be exact or one-step, not {solver}")
        self._given, self._steps = (bias, eta, beta), newton.MOST_STEPS if solver == "exact" else 1
        _, eta, beta = self._tuning()
        require(2 * (1 + 6 * eta) * beta < 1, "2 (1 + 6 eta) beta must be below 1, or it resets in every round")
        self.start()

    def start(self) -> None:
        d = self.assets
        self.leader, self.peaks = uniform(d), np.full(d, float(d))  # u and p
        self.sums, self.squares = np.zeros(d), np.zeros((d, d))  # s and Q

    def step(self, relatives: Vector) -> Vector:
        bias, eta, beta = self._tuning()
        excess = relatives / relatives.dot(self.weights) - 1
        self.sums, self.squares = self.sums + excess, self.squares + np.outer(excess, excess)

        def minimum(linear: Vector, start: Vector) -> Vector:
            def model(y: Vector) -> tuple[Vector, Vector]:
                return beta * self.squares @ y - linear - 1 / (eta * y), beta * self.squares + np.diag(1 / (eta * y**2))

            return newton.minimise(model, start, math.sqrt(eta), self._steps)

        weights = minimum(self.sums + bias * (self.peaks - self.assets), self.weights)
        self.leader = minimum(self.sums, self.leader)
        self.peaks = np.maximum(self.peaks, 1 / weights)
        if 2 * (1 + 6 * eta) * beta * (self.leader * self.peaks).max() >= 1:
            self.start()
            return uniform(self.assets)
        return weights

    def regroup(self, sources: Sources) -> None:
        self.peaks = regrouped(self.peaks / self.assets, sources, 1.0) * len(sources)
        self.leader, self.sums = regrouped_weights(self.leader, sources), regrouped(self.sums, sources, 0.0)
        self.squares = regrouped_square(self.squares, sources)
        super().regroup(sources)

    def _tuning(self) -> tuple[float, float, float]:
        bias, eta, beta = self._given
        bias = bias or 52.8 * self.assets * math.log(max(self.horizon, 110 * self.assets**2))
        return bias, eta or 1 / (4 * bias), beta or 11 / (7 * bias)
