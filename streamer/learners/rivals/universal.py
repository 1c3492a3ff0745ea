"""Cover's universal portfolio (1991), on a seeded sample of the simplex."""

import numpy as np

from streamer.learners.base import Learner, Sources, is_count, regrouped, require, softmax
from streamer.vectors import Vector


class Universal(Learner):
    """Splits its capital among `samples` random constant rebalanced portfolios, and leaves it there.

    >>> learner = Universal(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(1)
    array([0.6, 0.4])
    """

    guarantee = "regret at most log(samples) against the best sampled CRP; holds with zeros"
    cost = "O(d samples)"
    # The samples are saved because numpy does not promise the same draws in a later release.
    memory = ("portfolios", "log_wealths")

    def __init__(self, assets: int, samples: int = 1000, seed: int = 0) -> None:
        super().__init__(assets)
        require(is_count(samples) and samples * assets <= 10**8, "samples times assets must be from 1 to 1e8")
        require(is_count(seed, 0), f"seed must be a whole number from 0, not {seed!r}")
        self.seed = seed
        draws = np.random.default_rng(seed).exponential(size=(assets, samples))
        self.portfolios = draws / draws.sum(axis=0)
        self.log_wealths = np.zeros(samples)
        self.weights = self._play()

    def learn(self, relatives: Vector) -> Vector:
        growths = relatives.dot(self.portfolios)
        self.log_wealths += np.log(growths / growths[0])
        return self._play()

    def regroup(self, sources: Sources) -> None:
        shape = (len(sources), len(self.log_wealths))
        fresh = np.random.default_rng([self.seed, self.rounds]).exponential(1 / self.assets, shape)
        draws = regrouped(self.portfolios, sources, np.nan)
        draws = np.where(np.isnan(draws), fresh, draws)
        self.portfolios = draws / draws.sum(axis=0)
        self.assets, self.weights = len(sources), self._play()

    def _play(self) -> Vector:
        return self.portfolios.dot(softmax(self.log_wealths))
