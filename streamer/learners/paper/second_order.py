"""Algorithm 6 of Tsai, Lin and Li (2023)."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from streamer.learners.base import Mix, softmax
from streamer.learners.horizon import DEFAULT_HORIZON, Doubling
from streamer.learners.paper.barrier import step_within
from streamer.learners.paper.prior import WithPrior
from streamer.vectors import Vector


class SecondOrder(Doubling, WithPrior):
    """Copies of `average-optimism` at every useful rate, each weighted by its wealth.

    The copies are the columns of one array. Past `horizon` rounds it starts again with twice the horizon.

    >>> learner = SecondOrder(2, horizon=64)
    >>> learner.update([1.0, 0.5])
    >>> len(learner.rates), bool(learner.weights[0] > 0.5)
    (7, True)
    """

    guarantee = "regret O(d log T + sqrt(d Q log T)) with no rate to choose; holds with zeros"
    mix_option = "prior"
    cost = "O(d log T)"
    memory = ("horizon", "age", "rates", "log_wealths", "copies")
    per_asset: ClassVar[Mapping[str, float]] = {"gradients": 0.0, "shares": 0.0}

    def __init__(self, assets: int, horizon: int = DEFAULT_HORIZON, prior: Mix | None = None) -> None:
        super().__init__(assets, horizon)
        self._start_at(prior)
        self.start()

    def start(self) -> None:
        count = 1 + math.ceil(math.log2(self.horizon))
        scale = self.assets * math.log(self.horizon)
        self.rates = math.sqrt(scale) / (2 * math.sqrt(2 * scale) + np.sqrt(2.0 ** np.arange(1, count + 1)))
        self.log_wealths = np.zeros(count)
        self.copies = np.full((self.assets, count), 1 / self.assets if self._prior is None else self._prior[:, None])
        self.gradients = np.zeros((self.assets, count))
        self.shares = np.zeros((self.assets, count))
        if self._limits is not None:
            self.weights = self._afresh()

    def step(self, relatives: Vector) -> Vector:
        if self._limits is not None and self._is_all_lost(relatives):
            return self.weights
        growths = relatives.dot(self.copies)
        ratios = relatives[:, None] / growths
        self.log_wealths += np.log(growths / growths[0])  # only their differences count; this keeps them small
        self.gradients += 1.0 - ratios
        self.shares += self.copies * ratios
        return self._step_copies(self.copies)

    def _afresh(self) -> Vector:
        return self._step_copies(None)

    def _step_copies(self, earlier: Vector | None) -> Vector:
        hints = self.shares / -max(self.age, 1)
        self.copies = step_within(self._limits, self.gradients, self.rates, hints, self._prior, earlier)
        return self.copies.dot(softmax(self.log_wealths))

    def diagnostics(self) -> dict[str, float]:
        return {"rate": float(self.rates.dot(softmax(self.log_wealths)))}
