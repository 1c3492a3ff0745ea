"""What a running portfolio costs: alone on a venue, and as one of many behind a feeder."""

import asyncio
import tempfile
import time
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import aiohttp
import psutil

from benchmarks import venue
from benchmarks.harness import answer, peer_command, verdict
from tests.support.bus import Mosquitto
from tests.support.running import Process, write_config

_SYMBOLS, _SECONDS = 200, 60


async def _resident(adapter: str, whole: bool) -> tuple[int, int, float]:
    """The bytes resident now and at the most, and the longest wait for an answer while the list is read every 2 s."""
    with tempfile.TemporaryDirectory() as folder, venue.running(25, rate=200, listed=3200, whole=whole) as server:
        options = server.ccxt_options() if adapter == "ccxt" else server.native_options()
        feed = {"adapter": adapter, "symbols": venue.symbols(25), **options}
        daemon = Process("run", "-c", write_config(Path(folder), period="200ms", feed=feed, checks={"recheck": "2s"}))
        try:
            url, stall, most = (await daemon.logged("dashboard"))["dashboard"], 0.0, 0
            await daemon.logged('"period": 5,')
            parent = psutil.Process(daemon.popen.pid)
            async with aiohttp.ClientSession() as session:
                while not daemon.logs('"period": 75,'):
                    start = time.monotonic()
                    await (await session.get(f"{url}/healthz")).read()
                    stall = max(stall, time.monotonic() - start)
                    now = sum(process.memory_info().rss for process in (parent, *parent.children()))
                    most = max(most, now)
                    await asyncio.sleep(0.005)
            return now, most, stall
        finally:
            await daemon.stop()


def memory() -> None:
    peer = answer(peer_command("nautilus", "memory"))
    print(f"  NautilusTrader, imported: {peer / 1e6:.0f} MB")
    for adapter, whole in product(("ccxt", "binance"), (False, True)):
        ours, most, stall = asyncio.run(_resident(adapter, whole))
        case = f"{adapter}, a venue that {'sends all 17 MB whatever is asked' if whole else 'sends what is asked for'}"
        verdict(f"{case}: longest stall {stall * 1e3:.0f} ms, at most {most / 1e6:.0f} MB; MB", ours / 1e6, at_most=160)


async def _fleet(folder: Path, stack: ExitStack, count: int, size: int) -> None:
    """`count` daemons, each with a league of `size`."""
    broker = Mosquitto(folder)
    stack.callback(broker.kill)
    await broker.start()
    server = stack.enter_context(venue.running(_SYMBOLS, rate=2000))
    shared = {"bus": {"url": broker.url}, "web": {"listen": "off"}, "period": "1s", "rebalance": {}}
    symbols = venue.symbols(_SYMBOLS)

    def start(command: str, name: str, **feed: object) -> Process:
        own = {"feed": {"symbols": symbols, **feed}, "portfolios": [{"name": f"{name}-{n}"} for n in range(1, size)]}
        process = Process(command, "-c", write_config(folder / name, name=name, **own, **shared))
        stack.callback(process.kill)
        return process

    feeder = start("feed", "venue", adapter="binance", **server.native_options())
    daemons = [start("run", f"p{n}", adapter="mqtt", url=broker.url, source="venue") for n in range(count)]
    for daemon in daemons:
        await daemon.logged('"period": 3,')
    processes = [psutil.Process(p.pid) for p in (broker.process, feeder.popen, *(daemon.popen for daemon in daemons))]

    def counters() -> list[float]:
        cpu = [sum(process.cpu_times()[:2]) for process in processes]
        closes = sum(len(daemon.logs("period closed")) for daemon in daemons)
        return [time.monotonic(), closes, processes[0].io_counters().write_chars, *cpu]

    before = counters()
    await asyncio.sleep(_SECONDS)
    seconds, closes, sent, broker_cpu, feeder_cpu, *cpu = (b - a for a, b in zip(before, counters(), strict=True))
    sizes = [process.memory_full_info() for process in processes[2:]]
    portfolios, private = count * size, sum(memory.uss for memory in sizes) / 1e6
    print(f"  {count} daemons with {size} each, of {_SYMBOLS} symbols: {closes:.0f} closes in {seconds:.0f} s")
    print(f"    a portfolio: {sum(cpu) / seconds / portfolios:.2%} of a core, {private / portfolios:.1f} MB private")
    print(f"    from the broker: {sent / seconds / portfolios / 1e3:.1f} kB a second for each portfolio")
    print(f"    Mosquitto: {broker_cpu / seconds:.2%} of a core; the feeder: {feeder_cpu / seconds:.2%}")


def run() -> None:
    for count, size in ((20, 1), (2, 100)):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            asyncio.run(_fleet(Path(folder), stack, count, size))
