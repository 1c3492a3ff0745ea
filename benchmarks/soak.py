"""Resident memory over a long life. Each case is the whole daemon, in a process of its own."""

import asyncio
import gc
import json
import logging
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

import psutil
from streamer_adapters.simulated import SimulatedAdapter

from benchmarks import venue
from benchmarks.harness import answer, verdict
from streamer import Tick
from streamer.runtime import logs
from streamer.runtime.backoff import Backoff
from streamer.times import SECOND
from tests.support.exchange import Scripted
from tests.support.running import Clock, closes, daemon_in_loop, write_config
from tests.support.waiting import free_port, until

_CASES = {"periods": (100_000, 1_000_000), "periods, broker down": (20_000, 200_000), "ccxt reconnections": (20, 220)}
_clock = Clock()


class Hurried(SimulatedAdapter):
    """Moves the daemon's clock on by a period after each round of ticks."""

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        async for tick in super().ticks(symbols):
            yield tick
            if tick.symbol == symbols[-1]:
                _clock.offset += SECOND
                for _ in range(12):  # turns of the loop, for the publisher to keep up
                    await asyncio.sleep(0)


def _resident() -> list[int]:
    """The daemon's, and the embedded broker's."""
    this = psutil.Process()
    return [this.memory_info().rss, sum(child.memory_info().rss for child in this.children())]


async def _periods(folder: Path, marks: Sequence[int], **tables: object) -> list[list[int]]:
    feed = {"adapter": "__main__:Hurried", "symbols": venue.symbols(5), "rate": 1e6}
    sizes = []
    async with daemon_in_loop(write_config(folder, period="1s", feed=feed, rebalance={}, **tables), _clock) as daemon:
        for mark in marks:
            await until(lambda mark=mark: daemon.league.first.engine.periods >= mark, timeout=7200)
            sizes.append(_resident())
    return sizes


async def _reconnections(folder: Path, marks: Sequence[int]) -> list[list[int]]:
    sizes = []
    async with Scripted(quotes=dict.fromkeys(venue.symbols(25), (1.0, 1.0)), gap=0.001) as server:
        server.quotes = dict(list(server.quotes.items())[:5])  # the other twenty stay quiet
        async with daemon_in_loop(write_config(folder, feed=server.ccxt_options(symbols=venue.symbols(25)))) as daemon:
            daemon.pacer.feed.backoff = Backoff(0.01, 0.01)
            for count in range(1, marks[-1] + 1):
                await until(lambda: daemon.pacer.feed.state == "receiving")
                await closes(daemon, 4)
                await server.hang_up()
                await until(lambda count=count: daemon.pacer.feed.reconnections >= count)
                if count in marks:
                    sizes.append(_resident())
    return sizes


def run() -> None:
    for case, (early, late) in _CASES.items():
        first, last = answer([sys.executable, "-m", __name__, case])
        sizes = ", ".join(
            f"{name} {a / 1e6:.1f} to {b / 1e6:.1f} MB"
            for name, a, b in zip(("daemon", "broker"), first, last, strict=True)
            if a
        )
        verdict(f"{early:,} to {late:,} {case}: {sizes}; growth in %", 100 * (sum(last) / sum(first) - 1), at_most=5)


if __name__ == "__main__":
    logs.configure(logging.ERROR)
    gc.freeze()  # as `streamer run` does
    # In memory where there is such a folder: a million syncs to a disk would only make the wait longer.
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as name:
        case, folder = sys.argv[1], Path(name)
        bus = {"bus": {"url": f"mqtt://127.0.0.1:{free_port()}"}} if "down" in case else {}
        work = _reconnections(folder, _CASES[case]) if "ccxt" in case else _periods(folder, _CASES[case], **bus)
        print(json.dumps(asyncio.run(work)))
