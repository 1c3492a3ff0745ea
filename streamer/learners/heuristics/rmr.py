"""Robust median reversion: Huang, Zhou, Li, Hoi and Zhou (2013)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.heuristics.olmar import Olmar
from streamer.vectors import Vector

_MOST_STEPS = 200


def geometric_median(points: Vector) -> Vector:
    """Of the rows, by Weiszfeld's iteration as Vardi and Zhang mend it for a median that lands on a point."""
    median: Vector = np.median(points, axis=0)
    for _ in range(_MOST_STEPS):
        distances = np.linalg.norm(points - median, axis=1)
        apart = distances > 1e-14
        if not apart.any():
            break
        pulls = 1 / distances[apart]
        pull = pulls @ (points[apart] - median)
        move = max(1 - (~apart).sum() / max(float(np.linalg.norm(pull)), 1e-300), 0.0) * pull / pulls.sum()
        median = median + move
        if np.abs(move).sum() <= 1e-9 * median.sum():
            break
    return median


class Rmr(Olmar):
    """Bets that prices go back to the geometric median of the last `window` closes, each started from 1.

    >>> learner = Rmr(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0., 1.])
    """

    cost = "O(d window) for each of up to 200 steps"
    per_asset: ClassVar[Mapping[str, float]] = {**Olmar.per_asset, "logs": 0.0}

    def __init__(self, assets: int, window: int = 5, epsilon: float = 10.0) -> None:
        super().__init__(assets, window, epsilon)
        self.logs = np.zeros(assets)  # of the prices: the median depends on their scale

    def learn(self, relatives: Vector) -> Vector:
        self.logs = self.logs + np.log(np.where(relatives > 1e-100, relatives, 1.0))
        return super().learn(relatives)

    def forecast(self, past: Vector) -> Vector:
        prices = np.exp(np.maximum(self.logs - self.logs.max(), -100.0))
        return geometric_median(past.T * prices) / prices
