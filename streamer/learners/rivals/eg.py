"""Exponentiated gradient: Helmbold, Schapire, Singer and Warmuth (1998)."""

import numpy as np

from streamer.learners.base import Learner, Sources, bounded_ratios, require, softmax
from streamer.vectors import Vector


class ExponentiatedGradient(Learner):
    """Multiplies each weight by `exp(eta * a(i) / <a, x>)`.

    >>> learner = ExponentiatedGradient(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5083, 0.4917])
    """

    guarantee = "regret O(sqrt(T log d)) with eta tuned to T; lapses as a relative nears zero"
    cost = "O(d)"
    memory = ("logs",)

    def __init__(self, assets: int, eta: float = 0.05) -> None:
        super().__init__(assets)
        require(0 < eta <= 1e6, f"eta must be above 0 and at most 1e6, not {eta}")
        self.eta = eta
        self.logs = np.zeros(assets)

    def learn(self, relatives: Vector) -> Vector:
        self.logs += self.eta * (bounded_ratios(relatives, self.weights) - 1.0)
        return softmax(self.logs)

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        self.logs = np.log(np.maximum(self.weights, 1e-300))

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self.eta}
