"""Decides whether to trade, and how far: the band, the risk limits, and a person's commands."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from streamer.market.alerts import Alert
from streamer.market.closes import Market, Mask, Prices, Vector
from streamer.settings import Settings
from streamer.trading.account import ZERO, Account, Fill
from streamer.trading.orders import Skipped, execute
from streamer.trading.risk import RiskLimits, turnover

Action = Literal["pause", "resume", "rebalance", "liquidate"]
Mode = Literal["running", "paused", "halted"]
_NOISE = 1e-12


class Trades(Struct, frozen=True):
    fills: tuple[Fill, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    turnover: float = 0.0


NO_TRADES = Trades()


class Desk:
    def __init__(self, settings: Settings, market: Market) -> None:
        self._settings, self._market = settings, market
        self.account = Account(settings.paper.cash, settings.paper.fee, settings.paper.slippage)
        self.limits = RiskLimits(settings.risk, market)
        self.mode: Mode = "running"
        self.liquidating = False
        self.seq = 0
        self._too_small: set[str] = set()
        self._mirror()

    def equity(self, prices: Vector) -> float:
        return float(self._amounts.dot(prices)) + self._cash

    def weights(self, prices: Vector) -> Vector:
        """Each asset's share of the equity. What is missing from 1 is cash."""
        values: Vector = self._amounts * prices
        return values / (self.equity(prices) or 1.0)

    def at_close(self, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        halt = self.limits.drawdown(prices, self.equity(prices.last))
        if halt and self.mode == "running":
            self.mode = "halted"
            alerts.append(halt)
        if self.liquidating:
            return self._sell(prices.fresh, prices, alerts)
        if self.mode != "running":
            return NO_TRADES
        return self._rebalance(prices, target, self._settings.rebalance.band, alerts)

    def obey(self, action: Action, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        if action == "resume":
            if self.mode == "halted":  # or the same drawdown would halt it again at once
                self.limits.peak_equity = self.equity(prices.last)
            self.mode, self.liquidating = "running", False
        elif action == "rebalance":
            if self.mode != "halted":
                self.liquidating = False
                return self._rebalance(prices, target, 0.0, alerts)
            alerts.append(Alert("command-refused", "no rebalance while trading is halted; resume first"))
        else:
            self.mode = "halted" if self.mode == "halted" else "paused"
            if action == "liquidate":
                self.liquidating = True  # so that a coin with no fresh price is sold when it has one
                return self._sell(prices.fresh, prices, alerts)
        return NO_TRADES

    def _rebalance(self, prices: Prices, target: Vector, band: float, alerts: list[Alert]) -> Trades:
        held = self.weights(prices.last)
        # What cannot be traded stays as it is, and the rest is shared out in the target's proportions.
        frozen = (~prices.fresh).astype(np.float64)
        share = 1 - float(target.dot(frozen))
        if share > _NOISE:
            goal = np.where(prices.fresh, target * ((1 - float(held.dot(frozen))) / share), held)
        else:
            goal = np.where(prices.fresh & ~self._market.wanted, 0.0, held)
        goal = self.limits.capped(goal, held, prices, alerts)
        wanted = turnover(held, goal)
        if wanted > band:
            return self._trade(held, self.limits.slowed(goal, held, wanted, alerts), prices, alerts)
        if len(self._market.symbols) > len(self._settings.symbols):
            return self._sell(prices.fresh & ~self._market.wanted, prices, alerts)
        return NO_TRADES

    def _sell(self, which: Mask, prices: Prices, alerts: list[Alert]) -> Trades:
        held = self.weights(prices.last)
        return self._trade(held, np.where(which, 0.0, held), prices, alerts)

    def _trade(self, held: Vector, goal: Vector, prices: Prices, alerts: list[Alert]) -> Trades:
        equity = self.equity(prices.last)
        columns = zip(self._market.symbols, held.tolist(), goal.tolist(), prices.last.tolist(), strict=True)
        changes = {
            symbol: (after - before) * equity / price if after > 0 else -np.inf
            for symbol, before, after, price in columns
            if abs(after - before) > _NOISE
        }
        cash_kept = max(1 - float(goal.sum()), 0.0) * equity
        prefix = f"{self._settings.name}-{self.seq + 1}"
        fills, skipped = execute(self.account, self._market, changes, cash_kept, prefix)

        self._too_small -= {fill.order.symbol for fill in fills}
        if new := [order for order in skipped if order.symbol not in self._too_small]:
            self._too_small |= {order.symbol for order in new}
            more = f"; and {len(new) - 3} more" if len(new) > 3 else ""
            alerts.append(Alert("order-skipped", "; ".join(map(str, new[:3])) + more))
        if not fills:
            return Trades(skipped=tuple(skipped))
        self.seq += 1
        self._mirror()
        return Trades(tuple(fills), tuple(skipped), turnover(held, self.weights(prices.last)))

    def _mirror(self) -> None:
        """Floats of the exact balances, for the weights that every period needs."""
        self._amounts = np.array([float(self.account.coins.get(s, ZERO)) for s in self._market.symbols])
        self._cash = float(self.account.cash)

    def state(self) -> dict[str, Any]:
        return {
            "account": self.account.state(),
            "mode": self.mode,
            "liquidating": self.liquidating,
            "seq": self.seq,
            "too_small": sorted(self._too_small),
            "peak_equity": self.limits.peak_equity,
            "peak_prices": dict(zip(self._market.symbols, self.limits.peak_prices.tolist(), strict=True)),
            "limits_acting": sorted(self.limits.acting),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.account.restore(state["account"])
        self.mode, self.liquidating, self.seq = state["mode"], state["liquidating"], state["seq"]
        self._too_small = set(state["too_small"])
        self.limits.peak_equity, self.limits.acting = state["peak_equity"], set(state["limits_acting"])
        self.limits.peak_prices = np.array([state["peak_prices"].get(s, 0.0) for s in self._market.symbols])
        self._mirror()


class FrictionlessDesk(Desk):
    """The paper's game: it holds exactly the target after every close, for nothing, and sends no order."""

    def at_close(self, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        equity, held = self.equity(prices.last), self.weights(prices.last)
        self._amounts = np.divide(target * equity, prices.last, out=np.zeros(len(target)), where=target > 0)
        self._cash = equity * (1 - float(target.sum())) if self._settings.rebalance.hold_cash else 0.0
        return Trades(turnover=turnover(held, target))

    def obey(self, action: Action, prices: Prices, target: Vector, alerts: list[Alert]) -> Trades:
        return NO_TRADES
