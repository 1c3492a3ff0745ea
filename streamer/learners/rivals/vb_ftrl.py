"""Volumetric-barrier FTRL: Jezequel, Ostrovskii and Gaillard (2022). Its defaults are recalled, and not verified."""

import numpy as np

from streamer.learners.base import require
from streamer.learners.rivals import newton
from streamer.learners.rivals.lb_ftrl import LogBarrierLeader
from streamer.vectors import Vector


class VolumetricLeader(LogBarrierLeader):
    """As `lb-ftrl`, plus `volume` / 2 times the log determinant of that objective's Hessian along the simplex.

    >>> learner = VolumetricLeader(2)
    >>> learner.update([1.0, 0.5])
    >>> bool(0.5 < learner.weights[0] < 0.51)
    True
    """

    guarantee = "regret O(d log(T + d)); holds with zeros"

    def __init__(self, assets: int, barrier: float = 16.0, volume: float = 7.0) -> None:
        super().__init__(assets, barrier)
        require(0 <= volume <= 1e6, f"volume must be from 0 to 1e6, not {volume}")
        self.volume = volume

    def lead(self) -> Vector:
        if self.assets == 1:
            return self.weights
        rows = np.vstack([np.eye(self.assets), self.rows])
        counts = np.append(np.full(self.assets, self.barrier), np.ones(len(self.rows)))

        def model(y: Vector) -> tuple[Vector, Vector]:
            q = rows / (rows @ y)[:, None] - 1
            along = q[:, :-1] - q[:, -1:]
            root = np.linalg.cholesky((along.T * counts) @ along)
            leverages = counts * ((along @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            # This matrix is at most three times the true Hessian, so the steps converge, but only linearly.
            hessian = (q.T * (counts + 3 * self.volume * leverages)) @ q
            return -(counts + self.volume * leverages) @ q, hessian + hessian.diagonal().min()  # 1 1' keeps it regular

        return newton.minimise(model, self.weights, max(1.0, self.barrier**-0.5), tolerance=1e-12)
