"""WebSocket frames to the engine as fast as they can be read, beside a bare ccxt.pro loop."""

import asyncio
import gc
import json
import logging
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import venue
from benchmarks.harness import answer, best_of, verdict
from streamer.runtime import logs
from streamer.runtime.network import read_in_small_pieces
from tests.support.running import daemon_in_loop, write_config

FRAMES = 300_000
_SYMBOLS = venue.symbols(10)


async def _bare(config: dict[str, Any]) -> float:
    import ccxt.pro

    async with ccxt.pro.binanceus({**config, "options": {"fetchMarkets": {"types": ["spot"]}}}) as exchange:
        await exchange.load_markets()
        gc.freeze()  # as `streamer run` does
        start = time.process_time()
        while exchange.bidsasks.get("C0/USD", {}).get("bid") != venue.LAST_BID:
            await exchange.watch_bids_asks(_SYMBOLS)
        return (time.process_time() - start) / FRAMES


async def _daemon(tables: dict[str, Any], delays: list[float]) -> float:
    """The whole daemon: price checks, a close and a commit every second, and the bus."""
    with tempfile.TemporaryDirectory() as folder:
        async with daemon_in_loop(write_config(Path(folder), **{"period": "1s", **tables})) as daemon:
            daemon.on_close = lambda outcome: delays.append((time.time_ns() - outcome.time) / 1e6)
            engine = daemon.league.first.engine
            while not engine._state.portfolio.market.instruments:
                await asyncio.sleep(0.001)
            gc.freeze()
            start = time.process_time()
            async with asyncio.timeout(120):
                while engine._board.quotes["C0/USD"].bid != venue.LAST_BID:
                    await asyncio.sleep(0.01)
            assert not engine._board.dropped and not daemon.timekeeper.feed.reconnections
            return (time.process_time() - start) / FRAMES


def measure(name: str, tables: dict[str, Any]) -> tuple[float, list[float]]:
    """In a process of its own: the seconds a frame, and how late each close was."""
    return tuple(answer([sys.executable, "-m", "benchmarks.flood", name, json.dumps(tables)]))


def run() -> None:
    delays: dict[str, list[float]] = {}
    with venue.running(len(_SYMBOLS), flood=FRAMES) as server:
        feeds = {"ccxt": server.ccxt_options(), "binance": {"adapter": "binance", **server.native_options()}}

        def cost_of(name: str) -> float:
            cost, late = measure(name, {"feed": {**feeds.get(name, feeds["ccxt"]), "symbols": _SYMBOLS}})
            delays.setdefault(name, []).extend(late)
            return float(cost)

        bare, through_ccxt, native = best_of(5, *(partial(cost_of, name) for name in ("bare", *feeds)))
    print(f"  a bare ccxt.pro loop: {bare * 1e6:.1f} us a frame")
    verdict(f"ccxt adapter {through_ccxt * 1e6:.1f} us; over bare", through_ccxt / bare, at_most=1.3)
    verdict(f"binance adapter {native * 1e6:.2f} us; times as fast", bare / native, at_least=6)
    for name, found in list(delays.items())[1:]:
        print(f"  {name}: the latest of {len(found)} closes was committed {max(found, default=0):.0f} ms after its end")


if __name__ == "__main__":
    logs.configure(logging.ERROR)
    if sys.argv[1] != "bare":
        read_in_small_pieces()  # as `streamer run` does
    options, lateness = json.loads(sys.argv[2]), list[float]()
    work = _bare(options["feed"]["ccxt"]) if sys.argv[1] == "bare" else _daemon(options, lateness)
    print(json.dumps([asyncio.run(work), lateness]))
