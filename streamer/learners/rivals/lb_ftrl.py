"""Log-barrier FTRL on the true losses: Agarwal and Hazan (2005); van Erven and others (2020)."""

from typing import ClassVar

import numpy as np

from streamer.learners.base import Learner, Sources, require_positive
from streamer.learners.history import regrouped_rows, with_row
from streamer.learners.rivals import newton
from streamer.vectors import Vector


class LogBarrierLeader(Learner):
    """The best constant rebalanced portfolio so far, held off the boundary by `barrier` times the log-barrier.

    >>> learner = LogBarrierLeader(2)
    >>> learner.update([1.0, 0.0])
    >>> learner.weights.round(4)
    array([0.6667, 0.3333])
    """

    guarantee = "regret O(d log^(d+1) T); holds with zeros"
    cost = "O(t d^2 + d^3) time, O(t d) memory"
    grows = True
    memory: ClassVar[tuple[str, ...]] = ("rows",)

    def __init__(self, assets: int, barrier: float = 1.0) -> None:
        super().__init__(assets)
        require_positive(barrier=barrier)
        self.barrier = barrier
        self.rows = np.zeros((0, assets))

    def learn(self, relatives: Vector) -> Vector:
        self.rows = with_row(self.rows, relatives / relatives.dot(self.weights), self.rounds)
        return self.lead()

    def lead(self) -> Vector:
        return newton.barrier_leader(self.rows, self.barrier, self.weights)

    def regroup(self, sources: Sources) -> None:
        super().regroup(sources)
        self.rows = regrouped_rows(self.rows, sources)
        self.weights = self.lead()
