"""Equal amounts at the start, and no trade after."""

from streamer.learners.base import Learner, normalised
from streamer.vectors import Vector


class BuyAndHold(Learner):
    """Lets the weights drift with the prices.

    >>> learner = BuyAndHold(2)
    >>> learner.update([3.0, 1.0])
    >>> learner.weights
    array([0.75, 0.25])
    """

    guarantee = "at least 1/d of the best single asset's wealth; none against the best CRP"
    cost = "O(d)"

    def learn(self, relatives: Vector) -> Vector:
        return normalised(self.weights * relatives)
