"""The uniform constant rebalanced portfolio."""

from streamer.learners.base import Learner, uniform
from streamer.vectors import Vector


class Uniform(Learner):
    """Goes back to equal weights after every round.

    >>> learner = Uniform(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0.5, 0.5])
    """

    guarantee = "none"
    cost = "O(d)"

    def learn(self, relatives: Vector) -> Vector:
        return uniform(self.assets)
