"""The one way to a trade, for a close and for any command: prices, books, goal, limits, orders, fills.

Orders are sized at trusted prices, so a price in doubt moves no other coin either.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from copy import deepcopy
from decimal import Decimal
from functools import partial

import numpy as np
from msgspec import Struct, field

from streamer.alerts import Alert, Kind
from streamer.errors import Refused
from streamer.market.books import BookSnapshot
from streamer.market.prices import Market
from streamer.market.trust import Sign, State
from streamer.runtime.text import name_list
from streamer.settings import Band
from streamer.times import SECOND
from streamer.trading.account import EXACT, ZERO, Account, Fill, Side, plain
from streamer.trading.decision import Decision, Reason
from streamer.trading.filling import fill_on_paper
from streamer.trading.goal import NOISE, goal_for
from streamer.trading.moment import Moment
from streamer.trading.offers import BookOffer, Offer
from streamer.trading.planning import Change, Plan, Skipped, order_ids
from streamer.trading.risk import RiskLimits, turnover
from streamer.trading.sizing import least_worth
from streamer.vectors import Vector


class Trades(Struct, frozen=True):
    fills: tuple[Fill, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    turnover: float = 0.0
    reason: Reason | None = None


NO_TRADES = Trades()


class Trader(Struct):
    account: Account = field(default_factory=Account)
    limits: RiskLimits = field(default_factory=RiskLimits)
    run: str = ""
    unfinished: bool = False
    """An order was cut, so the next close trades whatever the band."""
    reported: list[str] = []
    """The symbols whose skipped orders have had their alert."""
    bookless: list[str] = []
    """And those that have had one for a fill with no book."""
    taken: dict[str, tuple[int, Decimal]] = {}
    """From each side of a book: when that book came, and the amount."""

    def weigh(self, market: Market, prices: Vector) -> tuple[Vector, float]:
        """Each coin's share of the equity, and the equity. What is missing from 1 is cash."""
        amounts = np.array([float(self.account.coins.get(symbol, ZERO)) for symbol in market.coins])
        equity = float(amounts.dot(prices)) + float(self.account.cash)
        return amounts * prices / (equity or 1.0), equity

    def rebalance(self, at: Moment, target: Mapping[str, float], band: Band) -> tuple[Trades, Decision]:
        coins, (held, equity) = at.market.coins, self.weigh(at.market, at.market.trusted)
        goal, trades, retry = (
            goal_for(at, target, held, equity, self.limits, band, self.unfinished),
            NO_TRADES,
            self.unfinished,
        )
        if goal.weights is not None:
            changes = {
                symbol: (after - before) * equity / coins[symbol].trusted if after > 0 else -math.inf
                for symbol, before, after in zip(coins, held.tolist(), goal.weights.tolist(), strict=True)
                if abs(after - before) > NOISE
            }
            trades = self._trade(at, changes, max(1 - float(goal.weights.sum()), 0.0) * equity)
            goal.limits.extend("minimum" if order.needed else "depth" for order in trades.skipped)
        removal = any(at.places[fill.order.symbol].is_leaving for fill in trades.fills)
        reason: Reason | None = None if not trades.fills else "removal" if removal else "retry" if retry else "band"
        return trades, Decision(
            reason, None, goal.drift, goal.threshold, band == "auto", (*dict.fromkeys(goal.limits),)
        )

    def sellable(self, at: Moment, force: bool = False) -> list[str]:
        """With `force`, also a coin whose bid is wide or has fallen into doubt. One that has soared is never sold."""
        found = []
        for symbol, coin in at.market.coins.items():
            reading, ceiling = at.readings[symbol], coin.trusted * (1 if coin.jump else at.settings.checks.jump)
            bid = at.market.is_listed(symbol) and not coin.announced_swap and 0 < reading.bid < (ceiling or math.inf)
            if symbol in self.account.coins and (coin.state is State.LIVE or (force and bid)):
                found.append(symbol)
        return found

    def sell(self, at: Moment, symbols: Iterable[str], share: float = 1.0) -> Trades:
        return self._trade(at, self._sales(symbols, share), 0.0)

    def raise_cash(self, at: Moment, wanted: Decimal) -> Trades:
        """Sells the least share of each live coin that brings the cash to `wanted`, found by trying on copies.

        A coin whose part would be below the venue's minimum is left out, the smallest first.
        """
        symbols, quote = self.sellable(at), at.settings.quote

        def tried(symbols: list[str], share: float) -> tuple[Decimal, list[Skipped]]:
            _, skipped = self._execute(at, account := deepcopy(self.account), self._sales(symbols, share), 0.0)
            return account.cash, skipped

        most, skipped = tried(symbols, 1.0)
        if most < wanted:
            stuck = [symbol for symbol in self.account.coins if symbol not in symbols]
            why = [f"{name_list(stuck)} cannot be sold now"] * bool(stuck) + [str(order) for order in skipped[:2]]
            can = float(most)
            raise Refused("; ".join([f"cannot withdraw {plain(wanted)} {quote}: only {can:.8g} can be had now", *why]))
        for symbol in sorted(symbols, key=lambda symbol: self._worth(at, symbol)):
            part = (
                float(wanted - self.account.cash) * self._worth(at, symbol) / sum(self._worth(at, s) for s in symbols)
            )
            if part < least_worth(at.market.instruments[symbol], at.market.coins[symbol].trusted):
                others = [other for other in symbols if other != symbol]
                symbols = others if tried(others, 1.0)[0] >= wanted else symbols
        low, high = 0.0, 1.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if tried(symbols, middle)[0] < wanted else (low, middle)
        return self.sell(at, symbols, high)

    def keep_only(self, symbols: Collection[str]) -> dict[str, Decimal]:
        """Forgets every other coin, and returns what was spent on each."""
        self.reported = [symbol for symbol in self.reported if symbol in symbols]
        self.taken = {key: taken for key, taken in self.taken.items() if key.partition(" ")[2] in symbols}
        return self.account.merge_spent(symbols)

    def _worth(self, at: Moment, symbol: str) -> float:
        return float(self.account.coins.get(symbol, ZERO)) * at.market.coins[symbol].trusted

    def _sales(self, symbols: Iterable[str], share: float) -> dict[str, float]:
        return {symbol: -share * float(self.account.coins[symbol]) if share < 1 else -math.inf for symbol in symbols}

    def _trade(self, at: Moment, changes: Mapping[str, float], cash_kept: float) -> Trades:
        prices = at.market.trusted
        held, _ = self.weigh(at.market, prices)
        fills, skipped = self._execute(at, self.account, changes, cash_kept)
        self.unfinished = any(order.filled or (self.unfinished and not order.needed) for order in skipped)
        self._report(at, fills, skipped)
        for order in (fill.order for fill in fills):
            if book := self._book(at, order.symbol):
                taken = self._taken(order.side, order.symbol, book)
                self.taken[f"{order.side} {order.symbol}"] = book.received_at, EXACT.add(taken, order.amount)
        return Trades(tuple(fills), tuple(skipped), turnover(held, self.weigh(at.market, prices)[0]))

    def _execute(
        self, at: Moment, account: Account, changes: Mapping[str, float], cash_kept: float
    ) -> tuple[list[Fill], list[Skipped]]:
        wanted = [
            Change(
                symbol, amount, at.market.instruments[symbol], self._offer(at, symbol, "buy" if amount > 0 else "sell")
            )
            for symbol, amount in changes.items()
        ]
        plan = Plan(account, at.settings.paper, order_ids(at.settings.name, self.run, account.seq + 1, at.time))
        plan.add_sales([change for change in wanted if change.amount < 0])
        plan.add_purchases([change for change in wanted if change.amount >= 0], cash_kept, partial(self._room, at))
        fills = fill_on_paper(plan.orders, at.settings.paper)
        account.record_rebalance(fills)
        return fills, plan.skipped

    def _room(self, at: Moment, symbol: str) -> float:
        cap = at.settings.risk.max_weight or math.inf
        return cap * self.weigh(at.market, at.market.trusted)[1] - self._worth(at, symbol)

    def _offer(self, at: Moment, symbol: str, side: Side) -> Offer:
        if not (book := self._book(at, symbol)):
            return Offer(side, *_quote(at, symbol))
        age = (at.time - at.books[symbol].received_at) / SECOND
        offer = BookOffer(side, *_quote(at, symbol), book, at.settings, max(age, 0.0))
        if taken := min(self._taken(side, symbol, book), offer.depth):  # a level is there only once
            offer.take(taken)
        return offer

    def _book(self, at: Moment, symbol: str) -> BookSnapshot | None:
        held = at.books.get(symbol) if at.settings.paper.fills == "book" else None
        return held and held.as_of(at.time, sum(_quote(at, symbol)) / 2, at.settings.book_life_ns)

    def _taken(self, side: Side, symbol: str, book: BookSnapshot) -> Decimal:
        came, amount = self.taken.get(f"{side} {symbol}", (None, ZERO))
        return amount if came == book.received_at else ZERO

    def _report(self, at: Moment, fills: list[Fill], skipped: list[Skipped]) -> None:
        """One alert for a symbol, until an order of it has gone through whole.

        An order below the minimum is no news, unless the coin cannot be bought at all.
        """
        skipped = [order for order in skipped if not (order.needed and order.symbol in self.account.coins)]
        if new := [order for order in skipped if order.symbol not in self.reported]:
            more = f"; and {len(new) - 3} more" if len(new) > 3 else ""
            at.alerts.add(Alert.of(Kind.ORDER_SKIPPED, orders="; ".join(map(str, new[:3])) + more))
        whole = {fill.order.symbol for fill in fills}
        self.reported = sorted({*self.reported} - whole | {order.symbol for order in skipped})
        for symbol in sorted(whole - {*at.books, *self.bookless}) if at.settings.paper.fills == "book" else ():
            at.alerts.add(Alert.of(Kind.NO_BOOK, symbol))
            self.bookless.append(symbol)
        self.bookless = [symbol for symbol in self.bookless if symbol in at.market.coins and symbol not in at.books]


def _quote(at: Moment, symbol: str) -> tuple[float, float]:
    reading = at.readings[symbol]
    if reading.sign is Sign.WIDE:  # its ask may be anything, so the spread is counted from what the coin is worth
        return reading.bid, max(2 * at.market.coins[symbol].value - reading.bid, reading.bid)
    return reading.bid, reading.ask
