"""Online mirror descent with the log-barrier: Tsai, Cheng and Li (2023)."""

import math

from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.learners.paper.barrier import step
from streamer.vectors import Vector


class LogBarrierDescent(Doubling):
    """x'(i) = 1 / (1 / x(i) - eta a(i) / <a, x> + lambda). Past `horizon` it starts again with twice that.

    >>> learner = LogBarrierDescent(2, horizon=100)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5194, 0.4806])
    """

    guarantee = "regret O(sqrt(d T log T)); holds with zeros"
    cost = "O(d)"

    def __init__(self, assets: int, horizon: int = DEFAULT_HORIZON) -> None:
        super().__init__(assets, horizon)

    def step(self, relatives: Vector) -> Vector:
        return step(1 / self.weights - self._rate() * relatives / relatives.dot(self.weights), 1.0, None)

    def _rate(self) -> float:
        scale = math.sqrt(self.assets * math.log(self.horizon))
        return scale / (math.sqrt(self.horizon) + scale)

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self._rate()}
