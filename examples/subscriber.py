"""A model consumer of orders: it acts on each once, fills its own gaps, and survives a reset or a restored backup.

Usage: python examples/subscriber.py [HOST [PORT [NAME]]] [--web URL] [--simulated] [--expired]
Where reading needs the token, put it in STREAMER_TOKEN.
"""

import argparse
import asyncio
import json
import os
import sqlite3
import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import aiohttp
import aiomqtt

CATCH_UP_SECONDS = 5


def handle(order: dict[str, str]) -> None:
    """Your code goes here. Give `order["id"]` to whatever acts on it, so that a crash cannot double it."""
    print(order["id"], order["side"], order["amount"], order["symbol"], flush=True)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Consumer:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.lock, self.web_failed, self.reset_told = options, asyncio.Lock(), False, False
        self.db = sqlite3.connect(f"handled-{options.name}.sqlite")
        self.db.execute("CREATE TABLE IF NOT EXISTS handled (id TEXT PRIMARY KEY, seq INTEGER)")

    def last(self) -> tuple[str, int]:
        return self.db.execute("SELECT id, seq FROM handled ORDER BY rowid DESC").fetchone() or ("", 0)

    def take(self, message: dict[str, Any]) -> None:
        """An id never names two orders, so it alone tells a repeat. `seq` starts again after a reset."""
        expired = "expires" not in message or datetime.fromisoformat(message["expires"]) < datetime.now(UTC)
        why = "simulated" if message["simulated"] and not self.options.simulated else None
        why = why or ("expired" if expired and not self.options.expired else None)
        for order in message["orders"]:
            with self.db:
                if self.db.execute(
                    "INSERT OR IGNORE INTO handled VALUES (?, ?)", (order["id"], message["seq"])
                ).rowcount:
                    say(f"not acting on {order['id']}: it is {why}") if why else handle(order)

    async def page(self, from_seq: int) -> list[dict[str, Any]]:
        query = {"from_seq": str(from_seq), "portfolio": self.options.name}
        headers = {"Authorization": f"Bearer {os.environ.get('STREAMER_TOKEN', '')}"}
        url, timeout = f"{self.options.web}/api/orders", aiohttp.ClientTimeout(5)
        async with aiohttp.request("GET", url, params=query, headers=headers, timeout=timeout) as reply:
            reply.raise_for_status()
            return await reply.json()

    async def catch_up(self) -> None:
        """Reads on from the last order that we saw. If the daemon does not have that one, its history is another."""
        last_id, seq = self.last()
        try:
            page = await self.page(seq)
            known = not seq or any(order["id"] == last_id for message in page[:1] for order in message["orders"])
            if not known and (page := await self.page(1)) and not self.reset_told:
                self.reset_told = True
                say("the portfolio was reset or restored, so your holdings may no longer match its `weights`")
            while page:
                for message in page:
                    self.take(message)
                page = await self.page(page[-1]["seq"] + 1)
            self.web_failed, self.reset_told = False, self.reset_told and not known
        except (aiohttp.ClientError, TimeoutError) as error:
            if not self.web_failed:
                say(f"cannot look for missed orders at {self.options.web} ({error})")
            self.web_failed = True

    async def listen(self) -> None:
        host, port, name = self.options.host, self.options.port, self.options.name
        while True:
            with suppress(aiomqtt.MqttError):
                # With a session that persists, a broker that stays up keeps messages for us while we are away.
                async with aiomqtt.Client(host, port, identifier=f"example-{name}", clean_session=False) as client:
                    await client.subscribe(f"streamer/{name}/orders", qos=1)
                    say("listening")
                    async for delivery in client.messages:
                        await self.receive(json.loads(delivery.payload))
            await asyncio.sleep(1)

    async def receive(self, message: dict[str, Any]) -> None:
        async with self.lock:
            if message["seq"] != self.last()[1] + 1:
                await self.catch_up()
            if message["seq"] > (expected := self.last()[1] + 1):
                say(f"missed some; see `streamer export orders --from-seq {expected}`")
            self.take(message)

    async def poll(self) -> None:
        """The newest message may be the one that was lost, and then no later one shows the gap."""
        while True:
            async with self.lock:
                await self.catch_up()
            await asyncio.sleep(CATCH_UP_SECONDS)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("host", nargs="?", default="127.0.0.1")
    parser.add_argument("port", nargs="?", type=int, default=1883)
    parser.add_argument("name", nargs="?", default="main")
    parser.add_argument("--web", default="http://127.0.0.1:8080", help="the daemon's dashboard")
    parser.add_argument("--simulated", action="store_true", help="act on orders from made-up prices too")
    parser.add_argument("--expired", action="store_true", help="act on orders that have expired too")
    consumer = Consumer(parser.parse_args())
    await asyncio.gather(consumer.listen(), consumer.poll())


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main())
