"""`streamer check`: tries each thing that a run depends on, and changes nothing."""

import asyncio
import os
import shutil
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

import aiomqtt
import filelock

from streamer.bus.client import PASSWORD_VARIABLE, Broker
from streamer.bus.embedded import EmbeddedBroker
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import EndOfFeed, FeedError, InputError, StateError, describe
from streamer.feeds.loading import build_adapter, connection, list_instruments
from streamer.live.portfolio import resume
from streamer.market.adapter import Adapter, Instrument
from streamer.market.alerts import listing
from streamer.market.quotes import QuoteBoard
from streamer.runtime.network import claim
from streamer.store import database
from streamer.store.token import read_token

_LEAST_FREE_MB = 50


class Verdict(NamedTuple):
    name: str
    text: str
    error: Exception | None = None
    warning: bool = False


async def run_checks(config: Config, wait: float, report: Callable[[Verdict], None]) -> None:
    async def attempt(name: str, test: Callable[[], Awaitable[str]]) -> bool:
        try:
            verdict = Verdict(name, await test())
        except Exception as error:
            verdict = Verdict(name, describe(error), error)
        report(verdict)
        return verdict.error is None

    checks = _Checks(config, wait)
    usable = await attempt("config", checks.settings)
    await attempt("state", checks.state)
    await attempt("broker", checks.broker)
    await attempt("web", checks.web)
    if usable:
        try:
            if await attempt("exchange", checks.exchange) and await attempt("symbols", checks.symbols):
                await attempt("prices", checks.prices)
        finally:
            await checks.adapter.close()


class _Checks:
    adapter: Adapter
    instruments: dict[str, Instrument]

    def __init__(self, config: Config, wait: float) -> None:
        self.config, self.wait, self.running = config, wait, False

    async def settings(self) -> str:
        settings = self.config.settings
        Engine(settings)
        self.adapter = build_adapter(self.config)
        return f"{self.config.path}: {settings.learner} on {len(settings.symbols)} symbols"

    async def state(self) -> str:
        config, path = self.config, self.config.state_file("sqlite")
        folder = next(folder for folder in (config.state_dir, *config.state_dir.parents) if folder.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write to {folder}; change state_dir, or the folder's owner")
        if (free := shutil.disk_usage(folder).free >> 20) < _LEAST_FREE_MB:
            raise StateError(f"only {free} MB are free in {folder}; make room, or change state_dir")
        if not path.exists():
            return f"a new portfolio will start in {config.state_dir}"
        try:
            with filelock.FileLock(config.state_file("lock"), blocking=False):
                pass
        except filelock.Timeout:
            self.running = True
        if config.state_file("token").exists():
            read_token(config.state_file("token"))
        periods = resume(config, database.load(path)).periods
        return f"{path} holds {periods} periods" + (", and its daemon is running" if self.running else "")

    async def broker(self) -> str:
        bus = self.config.bus
        broker = Broker(bus.url, bus.user, bus.ca_file)
        if bus.scheme == "embedded":
            if not self.running:
                EmbeddedBroker(bus, broker)
            return f"the embedded broker {'has' if self.running else 'can have'} {bus.address()}"
        try:
            async with broker.connect():
                return f"connected to {bus.url}"
        except aiomqtt.MqttError as error:
            advice = f"start it, or check bus.url, bus.user, bus.ca_file and {PASSWORD_VARIABLE}"
            raise FeedError(f"cannot connect to {bus.url} ({error}); {advice}") from None

    async def web(self) -> str:
        address = self.config.web.address()
        if address and not self.running:
            claim(address, "web.listen").close()
        return f"the dashboard {'has' if self.running else 'can have'} {address}" if address else "switched off"

    async def exchange(self) -> str:
        self.instruments = await list_instruments(self.adapter, self.config.settings.symbols, ())
        return f"{self.config.adapter_options.get('exchange', self.config.adapter)} sent its markets"

    async def symbols(self) -> str:
        settings = self.config.settings
        if len(self.instruments) < len(settings.symbols):
            await list_instruments(self.adapter, settings.symbols, settings.symbols)
        if idle := [symbol for symbol, item in self.instruments.items() if not item.active]:
            raise InputError(f"{listing(idle)}: not trading now, and would be set aside; remove from feed.symbols")
        share = settings.paper.cash / len(settings.symbols)
        if dear := [symbol for symbol, item in self.instruments.items() if item.min_cost > share]:
            raise InputError(f"{listing(dear)}: an even share of the cash is below the minimum order; raise paper.cash")
        return f"{listing(settings.symbols)}: trading"

    async def prices(self) -> str:
        settings = self.config.settings
        symbols = settings.symbols[: self.adapter.max_symbols]
        board, awaited = QuoteBoard(symbols, settings.checks, settings.stale_after_ns), set(symbols)

        async def listen() -> None:
            async with connection(self.adapter, symbols) as stream:
                async for tick in stream:
                    if board.accept(time.time_ns(), tick):
                        awaited.discard(tick.symbol)
                    if not awaited:
                        return

        with suppress(TimeoutError, EndOfFeed):
            async with asyncio.timeout(self.wait):
                await listen()
        if len(awaited) == len(symbols):
            raise FeedError(f"no price came in {self.wait:g} seconds; try a longer --wait, or another feed.channel")
        return f"arriving, but none yet for {listing(sorted(awaited))}" if awaited else "arriving for every symbol"
