"""A narrow bracket on the regret, in O(d^2) numbers.

With y = ratios - 1, the regret is the greatest sum of log(1 + <u, y>) over portfolios u. Write
log(1 + z) = z - c(z) z^2, where c falls as z rises. As <u, y> lies between min y and max y, each round lies between
two quadratics in u, and those add up. The wildest rounds are kept as they are.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from streamer.learners.base import Sources, regrouped, regrouped_weights, uniform
from streamer.learners.simplex import minimise_quadratic
from streamer.limits.allowed import Limits
from streamer.limits.quadratic import top_within
from streamer.vectors import Vector

KEPT = 64
_BATCH = 16
"""The newest rounds wait until there are this many, so that the sums seldom change and are seldom stored."""


def _curvature(z: Vector) -> Vector:
    """c(z), by its series near 0. It is infinite at -1."""
    near = np.abs(z) < 1e-4
    far = np.where(near, 1.0, z)
    return np.where(near, 1 / 2 - z / 3 + z * z / 4, (far - np.log1p(far)) / far / far)


class SecondOrderBracket:
    def __init__(self, least: Vector, most: Vector) -> None:
        """The sum over any earlier rounds lies between <least, u> and <most, u>."""
        assets = len(most)
        self.linear = np.array([least, most])  # for the lower and for the upper bound, as is `quadratic`
        self.quadratic = np.zeros((2, assets, assets))
        self.kept = self.recent = np.zeros((0, assets))
        self.best = uniform(assets)

    def add(self, rounds: Vector) -> None:
        self.recent = np.concatenate([self.recent, rounds])
        if len(self.recent) < _BATCH:
            return
        rows = np.concatenate([self.kept, self.recent])
        y = rows - 1
        with np.errstate(all="ignore"):
            curvatures = np.array([_curvature(y.min(axis=1)), _curvature(y.max(axis=1))])
            order = np.argsort((curvatures[1] - curvatures[0]) * np.abs(y).max(axis=1) ** 2, kind="stable")
            tame = order[KEPT:]
            for end, c in enumerate(curvatures[:, tame]):
                square = (y[tame].T * c) @ y[tame]
                if np.isfinite(square).all():
                    self.linear[end] += y[tame].sum(axis=0)
                    self.quadratic[end] += square
                else:  # more rounds with a zero than can be kept, so this end says nothing from here on
                    self.linear[end] = math.inf if end else -math.inf
        self.kept, self.recent = rows[order[:KEPT]], rows[:0]

    def bounds(self, steps: int, limits: Limits | None = None) -> tuple[float, float]:
        """True at any portfolio, and narrowest at the best one, which up to `steps` Newton steps move towards."""
        rows = np.concatenate([self.kept, self.recent])
        if limits is not None and not limits.allow(self.best):
            self.best = limits.nearest(self.best)
        with np.errstate(all="ignore"):
            if not (rows @ self.best).all():
                centre = uniform(len(self.best)) if limits is None else limits.centre()
                self.best = (self.best + centre) / 2
            while True:
                u = self.best
                low, high = self._value(0, rows, u), self._value(1, rows, u)
                scaled = (rows - 1) / (rows @ u)[:, None]
                slope = scaled.sum(axis=0) + self.linear[1] - 2 * self.quadratic[1] @ u
                steepest = slope.max() if limits is None else limits.greatest(slope)
                gap = float(steepest - slope @ u)  # by concavity, no portfolio does better by more
                if not (steps and 1e-6 + min(high - low, 0.05) / 50 < gap < math.inf):
                    break
                steps -= 1
                if not self._climb(rows, high, slope, scaled.T @ scaled + 2 * self.quadratic[1], limits):
                    break
        return (low if low < math.inf else -math.inf), (high + gap if high + gap > -math.inf else math.inf)

    def _value(self, end: int, rows: Vector, u: Vector) -> float:
        held = u > 0
        return float(np.log(rows @ u).sum() + self.linear[end, held] @ u[held] - u @ self.quadratic[end] @ u)

    def _climb(self, rows: Vector, height: float, slope: Vector, hessian: Vector, limits: Limits | None) -> bool:
        u = self.best
        hessian += (1e-9 * hessian.max() + 1e-18) * np.eye(len(u))
        with suppress(np.linalg.LinAlgError):
            if limits is None:
                goal = minimise_quadratic(hessian, slope + hessian @ u, u)
            else:
                goal = top_within(limits, u, slope, hessian, start=u)
            for _ in range(20):
                if self._value(1, rows, goal) > height:
                    self.best = goal
                    return True
                goal = (goal + u) / 2
        return False

    def regroup(self, sources: Sources) -> None:
        def columns(array: Vector, newcomer: float) -> Vector:
            return np.ascontiguousarray(regrouped(array.T, sources, newcomer).T)

        self.linear = columns(self.linear, 0.0)
        self.quadratic = columns(columns(self.quadratic, 0.0).swapaxes(1, 2), 0.0)
        self.kept, self.recent = columns(self.kept, 1.0), columns(self.recent, 1.0)
        self.best = regrouped_weights(self.best, sources)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        rare = {"linear": self.linear, "quadratic": self.quadratic, "kept": self.kept}
        return {"recent": self.recent, "best": self.best}, rare

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in ("linear", "quadratic", "kept", "recent", "best"):
            setattr(self, name, state[name].copy())
