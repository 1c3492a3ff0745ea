"""A learner's regret against the best mix so far, and its guarantee, at several lengths of a run."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.research.backtest.hindsight import MOST_ASSETS
from streamer.research.backtest.history import History
from streamer.vectors import Vector

MOST_LENGTHS = 200


class RegretCurve(NamedTuple):
    times: NDArray[np.int64]
    rounds: NDArray[np.int64]
    regrets: Vector
    guarantees: Vector
    """There is NaN where none is claimed."""


def regret_curve(history: History, most_lengths: int = MOST_LENGTHS) -> RegretCurve:
    """It solves for the best mix once for each length."""
    if history.played.ruined:
        raise InputError(f"{history.label} lost everything, so its regret is infinite")
    if len(history.assets) > MOST_ASSETS:
        raise InputError(f"the best mix is not solved for with over {MOST_ASSETS:,} assets")
    closes = history.to_the_end()
    last_at_its_time = np.append(np.diff(closes["time"]) > 0, True)
    closes = closes[last_at_its_time & (closes["scored"] > 0)]
    rows_from_the_end = np.linspace(0, len(closes) - 1, min(len(closes), most_lengths)).round().astype(np.int64)
    closes = closes[len(closes) - 1 - rows_from_the_end[::-1]]

    theorem = None if history.why_no_guarantee() else history.theorem()
    allowed = history.allowed
    regrets = []
    guarantees = []
    done = 0
    for count in closes["scored"].tolist():
        regret = history.played.best_mix(allowed, count).log_wealth
        regrets.append(regret)
        most = None
        if theorem:
            theorem.add(history.played.blocks(done, count))
            most = theorem.guarantee(regret).most_regret
        guarantees.append(math.nan if most is None else most)
        done = count
    return RegretCurve(closes["time"], closes["scored"], np.array(regrets), np.array(guarantees))
