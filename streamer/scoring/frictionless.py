"""A portfolio before costs. It trades to its target at every close, but like the account only in what has a price."""

import math

import numpy as np

from streamer.learners.base import Sources, regrouped
from streamer.vectors import Vector
from streamer.weights import NOTHING, around_frozen_fully_invested, growth

_LITTLE = 1e-6


class FrictionlessPortfolio:
    def __init__(self, weights: Vector, wealth: float = 1.0) -> None:
        self.weights = weights
        self.wealth = wealth

    def trade(self, target: Vector, frozen: Vector) -> None:
        """The coins marked 1 in `frozen` cannot be traded."""
        self.weights = around_frozen_fully_invested(target, self.weights, frozen)

    def sell(self, coins: Vector) -> None:
        """Turns the coins marked 1 into cash, which stays cash if the whole target is frozen."""
        self.weights = self.weights * (1 - coins)

    def grow(self, relatives: Vector) -> None:
        grown = growth(self.weights, relatives)
        self.wealth = bounded(self.wealth * grown)
        if grown > NOTHING:
            self.weights = self.weights * relatives / grown

    def grow_and_trade(self, relatives: Vector, targets: Vector, frozen: Vector) -> Vector:
        """Does both for each row, and returns its wealth at each close. A frozen coin's relatives must be 1."""
        kept = self.weights * frozen
        may_be_stuck = kept.sum() > 1 - _LITTLE or (targets[:-1].dot(frozen) >= 1 - _LITTLE).any()
        if may_be_stuck:
            return self._one_by_one(relatives, targets, frozen)

        # What is frozen keeps its worth, so the rest is a portfolio of its own, which holds nothing frozen.
        free_share = 1 - kept.sum()
        later_weights = around_frozen_fully_invested(targets[:-1], np.zeros(len(frozen)), frozen)
        free_weights = np.vstack([(self.weights - kept) / free_share, later_weights])
        growths = growth(free_weights, relatives)
        free_worths = free_share * np.cumprod(growths)
        worths = kept.sum() + free_worths

        wealths: Vector = self.wealth * worths
        self.wealth = float(wealths[-1])
        self.weights = (kept + free_weights[-1] * relatives[-1] * free_worths[-1] / growths[-1]) / worths[-1]
        self.trade(targets[-1], frozen)
        return wealths

    def regroup(self, sources: Sources) -> None:
        self.weights = regrouped(self.weights, sources, 0.0)

    def _one_by_one(self, relatives: Vector, targets: Vector, frozen: Vector) -> Vector:
        wealths = []
        for row, target in zip(relatives, targets, strict=True):
            self.grow(row)
            self.trade(target, frozen)
            wealths.append(self.wealth)
        return np.array(wealths)


def bounded(wealth: float) -> float:
    """A wealth that has overflowed stays the largest number, as JSON has no infinity."""
    return wealth if wealth < math.inf else 1e308
