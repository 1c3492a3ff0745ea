"""The weights that a trade would go to, if there were no band and no cap on turnover. For one close, or for many.

The steps are: what can be traded, `[limits]`, the ceilings of `[risk]`, and whether it may sell.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.limits.named import limits_among
from streamer.settings import Settings
from streamer.trading import risk
from streamer.vectors import Mask, Vector
from streamer.weights import NOTHING, around_frozen, by_purchases_only


class Situation(NamedTuple):
    """It has an entry for each coin. The weights and the prices may have a row for each of many closes."""

    symbols: Sequence[str]
    target: Vector
    held: Vector
    prices: Vector
    peak_prices: Vector
    frozen: Mask
    """The coins that keep their weight. A stopped one is among them, so the cash that it lacks is kept for it."""
    stopped: Mask
    leaving: Mask
    """The coins that are sold now because they have left the list."""


class Ideal(NamedTuple):
    weights: Vector
    by_max_weight: Mask
    by_max_fall: Mask
    limits_are_out_of_reach: Any


def ideal_for(situation: Situation, settings: Settings, may_sell: bool) -> Ideal:
    _, target, held, prices, peak_prices, frozen, _, leaving = situation
    weights = np.where(leaving, 0.0, around_frozen(target, held, frozen.astype(np.float64)))

    limits = limits_among(settings, situation.symbols)
    pinned = frozen | leaving
    out_of_reach = False
    if limits:
        reserved = _cash_of_stopped_coins(situation, weights)
        out_of_reach = limits.are_out_of_reach(weights + reserved, pinned)
        weights = np.where(pinned, weights, limits.kept(weights + reserved, pinned))

    capped = risk.capped(weights, held, ~frozen, prices, peak_prices, settings.risk)
    weights = capped.weights
    if limits and capped.ceilings is not None:  # what a ceiling took from one coin may have put another over its cap
        weights = np.where(pinned, weights, limits.kept(weights + reserved, pinned, ceilings=capped.ceilings))

    if not may_sell:
        weights = by_purchases_only(weights, np.where(leaving, 0.0, held))
    return Ideal(weights, capped.by_max_weight, capped.by_max_fall, out_of_reach)


def _cash_of_stopped_coins(situation: Situation, weights: Vector) -> Vector:
    """To `[limits]` that cash is still the coin's. So a stop beats a floor, and no cap on the cash spends it."""
    lacking = np.where(situation.stopped, np.maximum(situation.target - weights, 0.0), 0.0)
    spare_cash = np.maximum((situation.target - weights).sum(axis=-1, keepdims=True), 0.0)
    total_lacking = lacking.sum(axis=-1, keepdims=True)
    reserved: Vector = lacking * np.minimum(spare_cash, total_lacking) / np.maximum(total_lacking, NOTHING)
    return reserved
