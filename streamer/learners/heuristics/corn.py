"""Correlation-driven nonparametric learning: Li, Hoi and Gopalkrishnan (2011), with one expert."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamer.learners import best_crp
from streamer.learners.base import Learner, Sources, require, require_window, uniform
from streamer.learners.history import regrouped_rows, with_row
from streamer.vectors import Vector


class Corn(Learner):
    """The best constant rebalanced portfolio over the rounds that followed a `window` like the latest.

    >>> learner = Corn(2, window=1)
    >>> for relatives in [1.0, 0.5], [0.5, 1.0], [1.0, 0.5]:
    ...     learner.update(relatives)
    >>> learner.weights.round(4)
    array([0., 1.])
    """

    guarantee = "none"
    cost = "O(t d (window + d)) time, O(t d) memory"
    grows = True
    memory = ("rows",)

    def __init__(self, assets: int, window: int = 5, rho: float = 0.1) -> None:
        super().__init__(assets)
        require_window(window, 1, 1000)
        require(-1 <= rho <= 1, f"rho must be from -1 to 1, not {rho}")
        self.window, self.rho = window, rho
        self.rows = np.zeros((0, assets))

    def learn(self, relatives: Vector) -> Vector:
        self.rows = with_row(self.rows, relatives, self.rounds)
        if len(self.rows) <= self.window:
            return uniform(self.assets)
        windows = sliding_window_view(self.rows.ravel(), self.window * self.assets)[:: self.assets]
        means = windows.mean(axis=1, keepdims=True)
        centred = windows / means - 1
        sizes = np.linalg.norm(centred, axis=1)
        alike = centred[:-1] @ centred[-1] >= self.rho * sizes[:-1] * sizes[-1]
        followers = self.rows[self.window :][
            alike & (np.minimum(sizes[:-1], sizes[-1]) > 1e-12)
        ]  # flat is like nothing
        if not len(followers):
            return uniform(self.assets)
        followers = followers / followers.max(axis=1, keepdims=True)
        return best_crp.solve(lambda: [followers], self.assets).weights

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        self.rows = regrouped_rows(self.rows, sources)
