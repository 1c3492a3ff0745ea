"""Confidence weighted mean reversion, in its deviation form: Li, Hoi, Zhao and Gopalkrishnan (2013)."""

import math

import numpy as np

from streamer.learners.base import Learner, Sources, regrouped_weights, require
from streamer.learners.simplex import project
from streamer.vectors import Vector


class Cwmr(Learner):
    """Moves until the last round would, with confidence `phi`, have returned no more than `epsilon`.

    >>> learner = Cwmr(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0., 1.])
    """

    guarantee = "none; trades most of the portfolio most rounds"
    cost = "O(d log d)"
    memory = ("variances",)

    def __init__(self, assets: int, phi: float = 2.0, epsilon: float = 0.5) -> None:
        super().__init__(assets)
        require(0 <= phi <= 1e3 and 0 <= epsilon <= 1e6, "phi must be from 0 to 1e3, and epsilon from 0 to 1e6")
        self.phi, self.epsilon = phi, epsilon
        self.variances = np.full(assets, 1 / assets**2)

    def learn(self, relatives: Vector) -> Vector:
        s, phi, top = self.variances, self.phi, float(relatives.max())
        a, epsilon = relatives / top, min(self.epsilon / top, 1e50)  # the same move, in numbers that cannot overflow
        mean, variance = float(s @ a / s.sum()), float(s @ a**2)
        spread, slack = float(s @ (a - mean) ** 2), epsilon - float(a @ self.weights)
        if spread < 1e-24 * variance:
            return self.weights
        k = spread + phi**2 * variance / 2
        rate = max(0.0, _larger_root(spread * (spread + phi**2 * variance), slack * k, slack**2 - phi**2 * variance))
        # 1 / U, written so that nothing cancels when the rate is large.
        inverse = (math.hypot(rate * phi * variance, 2 * math.sqrt(variance)) + rate * phi * variance) / (2 * variance)
        shrunk = 1 / (1 / s + rate * phi * a**2 * inverse)
        self.variances = np.maximum(shrunk / shrunk.sum(), 1e-30) / self.assets
        return project(self.weights - rate * s * (a - mean))

    def regroup(self, sources: Sources) -> None:
        self.variances = regrouped_weights(self.variances, sources) / len(sources)
        super().regroup(sources)


def _larger_root(a: float, half_b: float, c: float) -> float:
    """Of a x^2 + 2 half_b x + c, or 0 if it has none."""
    discriminant = half_b**2 - a * c
    return (math.sqrt(discriminant) - half_b) / a if discriminant >= 0 and a > 0 else 0.0
