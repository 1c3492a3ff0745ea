"""On-line moving average reversion: Li and Hoi (2012)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Learner, require, require_window
from streamer.learners.simplex import project
from streamer.vectors import Vector


class Olmar(Learner):
    """Bets that each price goes back to its mean over the last `window` closes.

    >>> learner = Olmar(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0., 1.])
    """

    guarantee = "none; trades most of the portfolio most rounds"
    cost = "O(d (window + log d))"
    per_asset: ClassVar[Mapping[str, float]] = {"past": 1.0}

    def __init__(self, assets: int, window: int = 5, epsilon: float = 10.0) -> None:
        super().__init__(assets)
        require_window(window, 2, 10_000)
        require(1 <= epsilon <= 1e6, f"epsilon must be from 1 to 1e6, not {epsilon}")
        self.epsilon = epsilon
        self.past = np.ones((assets, window))  # each recent close over the newest, newest first

    def learn(self, relatives: Vector) -> Vector:
        alive = relatives > 1e-100
        self.past[:, 1:] = np.minimum(self.past[:, :-1] / np.where(alive, relatives, 1.0)[:, None], 1e100)
        self.past[~alive] = 1.0  # a price of zero has no mean to go back to
        expected = self.forecast(self.past[:, : self.rounds + 1])
        lead = expected - expected.mean()
        size = lead.dot(lead)
        if size < 1e-24:
            return self.weights
        return project(self.weights + max(0.0, self.epsilon - expected.dot(self.weights)) / size * lead)

    def forecast(self, past: Vector) -> Vector:
        """The next relatives, from each recent close over the newest."""
        return past.mean(axis=1)
