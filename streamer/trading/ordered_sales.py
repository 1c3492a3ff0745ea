"""The sales of a liquidation or a stop. Each is made as soon as its coin can be sold, at a close or between two."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from streamer.market.trust import State
from streamer.trading import side_pockets, stops
from streamer.trading.account import EXACT, ZERO
from streamer.trading.context import EventContext
from streamer.trading.decision import Reason
from streamer.trading.execution import NO_TRADES, Trades, plan_orders, trade
from streamer.trading.modes import ModeCause
from streamer.trading.opening import take_in_starting_coins
from streamer.trading.planning import SELL_ALL
from streamer.trading.portfolio import Portfolio


def waiting(portfolio: Portfolio) -> list[str]:
    """The coins that have been ordered sold, and are still held."""
    if portfolio.mode.is_liquidating:
        return list(portfolio.account.coins)
    return stops.to_sell(portfolio)


def due(portfolio: Portfolio, context: EventContext) -> list[str]:
    """Those of them that have a price to sell at now."""
    ordered = waiting(portfolio)
    if not ordered:
        return []
    return [symbol for symbol in sellable(portfolio, context) if symbol in ordered]


def continue_between_closes(portfolio: Portfolio, context: EventContext) -> Trades:
    symbols = _due_between_closes(portfolio, context)
    if not symbols:
        return NO_TRADES
    return sell(portfolio, context, symbols)


def has_a_sale_to_make(portfolio: Portfolio, context: EventContext) -> bool:
    """Would `continue_between_closes` make an order?"""
    symbols = _due_between_closes(portfolio, context)
    return bool(plan_orders(portfolio, context, dict.fromkeys(symbols, SELL_ALL)).orders)


def sell(portfolio: Portfolio, context: EventContext, symbols: Sequence[str]) -> Trades:
    """Sells all of each of these coins."""
    sales = dict.fromkeys(symbols, SELL_ALL)
    _empty_side_pockets_of_forced(portfolio, context, sales)
    trades = trade(portfolio, context, sales)
    take_in_starting_coins(portfolio, _proceeds_of_unpriced(portfolio, trades))
    reason = reason_for(portfolio, trades)
    end_liquidation_if_sold(portfolio)
    return replace(trades, reason=reason)


def reason_for(portfolio: Portfolio, trades: Trades) -> Reason | None:
    """The reason of these trades, if any of them is an ordered sale."""
    if portfolio.mode.is_liquidating:
        return "command"
    out = portfolio.stops.out
    sold = [out[fill.order.symbol] for fill in trades.fills if fill.order.symbol in out]
    if not sold:
        return None
    return "command" if all(stop.by_hand for stop in sold) else "stop"


def end_liquidation_if_sold(portfolio: Portfolio) -> None:
    if portfolio.mode.is_liquidating and portfolio.holds_only_dust():
        portfolio.mode = portfolio.mode.after(ModeCause.ALL_SOLD)


def sellable(portfolio: Portfolio, context: EventContext, force: bool = False) -> list[str]:
    """The coins held that are live, or with `force` have any bid that can be believed."""
    symbols = []
    for symbol, coin in portfolio.market.coins.items():
        if symbol not in portfolio.account.coins:
            continue
        if coin.state is State.LIVE or (force and _has_believable_bid(portfolio, context, symbol)):
            symbols.append(symbol)
    return symbols


def _empty_side_pockets_of_forced(portfolio: Portfolio, context: EventContext, sales: Mapping[str, float]) -> None:
    """Only a coin that is really sold leaves its side pocket. One that is too small for an order stays."""
    coins = portfolio.market.coins
    forced = {symbol: amount for symbol, amount in sales.items() if coins[symbol].state is not State.LIVE}
    for planned in plan_orders(portfolio, context, forced).orders:
        symbol = planned.order.symbol
        side_pockets.empty(portfolio, symbol, coins[symbol].value)


def _due_between_closes(portfolio: Portfolio, context: EventContext) -> list[str]:
    return [symbol for symbol in due(portfolio, context) if symbol not in portfolio.orders.waiting_for_close]


def _has_believable_bid(portfolio: Portfolio, context: EventContext, symbol: str) -> bool:
    """A bid that is wide, or has fallen into doubt, will do. One that has soared may be for another coin."""
    coin = portfolio.market.coins[symbol]
    if coin.announced_swap or not portfolio.market.is_listed(symbol):
        return False
    if not coin.trusted:
        ceiling = math.inf
    elif coin.jump:
        ceiling = coin.trusted
    else:
        ceiling = coin.trusted * context.settings.checks.jump
    return 0 < context.readings[symbol].bid < ceiling


def _proceeds_of_unpriced(portfolio: Portfolio, trades: Trades) -> dict[str, Decimal]:
    """A starting coin that is sold before it had a trusted price was worth what the bid gave."""
    proceeds: dict[str, Decimal] = {}
    for fill in trades.fills:
        order = fill.order
        if not portfolio.market.coins[order.symbol].trusted:
            proceeds[order.symbol] = EXACT.fma(order.amount, order.price, proceeds.get(order.symbol, ZERO))
    return proceeds
