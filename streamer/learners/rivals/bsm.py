"""The barrier subgradient method: Nesterov (2011), as his Lectures on Convex Optimization give it."""

import math

from streamer.learners.base import require_positive
from streamer.learners.paper.barrier import LogBarrier
from streamer.vectors import Vector


class BarrierSubgradient(LogBarrier):
    """The paper's step with no hint, and a rate that falls on a fixed schedule.

    >>> learner = BarrierSubgradient(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(3)
    array([0.548, 0.452])
    """

    guarantee = "regret O(sqrt(d T) log(d T)); holds with zeros"

    def __init__(self, assets: int, scale: float = 1.0) -> None:
        super().__init__(assets)
        require_positive(scale=scale)
        self.scale = scale

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, None]:
        return self.scale / (1 + math.sqrt(self.rounds / self.assets)), None
