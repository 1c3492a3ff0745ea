"""From a period's end to its orders at a subscriber, beside a bare commit and publish. Wall time."""

import asyncio
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil

from benchmarks import venue
from benchmarks.harness import ROOT, verdict
from streamer.bus import Broker
from streamer.times import MILLISECOND, rfc3339
from tests.support.bus import Subscriber
from tests.support.running import write_config
from tests.support.waiting import free_port, until

_PERIODS, _PERIOD = 1000, 50 * MILLISECOND


async def _bare(url: str, path: str) -> None:
    """The least that a durable publisher can do, half a period out of step with the daemon."""
    db = sqlite3.connect(path)
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE outbox (payload)")
    async with Broker(url).connect() as client:
        for _ in range(2 * _PERIODS):
            end = ((time.time_ns() - _PERIOD // 2) // _PERIOD + 1) * _PERIOD + _PERIOD // 2
            await asyncio.sleep((end - time.time_ns()) / 1e9)
            payload = json.dumps({"time": rfc3339(end), "padding": "x" * 3000})
            with db:
                db.execute("INSERT INTO outbox VALUES (?)", (payload,))
            await client.publish("streamer/bare/orders", payload, qos=1)


async def _measure(folder: Path) -> dict[str, list[float]]:
    port, delays = free_port(), dict[str, list[float]](main=[], bare=[])

    def note(client: object, data: object, message: object) -> None:
        now, (_, name, topic) = time.time(), message.topic.split("/")  # type: ignore[attr-defined]
        if topic == "orders":
            sent = datetime.fromisoformat(json.loads(message.payload)["time"])  # type: ignore[attr-defined]
            delays[name].append(1000 * (now - sent.timestamp()))

    with venue.running(25, rate=1000) as server:
        feed = {"adapter": "binance", "symbols": venue.symbols(25), **server.native_options()}
        tables = {"rebalance": {"band": 0}, "paper": {"cash": 1e9}, "bus": {"url": f"embedded://127.0.0.1:{port}"}}
        config = write_config(folder, feed=feed, **tables)
        processes = [
            subprocess.Popen([sys.executable, "-m", "streamer", "run", "-c", config], stderr=subprocess.DEVNULL)
        ]
        subscriber = Subscriber(port, lambda client: setattr(client, "on_message", note))
        try:
            await until(lambda: subscriber.subscribed)
            bare = [sys.executable, "-m", __name__, f"mqtt://127.0.0.1:{port}", str(folder / "bare.sqlite")]
            processes.append(subprocess.Popen(bare, cwd=ROOT))
            await until(lambda: delays["bare"])
            for found in delays.values():
                found.clear()
            while len(delays["main"]) < _PERIODS and processes[0].poll() is None:
                await asyncio.sleep(1)
        finally:
            subscriber.close()
            for process in reversed(processes):
                process.terminate()
                process.wait()
    return delays


def run() -> None:
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".bench-") as folder:  # on a disk, which /tmp may not be
        os.sync()
        psutil.cpu_times_percent()
        delays = asyncio.run(_measure(Path(folder)))
    # On a virtual machine the tail of both follows this.
    print(f"  CPU time stolen by the host: {getattr(psutil.cpu_times_percent(), 'steal', 0):.1f}%")
    ours, bare = (np.percentile(delays[name], [50, 99]) for name in ("main", "bare"))
    print(f"  a bare commit and publish: median {bare[0]:.1f} ms, p99 {bare[1]:.1f} ms, over {len(delays['bare'])}")
    verdict(f"streamer: median {ours[0]:.1f} ms over {len(delays['main'])} rebalances; p99 in ms", ours[1], at_most=15)


if __name__ == "__main__":
    asyncio.run(_bare(*sys.argv[1:]))
