"""A constant rebalanced portfolio of the user's choosing."""

from streamer.learners.base import Learner, Mix, Sources, as_shares, normalised, regrouped
from streamer.vectors import Vector


class Fixed(Learner):
    """Goes back to the given `weights` after every round.

    >>> Fixed(2, weights=[3, 1]).weights
    array([0.75, 0.25])
    """

    guarantee = "none"
    cost = "O(d)"
    mix_option = "weights"

    def __init__(self, assets: int, weights: Mix | None = None) -> None:
        super().__init__(assets)
        if weights is not None:
            self.weights = as_shares(weights, assets, "weights", "asset")

    def learn(self, relatives: Vector) -> Vector:
        return self.weights

    def lean(self, mix: Vector) -> None:
        self.weights = mix

    def regroup(self, sources: Sources) -> None:
        self.weights = normalised(regrouped(self.weights, sources, 0.0))
        self.assets = len(sources)
