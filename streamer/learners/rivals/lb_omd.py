"""Online mirror descent with the log-barrier: Tsai, Cheng and Li (2023)."""

import math

from streamer.learners.base import Learner, Vector, is_count, require, uniform
from streamer.learners.paper.barrier import step


class LogBarrierDescent(Learner):
    """x'(i) = 1 / (1 / x(i) - eta a(i) / <a, x> + lambda). Past `horizon` it starts again with twice that.

    >>> learner = LogBarrierDescent(2, horizon=100)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5194, 0.4806])
    """

    guarantee = "regret O(sqrt(d T log T)); holds with zeros"
    cost = "O(d)"
    memory = ("horizon", "age")

    def __init__(self, assets: int, horizon: int = 2**20) -> None:
        super().__init__(assets)
        require(is_count(horizon) and horizon <= 2**62, f"horizon must be from 1 to 2^62, not {horizon!r}")
        self.horizon, self.age = max(int(horizon), 2), 0

    def learn(self, relatives: Vector) -> Vector:
        weights = self.weights
        if self.age == self.horizon:
            weights, self.horizon, self.age = uniform(self.assets), 2 * self.horizon, 0
        self.age += 1
        return step(1 / weights - self._rate() * relatives / relatives.dot(weights), 1.0, None)

    def _rate(self) -> float:
        scale = math.sqrt(self.assets * math.log(self.horizon))
        return scale / (math.sqrt(self.horizon) + scale)

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self._rate()}
