"""Selling everything. It goes on from event to event, as each coin can be sold, until only dust is left."""

import math
from decimal import Decimal

from msgspec.structs import replace

from streamer.market.trust import State
from streamer.trading import side_pockets
from streamer.trading.account import EXACT, ZERO
from streamer.trading.context import EventContext
from streamer.trading.execution import NO_TRADES, Trades, plan_orders, trade
from streamer.trading.modes import ModeCause
from streamer.trading.opening import take_in_starting_coins
from streamer.trading.planning import SELL_ALL
from streamer.trading.portfolio import Portfolio


def continue_liquidation(portfolio: Portfolio, context: EventContext, force: bool = False) -> Trades:
    """Sells what can be sold now, if a liquidation is under way. With `force`, it sells to doubtful bids too."""
    if not portfolio.mode.is_liquidating:
        return NO_TRADES
    symbols = sellable(portfolio, context, force)
    for symbol in symbols:
        coin = portfolio.market.coins[symbol]
        if coin.state is not State.LIVE:
            side_pockets.empty(portfolio, symbol, coin.value)
    trades = trade(portfolio, context, dict.fromkeys(symbols, SELL_ALL))
    take_in_starting_coins(portfolio, _proceeds_of_unpriced(portfolio, trades))
    end_liquidation_if_sold(portfolio)
    return replace(trades, reason="command")


def has_a_sale_to_make(portfolio: Portfolio, context: EventContext) -> bool:
    """Can a liquidation sell something now? The rest of an order that the market cut waits for the next close."""
    if not portfolio.mode.is_liquidating:
        return False
    symbols = [symbol for symbol in sellable(portfolio, context) if symbol not in portfolio.orders.cut_symbols]
    return bool(plan_orders(portfolio, context, dict.fromkeys(symbols, SELL_ALL)).orders)


def end_liquidation_if_sold(portfolio: Portfolio) -> None:
    if portfolio.holds_only_dust():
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
