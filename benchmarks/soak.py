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
from streamer import Candle, Tick, Volumes
from streamer.runtime import logs
from streamer.runtime.backoff import Backoff
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.times import SECOND
from tests.support.exchange import Scripted
from tests.support.running import Clock, closes, daemon_in_loop, write_config
from tests.support.waiting import free_port, until

_CASES = {"periods": (100_000, 1_000_000), "periods, broker down": (20_000, 200_000), "ccxt reconnections": (20, 220)}
_LIST_CASES = {"changes of member": (200, 1200), "periods of a league of 10": (5_000, 50_000)}
_NEWCOMERS = 5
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


class Fickle(Hurried):
    """Once it is `changing`, each review brings a coin that was never seen before, and the oldest of five is gone."""

    changing, reviews = False, 0

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        self.reviews += self.changing
        self._moves.clear(), self._quotes.clear()  # the made-up market would remember every coin
        return Volumes({f"N{self.reviews + number}/{quote}": 1.0 for number in range(_NEWCOMERS)})

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        return [Candle(since_ms + 1000 * number, 1.0, 1.0, 1.0, 1.0, 1.0) for number in range(limit)]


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


async def _changes(folder: Path, marks: Sequence[int]) -> list[list[int]]:
    """Beside the memory, the bytes of the stored engines and board, which each close writes."""
    universe = {"top": _NEWCOMERS, "quote": "USD", "window": "2s", "min_age": "0d", "every": "1s"}
    feed, others = {"adapter": "__main__:Fickle", "symbols": [], "rate": 200, "crash_at": 0}, [{"name": "other"}]
    path = write_config(folder, period="1s", feed=feed, universe=universe, paper={"fills": "book"}, portfolios=others)
    sizes = []
    async with daemon_in_loop(path, _clock) as daemon:
        await until(lambda: daemon.league.first.engine.seq)  # the opening waits for books, which is not hurried
        daemon.adapter.changing = True
        for mark in marks:
            await until(lambda mark=mark: daemon.adapter.reviews >= mark, timeout=7200)
            league = daemon.league
            stored = sum(len(portfolio.committed[0]) for portfolio in league.portfolios) + len(
                pack(snapshot.save_quotes(league.board))
            )
            sizes.append([*_resident(), stored, league.first.engine.seq])
    return sizes


async def _reconnections(folder: Path, marks: Sequence[int]) -> list[list[int]]:
    sizes = []
    async with Scripted(quotes=dict.fromkeys(venue.symbols(25), (1.0, 1.0)), gap=0.001) as server:
        server.quotes = dict(list(server.quotes.items())[:5])  # the other twenty stay quiet
        async with daemon_in_loop(write_config(folder, feed=server.ccxt_options(symbols=venue.symbols(25)))) as daemon:
            daemon.timekeeper.feed.backoff = Backoff(0.01, 0.01)
            for count in range(1, marks[-1] + 1):
                await until(lambda: daemon.timekeeper.feed.state == "receiving")
                await closes(daemon, 4)
                await server.hang_up()
                await until(lambda count=count: daemon.timekeeper.feed.reconnections >= count)
                if count in marks:
                    sizes.append(_resident())
    return sizes


def run() -> None:
    _report(_CASES | _LIST_CASES)


def run_lists() -> None:
    _report(_LIST_CASES)


def _report(cases: dict[str, tuple[int, int]]) -> None:
    for case, (early, late) in cases.items():
        first, last = answer([sys.executable, "-m", __name__, case])
        if len(first) > 2:
            (*first, stored, _), (*last, then, trades) = first, last
            text = f"{case}, with {trades:,} rebalances: the state {stored:,} to {then:,} bytes; growth in %"
            verdict(text, 100 * (then / stored - 1), at_most=20)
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
        league = {"portfolios": [{"name": f"p{number}"} for number in range(9)]} if "league" in case else {}
        measure = _reconnections if "ccxt" in case else _changes if "member" in case else _periods
        work = measure(folder, (_CASES | _LIST_CASES)[case], **bus, **league)
        print(json.dumps(asyncio.run(work)))
