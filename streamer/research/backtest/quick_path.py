"""The quick path of a backtest. The engine can skip through uneventful closes; this says which it must decide.

It holds no rule of trading. It asks each rule, for many closes at once, whether it might act, and it is not used at
all under a setting that it does not know.
"""

import numpy as np

from streamer.engine import Ahead
from streamer.settings import Settings, differs_only_in
from streamer.trading import stops
from streamer.trading.band import deviation
from streamer.trading.ideal import Situation, ideal_for
from streamer.vectors import Mask, Vector
from streamer.weights import weights_of

KNOWN_SETTINGS = (
    *("name", "period_ns", "symbols", "quote", "members", "pinned", "universe", "checks", "standing_ns"),
    *("learner", "learner_options", "delay", "savings", "limits"),
    *("rebalance.band", "rebalance.hold_cash", "rebalance.every", "rebalance.min_order", "rebalance.sell"),
    *("paper.cash", "paper.holdings", "paper.fee", "paper.slippage", "paper.fills", "paper.max_impact"),
    *("risk.max_weight", "risk.max_turnover", "risk.max_fall", "risk.max_drawdown", "risk.stop", "risk.cool_off"),
)
"""The settings that may differ from their defaults."""
_MARGIN = 1e-9


def knows(settings: Settings) -> bool:
    return differs_only_in(settings, KNOWN_SETTINGS)


def first_to_decide(settings: Settings, ahead: Ahead) -> int:
    """The first of these closes at which anything may happen, or their number if there is none."""
    prices = ahead.prices
    may_act = np.zeros(len(prices), dtype=bool)
    if ahead.may_rebalance.any():
        may_act |= ahead.may_rebalance & _may_trade(settings, ahead, prices)
    if settings.risk.stop:
        highs = _running_peaks(ahead.stop_highs, prices)
        is_hit = stops.is_hit(prices * (1 - _MARGIN), highs, settings.risk.stop)
        may_act |= (is_hit & (ahead.stop_highs > 0)).any(axis=1)
    if settings.risk.max_drawdown and ahead.peak_equity:
        highest = prices.dot(ahead.amounts) + ahead.cash  # at trusted prices, which no peak can pass
        lowest = np.where(ahead.live, prices, ahead.lowest_prices).dot(ahead.amounts) + ahead.cash
        peaks = _running_peaks(np.array(ahead.peak_equity), highest)
        may_act |= lowest <= peaks * (1 - settings.risk.max_drawdown + _MARGIN)
    return int(may_act.argmax()) if may_act.any() else len(prices)


def _may_trade(settings: Settings, ahead: Ahead, prices: Vector) -> Mask:
    """Is the goal outside the band, or has a ceiling or a limit begun or ceased to act?"""
    held = weights_of(ahead.amounts * prices, ahead.cash)
    peaks = _running_peaks(ahead.peak_prices, prices) if settings.risk.max_fall else ahead.peak_prices
    no_leavers = np.zeros(len(ahead.live), dtype=bool)
    frozen = ~ahead.live | ahead.stopped
    situation = Situation(ahead.symbols, ahead.targets, held, prices, peaks, frozen, ahead.stopped, no_leavers)
    ideal = ideal_for(situation, settings, settings.rebalance.sell)
    may_trade: Mask = deviation(held, ideal.weights, settings.rebalance.band, settings.paper).is_outside(_MARGIN)
    may_trade |= ideal.limits_are_out_of_reach != ahead.limits_were_out_of_reach
    if settings.risk.has_ceilings:
        may_trade |= (ideal.by_max_weight != ahead.by_max_weight).any(axis=1)
        may_trade |= (ideal.by_max_fall != ahead.by_max_fall).any(axis=1)
    return may_trade


def _running_peaks(so_far: Vector, rows: Vector) -> Vector:
    peaks: Vector = np.maximum(np.maximum.accumulate(rows, axis=0), so_far)
    return peaks
