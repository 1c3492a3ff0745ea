"""Optimistic follow-the-regularised-leader with the log-barrier: Algorithms 1 and 2.

Tsai, Lin and Li (2023), "Data-Dependent Bounds for Online Portfolio Selection Without Lipschitzness and
Smoothness". In the paper's letters, `weights` is x, `relatives` is a, `ratios` is -g and `rate` is eta.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Mix
from streamer.learners.paper.prior import WithPrior
from streamer.vectors import Vector, at_least, greatest, least, total

_TOLERANCE = 1e-13
_MOST_STEPS = 100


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
    for _ in range(_MOST_STEPS):
        divisors = multiplier + costs
        weights = mass / divisors
        size = total(weights)
        if greatest(size) < 1 + _TOLERANCE:
            break
        # Newton on 1 / size, which is concave and almost straight, so it rises to the root in a few steps.
        multiplier = multiplier + size * (size - 1) / total(weights / divisors)
    return weights / size


class LogBarrier(WithPrior):
    """The paper's step. A subclass adds `tune`: its rule for the rate and the hint."""

    cost = "O(d)"
    mix_option = "prior"
    memory: ClassVar[tuple[str, ...]] = ("rate",)
    # An asset asleep since the first round has gathered 0, so that is where a newcomer starts.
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
        ratios = relatives / relatives.dot(self.weights)
        # G itself grows like -t and would cancel against lambda; adding 1 to every entry changes no weight.
        self.gradients += 1.0 - ratios
        self.rate, hint = self.tune(relatives, ratios)
        return step(self.gradients, self.rate, hint, self._prior)

    def _afresh(self) -> Vector:
        return step(self.gradients, self.rate, None, self._prior)

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self.rate}
