"""Ada-BARRONS: Luo, Wei and Zheng (2018), from a later paper's account and the constants of an implementation."""

import math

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
from streamer.learners.history import regrouped_rows, with_row
from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.learners.rivals import newton
from streamer.vectors import Vector


class AdaBarrons(Doubling):
    """Online Newton step with a log-barrier. It halves `beta` and restarts when the leader shows that it was too bold.

    >>> learner = AdaBarrons(2, horizon=100, eta=1.0)
    >>> learner.update([1.0, 0.5])
    >>> bool(learner.weights[0] > 0.5)
    True
    """

    guarantee = "regret O(d^2 log^4 T); holds with zeros; at its defaults it is almost uniform"
    cost = "O(t d^2 + d^3) time, O(t d) memory"
    grows = True
    memory = (*Doubling.memory, "beta", "rows", "squares", "lowest", "leader")
    rows: Vector
    squares: Vector
    lowest: Vector
    leader: Vector

    def __init__(
        self,
        assets: int,
        horizon: int = DEFAULT_HORIZON,
        eta: float | None = None,
        beta: float = 0.5,
        gamma: float = 0.04,
    ) -> None:
        super().__init__(assets, horizon)
        require_positive(eta=eta, beta=beta, gamma=gamma)
        require(beta <= 0.5, f"beta must be at most 0.5, not {beta}")
        self._eta, self._first_beta, self.gamma = eta, beta, gamma
        self.start()

    def start(self) -> None:
        self.beta = self._first_beta
        self._restart()

    def step(self, relatives: Vector) -> Vector:
        x, d, log_horizon = self.weights, self.assets, math.log(self.horizon)
        ratios, floor = relatives / relatives.dot(x), 1 / (d * self.horizon)
        self.rows = with_row(self.rows, ratios, self.rounds)
        self.squares, self.lowest = self.squares + np.outer(ratios, ratios), np.minimum(self.lowest, x)
        rates = (self._eta or 1 / (2048 * d * log_horizon**2)) * (d * self.lowest) ** (-1 / log_horizon)
        curvature = self.beta * (self.squares + d * np.eye(d))

        def model(y: Vector) -> tuple[Vector, Vector]:
            # As a difference of two terms near 1 / eta, the barrier's gradient would lose digits.
            return curvature @ (y - x) - ratios + (y - x) / (rates * x * y), curvature + np.diag(1 / (rates * y**2))

        weights = newton.minimise(model, x, math.sqrt(rates.max()), floor=floor)
        self.leader = newton.barrier_leader(self.rows, 1 / self.gamma, self.leader, floor)
        if 8 * self.beta * np.abs(self.rows @ self.leader - 1).max() > 1:
            self.beta /= 2
            self._restart()
            return uniform(d)
        return weights

    def regroup(self, sources: Sources) -> None:
        self.lowest = regrouped(self.lowest * self.assets, sources, 1.0) / len(sources)
        self.rows, self.squares = regrouped_rows(self.rows, sources), regrouped_square(self.squares, sources)
        self.leader = regrouped_weights(self.leader, sources)
        super().regroup(sources)

    def _restart(self) -> None:
        d = self.assets
        self.rows, self.squares, self.lowest, self.leader = np.zeros((0, d)), np.zeros((d, d)), uniform(d), uniform(d)
