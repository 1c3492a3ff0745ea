"""Handles each order once, across repeats, lost connections and its own restarts.

Usage: python examples/subscriber.py [HOST [PORT [NAME]]]
"""

import asyncio
import json
import sqlite3
import sys
from contextlib import suppress

import aiomqtt


def handle(order: dict[str, str]) -> None:
    """Your code goes here. Give `order["id"]` to whatever acts on it, so that a crash cannot double it."""
    print(order["id"], order["side"], order["amount"], order["symbol"], flush=True)


async def main(host: str = "127.0.0.1", port: str = "1883", name: str = "main") -> None:
    db = sqlite3.connect(f"handled-{name}.sqlite")
    db.execute("CREATE TABLE IF NOT EXISTS handled (id TEXT PRIMARY KEY, seq INTEGER)")
    while True:
        try:
            # With a session that persists, the broker keeps messages for us while we are away.
            async with aiomqtt.Client(host, int(port), identifier=f"example-{name}", clean_session=False) as client:
                await client.subscribe(f"streamer/{name}/orders", qos=1)
                print("listening", file=sys.stderr, flush=True)
                async for message in client.messages:
                    rebalance = json.loads(message.payload)
                    expected = db.execute("SELECT coalesce(max(seq), 0) + 1 FROM handled").fetchone()[0]
                    if rebalance["seq"] > expected:
                        print(f"missed some; see `streamer export orders --from-seq {expected}`", file=sys.stderr)
                    for order in rebalance["orders"]:
                        with db:
                            row = (order["id"], rebalance["seq"])
                            if db.execute("INSERT OR IGNORE INTO handled VALUES (?, ?)", row).rowcount:
                                handle(order)
        except aiomqtt.MqttError:
            await asyncio.sleep(1)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
