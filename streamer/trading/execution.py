"""The one way to a trade, for a close and for any command: plan the orders, fill them, record them.

Orders are sized at trusted prices, so a price in doubt moves no other coin either.
"""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from msgspec import Struct

from streamer.alerts import Alert, Kind
from streamer.market.books import BookSnapshot
from streamer.market.trust import Sign
from streamer.times import SECOND
from streamer.trading.account import EXACT, ZERO, Fill, Side, exact
from streamer.trading.context import EventContext
from streamer.trading.decision import Reason
from streamer.trading.filling import fill_on_paper
from streamer.trading.offers import BookOffer, Offer
from streamer.trading.planning import Change, Plan, Skipped, order_ids
from streamer.trading.portfolio import Portfolio
from streamer.trading.risk import weight_cap
from streamer.weights import turnover

_SKIPPED_IN_AN_ALERT = 3


class Trades(Struct, frozen=True):
    fills: tuple[Fill, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    turnover: float = 0.0
    reason: Reason | None = None


NO_TRADES = Trades()


def trade(
    portfolio: Portfolio,
    context: EventContext,
    amounts: Mapping[str, float],
    cash_kept: float = 0.0,
    min_order: float = 0.0,
) -> Trades:
    """Buys these amounts of each coin, or sells them if negative, and leaves `cash_kept` unspent."""
    prices = portfolio.market.trusted
    weights_before, _ = portfolio.weigh(prices)

    plan = plan_orders(portfolio, context, amounts, cash_kept, min_order)
    fills = fill_on_paper(plan.orders, context.settings.paper)
    portfolio.account.record_rebalance(fills)

    _remember_fills(portfolio, context, fills)
    _remember_cuts(portfolio, plan.skipped)
    _remember_books(portfolio, context, fills)
    _alert_of_skipped(portfolio, context, fills, plan.skipped)
    _alert_of_missing_books(portfolio, context, fills)
    weights_after, _ = portfolio.weigh(prices)
    return Trades(tuple(fills), tuple(plan.skipped), turnover(weights_before, weights_after))


def plan_orders(
    portfolio: Portfolio,
    context: EventContext,
    amounts: Mapping[str, float],
    cash_kept: float = 0.0,
    min_order: float = 0.0,
) -> Plan:
    """The orders that `trade` would make. It changes nothing."""
    settings = context.settings
    ids = order_ids(settings.name, portfolio.orders.run, portfolio.account.seq + 1, context.time)
    plan = Plan(portfolio.account, settings.paper, ids)

    sales = []
    purchases = []
    for symbol, amount in amounts.items():
        rules = portfolio.market.instruments[symbol]
        own_minimum = ZERO if symbol in portfolio.stops.out else exact(min_order)
        if amount < 0:
            sales.append(Change(symbol, amount, rules, _offer(portfolio, context, symbol, "sell"), own_minimum))
        else:
            purchases.append(Change(symbol, amount, rules, _offer(portfolio, context, symbol, "buy"), own_minimum))

    plan.add_sales(sales)
    plan.add_purchases(purchases, cash_kept, lambda symbol: _room(portfolio, context, plan, symbol))
    return plan


def forget_other_coins(portfolio: Portfolio, kept: Collection[str]) -> dict[str, Decimal]:
    """Drops the records of every coin that is not `kept`, and returns what was spent on each."""
    memory = portfolio.orders
    memory.alerted_skipped = [symbol for symbol in memory.alerted_skipped if symbol in kept]
    for key in list(memory.taken_from_books):
        _, _, symbol = key.partition(" ")
        if symbol not in kept:
            del memory.taken_from_books[key]
    return portfolio.account.merge_spent(kept)


def _room(portfolio: Portfolio, context: EventContext, plan: Plan, symbol: str) -> float:
    """What a purchase may be worth, after the plan's sales, before the coin passes its cap."""
    market = portfolio.market
    sold = sum(float(sale.order.amount) * market.coins[sale.order.symbol].trusted for sale in plan.orders)
    proceeds = float(plan.cash) - float(portfolio.account.cash)
    equity = portfolio.equity_at(market.trusted) - sold + proceeds
    cap = weight_cap(context.settings.risk)
    if context.settings.limits.is_set:
        cap = min(cap, context.settings.limits_of(symbol)[1])
    return cap * equity - portfolio.trusted_worth(symbol)


def _offer(portfolio: Portfolio, context: EventContext, symbol: str, side: Side) -> Offer:
    bid, ask = _quote(portfolio, context, symbol)
    book = _book(portfolio, context, symbol)
    if book is None:
        return Offer(side, bid, ask)
    age = max(context.time - context.books[symbol].received_at, 0) / SECOND
    reading = context.readings[symbol]
    offer = BookOffer(side, bid, ask, book, context.settings, age, is_mid=reading.bid == reading.ask)
    taken = min(_taken(portfolio, side, symbol, book), offer.depth)
    if taken:  # a level is there only once
        offer.take(taken)
    return offer


def _quote(portfolio: Portfolio, context: EventContext, symbol: str) -> tuple[float, float]:
    reading = context.readings[symbol]
    if reading.sign is Sign.WIDE:  # its ask may be anything, so the spread is counted from what the coin is worth
        mirrored_bid = 2 * portfolio.market.coins[symbol].value - reading.bid
        return reading.bid, max(mirrored_bid, reading.bid)
    return reading.bid, reading.ask


def _book(portfolio: Portfolio, context: EventContext, symbol: str) -> BookSnapshot | None:
    """The book that an order fills against, if it is to fill against one."""
    if context.settings.paper.fills != "book" or symbol not in context.books:
        return None
    bid, ask = _quote(portfolio, context, symbol)
    return context.books[symbol].as_of(context.time, (bid + ask) / 2, context.settings.book_life_ns)


def _taken(portfolio: Portfolio, side: Side, symbol: str, book: BookSnapshot) -> Decimal:
    received_at, amount = portfolio.orders.taken_from_books.get(f"{side} {symbol}", (None, ZERO))
    return amount if received_at == book.received_at else ZERO


def _remember_fills(portfolio: Portfolio, context: EventContext, fills: Sequence[Fill]) -> None:
    stops = portfolio.stops
    for fill in fills:
        symbol = fill.order.symbol
        if fill.order.side == "buy":
            portfolio.is_liquidated = False
            continue
        if portfolio.is_dust(symbol):  # if it is bought again, its high starts anew
            stops.highs.pop(symbol, None)
        if symbol in stops.out:
            stops.out[symbol].proceeds += float(fill.order.amount * fill.price - fill.fee)
        if portfolio.reports.last_time is not None:
            portfolio.reports.unconfirmed_sales[symbol] = context.time


def _remember_books(portfolio: Portfolio, context: EventContext, fills: Sequence[Fill]) -> None:
    for fill in fills:
        order = fill.order
        book = _book(portfolio, context, order.symbol)
        if book:
            taken = EXACT.add(_taken(portfolio, order.side, order.symbol, book), order.amount)
            portfolio.orders.taken_from_books[f"{order.side} {order.symbol}"] = book.received_at, taken


def _remember_cuts(portfolio: Portfolio, skipped: Sequence[Skipped]) -> None:
    """A partly filled order is tried again at each close, for as long as anything but a minimum holds it back."""
    partly_filled = any(order.filled for order in skipped)
    still_held_back = portfolio.orders.cut_short and any(not order.is_below_minimum for order in skipped)
    portfolio.orders.cut_short = partly_filled or still_held_back
    instruments = portfolio.market.instruments
    cut = [order.symbol for order in skipped if not order.is_below_minimum and instruments[order.symbol].market_orders]
    portfolio.orders.waiting_for_close = sorted({*portfolio.orders.waiting_for_close, *cut})


def _alert_of_skipped(
    portfolio: Portfolio, context: EventContext, fills: Sequence[Fill], skipped: Sequence[Skipped]
) -> None:
    """One alert for a symbol, until an order of it has gone through whole.

    An order below the minimum is no news, unless the coin cannot be bought at all.
    """
    memory = portfolio.orders
    notable = [order for order in skipped if not (order.is_below_minimum and order.symbol in portfolio.account.coins)]
    new = [str(order) for order in notable if order.symbol not in memory.alerted_skipped]
    if new:
        text = "; ".join(new[:_SKIPPED_IN_AN_ALERT])
        if len(new) > _SKIPPED_IN_AN_ALERT:
            text += f"; and {len(new) - _SKIPPED_IN_AN_ALERT} more"
        context.alerts.add(Alert.of(Kind.ORDER_SKIPPED, orders=text))
    still_alerted = set(memory.alerted_skipped) - {fill.order.symbol for fill in fills}
    memory.alerted_skipped = sorted(still_alerted | {order.symbol for order in notable})


def _alert_of_missing_books(portfolio: Portfolio, context: EventContext, fills: Sequence[Fill]) -> None:
    memory = portfolio.orders
    if context.settings.paper.fills == "book":
        for symbol in sorted({fill.order.symbol for fill in fills}):
            if symbol not in context.books and symbol not in memory.alerted_bookless:
                context.alerts.add(Alert.of(Kind.NO_BOOK, symbol))
                memory.alerted_bookless.append(symbol)
    memory.alerted_bookless = [
        symbol for symbol in memory.alerted_bookless if symbol in portfolio.market.coins and symbol not in context.books
    ]
