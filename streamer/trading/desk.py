"""Decides whether to trade, and how far: the band, the risk limits, and a person's commands."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from streamer.errors import Refused
from streamer.market.alerts import Alert, listing
from streamer.market.closes import Market, Prices
from streamer.settings import Settings
from streamer.trading.account import EXACT, ZERO, Fill, Side, plain
from streamer.trading.ledger import Ledger
from streamer.trading.offers import BookOffer, Offer
from streamer.trading.orders import Skipped, execute, order_ids
from streamer.trading.risk import RiskLimits, turnover
from streamer.vectors import Mask, Vector

Mode = Literal["running", "paused", "halted"]
NOISE = 1e-12


class Trades(Struct, frozen=True):
    fills: tuple[Fill, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    turnover: float = 0.0


NO_TRADES = Trades()


class Desk:
    def __init__(self, settings: Settings, market: Market) -> None:
        self._settings, self._market = settings, market
        self.ledger = Ledger(settings.paper, market.symbols)
        self.limits = RiskLimits(settings.risk, market)
        self.mode: Mode = "running"
        self.run = ""
        self.seq = 0
        self.liquidating = False
        self.awaited: set[str] = set()
        """While liquidating, the coins to sell as soon as they have a price."""
        self._unfinished = False
        self._frozen: tuple[Mask | None, Vector] = None, np.zeros(0)  # the last `fresh`, and 1 where it is false
        self._reported: set[str] = set()
        self._taken: dict[str, tuple[int, str]] = {}  # from each side of a book: when it came, and the amount

    def at_close(self, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        equity, halt = self._value(prices)
        if halt and self.mode == "running":
            self.mode = "halted"
            alerts.append(halt)
        if self.liquidating:
            return self.sell_all(prices, alerts)
        if self.mode != "running":
            return NO_TRADES
        band = 0.0 if self._unfinished else self._settings.rebalance.band
        return self._rebalance(prices, equity, target, band, alerts)

    def wait(self, prices: Prices) -> Trades:
        """A close with no target yet."""
        self._value(prices)
        return NO_TRADES

    def pause(self) -> None:
        self.mode = "halted" if self.mode == "halted" else "paused"

    def resume(self, prices: Prices) -> None:
        if self.mode == "halted":  # or the same drawdown would halt it again at once
            self.limits.peak_equity = self.ledger.equity(np.minimum(prices.marks, prices.last))
        self.mode, self.liquidating, self.awaited = "running", False, set()

    def rebalance(self, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        equity, halt = self._value(prices)
        if halt and self.mode != "halted":
            self.mode = "halted"
            alerts.append(halt)
        if self.mode == "halted":
            raise Refused("no rebalance while trading is halted; resume first")
        if not prices.fresh.any():
            raise Refused("no rebalance while no symbol has a fresh price")
        self.liquidating, self.awaited = False, set()
        return self._rebalance(prices, equity, target, 0.0, alerts)

    def sell_all(self, prices: Prices, alerts: list[Alert]) -> Trades:
        self._value(prices)
        self.liquidating, self.awaited = True, set(self._market.named(~prices.fresh & (self.ledger.amounts > 0)))
        return self._sell(prices.fresh, 1.0, prices, alerts)

    def move_cash(self, amount: Decimal, prices: Prices, alerts: list[Alert]) -> Trades:
        """A deposit, or with a negative amount a withdrawal, which first sells what it must."""
        self._value(prices)
        enough = EXACT.add(self.ledger.account.cash, amount) >= 0
        trades = NO_TRADES if enough else self._raise_cash(amount.copy_negate(), prices, alerts)
        before = self.ledger.equity(prices.marks)
        self.ledger.move_cash(amount, prices.marks)
        self._rescale_peak(before, self.ledger.equity(prices.marks))
        return trades

    def _value(self, prices: Prices) -> tuple[float, Alert | None]:
        equity = self.ledger.equity(prices.marks)
        if self.ledger.unvalued and (entered := self.ledger.value_holdings(prices.marks)):
            self._rescale_peak(equity - entered, equity)
        assured = equity if prices.marks is prices.last else self.ledger.equity(np.minimum(prices.marks, prices.last))
        return equity, self.limits.drawdown(prices, equity, assured)

    def _rescale_peak(self, before: float, after: float) -> None:
        """Money moved is no gain and no drawdown."""
        self.limits.peak_equity = self.limits.peak_equity * after / before if before > NOISE * after else 0.0

    def _raise_cash(self, wanted: Decimal, prices: Prices, alerts: list[Alert]) -> Trades:
        """Sells the least share of every priced coin that is enough, found by trying."""
        saved = self.state()

        def cash_after(share: float) -> Decimal:
            self._sell(prices.fresh, share, prices, [])
            cash = self.ledger.account.cash
            self.restore(saved)
            return cash

        if (most := cash_after(1.0)) < wanted:
            quote, stuck = self._settings.quote, self._market.named(~prices.fresh & (self.ledger.amounts > 0))
            why = f" ({listing(stuck)} cannot be sold now)" if stuck else ""
            raise Refused(f"cannot withdraw {plain(wanted)} {quote}: a sale of all would leave {most:.8g} {quote}{why}")
        low, high = 0.0, 1.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if cash_after(middle) < wanted else (low, middle)
        return self._sell(prices.fresh, high, prices, alerts)

    def _rebalance(self, prices: Prices, equity: float, target: Vector, band: float, alerts: list[Alert]) -> Trades:
        held = self.ledger.weights(prices.marks, equity)
        # What cannot be traded stays as it is, and the rest is shared out in the target's proportions.
        if prices.fresh is not self._frozen[0]:
            self._frozen = prices.fresh, (~prices.fresh).astype(np.float64)
        frozen = self._frozen[1]
        share = 1 - float(target.dot(frozen))
        if share > NOISE:
            goal = np.where(prices.fresh, target * ((1 - float(held.dot(frozen))) / share), held)
        else:
            goal = np.where(prices.fresh & ~self._market.wanted, 0.0, held)
        goal = self.limits.capped(goal, held, prices, alerts)
        wanted = turnover(held, goal)
        if wanted > band and equity:
            return self._trade(held, self.limits.slowed(goal, held, wanted, alerts), prices, alerts)
        if len(self._market.symbols) > len(self._settings.symbols):
            return self._sell(prices.fresh & ~self._market.wanted, 1.0, prices, alerts)
        return NO_TRADES

    def _sell(self, which: Mask, share: float, prices: Prices, alerts: list[Alert]) -> Trades:
        held = self.ledger.weights(prices.marks)
        return self._trade(held, np.where(which, held * (1 - share), held), prices, alerts)

    def _trade(self, held: Vector, goal: Vector, prices: Prices, alerts: list[Alert]) -> Trades:
        market, equity = self._market, self.ledger.equity(prices.marks)
        columns = zip(market.symbols, held.tolist(), goal.tolist(), prices.marks.tolist(), strict=True)
        changes = {
            symbol: (
                (after - before) * equity / price if after > 0 else -np.inf,
                market.instruments[symbol],
                self._offer(place, "buy" if after > before else "sell", prices),
            )
            for place, (symbol, before, after, price) in enumerate(columns)
            if abs(after - before) > NOISE
        }
        cash_kept = max(1 - float(goal.sum()), 0.0) * equity
        ids = order_ids(self._settings.name, self.run, self.seq + 1, prices.time)
        fills, skipped = execute(self.ledger.account, changes, cash_kept, ids)

        self._unfinished = any(order.filled or (self._unfinished and not order.needed) for order in skipped)
        self._report(fills, skipped, alerts)
        if not fills:
            return Trades(skipped=tuple(skipped))
        for fill in fills:
            if fill.source == "book":
                came, taken = self._taken[key := f"{fill.order.side} {fill.order.symbol}"]
                self._taken[key] = came, str(EXACT.add(Decimal(taken), fill.order.amount))
        self.seq += 1
        self.ledger.mirror()
        return Trades(tuple(fills), tuple(skipped), turnover(held, self.ledger.weights(prices.marks)))

    def _offer(self, place: int, side: Side, prices: Prices) -> Offer:
        paper, bid, ask = self._settings.paper, prices.view.bids.item(place), prices.view.asks.item(place)
        if paper.fills == "quote" or not (held := self._market.book(prices, place)):
            return Offer(side, bid, ask)
        came, key = held.came, f"{side} {self._market.symbols[place]}"
        offer = BookOffer(side, bid, ask, held, paper.max_impact)
        if key not in self._taken or self._taken[key][0] != came:
            self._taken[key] = came, "0"
        if (taken := min(Decimal(self._taken[key][1]), offer.depth)) > ZERO:  # a level is there only once
            offer.take(taken)
        return offer

    def _report(self, fills: list[Fill], skipped: list[Skipped], alerts: list[Alert]) -> None:
        """One alert for a symbol, until an order of it has gone through whole."""
        if self._reported:
            self._reported -= {fill.order.symbol for fill in fills} - {order.symbol for order in skipped}
        if new := [order for order in skipped if order.symbol not in self._reported]:
            self._reported |= {order.symbol for order in new}
            more = f"; and {len(new) - 3} more" if len(new) > 3 else ""
            alerts.append(Alert("order-skipped", "; ".join(map(str, new[:3])) + more))

    def state(self) -> dict[str, Any]:
        return {
            **self.ledger.state(),
            "mode": self.mode,
            "run": self.run,
            "seq": self.seq,
            "liquidating": self.liquidating,
            "awaited": sorted(self.awaited),
            "unfinished": self._unfinished,
            "taken": dict(self._taken),
            "too_small": sorted(self._reported),
            "peak_equity": self.limits.peak_equity,
            "peak_prices": dict(zip(self._market.symbols, self.limits.peak_prices.tolist(), strict=True)),
            "limits_acting": sorted(self.limits.acting),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.ledger.restore(state)
        self.mode, self.run, self.seq = state["mode"], state["run"], state["seq"]
        self.liquidating, self.awaited = state["liquidating"], set(state["awaited"])
        self._unfinished, self._taken, self._reported = (
            state["unfinished"],
            dict(state["taken"]),
            set(state["too_small"]),
        )
        self.limits.peak_equity, self.limits.acting = state["peak_equity"], set(state["limits_acting"])
        self.limits.peak_prices = np.array([state["peak_prices"].get(s, 0.0) for s in self._market.symbols])


class FrictionlessDesk(Desk):
    """The paper's game: it holds exactly the target after every close, for nothing, and sends no order."""

    def at_close(self, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        ledger, (equity, _) = self.ledger, self._value(prices)
        held = ledger.weights(prices.last, equity)
        target = np.where(prices.last > 0, target, 0.0)  # a delayed target may name a coin that has since died
        ledger.amounts = np.divide(target * equity, prices.last, out=np.zeros(len(target)), where=target > 0)
        ledger.cash = equity * rest if (rest := 1 - float(target.sum())) > NOISE else 0.0
        return Trades(turnover=turnover(held, target))
