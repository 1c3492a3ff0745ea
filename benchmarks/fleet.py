"""What a running portfolio costs: alone through ccxt, and as one of twenty behind a feeder."""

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

_PORTFOLIOS, _SYMBOLS, _SECONDS = 20, 200, 60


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


async def _fleet(folder: Path, stack: ExitStack) -> None:
    broker = Mosquitto(folder)
    stack.callback(broker.kill)
    await broker.start()
    server = stack.enter_context(venue.running(_SYMBOLS, rate=2000))
    shared = {"bus": {"url": broker.url}, "web": {"listen": "off"}, "period": "1s", "rebalance": {}}
    symbols = venue.symbols(_SYMBOLS)

    def start(command: str, name: str, **feed: object) -> Process:
        process = Process(
            command, "-c", write_config(folder / name, name=name, feed={"symbols": symbols, **feed}, **shared)
        )
        stack.callback(process.kill)
        return process

    feeder = start("feed", "venue", adapter="binance", **server.native_options())
    daemons = [start("run", f"p{n}", adapter="mqtt", url=broker.url, source="venue") for n in range(_PORTFOLIOS)]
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
    each = seconds * _PORTFOLIOS
    resident, private = (sum(getattr(size, kind) for size in sizes) / len(sizes) / 1e6 for kind in ("rss", "uss"))
    print(f"  {_PORTFOLIOS} portfolios of {_SYMBOLS} symbols closed {closes:.0f} periods in {seconds:.0f} s")
    print(f"  a portfolio: {sum(cpu) / each:.2%} of a core, {resident:.0f} MB resident, {private:.0f} MB private")
    print(f"  from the broker to a portfolio: {sent / each / 1e3:.0f} kB a second")
    print(f"  Mosquitto: {broker_cpu / seconds:.2%} of a core; the feeder: {feeder_cpu / seconds:.2%}")


def run() -> None:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        asyncio.run(_fleet(Path(folder), stack))
