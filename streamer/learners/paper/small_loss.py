"""Algorithm 4 of Tsai, Lin and Li (2023)."""

import math

from streamer.learners.base import Mix
from streamer.learners.paper.barrier import LogBarrier
from streamer.vectors import Vector


class SmallLoss(LogBarrier):
    """No hint, and a rate that falls only as the gradients leave the line of equal relatives.

    >>> learner = SmallLoss(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5389, 0.4611])
    """

    guarantee = "regret O(sqrt(d L) log T + d log^2 T), L the best CRP's loss; holds with zeros"
    mix_option = "prior"
    memory = (*LogBarrier.memory, "spread")

    def __init__(self, assets: int, prior: Mix | None = None) -> None:
        super().__init__(assets, prior)
        self.spread = 0.0  # S_t

    def tune(self, relatives: Vector, ratios: Vector) -> tuple[float, None]:
        x, d = self.weights, self.assets
        shares = x * ratios  # -x * g
        along = float(x.dot(shares))
        # The square of what is left of `shares` once its part along x is taken away.
        self.spread += max(float(shares.dot(shares)) - along * along / float(x.dot(x)), 0.0)
        return math.sqrt(d / (4 * d + 1 + self.spread)), None

    def diagnostics(self) -> dict[str, float]:
        return {**super().diagnostics(), "S": self.spread}
