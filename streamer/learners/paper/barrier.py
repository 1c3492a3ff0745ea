"""Optimistic follow-the-regularised-leader with the log-barrier: Algorithms 1 and 2.

Tsai, Lin and Li (2023), "Data-Dependent Bounds for Online Portfolio Selection Without Lipschitzness and
Smoothness". In the paper's letters, `weights` is x, `relatives` is a, `ratios` is -g and `rate` is eta.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from streamer.learners.base import Learner, Sources, Vector

_TOLERANCE = 1e-13
_MOST_STEPS = 100


@lru_cache(maxsize=16)
def ones(length: int) -> Vector:
    """On short arrays a dot product with it costs a third of `sum`, and arithmetic is quicker than with 1.0."""
    return np.ones(length)


def step(gradients: Vector, rate: float | Vector, hint: Vector | None) -> Vector:
    """x(i) = (1 - eta p(i)) / (lambda + eta G(i)), with the lambda that makes the entries sum to 1.

    Given a column and a rate for each of several copies, it steps them all at once.
    """
    assets, single = len(gradients), gradients.ndim == 1
    total_of = ones(assets).dot
    # The paper's appendix starts from the index that minimises -G; its proof needs the one that minimises G.
    costs = gradients - (gradients[gradients.argmin()] if single else gradients.min(axis=0))
    costs *= rate
    mass = None if hint is None else 1.0 - rate * hint
    # Both 1 and, by Jensen's inequality, d minus the mean cost lie at or below the root.
    jensen = assets - total_of(costs) / assets
    multiplier: Any = max(1.0, float(jensen)) if single else np.maximum(1.0, jensen)
    for _ in range(_MOST_STEPS):
        inverse = np.reciprocal(costs + multiplier)
        weights = inverse if mass is None else mass * inverse
        total = total_of(weights)
        excess = total - 1.0
        if (excess if single else excess[excess.argmax()]) < _TOLERANCE:
            break
        # Newton on 1 / total, which is concave and almost straight, so it rises to the root in a few steps.
        multiplier = multiplier + total * excess / total_of(weights * inverse)
    weights /= total
    return weights  # type: ignore[no-any-return]


class LogBarrier(Learner):
    """The paper's step. A subclass adds `tune`: its rule for the rate and the hint."""

    cost = "O(d)"
    memory: ClassVar[tuple[str, ...]] = ("rate",)
    # An asset asleep since the first round has gathered 0, so that is where a newcomer starts.
    per_asset: ClassVar[Mapping[str, float]] = {"gradients": 0.0}

    def __init__(self, assets: int) -> None:
        super().__init__(assets)
        self.gradients = np.zeros(assets)
        self.rate = 0.0

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, Vector | None]:
        """The rate eta_t, and the hint p_{t+1} (None for zero) with `eta * p` in [-1, 0]."""
        raise NotImplementedError

    def learn(self, relatives: Vector) -> Vector:
        ratios = relatives / relatives.dot(self.weights)
        # G itself grows like -t and would cancel against lambda; adding 1 to every entry changes no weight.
        self.gradients += ones(self.assets) - ratios
        self.rate, hint = self.tune(relatives, ratios)
        return step(self.gradients, self.rate, hint)

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        self.weights = step(self.gradients, self.rate, None)

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self.rate}
