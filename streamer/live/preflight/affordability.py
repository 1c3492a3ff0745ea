"""Is an account large enough for its list, at the venue's minimum orders? For `streamer check`."""

from collections.abc import Mapping
from typing import NamedTuple

from streamer.engine import Engine
from streamer.market.adapter import Instrument
from streamer.runtime.text import money, name_list
from streamer.trading.sizing import least_worth

_COMFORTABLE = 10
"""A position of this many minimum orders can keep close to its weight."""
_LEAST_WEIGHT = 0.001


class Shortfall(NamedTuple):
    text: str
    fatal: bool


def shortfall(engine: Engine, instruments: Mapping[str, Instrument], prices: Mapping[str, float]) -> Shortfall | None:
    """It is fatal if a new portfolio could never buy a coin. A coin with no price goes by its least cost alone."""
    view = engine.view()
    held = view.account.coins
    known = {symbol: coin.value for symbol, coin in view.coins.items()} | dict(prices)
    if not all(known[symbol] for symbol in held):
        return None
    equity = float(view.account.cash) + sum(float(amount) * known[symbol] for symbol, amount in held.items())
    savings = view.settings.savings
    is_first_payment = savings is not None and not equity
    if savings and is_first_payment:
        equity = savings.amount
    needs = _equity_for_a_minimum_order(engine, instruments, known)
    most = max(needs.values(), default=0.0)

    too_little = f"{money(equity, view.settings.quote)} is too little for this list"
    remedy = "deposit" if engine.begun else "raise paper.cash"
    if is_first_payment:
        too_little = f"the first payment of {too_little}"
    if savings:
        remedy = f"wait for the savings to add up, {remedy}"
    if view.settings.rebalance.min_order:
        remedy += ", lower rebalance.min_order"
    advice = f"{money(_COMFORTABLE * most)} would be comfortable; {remedy}, or list fewer coins"
    out_of_reach = [symbol for symbol, need in needs.items() if need > equity and symbol not in held]
    if out_of_reach:
        text = f"{too_little}: the share of {name_list(out_of_reach)} is below the minimum order. {advice}"
        return Shortfall(text, fatal=not (engine.begun or savings))
    coarse = [symbol for symbol, need in needs.items() if _COMFORTABLE * need > equity]
    if coarse:
        step = f"a minimum order is up to {most / equity:.0%} of the position in {name_list(coarse)}"
        return Shortfall(f"{too_little} to keep close to its weights: {step}. {advice}", fatal=False)
    return None


def _equity_for_a_minimum_order(
    engine: Engine, instruments: Mapping[str, Instrument], prices: Mapping[str, float]
) -> dict[str, float]:
    """For each coin that the learner wants, the equity at which its position is one minimum order."""
    settings = engine.settings
    target = engine.target_among(settings.assets)
    needs = {}
    for symbol in settings.symbols:
        if target[symbol] > _LEAST_WEIGHT:
            minimum = max(least_worth(instruments[symbol], prices[symbol]), settings.rebalance.min_order)
            needs[symbol] = minimum * (1 + settings.paper.cost) / target[symbol]
    return needs
