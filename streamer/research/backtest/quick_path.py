"""The quick path of a backtest. The engine can skip through uneventful closes; this says which of them may trade.

It holds no rule of trading. It only has to hand a close over whenever a rule might act, and it is not used at all
under a setting that it does not know.
"""

import numpy as np

from streamer.engine import Ahead
from streamer.limits.named import limits_among
from streamer.settings import Settings, differs_only_in
from streamer.trading.band import deviation
from streamer.weights import around_frozen, weights_of

KNOWN_SETTINGS = (
    *("name", "period_ns", "symbols", "quote", "members", "pinned", "universe", "checks", "standing_ns"),
    *("learner", "learner_options", "delay", "rebalance.band", "rebalance.hold_cash", "limits"),
    *("paper.cash", "paper.holdings", "paper.fee", "paper.slippage", "paper.fills", "paper.max_impact"),
)
"""The settings that may differ from their defaults. None of them makes a trade inside the band."""
_MARGIN = 1e-9
_LOOK_AHEAD = 64


def knows(settings: Settings) -> bool:
    return differs_only_in(settings, KNOWN_SETTINGS)


def first_to_decide(settings: Settings, ahead: Ahead) -> int:
    """The first close that may be outside the band, or have news of the limits."""
    frozen = (~ahead.live).astype(np.float64)
    limits = limits_among(settings, ahead.symbols)
    for first in range(0, len(ahead.prices), _LOOK_AHEAD):
        rows = slice(first, first + _LOOK_AHEAD)
        held = weights_of(ahead.amounts * ahead.prices[rows], ahead.cash)
        goal = around_frozen(ahead.targets[rows], held, frozen)
        has_news = False
        if limits:
            has_news = limits.are_out_of_reach(goal, ~ahead.live) != ahead.limits_were_out_of_reach
            goal = limits.kept(goal, ~ahead.live)
        outside = deviation(held, goal, settings.rebalance.band, settings.paper).is_outside(_MARGIN) | has_news
        if outside.any():
            return first + int(outside.argmax())
    return len(ahead.prices)
