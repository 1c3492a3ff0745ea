"""Sequences of price relatives."""

import numpy as np

from tests.support import needs


def market(seed, rounds, assets):
    return np.exp(np.random.default_rng(seed).normal(0, 0.03, (rounds, assets)))


def hostile(seed, rounds, assets):
    """Wild relatives, a third of them zero."""
    rng = np.random.default_rng(seed)
    rows = np.exp(rng.normal(0, 2, (rounds, assets))) * (rng.random((rounds, assets)) > 0.3)
    rows[np.arange(rounds), rng.integers(assets, size=rounds)] = 1.0
    return rows


def classic(name):
    prices = np.loadtxt(needs.data(f"prices/{name}.csv.gz"), delimiter=",", skiprows=1, encoding="utf-8")
    return prices / np.vstack([np.ones(prices.shape[1]), prices[:-1]])


def play(learner, rows):
    """x_1 .. x_{T+1}."""
    played = [learner.weights]
    for row in rows:
        learner.update(row)
        played.append(learner.weights)
    return np.array(played)


def growths(played, rows):
    return (played[:-1] * rows).sum(axis=1)
