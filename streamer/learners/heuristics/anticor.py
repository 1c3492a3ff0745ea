"""Anticor: Borodin, El-Yaniv and Gogan (2004), mixed over its windows by wealth."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Learner, Sources, normalised, regrouped_weights, require_window, softmax
from streamer.vectors import Vector


def handed_over(weights: Vector, earlier: Vector, later: Vector) -> Vector:
    """From the assets that rose to those that, by two windows of log relatives, tend to follow them."""
    means, correlations = later.mean(axis=1), _standardised(earlier) @ _standardised(later).T
    reverting = np.maximum(-correlations.diagonal(), 0.0)
    claims = correlations + reverting[:, None] + reverting
    claims *= (means[:, None] >= means) & (correlations > 1e-12)
    totals = claims.sum(axis=1)
    given = np.where(totals > 0, weights, 0.0)
    return weights - given + (given / np.where(totals > 0, totals, 1.0)) @ claims


def _standardised(logs: Vector) -> Vector:
    """A flat row correlates with nothing."""
    centred = logs - logs.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(centred, axis=1, keepdims=True)
    return np.divide(centred, sizes, out=np.zeros_like(centred), where=sizes > 1e-12)


class Anticor(Learner):
    """One expert for each window from 2 to `window`, each of which moves weight from leaders to their followers.

    >>> learner = Anticor(2, window=2)
    >>> for relatives in [1.2, 1.0], [1.1, 1.0], [1.2, 1.1], [1.3, 1.0]:
    ...     learner.update(relatives)
    >>> bool(learner.weights[1] > 0.9)
    True
    """

    guarantee = "none; trades much of the portfolio most rounds"
    cost = "O(d^2 window^2) time, O(d window) memory"
    memory = ("experts", "log_wealths")
    per_asset: ClassVar[Mapping[str, float]] = {"logs": 0.0}

    def __init__(self, assets: int, window: int = 30) -> None:
        super().__init__(assets)
        require_window(window, 2, 1000)
        self.logs = np.zeros((assets, 2 * window))  # newest last
        self.experts, self.log_wealths = np.full((window - 1, assets), 1 / assets), np.zeros(window - 1)

    def learn(self, relatives: Vector) -> Vector:
        floored = np.maximum(relatives, 1e-12 * relatives.max())  # a zero has no logarithm
        self.logs = np.column_stack([self.logs[:, 1:], np.log(floored)])
        grown = self.experts * floored
        self.log_wealths = self.log_wealths + np.log(grown.sum(axis=1) / floored.max())
        self.experts = grown / grown.sum(axis=1, keepdims=True)
        for place, window in enumerate(range(2, min(len(self.experts) + 1, self.rounds // 2) + 1)):
            earlier, later = self.logs[:, -2 * window : -window], self.logs[:, -window:]
            self.experts[place] = handed_over(self.experts[place], earlier, later)
        return normalised(softmax(self.log_wealths) @ self.experts)

    def regroup(self, sources: Sources) -> None:
        self.experts = np.array([regrouped_weights(expert, sources) for expert in self.experts])
        super().regroup(sources)
