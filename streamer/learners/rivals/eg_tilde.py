"""EG~: Helmbold, Schapire, Singer and Warmuth (1998). The default tuning is derived here, not theirs."""

import math

import numpy as np

from streamer.learners.base import Sources, regrouped_weights, require, require_positive, softmax
from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.vectors import Vector


class EgTilde(Doubling):
    """Exponentiated gradient on relatives that are lifted off zero, mixed with a share `alpha` of equal weights.

    >>> learner = EgTilde(2, horizon=100)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(3)
    array([0.503, 0.497])
    """

    guarantee = "regret O((d log d)^(1/3) T^(2/3)); holds with zeros"
    cost = "O(d)"
    memory = (*Doubling.memory, "logs")

    def __init__(
        self, assets: int, horizon: int = DEFAULT_HORIZON, alpha: float | None = None, eta: float | None = None
    ) -> None:
        super().__init__(assets, horizon)
        require_positive(alpha=alpha, eta=eta)
        require(alpha is None or alpha <= 1, f"alpha must be at most 1, not {alpha}")
        self._alpha, self._eta = alpha, eta
        self.start()

    def start(self) -> None:
        self.logs = np.zeros(self.assets)

    def step(self, relatives: Vector) -> Vector:
        d, (alpha, eta) = self.assets, self._tuning()
        lifted = (1 - alpha / d) * relatives / relatives.max() + alpha / d
        self.logs = self.logs + eta * (lifted / lifted.dot(softmax(self.logs)) - 1)  # at w, not at what was played
        return (1 - alpha) * softmax(self.logs) + alpha / d

    def regroup(self, sources: Sources) -> None:
        self.logs = np.log(np.maximum(regrouped_weights(softmax(self.logs), sources), 1e-300))
        super().regroup(sources)

    def _tuning(self) -> tuple[float, float]:
        size = self.assets * math.log(max(self.assets, 2))
        alpha = self._alpha or min(1, size / self.horizon) ** (1 / 3) / 2
        return alpha, self._eta or alpha / self.assets * math.log1p(math.sqrt(2 * size / (alpha * self.horizon)))
