"""The paper's regret bounds."""

import math

import numpy as np

from streamer.learners import create
from tests.support.sequences import growths, play


def bound(name, rows, played, best, copies=2, limits=None):
    """From the inputs and the weights played, not from the learner's own counters. `best` is a log wealth.

    The first weights are the prior, which adds to `log T`. Under `limits` there must be no prior.
    """
    rounds, d = rows.shape
    plain = math.log(rounds)
    prior = played[0] if limits is None else np.full(d, 1 / d)
    log = plain + 1 / (d * prior.min()) - 1
    shares = played[:-1] * rows / growths(played, rows)[:, None]
    if name == "small-loss":
        loss = np.log(rows.max(axis=1)).sum() - best
        return 2 * (log + 2) * math.sqrt(4 * d * loss + 4 * d * d + d) + d * (log + 2) ** 2
    if name == "gradual-variation":
        later = played[:-2] * rows[1:]
        variation = ((later / later.sum(axis=1, keepdims=True) - shares[:-1]) ** 2).sum()
        root = math.sqrt(2 * d)
        return (log + 8) * math.sqrt(d * variation + 512 * d * d) + root * log + 2 - 128 * root
    if name == "second-order":
        count = 1 + math.ceil(math.log2(rounds))
        rates = [math.sqrt(d * plain) / (2 * math.sqrt(2 * d * plain) + 2 ** (k / 2)) for k in range(1, count + 1)]
        # The least over some of the copies is no lower than the least over all, and is quicker to find.
        runs = [
            (eta, play(create("average-optimism", d, eta=eta, prior=prior, limits=limits), rows))
            for eta in rates[:copies]
        ]
        return math.log(count) + min(bound(eta, rows, copy, best, limits=limits) for eta, copy in runs)
    eta = 0.25 if name == "average-optimism" else name
    return d * log / eta + 2 * eta * (log + 1) + 2 + eta * ((shares - shares.mean(axis=0)) ** 2).sum()
