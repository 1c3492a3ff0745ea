"""Every past round, for the learners whose memory grows."""

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Sources, regrouped
from streamer.vectors import Vector

MOST_ROUNDS = 10_000
"""Each round costs as much as all before it, so a run's time grows with the square of its length."""


def with_row(rows: Vector, row: Vector, rounds: int) -> Vector:
    if rounds > MOST_ROUNDS:
        raise InputError(
            f"a learner that keeps every round plays at most {MOST_ROUNDS:,}; use --since, --until or a longer --period"
        )
    return np.vstack([rows, row])


def regrouped_rows(rows: Vector, sources: Sources) -> Vector:
    """For rows of relatives over the portfolio's own, in which a newcomer could not be held, and so has 1."""
    kept = regrouped(rows.T, sources, 1.0).T
    return kept[kept.max(axis=1, initial=0.0) > 1e-100]
