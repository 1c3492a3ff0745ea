"""Soft-Bayes with a falling rate: Orseau, Lattimore and Legg (2017)."""

import math

from streamer.learners.base import Learner, normalised
from streamer.vectors import Vector


class SoftBayes(Learner):
    """Moves a small step towards the Bayesian posterior, then a little back towards equal weights.

    >>> learner = SoftBayes(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights.round(4)
    array([0.5491, 0.4509])
    """

    guarantee = "regret O(sqrt(d T log d)); holds with zeros"
    cost = "O(d)"

    def learn(self, relatives: Vector) -> Vector:
        rate = self._rate()
        moved = self.weights * (1 - rate + rate * relatives / relatives.dot(self.weights))
        kept = math.sqrt(self.rounds / (self.rounds + 1))  # the next rate over this one
        return normalised(kept * moved + (1 - kept) / self.assets)

    def _rate(self) -> float:
        return math.sqrt(math.log(self.assets) / (2 * self.assets * max(self.rounds, 1)))

    def diagnostics(self) -> dict[str, float]:
        return {"rate": self._rate()}
