"""Weighted moving average mean reversion: Gao and Zhang (2013)."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import require_window
from streamer.learners.heuristics.pamr import Pamr
from streamer.vectors import Vector


class Wmamr(Pamr):
    """As `pamr`, on the mean of the last `window` relatives.

    >>> learner = Wmamr(2)
    >>> learner.update([1.0, 0.5])
    >>> learner.weights
    array([0., 1.])
    """

    cost = "O(d (window + log d))"
    per_asset: ClassVar[Mapping[str, float]] = {"past": 1.0}

    def __init__(self, assets: int, window: int = 5, epsilon: float = 0.5) -> None:
        super().__init__(assets, epsilon)
        require_window(window, 1, 10_000)
        self.past = np.ones((assets, window))  # newest first

    def learn(self, relatives: Vector) -> Vector:
        self.past = np.column_stack([relatives, self.past[:, :-1]])
        return super().learn(self.past[:, : self.rounds].mean(axis=1))
