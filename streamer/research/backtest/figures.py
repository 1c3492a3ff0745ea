"""The figures of one wealth, close by close, from 1."""

import math
from typing import NamedTuple

import numpy as np

from streamer.scoring.lead import Lead
from streamer.vectors import Mask, Vector


class Figures(NamedTuple):
    wealth: float
    total_return: float
    annual_return: float | None
    volatility: float | None
    sharpe: float | None
    sortino: float | None
    max_drawdown: float


class Fall(NamedTuple):
    """A drawdown lasts from a high until that is reached again. The first three fields are rows."""

    high: int
    low: int
    recovered: int | None
    depth: float


def figures(wealths: Vector, rounds: Vector, sure: Mask, years: float) -> Figures:
    """Only a `sure` close at which the count of `rounds` has risen has a return. With no `years`, none is yearly."""
    final = float(wealths[-1])
    changes = returns(wealths[sure])[np.diff(rounds[sure], prepend=0) > 0]
    deepest = float(drawdowns(wealths[sure]).max(initial=0.0))
    if not (years > 0 and len(changes) > 1):
        return Figures(final, final - 1, None, None, None, None, deepest)
    closes_a_year = len(changes) / years
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(changes.mean()) * closes_a_year
        volatility = float(changes.std(ddof=1)) * math.sqrt(closes_a_year)
    downside = math.sqrt(float(np.mean(np.minimum(changes, 0.0) ** 2)) * closes_a_year)
    annual = exp(math.log(final) / years) - 1 if final > 0 else -1.0
    return Figures(final, final - 1, annual, volatility, _ratio(mean, volatility), _ratio(mean, downside), deepest)


def _ratio(mean: float, risk: float) -> float | None:
    return mean / risk if risk > 1e-12 else None


def last_sure(wealths: Vector, sure: Mask) -> Vector:
    """Returns the wealths with the last sure one in place of each that is unsure. The start, at 1, is sure."""
    latest = np.maximum.accumulate(np.where(sure, np.arange(1, len(wealths) + 1), 0))
    return np.append(1.0, wealths)[latest]


def returns(wealths: Vector) -> Vector:
    before = np.append(1.0, wealths)[:-1]
    growths: Vector = np.divide(wealths, before, out=np.ones(len(wealths)), where=before > 0)
    return growths - 1


def drawdowns(wealths: Vector) -> Vector:
    """Returns how far each wealth is below the highest so far."""
    falls: Vector = 1 - wealths / np.maximum(np.maximum.accumulate(wealths), 1.0)
    return falls


def worst_falls(wealths: Vector, most: int) -> list[Fall]:
    """Returns the deepest first."""
    falls = drawdowns(wealths)
    starts, stops = np.flatnonzero(np.diff(falls > 0, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return []
    depths = np.maximum.reduceat(falls, starts)
    found = []
    for index in np.argsort(-depths, kind="stable")[:most]:
        start = int(starts[index])
        stop = int(stops[index])
        low = start + int(falls[start:stop].argmax())
        found.append(Fall(max(start - 1, 0), low, stop if stop < len(falls) else None, float(falls[low])))
    return found


def rolling_returns(times: Vector, wealths: Vector, window: int) -> Vector:
    """Each return is from the last close that is `window` older. It is NaN where there is none."""
    rows = np.searchsorted(times, times - window, side="right") - 1
    before = np.where(rows >= 0, wealths[rows], 0.0)
    growths: Vector = np.divide(wealths, before, out=np.full(len(wealths), np.nan), where=before > 0)
    return growths - 1


def lead(ours: Vector, theirs: Vector, sure: Mask) -> Lead:
    """It steps only at the closes at which both are `sure`."""
    found = Lead()
    logs = [np.log(np.maximum(wealths[sure], 1e-300)) for wealths in (ours, theirs)]
    for difference in np.diff(logs[0] - logs[1], prepend=0.0):
        found.add(float(difference))
    return found


def exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf
