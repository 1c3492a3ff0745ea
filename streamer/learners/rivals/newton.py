"""The damped Newton step on the simplex that the second-order rivals share."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamer.vectors import Vector

Model = Callable[[Vector], tuple[Vector, Vector]]
"""A convex objective's gradient and Hessian at a portfolio."""

MOST_STEPS = 200  # on a long history, rounding can keep the tolerance from ever being met


def minimise(
    model: Model, x: Vector, damping: float, steps: int = MOST_STEPS, floor: float = 0.0, tolerance: float = 1e-10
) -> Vector:
    """From `x`. `damping` is the objective's self-concordance, which keeps every entry positive with no clipping.

    An entry that reaches `floor` is pinned there, until the objective would fall by raising it.
    """
    free = x > floor * (1 + 1e-12)
    for _ in range(steps):
        gradient, hessian = model(x)
        move, multiplier = _direction(gradient, hessian, x, free)
        settled = np.abs(move / x).max() < tolerance
        move /= 1 + damping * math.sqrt(abs(move @ hessian @ move))
        below = np.flatnonzero((move < 0) & (x + move < floor))
        if floor and below.size:
            lengths = (floor - x[below]) / move[below]
            x, pinned = x + lengths.min() * move, below[lengths.argmin()]
            x[pinned], free[pinned] = floor, False
            continue
        x = x + move
        if settled:
            pull = np.where(free, 0.0, gradient + multiplier)
            if pull.min() >= 0:
                break
            free[pull.argmin()] = True
    return x / x.sum()


def _direction(gradient: Vector, hessian: Vector, x: Vector, free: NDArray[np.bool_]) -> tuple[Vector, float]:
    """v and nu with H v + nu = -g and sum v = 0. Scaled by x, the system stays regular near the boundary."""
    scale = x[free]
    scaled = scale[:, None] * hessian[np.ix_(free, free)] * scale
    scaled += np.diag(1e-15 * scaled.diagonal())
    centre = gradient @ x
    along, across = np.linalg.solve(scaled, np.column_stack([scale * (gradient[free] - centre), scale])).T
    multiplier = -(scale @ along) / (scale @ across)
    move = np.zeros(len(x))
    move[free] = -scale * (along + multiplier * across)
    return move, float(multiplier - centre)


def barrier_leader(rows: Vector, barrier: float, start: Vector, floor: float = 0.0) -> Vector:
    """argmin of -sum log <a, y> - barrier sum log y, over the `rows` a."""

    def model(y: Vector) -> tuple[Vector, Vector]:
        q = rows / (rows @ y)[:, None] - 1  # the 1 changes nothing on the simplex, and saves digits
        return -q.sum(axis=0) - barrier / y, q.T @ q + np.diag(barrier / y**2)

    return minimise(model, start, max(1.0, barrier**-0.5), floor=floor)
