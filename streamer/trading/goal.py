"""From the learner's target to the weights that one rebalance trades to. It changes nothing.

The steps are: what can be traded, `[limits]`, the ceilings of `[risk]`, the band, and the cap on turnover.
"""

from collections.abc import Mapping
from itertools import compress

import numpy as np
from msgspec import Struct

from streamer.limits.named import limits_among
from streamer.market.trust import State
from streamer.settings import Band, Settings
from streamer.trading import region, risk
from streamer.trading.band import deviation
from streamer.trading.decision import Limit
from streamer.trading.limiting import cash_floor
from streamer.trading.portfolio import Portfolio
from streamer.trading.sizing import least_worth
from streamer.vectors import Mask, Vector
from streamer.weights import NOISE, around_frozen, turnover


class Goal(Struct):
    weights: Vector | None = None
    """What to trade to, or None for no trade."""
    drift: float = 0.0
    """The turnover that would go the whole way."""
    threshold: float | None = None
    """The drift at which the band trades."""
    leaves_band: bool = False
    """It is a whole rebalance, and not only the sale of coins that have left the list."""
    limits: list[Limit] = []
    by_max_weight: list[str] = []
    by_max_fall: list[str] = []
    turnover_cut_from: float | None = None
    limits_are_out_of_reach: bool = False


def goal_for(portfolio: Portfolio, settings: Settings, target: Mapping[str, float], band: Band) -> Goal:
    """A coin with no `target` is sold, whatever the band, if it is off the list. Any other is left alone."""
    market = portfolio.market
    held, equity = portfolio.weigh(market.trusted)
    wanted = np.array([target.get(symbol, 0.0) for symbol in market.coins])
    tradable, leaving = _tradable_and_leaving(portfolio, target)
    frozen = (~tradable).astype(np.float64)

    goal = Goal()
    weights = np.where(leaving, 0.0, around_frozen(wanted, held, frozen))
    pinned = ~tradable | leaving
    limits = limits_among(settings, list(market.coins))
    if limits:
        goal.limits_are_out_of_reach = bool(limits.are_out_of_reach(weights, pinned))
        weights = limits.kept(weights, pinned)
    weights, ceilings = _under_ceilings(goal, portfolio, settings, weights, held, tradable)
    if limits and ceilings is not None:  # what a ceiling took from one coin may have put another over its cap
        weights = limits.kept(weights, pinned, ceilings=ceilings)
    if frozen.dot(wanted + held):
        goal.limits.append("stale")
    goal.drift = turnover(held, weights)

    if band == "auto":
        past_band = _past_automatic_band(goal, portfolio, settings, weights, held, equity)
    else:
        past_band = _past_fixed_band(goal, portfolio, settings, weights, held, band)
    if past_band is not None and equity:
        goal.leaves_band = True
        goal.weights = _within_turnover(goal, settings, past_band, held)
    elif leaving.any():
        goal.weights = np.where(leaving, 0.0, held)
    return goal


def _tradable_and_leaving(portfolio: Portfolio, target: Mapping[str, float]) -> tuple[Mask, Mask]:
    coins = portfolio.market.coins
    live = np.array([coin.state is State.LIVE for coin in coins.values()])
    has_target = np.array([symbol in target for symbol in coins])
    off_the_list = np.array([portfolio.roster[symbol].is_leaving for symbol in coins])
    leaving = live & off_the_list & ~has_target
    return (live & has_target) | leaving, leaving


def _under_ceilings(
    goal: Goal, portfolio: Portfolio, settings: Settings, weights: Vector, held: Vector, tradable: Mask
) -> tuple[Vector, Vector | None]:
    """Returns the weights, and the ceilings if there are any."""
    if settings.risk.max_weight is None and settings.risk.max_fall is None:
        return weights, None
    market = portfolio.market
    peaks = np.array([portfolio.risk.peak_prices.get(symbol, 0.0) for symbol in market.coins])
    capped = risk.capped(weights, held, tradable, market.trusted, peaks, settings.risk)
    goal.by_max_weight = list(compress(market.coins, capped.by_max_weight))
    goal.by_max_fall = list(compress(market.coins, capped.by_max_fall))
    if goal.by_max_weight:
        goal.limits.append("max_weight")
    if goal.by_max_fall:
        goal.limits.append("max_fall")
    return capped.weights, capped.ceilings


def _past_fixed_band(
    goal: Goal, portfolio: Portfolio, settings: Settings, weights: Vector, held: Vector, band: float
) -> Vector | None:
    """Outside a fixed band, a trade goes the whole way."""
    goal.threshold = band
    if portfolio.orders.cut_short or deviation(held, weights, band, settings.paper).is_outside():
        return weights
    return None


def _past_automatic_band(
    goal: Goal, portfolio: Portfolio, settings: Settings, weights: Vector, held: Vector, equity: float
) -> Vector | None:
    """Outside the automatic band, a trade goes only back into it. An account that is all cash goes the whole way."""
    minimums = _minimum_orders(portfolio, settings, equity)
    found = deviation(held, weights, "auto", settings.paper, minimums)
    if found.distance > 1e-9:
        goal.threshold = goal.drift / float(found.distance)
    if not (portfolio.orders.cut_short or found.is_outside()):
        return None
    if portfolio.is_liquidated or not portfolio.account.coins:
        return weights
    end = region.with_cash(weights)
    widths = region.half_widths(end, settings.paper.cost)
    after, held_back = region.way_back(region.with_cash(held), end, widths, minimums)
    if after[-1] < cash_floor(settings) - NOISE:  # no purchase could be paid for, so the cash goes the whole way
        widths[-1] = 0.0
        after, held_back = region.way_back(region.with_cash(held), end, widths, minimums)
    if held_back:
        goal.limits.append("minimum")
    return after[:-1]


def _minimum_orders(portfolio: Portfolio, settings: Settings, equity: float) -> Vector:
    """Each coin's smallest order as a share of the equity, and 0 for the cash."""
    market = portfolio.market
    worths = np.zeros(len(market.coins) + 1)
    for index, (symbol, coin) in enumerate(market.coins.items()):
        if symbol in market.instruments:
            worths[index] = least_worth(market.instruments[symbol], coin.trusted)
    allowance = 1 + 3 * settings.paper.cost  # purchases shrink to pay the costs
    return worths * (allowance / (equity or 1.0))


def _within_turnover(goal: Goal, settings: Settings, weights: Vector, held: Vector) -> Vector:
    partway = risk.slowed(weights, held, settings.risk)
    if partway is None:
        return weights
    goal.turnover_cut_from = turnover(held, weights)
    goal.limits.append("max_turnover")
    return partway
