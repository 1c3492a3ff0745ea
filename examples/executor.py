"""Trades a portfolio's orders on an account, and reports that account's balances. The account here is a pretend one.

It tries each order once at most, and repairs nothing itself. Whatever was missed, rejected or partly filled shows in
the next report, and the daemon orders it again. The daemon needs `bus.commands = true`.
"""

import argparse
import asyncio
import hmac
import json
import sqlite3
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import aiomqtt
from pretend_account import OrderRejected, PretendAccount


class Account(Protocol):
    """As in ccxt. `create_order` must not return, or raise OrderRejected, while its order can still fill."""

    async def fetch_balance(self) -> dict[str, Any]: ...

    async def create_order(
        self, symbol: str, type: str, side: str, amount: str, price: str, params: dict[str, str]
    ) -> dict[str, Any]: ...


class Progress(NamedTuple):
    """The newest message that we have taken up. It goes by time, as `seq` starts again after a reset."""

    time: float = 0
    seq: int = 0
    assets: str = ""


def say(text: str) -> None:
    print(text, flush=True)


def seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


class Executor:
    def __init__(self, account: Account, options: argparse.Namespace) -> None:
        self.account = account
        self.options = options
        self.topic = f"streamer/{options.name}"
        self.token = options.token_file.read_text().strip()
        self.db = sqlite3.connect(f"executor-{options.name}.sqlite")
        self.db.execute("CREATE TABLE IF NOT EXISTS progress (time REAL, seq INTEGER, assets TEXT)")
        self.progress = Progress(*self.db.execute("SELECT * FROM progress").fetchone() or ())
        self.report_is_due = bool(self.progress.assets)  # the last run may have died before it reported
        self.report_id = ""
        self.turn = asyncio.Lock()  # balances that are read between two orders would be of no `seq`

    def take_up(self, message: dict[str, Any], assets: set[str]) -> None:
        self.progress = Progress(seconds(message["time"]), message["seq"], " ".join(assets))
        with self.db:
            self.db.execute("REPLACE INTO progress (rowid, time, seq, assets) VALUES (1, ?, ?, ?)", self.progress)

    async def on_orders(self, message: dict[str, Any]) -> None:
        symbols = [*message["weights"], *(order["symbol"] for order in message["orders"])]
        # This is stored first, so that a crash can lose an order but never double one.
        self.take_up(message, {asset for symbol in symbols for asset in symbol.split("/")})
        self.report_is_due = True
        for order in message["orders"]:
            if seconds(message["expires"]) < datetime.now(UTC).timestamp():
                say(f"{order['id']} has expired")
                continue
            terms = order["symbol"], order["type"], order["side"], order["amount"], order["price"]
            try:
                done = await self.account.create_order(*terms, {"clientOrderId": order["id"]})
                say(f"{order['id']} {order['side']} {order['symbol']}: {done['filled']} of {order['amount']} filled")
            except OrderRejected as why:
                say(f"{order['id']} was rejected: {why}")

    async def on_portfolio(self, message: dict[str, Any]) -> None:
        """This catches what we never saw, such as orders that the broker lost."""
        self.take_up(message, set(message["balances"]))
        on_paper = {asset: Decimal(amount) for asset, amount in message["balances"].items()}
        self.report_is_due = await self.balances() != on_paper

    def on_answer(self, message: dict[str, Any]) -> None:
        if message["id"] == self.report_id:
            self.report_is_due = False
            say(
                f"the report of rebalance {self.progress.seq} was {message['outcome']}: {message['error'] or 'in step'}"
            )

    async def balances(self) -> dict[str, Decimal]:
        held = (await self.account.fetch_balance())["total"]
        return {asset: Decimal(str(held.get(asset, 0))) for asset in sorted(self.progress.assets.split())}

    async def report(self, client: aiomqtt.Client) -> None:
        """With its `seq`, a report that comes twice or late does no harm."""
        balances = {asset: f"{amount:f}" for asset, amount in (await self.balances()).items()}
        self.report_id = uuid.uuid4().hex
        command = {"action": "reconcile", "id": self.report_id, "time": datetime.now(UTC).isoformat()}
        lines = [self.options.name, *command.values()]
        lines += [f"{asset}={amount}" for asset, amount in balances.items()]
        lines.append(str(self.progress.seq))
        signature = hmac.new(self.token.encode(), "\n".join(lines).encode(), "sha256").hexdigest()
        payload = {**command, "balances": balances, "seq": self.progress.seq, "signature": signature}
        await client.publish(f"{self.topic}/commands", json.dumps(payload), qos=1)

    async def listen(self, client: aiomqtt.Client) -> None:
        await client.subscribe([(f"{self.topic}/{end}", 1) for end in ("orders", "portfolio", "answers")])
        say("listening")
        handlers = {f"{self.topic}/orders": self.on_orders, f"{self.topic}/portfolio": self.on_portfolio}
        async for delivery in client.messages:
            message = json.loads(delivery.payload)
            if message["simulated"] and not self.options.simulated:
                raise SystemExit("these prices are simulated or replayed; to trade on them anyway, add --simulated")
            async with self.turn:
                if delivery.topic.value not in handlers:
                    self.on_answer(message)
                elif seconds(message["time"]) > self.progress.time:
                    await handlers[delivery.topic.value](message)
                    if self.report_is_due:
                        await self.report(client)

    async def report_until_answered(self, client: aiomqtt.Client) -> None:
        while True:
            async with self.turn:
                if self.report_is_due:
                    await self.report(client)
            await asyncio.sleep(self.options.retry)

    async def run(self) -> None:
        while True:
            try:
                async with aiomqtt.Client(self.options.host, self.options.port) as client, asyncio.TaskGroup() as tasks:
                    tasks.create_task(self.report_until_answered(client))
                    await self.listen(client)
            except* aiomqtt.MqttError:
                say("waiting for the broker")
            await asyncio.sleep(self.options.retry)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("token_file", type=Path, help="the daemon's, such as state/main.token")
    parser.add_argument("opening", nargs="+", metavar="COIN=AMOUNT", help="what the pretend account starts with")
    parser.add_argument("--name", default="main", help="the portfolio")
    parser.add_argument("--host", default="127.0.0.1", help="the broker")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--retry", type=float, default=10, help="seconds to wait for an answer, or for the broker")
    parser.add_argument("--simulated", action="store_true", help="trade on simulated or replayed prices too")
    parser.add_argument("--reject-every", type=int, default=0, metavar="N", help="reject every Nth order")
    parser.add_argument("--halve-every", type=int, default=0, metavar="N", help="fill half of every Nth order")
    options = parser.parse_args()
    opening = dict(balance.split("=") for balance in options.opening)
    faults = {"reject_every": options.reject_every, "halve_every": options.halve_every}
    account = PretendAccount(f"pretend-{options.name}.sqlite", opening, **faults)
    with suppress(KeyboardInterrupt):
        asyncio.run(Executor(account, options).run())


if __name__ == "__main__":
    main()
