"""An account for executor.py that trades nowhere. It has the two calls of a ccxt exchange that the executor needs."""

import json
import sqlite3
from decimal import Decimal
from typing import Any


class OrderRejected(Exception):
    """Stands for ccxt's InsufficientFunds and InvalidOrder."""


class PretendAccount:
    """It fills worse than the paper account does, and keeps each order with the balances that it left."""

    def __init__(
        self,
        path: str,
        opening: dict[str, str],
        slippage: str = "0.003",
        fee: str = "0.002",
        reject_every: int = 0,
        halve_every: int = 0,
    ) -> None:
        self.opening = opening
        self.slippage = Decimal(slippage)
        self.fee = Decimal(fee)
        self.reject_every = reject_every
        self.halve_every = halve_every
        self.db = sqlite3.connect(path)
        self.db.execute("CREATE TABLE IF NOT EXISTS orders (id TEXT, status TEXT, balances TEXT)")

    async def fetch_balance(self) -> dict[str, Any]:
        last = self.db.execute("SELECT balances FROM orders ORDER BY rowid DESC").fetchone()
        balances = json.loads(last[0]) if last else self.opening
        return {"total": {asset: Decimal(amount) for asset, amount in balances.items()}}

    async def create_order(
        self, symbol: str, type: str, side: str, amount: str, price: str, params: dict[str, str]
    ) -> dict[str, Any]:
        """It has no market of its own, so it fills near `price`."""
        order_id = params["clientOrderId"]
        (number,) = self.db.execute("SELECT count(*) + 1 FROM orders").fetchone()
        is_halved = self.halve_every and number % self.halve_every == 0
        filled = Decimal(amount) / 2 if is_halved else Decimal(amount)

        sign = 1 if side == "buy" else -1
        cost = filled * Decimal(price) * (1 + sign * self.slippage)
        coin, quote = symbol.split("/")
        before = (await self.fetch_balance())["total"]
        after = dict(before)
        after[coin] = before.get(coin, 0) + sign * filled
        after[quote] = before.get(quote, 0) - sign * cost - cost * self.fee

        if min(after.values()) < 0:
            self._store(order_id, "rejected", before)
            raise OrderRejected("the balance is too small")
        if self.reject_every and number % self.reject_every == 0:
            self._store(order_id, "rejected", before)
            raise OrderRejected("the exchange would not take it")
        self._store(order_id, "partly filled" if is_halved else "filled", after)
        return {"clientOrderId": order_id, "filled": filled, "cost": cost}

    def _store(self, order_id: str, status: str, balances: dict[str, Decimal]) -> None:
        with self.db:
            self.db.execute(
                "INSERT INTO orders VALUES (?, ?, ?)", (order_id, status, json.dumps(balances, default=str))
            )
