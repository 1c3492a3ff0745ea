"""The product, run as a user runs it or inside the test's own loop."""

import asyncio
import csv
import json
import os
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import asynccontextmanager
from decimal import Decimal, localcontext
from pathlib import Path

from streamer import config
from streamer.live.service import Service
from streamer.runtime.tasks import race
from tests.support.waiting import until

SYMBOLS = ["AAA/USD", "BBB/USD"]
AS_INSTALLED = "-m", "streamer"
_LONGEST_STEP = 50_000_000


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)


def write_config(folder, file="config.toml", **tables):
    """A quick simulated portfolio on free ports, with `tables` laid over it."""
    settings = {
        "period": "50ms",
        "feed": {"adapter": "simulated", "symbols": SYMBOLS, "rate": 100, "crash_at": 0},
        "rebalance": {"band": 0.001},
        "bus": {"url": "embedded://127.0.0.1:0"},
        "web": {"listen": "127.0.0.1:0"},
        **tables,
    }
    settings["feed"] = {"symbols": SYMBOLS, **settings["feed"]}
    folder.mkdir(exist_ok=True)
    (folder / file).write_text("".join(f"{key} = {toml(value)}\n" for key, value in settings.items()), "utf-8")
    return folder / file


def quiet_config(folder, **tables):
    """With no broker, which takes a process to start."""
    return write_config(folder, **{"bus": {"url": "off"}, **tables})


def program_for(arguments):
    return ("-P", Path(__file__).with_name("steady_clock.py")) if arguments[:1] == ("run",) else AS_INSTALLED


def streamer(*arguments, code=0, **options):
    done = subprocess.run(
        [sys.executable, *program_for(arguments), *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=60,
        **options,
    )
    assert done.returncode == code, done.stderr or done.stdout
    assert "Traceback" not in done.stderr
    return done


async def command(*arguments, **options):
    """`streamer`, for a test whose own loop must keep serving meanwhile."""
    return await asyncio.to_thread(streamer, *arguments, **options)


async def journal_totals(config, *flags):
    """What `streamer export journal` adds up to, without the zeros. No row may take a balance below zero."""
    totals = Counter()
    with localcontext(prec=500):
        for row in csv.DictReader((await command("export", "journal", "-c", config, *flags)).stdout.splitlines()):
            totals[row["asset"]] += Decimal(row["amount"])
            assert totals[row["asset"]] >= 0
    return {asset: total for asset, total in totals.items() if total}


def held(portfolio):
    return {asset: Decimal(amount) for asset, amount in portfolio["balances"].items() if Decimal(amount)}


class Process:
    def __init__(self, *arguments, env=(), cwd=None, program=AS_INSTALLED, python=sys.executable):
        self.popen = subprocess.Popen(
            [python, *program, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **dict(env)},
            cwd=cwd,
            start_new_session=True,
        )
        self.out, self.err = [], []
        pipes = [(self.popen.stdout, self.out), (self.popen.stderr, self.err)]
        self._readers = [threading.Thread(target=self._collect, args=pipe, daemon=True) for pipe in pipes]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _collect(pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line)

    def logs(self, containing=""):
        return [json.loads(line) for line in list(self.err) if containing in line]

    async def logged(self, containing):
        return (await self.until(lambda: self.logs(containing)))[0]

    async def until(self, condition):
        return await until(condition, explain=lambda: "".join(self.err[-15:]))

    async def exits(self):
        await self.until(lambda: self.popen.poll() is not None and not any(r.is_alive() for r in self._readers))
        return self.popen.returncode

    async def stop(self):
        self.popen.terminate()
        assert await self.exits() == 0, self.err[-5:]

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Clock:
    """The wall clock, which a test can step. It does not count the time for which the machine did not run us.

    So a busy machine makes no gap and no stale price.
    """

    def __init__(self):
        self.offset, self._read_at = 0, time.time_ns()

    def set(self, instant):
        self._read_at = time.time_ns()
        self.offset = instant - self._read_at
        return self

    async def hurry(self, daemon, condition, seconds=30):
        """Runs fast, in steps too short to be gaps, until `condition` holds."""
        for _ in range(seconds * 2):
            if condition():
                return
            self.offset += 500_000_000
            daemon.timekeeper.catch_up()
            await asyncio.sleep(0.02)
        raise AssertionError(daemon.status())

    def __call__(self):
        before, self._read_at = self._read_at, time.time_ns()
        self.offset -= max(self._read_at - before - _LONGEST_STEP, 0)
        return self._read_at + self.offset


async def keep_reading(clock):
    while True:
        clock()
        await asyncio.sleep(0.01)


@asynccontextmanager
async def daemon_in_loop(path, clock=None, adapter=None):
    daemon = Service(config.load(path), clock=(clock := clock or Clock()), adapter=adapter)
    task = asyncio.create_task(race(daemon.run(), keep_reading(clock)))
    try:
        await until(lambda: daemon.started.is_set() or task.done())
        if not task.done():
            yield daemon
    finally:
        daemon.stop()
        await task


def alerts(daemon, kind, portfolio=None):
    return [alert["message"] for alert in daemon.status(portfolio)["alerts"] if alert["kind"] == kind]


async def closes(daemon, count=1):
    """Waits for that many more closes, and returns the portfolio."""
    goal = daemon.league.first.engine.periods + count
    await until(lambda: daemon.league.first.engine.periods >= goal, explain=lambda: daemon.status())
    return daemon.status()["portfolio"]
