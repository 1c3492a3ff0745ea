"""A constant rebalanced portfolio of the user's choosing."""

from collections.abc import Sequence

import numpy as np

from streamer.learners.base import Learner, Sources, normalised, regrouped, require
from streamer.vectors import Vector


class Fixed(Learner):
    """Goes back to the given `weights`, one for each asset in order, after every round.

    >>> Fixed(2, weights=[3, 1]).weights
    array([0.75, 0.25])
    """

    guarantee = "none"
    cost = "O(d)"

    def __init__(self, assets: int, weights: Sequence[float] | None = None) -> None:
        super().__init__(assets)
        if weights is not None:
            self.weights = as_shares(weights, assets, "weights", "asset")

    def learn(self, relatives: Vector) -> Vector:
        return self.weights

    def regroup(self, sources: Sources) -> None:
        self.weights = normalised(regrouped(self.weights, sources, 0.0))
        self.assets = len(sources)


def as_shares(values: Sequence[float], count: int, option: str, each: str) -> Vector:
    given = np.array(values, dtype=np.float64)
    require(given.shape == (count,), f"{option} needs {count} numbers, one for each {each}")
    require(given.min() >= 0 and 0 < given.sum() < np.inf, f"{option} must be 0 or more, and not all 0")
    return normalised(given)
