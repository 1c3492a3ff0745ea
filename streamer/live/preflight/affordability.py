"""Is an account large enough for its list, at the venue's minimum orders? For `streamer check`."""

from collections.abc import Mapping
from typing import NamedTuple

from streamer.engine import Engine
from streamer.market.adapter import Instrument
from streamer.runtime.text import money, name_list
from streamer.trading.sizing import least_worth

_COMFORTABLE = 10
"""Minimum orders to a position."""


class Shortfall(NamedTuple):
    text: str
    fatal: bool


def shortfall(engine: Engine, instruments: Mapping[str, Instrument], prices: Mapping[str, float]) -> Shortfall | None:
    """It is fatal if a new portfolio could not buy a coin at all. A coin with no price goes by its least cost alone."""
    settings, account = engine.settings, engine.view().account
    known = {symbol: coin.value for symbol, coin in engine.view().coins.items()} | dict(prices)
    equity = float(account.cash) + sum(float(held) * known[symbol] for symbol, held in account.coins.items())
    if not all(known[symbol] for symbol in account.coins):
        return None
    target, cost = engine.target_among(settings.assets), 1 + settings.paper.cost
    # The equity at which each coin's position is one minimum order.
    needs = {s: least_worth(instruments[s], known[s]) * cost / target[s] for s in settings.symbols if target[s] > 1e-3}
    most, have = max(needs.values(), default=0.0), f"{money(equity, settings.quote)} is too little for this list"
    advice = f"{money(_COMFORTABLE * most)} would be comfortable; {'deposit' if engine.begun else 'raise paper.cash'}"
    if dear := [symbol for symbol, need in needs.items() if need > equity and symbol not in account.coins]:
        text = f"{have}: the share of {name_list(dear)} is below the minimum order. {advice}, or list fewer coins"
        return Shortfall(text, not engine.begun)
    if coarse := [symbol for symbol, need in needs.items() if _COMFORTABLE * need > equity]:
        step = f"a minimum order is up to {most / equity:.0%} of the position in {name_list(coarse)}"
        return Shortfall(f"{have} to keep close to its weights: {step}. {advice}, or list fewer coins", False)
    return None
