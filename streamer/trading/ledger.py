"""The account at market prices: equity, weights, and a return that money moved in or out does not touch."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from streamer.settings import Paper
from streamer.trading.account import EXACT, ZERO, Account, rounded
from streamer.vectors import Vector


class Ledger:
    def __init__(self, paper: Paper, symbols: Sequence[str]) -> None:
        self.account, self._symbols = Account(paper), symbols
        self.paid_in = self.account.cash
        """The starting value, plus deposits, less withdrawals."""
        self.unvalued = set(self.account.coins)
        """Coins held from the start that have had no price yet."""
        self._carried, self._base = 1.0, paper.cash  # the wealth and the equity just after money last moved
        self.mirror()

    def equity(self, prices: Vector) -> float:
        return float(self.amounts.dot(prices)) + self.cash

    def weights(self, prices: Vector, equity: float | None = None) -> Vector:
        """Each asset's share of the equity. What is missing from 1 is cash."""
        values: Vector = self.amounts * prices
        return values / ((self.equity(prices) if equity is None else equity) or 1.0)

    def wealth(self, equity: float) -> float:
        """Time-weighted, from 1."""
        return self._carried * equity / self._base if self._base else self._carried

    def move_cash(self, amount: Decimal, prices: Vector) -> None:
        before = self.equity(prices)
        self.account.cash = EXACT.add(self.account.cash, amount)
        self.mirror()
        self._moved(amount, before, self.equity(prices))

    def value_holdings(self, prices: Vector) -> float:
        """A coin held from the start enters as a deposit would, at its first price. Returns the value that entered."""
        entered = ZERO
        for symbol, price in zip(self._symbols, prices.tolist(), strict=True):
            if symbol in self.unvalued and price:
                self.unvalued.remove(symbol)
                self.account.spent[symbol] = EXACT.multiply(self.account.coins[symbol], rounded(price))
                entered = EXACT.add(entered, self.account.spent[symbol])
        if entered:
            worth = float(self.amounts.dot(prices)) - float(entered)
            equity = self.equity(prices)
            self._moved(entered, self.cash + (worth if worth > 1e-12 * equity else 0.0), equity)
        return float(entered)

    def add_coins(self, symbol: str, amount: Decimal) -> None:
        self.account.coins[symbol] = EXACT.add(self.account.coins.get(symbol, ZERO), amount)
        self.mirror()

    def mirror(self) -> None:
        """Floats of the exact balances, for the weights that every period needs."""
        self.amounts = np.array([float(self.account.coins.get(s, ZERO)) for s in self._symbols])
        self.cash = float(self.account.cash)

    def _moved(self, amount: Decimal, before: float, after: float) -> None:
        self.paid_in = EXACT.add(self.paid_in, amount)
        self._carried, self._base = self.wealth(before), after

    def state(self) -> dict[str, Any]:
        return {
            "account": self.account.state(),
            "paid_in": str(self.paid_in),
            "unvalued": sorted(self.unvalued),
            "carried": self._carried,
            "base": self._base,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.account.restore(state["account"])
        self.paid_in, self.unvalued = Decimal(state["paid_in"]), set(state["unvalued"])
        self._carried, self._base = state["carried"], state["base"]
        self.mirror()
