"""One purchase, and no trade after."""

from typing import Any

from streamer.learners.base import Learner, Sources, normalised, regrouped, uniform
from streamer.vectors import Vector


class BuyAndHold(Learner):
    """Lets the weights drift with the prices. It starts from what is held, or else from equal amounts.

    >>> learner = BuyAndHold(2)
    >>> learner.update([3.0, 1.0])
    >>> learner.weights
    array([0.75, 0.25])
    """

    guarantee = "at least 1/d of the best single asset's wealth; none against the best CRP"
    cost = "O(d)"
    memory = ("invested",)

    def __init__(self, assets: int) -> None:
        super().__init__(assets)
        self.invested = 1.0
        """The share that `weights` divides up. The rest is cash that was held from the start, and is left alone."""

    def growth(self, relatives: Vector) -> Any:
        """The factor by which its wealth grows. Given rows, it answers for each."""
        return self.invested * relatives.dot(self.weights) + (1 - self.invested)

    def learn(self, relatives: Vector) -> Vector:
        if self.invested < 1:
            self.invested = 1 - (1 - self.invested) / float(self.growth(relatives))
        return normalised(self.weights * relatives)

    def take_in(self, held: Vector, share: float) -> None:
        mix = (1 - share) * self.invested * self.weights + share * held
        self.weights, self.invested = normalised(mix), 1.0 if mix.sum() > 1 - 1e-12 else float(mix.sum())

    def start_afresh(self) -> None:
        """It has nothing to hold, so it buys equal amounts."""
        self.weights = uniform(self.assets)
        self.invested = 1.0

    def sell(self, leaving: Vector, buyable: Vector) -> None:
        """What is `leaving`, with a 1, buys more of what is held and `buyable`, or failing that all that is."""
        proceeds = self.weights.dot(leaving)
        if proceeds and buyable.any():
            bought = self.weights * buyable
            self.weights = self.weights * (1 - leaving) + proceeds * normalised(bought if bought.any() else buyable)

    def regroup(self, sources: Sources) -> None:
        """A newcomer is not bought. What leaves is spread over the rest."""
        self.weights = normalised(regrouped(self.weights, sources, 0.0))
        self.assets = len(sources)
