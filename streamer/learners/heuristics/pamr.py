"""Passive aggressive mean reversion: Li, Zhao, Hoi and Gopalkrishnan (2012)."""

from streamer.learners.base import Learner, require
from streamer.learners.simplex import project
from streamer.vectors import Vector


class Pamr(Learner):
    """Moves just far enough that the last round would have returned no more than `epsilon`.

    >>> learner = Pamr(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0., 1.])
    """

    guarantee = "none; trades most of the portfolio most rounds"
    cost = "O(d log d)"

    def __init__(self, assets: int, epsilon: float = 0.5) -> None:
        super().__init__(assets)
        require(0 <= epsilon <= 1e6, f"epsilon must be from 0 to 1e6, not {epsilon}")
        self.epsilon = epsilon

    def learn(self, relatives: Vector) -> Vector:
        lead = relatives - relatives.mean()
        size = lead.dot(lead)
        if size < 1e-24:
            return self.weights
        return project(self.weights - max(0.0, relatives.dot(self.weights) - self.epsilon) / size * lead)
