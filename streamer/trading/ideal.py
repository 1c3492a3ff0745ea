"""The weights that a trade would go to, if there were no band and no cap on turnover. For one close, or for many.

The steps are: what can be traded, `[limits]`, the ceilings of `[risk]`, and whether it may sell.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.limits.named import NamedLimits, limits_among
from streamer.settings import Settings
from streamer.trading import risk
from streamer.vectors import Mask, Vector
from streamer.weights import NOISE, around_frozen, by_purchases_only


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
    out_of_reach = False
    if limits:
        out_of_reach = limits.are_out_of_reach(_with_whole_shares(situation, weights), frozen | leaving)
        weights = _within_limits(limits, situation, weights)

    capped = risk.capped(weights, held, ~frozen, prices, peak_prices, settings.risk)
    weights = capped.weights
    if limits and capped.ceilings is not None:  # what a ceiling took from one coin may have put another over its cap
        weights = _within_limits(limits, situation, weights, capped.ceilings)

    if not may_sell:
        weights = by_purchases_only(weights, np.where(leaving, 0.0, held))
    return Ideal(weights, capped.by_max_weight, capped.by_max_fall, out_of_reach)


def _within_limits(
    limits: NamedLimits, situation: Situation, weights: Vector, ceilings: Vector | None = None
) -> Vector:
    """To `[limits]` a stopped coin's cash is still the coin's. So a stop beats a floor, and no cap on cash spends it.

    While that cash is short of the coin's share, what a cap takes from another coin adds to it, and buys no third.
    """
    pinned = situation.frozen | situation.leaving
    kept = limits.kept(_with_whole_shares(situation, weights), pinned, ceilings=ceilings)
    lacking, in_cash = _shares_of_stopped_coins(situation, weights)
    if (lacking - in_cash > NOISE).any():
        most = np.maximum(kept, np.maximum(weights, situation.held))
        if ceilings is not None:
            most = np.minimum(most, ceilings)
        kept = limits.kept(weights + in_cash, pinned, ceilings=most)
    return np.where(pinned, weights, kept)


def _with_whole_shares(situation: Situation, weights: Vector) -> Vector:
    """The weights if each stopped coin had its target, and the coins that can be traded gave what the cash cannot."""
    lacking, in_cash = _shares_of_stopped_coins(situation, weights)
    missing = (lacking - in_cash).sum(axis=-1, keepdims=True)
    free = np.where(situation.frozen, 0.0, weights)
    free_total = free.sum(axis=-1, keepdims=True)
    given = np.minimum(missing, free_total)
    raised = (lacking - in_cash) * given / np.maximum(missing, NOISE)
    whole: Vector = weights + in_cash + raised - free * given / np.maximum(free_total, NOISE)
    return whole


def _shares_of_stopped_coins(situation: Situation, weights: Vector) -> tuple[Vector, Vector]:
    """Returns what each stopped coin lacks of its target, and how much of that is there in cash."""
    lacking = np.where(situation.stopped, np.maximum(situation.target - weights, 0.0), 0.0)
    spare_cash = np.maximum((situation.target - weights).sum(axis=-1, keepdims=True), 0.0)
    total_lacking = lacking.sum(axis=-1, keepdims=True)
    return lacking, lacking * np.minimum(spare_cash / np.maximum(total_lacking, NOISE), 1.0)
