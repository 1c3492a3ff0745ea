"""Projections onto the simplex."""

import numpy as np

from streamer.learners.base import normalised
from streamer.vectors import Vector


def project(point: Vector) -> Vector:
    """The nearest portfolio in the Euclidean norm."""
    point = point - point.max()  # the same projection, without cancellation when the point is far out
    falling = np.sort(point)[::-1]
    thresholds = (falling.cumsum() - 1) / np.arange(1, len(point) + 1)
    return normalised(np.maximum(point - thresholds.max(), 0.0))


def minimise_quadratic(matrix: Vector, linear: Vector, start: Vector) -> Vector:
    """The portfolio with the least `x'Mx / 2 - linear'x`, by the active-set method from `start`."""
    x, free = start.copy(), start > 0
    for _ in range(10 * len(x) + 10):
        sides = np.column_stack([linear[free], np.ones(free.sum())])
        unconstrained, direction = np.linalg.solve(matrix[np.ix_(free, free)], sides).T
        best = np.zeros(len(x))
        best[free] = unconstrained + direction * (1 - unconstrained.sum()) / direction.sum()
        blocked = np.flatnonzero(best < 0)
        if len(blocked):
            lengths = x[blocked] / (x[blocked] - best[blocked])
            x = np.maximum(x + lengths.min() * (best - x), 0.0)
            leaving = blocked[lengths.argmin()]
            x[leaving], free[leaving] = 0.0, False
            continue
        x = best
        slopes = matrix.dot(x) - linear
        entering = np.where(free, np.inf, slopes).argmin()
        if free[entering] or slopes[entering] >= slopes[free].min() - 1e-12 * np.abs(slopes).max():
            break
        free[entering] = True
    return normalised(x)
