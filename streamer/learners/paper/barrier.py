"""Optimistic follow-the-regularised-leader with the log-barrier: Algorithms 1 and 2.

Tsai, Lin and Li (2023), "Data-Dependent Bounds for Online Portfolio Selection Without Lipschitzness and
Smoothness". In the paper's letters, `weights` is x, `relatives` is a, `ratios` is -g and `rate` is eta.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Mix
from streamer.learners.paper.prior import WithPrior
from streamer.limits.allowed import Limits
from streamer.limits.solver import on_simplex
from streamer.vectors import Vector, at_least, least, total


def step(gradients: Vector, rate: float | Vector, hint: Vector | None, prior: Vector | None = None) -> Vector:
    """x(i) = (1 - eta p(i)) / (lambda + eta G(i) + 1 / w(i)), with the lambda that makes the entries sum to 1.

    Given a column and a rate for each of several copies, it steps them all at once.
    """
    assets = len(gradients)
    # The paper's appendix starts from the index that minimises -G; its proof needs the one that minimises G.
    costs = rate * (gradients - least(gradients))
    if prior is not None:
        costs = (costs.T + 1 / prior).T
        costs -= least(costs)
    mass = 1.0 if hint is None else 1.0 - rate * hint
    # Both 1 and, by Jensen's inequality, d minus the mean cost lie at or below the root.
    multiplier = at_least(1.0, assets - total(costs) / assets)
    return on_simplex(mass, costs, multiplier)


def step_within(
    limits: Limits | None,
    gradients: Vector,
    rate: float | Vector,
    hint: Vector | None,
    prior: Vector | None,
    earlier: Vector | None = None,
) -> Vector:
    """Algorithm 1 is stated for any convex set, so the step can choose within limits. `earlier` is the last step's."""
    if limits is None:
        return step(gradients, rate, hint, prior)
    costs = rate * gradients
    if prior is not None:
        costs = (costs.T + 1 / prior).T
    mass = np.ones(costs.shape) if hint is None else 1.0 - rate * hint
    return limits.solve(mass, costs, earlier)


class LogBarrier(WithPrior):
    """The paper's step. A subclass adds `tune`: its rule for the rate and the hint."""

    cost = "O(d)"
    mix_option = "prior"
    memory: ClassVar[tuple[str, ...]] = ("rate",)
    # An asset that could not be held in any round so far has gathered 0, so that is where a newcomer starts.
    per_asset: ClassVar[Mapping[str, float]] = {"gradients": 0.0}

    def __init__(self, assets: int, prior: Mix | None = None) -> None:
        super().__init__(assets)
        self._start_at(prior)
        self.gradients = np.zeros(assets)
        self.rate = 0.0

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, Vector | None]:
        """The rate eta_t, and the hint p_{t+1} (None for zero) with `eta * p` in [-1, 0]."""
        raise NotImplementedError

    def learn(self, relatives: Vector) -> Vector:
        if self._limits is not None and self._is_all_lost(relatives):
            return self.weights
        ratios = relatives / relatives.dot(self.weights)
        # G itself grows like -t and would cancel against lambda; adding 1 to every entry changes no weight.
        self.gradients += 1.0 - ratios
        self.rate, hint = self.tune(relatives, ratios)
        return step_within(self._limits, self.gradients, self.rate, hint, self._prior, self.weights)

    def _afresh(self) -> Vector:
        return step_within(self._limits, self.gradients, self.rate, None, self._prior)

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self.rate}
