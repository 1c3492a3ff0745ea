"""What a hundred portfolios on one feed cost, beside one."""

import asyncio
import json
import statistics
import tempfile
import time
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from benchmarks import flood, venue
from benchmarks.harness import ROOT, best_of, verdict
from tests.support.bus import Subscriber
from tests.support.running import Process, write_config
from tests.support.waiting import free_port, until

_PORTFOLIOS, _SYMBOLS, _CLOSES = 100, 25, 100


def _companions(count: int) -> list[dict[str, Any]]:
    return [{"name": f"p{number}"} for number in range(1, count)]


async def _run(count: int) -> tuple[int, float, float]:
    """Memory in bytes, the median seconds from a period's end to the last of its orders, and the share of a core."""
    port, arrivals = free_port(), dict[str, list[float]]()

    def listen(client: Any) -> None:
        client.on_connect = lambda *_: client.subscribe("streamer/+/orders", qos=0)
        client.on_message = lambda _, __, m: arrivals.setdefault(json.loads(m.payload)["time"], []).append(time.time())

    # On a disk, which /tmp may not be. With no band and no minimum in the way, each trades every symbol at each close.
    with tempfile.TemporaryDirectory(dir=ROOT, prefix=".bench-") as folder, venue.running(_SYMBOLS, rate=500) as server:
        feed = {"adapter": "binance", "symbols": venue.symbols(_SYMBOLS), **server.native_options()}
        tables = {"rebalance": {"band": 0}, "paper": {"cash": 1e9}, "bus": {"url": f"embedded://127.0.0.1:{port}"}}
        daemon = Process(
            "run", "-c", write_config(Path(folder), period="1s", feed=feed, portfolios=_companions(count), **tables)
        )
        subscriber = Subscriber(port, listen)
        try:
            await until(lambda: len(arrivals) > _CLOSES, timeout=3 * _CLOSES)
            parent = psutil.Process(daemon.popen.pid)
            memory = sum(process.memory_info().rss for process in (parent, *parent.children()))
            busy = sum(parent.cpu_times()[:2]) / (time.time() - parent.create_time())
        finally:
            await daemon.stop()
            subscriber.close()
    whole = {end: times for end, times in arrivals.items() if len(times) == count}
    assert len(whole) > 0.9 * _CLOSES
    return memory, statistics.median(max(t) - datetime.fromisoformat(end).timestamp() for end, t in whole.items()), busy


def run() -> None:
    (alone, single, _), (together, last, busy) = (asyncio.run(_run(count)) for count in (1, _PORTFOLIOS))
    each = (together - alone) / (_PORTFOLIOS - 1) / 1e6
    verdict(f"one {alone / 1e6:.0f} MB, a hundred {together / 1e6:.0f} MB; each extra one, in MB", each, at_most=1.5)
    text = f"a single close {single * 1e3:.1f} ms, all orders of a hundred {last * 1e3:.0f} ms; share of the period"
    verdict(text, last, at_most=1)
    print(f"  a hundred that each trade 25 symbols every second: {busy:.0%} of a core")
    with venue.running(_SYMBOLS, flood=flood.FRAMES) as server:
        feed = {"adapter": "binance", "symbols": venue.symbols(_SYMBOLS), **server.native_options()}
        tables = ({"feed": feed, "period": "1m", "portfolios": _companions(count)} for count in (1, _PORTFOLIOS))
        one, many = best_of(5, *(partial(lambda each: flood.measure("binance", each)[0], each) for each in tables))
    verdict(
        f"a tick {one * 1e6:.2f} us with one, {many * 1e6:.2f} us with a hundred; share of the rate",
        one / many,
        at_least=0.8,
    )
