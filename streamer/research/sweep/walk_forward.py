"""What choosing by the past would have earned: each block is traded with the setting that had done best before it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from streamer.research.sweep.jobs import Run
from streamer.scoring.lead import Lead, log_wealth
from streamer.vectors import Vector


class Walk(NamedTuple):
    figures: dict[str, Any]
    curve: Vector
    """The wealth at each close, from 1 at the start of the first fold."""


def walk(chosen: Sequence[Run], baseline: Run, edges: Sequence[int]) -> Walk:
    """Takes the growth of the run that was chosen for each block after the first, less the cost of changing to it."""
    lead = Lead()
    unsettled = 0.0  # what the lead has moved since the last close at which both values were sure
    folds = []
    log_growths = [np.zeros(1)]
    for number, (start, end) in enumerate(pairwise(edges[1:])):
        run = chosen[number]
        earlier = chosen[max(number - 1, 0)]
        ours = _log_growths(run, start, end)
        theirs = _log_growths(baseline, start, end)
        ours[0] += log_wealth(1 - run.cost * _traded(earlier.holdings[number + 1], run.holdings[number + 1]))
        log_growths.append(ours)

        both_sure = (run.sure & baseline.sure)[start + 1 : end + 1]
        for difference, sure in zip((ours - theirs).tolist(), both_sure.tolist(), strict=True):
            unsettled += difference
            if sure:
                lead.add(unsettled)
                unsettled = 0.0
        growths = {"wealth": math.exp(ours.sum()), "uniform": math.exp(theirs.sum())}
        folds.append({"first_period": start + 1, "last_period": end, **growths})
    totals = {key: math.prod(fold[key] for fold in folds) for key in ("wealth", "uniform")}
    return Walk({**totals, **lead.figures(1), "folds": folds}, np.exp(np.concatenate(log_growths).cumsum()))


def _log_growths(run: Run, start: int, end: int) -> Vector:
    return np.diff([log_wealth(wealth) for wealth in run.wealths[start : end + 1]])


def _traded(before: dict[str, float], after: dict[str, float]) -> float:
    """Returns the share of the portfolio that is sold, plus the share that is bought."""
    return math.fsum(abs(after.get(asset, 0.0) - before.get(asset, 0.0)) for asset in before | after)
