"""Limits in tenths. Every corner of what they allow is then a portfolio in tenths, and all of those can be listed."""

from functools import cache
from itertools import product

import numpy as np

from streamer.learners import Limits


@cache
def in_tenths(assets):
    rows = [(*row, 10 - sum(row)) for row in product(range(11), repeat=assets - 1) if sum(row) <= 10]
    return np.array(rows) / 10


def are_allowed(rows, low, high, groups):
    allowed = ((rows >= np.array(low) - 1e-10) & (rows <= np.array(high) + 1e-10)).all(axis=-1)
    for assets, least, most in groups:
        sums = rows[..., assets].sum(axis=-1)
        allowed &= (sums >= least - 1e-10) & (sums <= most + 1e-10)
    return allowed & (np.abs(rows.sum(axis=-1) - 1) < 1e-10)


def corners(limits):
    rows = in_tenths(limits.assets)
    return rows[are_allowed(rows, limits.low, limits.high, limits.groups)]


def assert_allowed(weights, limits):
    assert are_allowed(weights, limits.low, limits.high, limits.groups).all(), (weights, limits)


def random_arguments(rng, assets):
    """No portfolio may be able to keep them."""
    low = rng.choice([0, 0, 0, 1, 2, 3], assets)
    high = np.minimum(low + rng.choice([0, 1, 2, 4, 10, 10], assets), 10)
    order = rng.permutation(assets).tolist()
    groups = []
    for members in (order[:2], order[2:4])[: rng.integers(3)]:
        least = rng.choice([0, 0, 2, 5])
        groups.append((members, least / 10, min(least + rng.choice([0, 1, 3, 10]), 10) / 10))
    return low / 10, high / 10, groups


def random_limits(rng, assets):
    while True:
        arguments = random_arguments(rng, assets)
        if are_allowed(in_tenths(assets), *arguments).any():
            return Limits(*arguments)
