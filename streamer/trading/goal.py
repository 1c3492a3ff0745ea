"""From the learner's target to the weights that one rebalance trades to: what can be traded, the limits, the band."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamer.market.trust import State
from streamer.settings import Band
from streamer.trading import region
from streamer.trading.decision import Limit
from streamer.trading.moment import Moment
from streamer.trading.risk import RiskLimits, turnover
from streamer.trading.sizing import least_worth
from streamer.vectors import Vector

NOISE = 1e-12


class Goal(NamedTuple):
    weights: Vector | None
    """None for no trade."""
    drift: float
    threshold: float | None
    limits: list[Limit]


def goal_for(
    at: Moment, target: Mapping[str, float], held: Vector, equity: float, risk: RiskLimits, band: Band, now: bool
) -> Goal:
    """A coin with no `target` is sold, whatever the band, if it is off the list. Any other is left alone.

    With `now`, it trades though the weights are within the band.
    """
    coins = at.market.coins
    live = np.array([coin.state is State.LIVE for coin in coins.values()])
    leaving = live & [at.places[symbol].is_leaving and symbol not in target for symbol in coins]
    tradable = leaving | live & [symbol in target for symbol in coins]
    aim, frozen = np.array([target.get(symbol, 0.0) for symbol in coins]), (~tradable).astype(np.float64)
    without_leavers = np.where(leaving, 0.0, held)
    goal, limits = risk.capped(at, np.where(leaving, 0.0, around(frozen, aim, held)), held, tradable)
    if frozen.dot(aim + held):
        limits.append("stale")

    drift = turnover(held, goal)
    if band == "auto":
        threshold, after = _by_region(at, held, goal, equity, now, limits)
    else:
        threshold, after = band, goal if drift > band or now else None
    if after is None or not equity:
        return Goal(without_leavers if leaving.any() else None, drift, threshold, limits)
    after = risk.slowed(at, after, held)
    return Goal(after, drift, threshold, [*limits, "max_turnover"] if risk.slowing else limits)


def around(frozen: Vector, aim: Vector, held: Vector) -> Vector:
    """What is `frozen`, with a 1, stays as it is, and the rest takes the aim's proportions. Given rows, it gives rows.

    Cash that a frozen coin lacks is kept for it, but nothing is sold to raise any.
    """
    if not frozen.any():
        return aim
    free, share = 1 - frozen, 1 - aim.dot(frozen)
    with_all_the_rest = (1 - held.dot(frozen)) / np.maximum(share, NOISE)
    as_invested_now = held.dot(free) / np.maximum(aim.dot(free), NOISE)
    scale = np.minimum(with_all_the_rest, np.maximum(as_invested_now, 1.0))
    return np.where(np.multiply.outer(share > NOISE, free), aim * scale[..., None], held)


def _by_region(
    at: Moment, held: Vector, goal: Vector, equity: float, now: bool, limits: list[Limit]
) -> tuple[float | None, Vector | None]:
    cost, rules = at.settings.paper.fee + at.settings.paper.slippage, at.market.instruments
    least = [least_worth(rules[s], coin.trusted) if s in rules else 0.0 for s, coin in at.market.coins.items()]
    minimums = np.array([*least, 0.0]) * ((1 + 3 * cost) / (equity or 1.0))  # purchases shrink to pay the costs
    start, end = region.with_cash(held), region.with_cash(goal)
    strain = float(region.distance(start, end, widths := region.half_widths(end, cost), minimums))
    threshold = turnover(held, goal) / strain if strain > 1e-9 else None
    if strain <= 1 and not now:
        return threshold, None
    after, held_back = region.way_back(start, end, widths, minimums)
    if held_back:
        limits.append("minimum")
    return threshold, after[:-1]
