"""The best constant rebalanced portfolio in hindsight, with a certificate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from streamer.learners.base import uniform
from streamer.limits.allowed import Limits
from streamer.limits.quadratic import top_within
from streamer.vectors import Vector

_MOST_STEPS = 200


@dataclass(frozen=True)
class BestCrp:
    weights: Vector
    log_wealth: float
    gap: float
    """The duality gap: no CRP has a log wealth above `log_wealth + gap`."""


def solve(blocks: Callable[[], Iterable[Vector]], assets: int, tolerance: float = 1e-8) -> BestCrp:
    """`blocks()` yields the rounds some rows at a time, once for each step, so they need not fit in memory.

    A primal-dual interior-point method on `T sum(x) - sum_t log <a_t, x>` over `x >= 0`, whose minimum
    lies on the simplex.
    """
    x, slack = uniform(assets), None
    best = BestCrp(x, -np.inf, np.inf)
    for _ in range(_MOST_STEPS):
        rounds, log_wealth, pull, hessian = 0, 0.0, np.zeros(assets), np.zeros((assets, assets))
        for block in blocks():
            inverses = 1 / block.dot(x)
            ratios = block * inverses[:, None]
            rounds += len(block)
            log_wealth -= np.log(inverses).sum()
            pull += inverses.dot(block)
            hessian += ratios.T.dot(ratios)
        total = x.sum()
        gap = max(float(pull.max() * total - rounds), 0.0)
        if gap < best.gap:
            best = BestCrp(x / total, float(log_wealth - rounds * np.log(total)), gap)
        if gap <= max(tolerance, 1e-13 * rounds):
            break
        if slack is None:
            slack = np.full(assets, gap)
        barrier = 0.1 * x.dot(slack) / assets
        scaled = x[:, None] * hessian * x
        # The ridge keeps the system regular when two assets are the same.
        move = np.linalg.solve(scaled + np.diag(x * slack + 1e-14 * scaled.diagonal()), x * (pull - rounds) + barrier)
        slack_move = barrier / (x * slack) - 1 - move  # both moves are relative
        length = min(1.0, 0.95 / max(-move.min(), -slack_move.min(), 1e-9))
        x, slack = x * (1 + length * move), slack * (1 + length * slack_move)
    return best


def solve_within(blocks: Callable[[], Iterable[Vector]], limits: Limits, tolerance: float = 1e-8) -> BestCrp:
    """As `solve`, among the mixes that the limits allow. Each Newton step goes to the top of a quadratic among them."""
    x = limits.centre()
    log_wealth = _log_wealth(blocks, x)
    if log_wealth == -math.inf:
        return BestCrp(x, log_wealth, 0.0)
    best = BestCrp(x, log_wealth, math.inf)
    goal = None
    for _ in range(_MOST_STEPS):
        rounds, slope, curvature = _derivatives(blocks, x)
        corner = limits.best_for(slope)
        gap = max(float(slope.dot(corner - x)), 0.0)  # by concavity, no allowed mix does better by more
        if gap < best.gap:
            best = BestCrp(x, log_wealth, gap)
        if gap <= max(tolerance, 1e-13 * rounds):
            break
        # The best mix is at most of its limits, so a corner is the shortest way to it.
        goal = top_within(limits, x, slope, curvature, corner if goal is None else goal)
        move = goal - x
        # The sum of logs is self-concordant, so a move this short is sure to gain, though rounding may hide it.
        while move.dot(curvature).dot(move) > 0.1 and _log_wealth(blocks, x + move) < log_wealth + slope.dot(move) / 10:
            move /= 2
        if np.array_equal(x + move, x):
            break
        x = x + move
        log_wealth = _log_wealth(blocks, x)
    return best


def _log_wealth(blocks: Callable[[], Iterable[Vector]], x: Vector) -> float:
    with np.errstate(divide="ignore"):
        return math.fsum(np.log(block.dot(x)).sum() for block in blocks())


def _derivatives(blocks: Callable[[], Iterable[Vector]], x: Vector) -> tuple[int, Vector, Vector]:
    """The number of rounds, and the slope and the curvature of the log wealth along the simplex."""
    rounds = 0
    slope = np.zeros(len(x))
    curvature = np.zeros((len(x), len(x)))
    for block in blocks():
        excess = block / block.dot(x)[:, None] - 1
        rounds += len(block)
        slope += excess.sum(axis=0)
        curvature += excess.T.dot(excess)
    return rounds, slope, curvature
