"""A portfolio before costs. It trades to its target at every close, but like the account only in what has a price."""

import math
from typing import Any

import numpy as np

from streamer.learners.base import Sources, regrouped
from streamer.vectors import Vector, total

NOISE = 1e-13


class Shadow:
    def __init__(self, weights: Vector, wealth: float = 1.0) -> None:
        """What is missing from the `weights` is cash."""
        self.weights, self.wealth = weights, wealth

    def trade(self, target: Vector, frozen: Vector) -> None:
        """What is `frozen`, with a 1, stays as it is. The rest is shared out in the target's proportions."""
        if (share := 1 - target.dot(frozen)) > NOISE:
            self.weights = np.where(frozen, self.weights, target * (max(1 - self.weights.dot(frozen), 0.0) / share))

    def grow(self, relatives: Vector) -> None:
        grown = growth(self.weights, relatives)
        self.wealth = bounded(self.wealth * grown)
        if grown > 1e-300:
            self.weights = self.weights * relatives / grown

    def regroup(self, sources: Sources) -> None:
        self.weights = regrouped(self.weights, sources, 0.0)

    def state(self) -> list[Any]:
        return [self.weights, self.wealth]


def growth(weights: Vector, relatives: Vector) -> float:
    cash = 1 - total(weights)
    return float(relatives.dot(weights) + (cash if cash > NOISE else 0.0))


def bounded(wealth: float) -> float:
    return wealth if wealth < math.inf else 1e308
