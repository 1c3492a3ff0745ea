"""From the learner's target to the weights that one rebalance trades to. It changes nothing.

It starts from the ideal weights, and goes as far towards them as the band and the cap on turnover say.
"""

from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np
from msgspec import Struct

from streamer.market.trust import State
from streamer.settings import Band, Settings
from streamer.trading import region, risk
from streamer.trading.band import deviation
from streamer.trading.decision import Limit
from streamer.trading.ideal import Situation, ideal_for
from streamer.trading.limiting import cash_floor
from streamer.trading.portfolio import Portfolio
from streamer.trading.sizing import least_worth
from streamer.vectors import Vector
from streamer.weights import NOISE, turnover


class Goal(Struct):
    weights: Vector | None = None
    """What to trade to, or None for no trade."""
    drift: float = 0.0
    """The turnover that would go the whole way."""
    threshold: float | None = None
    """The drift at which the band trades."""
    is_past_band: bool = False
    """It is a whole rebalance, and not only the sale of coins that have left the list."""
    limits: list[Limit] = []
    by_max_weight: list[str] = []
    by_max_fall: list[str] = []
    turnover_cut_from: float | None = None
    limits_are_out_of_reach: bool = False


def goal_for(
    portfolio: Portfolio,
    settings: Settings,
    target: Mapping[str, float],
    band: Band,
    may_sell: bool = True,
    stop_sales: Collection[str] = (),
) -> Goal:
    """A coin with no `target` is sold, whatever the band, if it is off the list. Any other is left alone."""
    symbols = list(portfolio.market.coins)
    held, equity = portfolio.weigh(portfolio.market.trusted)
    situation = _situation(portfolio, target, held)
    ideal = ideal_for(situation, settings, may_sell)
    goal = Goal(
        drift=turnover(held, ideal.weights),
        by_max_weight=list(compress(symbols, ideal.by_max_weight)),
        by_max_fall=list(compress(symbols, ideal.by_max_fall)),
        limits_are_out_of_reach=bool(ideal.limits_are_out_of_reach),
    )
    goal.limits = _limits_that_act(goal, portfolio, situation, may_sell)

    if band == "auto":
        past_band = _past_automatic_band(goal, portfolio, settings, ideal.weights, held, equity)
    else:
        past_band = _past_fixed_band(goal, portfolio, settings, ideal.weights, held, band)
    if past_band is not None and equity:
        goal.is_past_band = True
        goal.weights = _within_turnover(goal, settings, past_band, held)
    elif situation.leaving.any():
        goal.weights = np.where(situation.leaving, 0.0, held)

    if stop_sales:
        is_sold = [symbol in stop_sales for symbol in symbols]
        goal.weights = np.where(is_sold, 0.0, held if goal.weights is None else goal.weights)
    return goal


def _situation(portfolio: Portfolio, target: Mapping[str, float], held: Vector) -> Situation:
    market = portfolio.market
    stopped = portfolio.stops.out
    can_trade = np.array([coin.state is State.LIVE and symbol not in stopped for symbol, coin in market.coins.items()])
    has_target = np.array([symbol in target for symbol in market.coins])
    off_the_list = np.array([portfolio.roster[symbol].is_leaving for symbol in market.coins])
    leaving = can_trade & off_the_list & ~has_target
    frozen = ~(can_trade & has_target) & ~leaving
    peak_prices = market.vector(portfolio.risk.peak_prices)
    return Situation(
        list(market.coins),
        market.vector(target),
        held,
        market.trusted,
        peak_prices,
        frozen,
        market.mask(stopped),
        leaving,
    )


def _limits_that_act(goal: Goal, portfolio: Portfolio, situation: Situation, may_sell: bool) -> list[Limit]:
    limits: list[Limit] = []
    if goal.by_max_weight:
        limits.append("max_weight")
    if goal.by_max_fall:
        limits.append("max_fall")
    frozen_with_a_weight = situation.frozen & (situation.target + situation.held > 0)
    for symbol in compress(portfolio.market.coins, frozen_with_a_weight):
        limits.append("stop" if symbol in portfolio.stops.out else "stale")
    if not may_sell:
        limits.append("sell")
    return limits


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
    if portfolio.is_all_cash:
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
            worths[index] = max(least_worth(market.instruments[symbol], coin.trusted), settings.rebalance.min_order)
    allowance = 1 + 3 * settings.paper.cost  # purchases shrink to pay the costs
    return worths * (allowance / (equity or 1.0))


def _within_turnover(goal: Goal, settings: Settings, weights: Vector, held: Vector) -> Vector:
    partway = risk.slowed(weights, held, settings.risk)
    if partway is None:
        return weights
    goal.turnover_cut_from = turnover(held, weights)
    goal.limits.append("max_turnover")
    return partway
