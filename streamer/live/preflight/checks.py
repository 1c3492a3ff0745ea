"""`streamer check`: tries each thing that a run depends on, and changes nothing."""

import asyncio
import os
import shutil
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import aiomqtt
from msgspec.structs import replace

from streamer import messages, notify
from streamer.alerts import Alert, Audience, Kind
from streamer.bus.client import PASSWORD_VARIABLE, Broker
from streamer.bus.embedded import EmbeddedBroker
from streamer.bus.link import Link
from streamer.bus.window import Window
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import EndOfFeed, FeedError, InputError, StateError, describe
from streamer.events import Review
from streamer.feeds import fees
from streamer.feeds.loading import build_adapter, connection, list_instruments
from streamer.feeds.retries import asked_wait
from streamer.feeds.survey import Survey
from streamer.learners import forgetting
from streamer.live.portfolios.restoring import restore_all
from streamer.live.preflight.affordability import shortfall
from streamer.market import books
from streamer.market.adapter import Adapter, Instrument
from streamer.market.quotes import QuoteBoard
from streamer.market.trust import Sign
from streamer.reconfiguring import first_assets_of, learner_for
from streamer.runtime.network import claim
from streamer.runtime.tasks import wait_for
from streamer.runtime.text import name_list
from streamer.scoring.game import Game
from streamer.settings import Settings
from streamer.store import database
from streamer.store.state import in_use
from streamer.store.token import read_token

_LEAST_FREE_MB = 50


class _Warning(Exception):
    """It would run, but not as the user may expect."""


class Verdict(NamedTuple):
    name: str
    text: str
    error: Exception | None = None
    warning: bool = False


async def run_checks(config: Config, wait: float, send_test: bool, report: Callable[[Verdict], None]) -> None:
    async def attempt(name: str, test: Callable[[], Awaitable[str]]) -> bool:
        try:
            verdict = Verdict(name, await test())
        except _Warning as warning:
            verdict = Verdict(name, str(warning), warning=True)
        except Exception as error:
            verdict = Verdict(name, describe(error), error)
        report(verdict)
        return verdict.error is None

    checks = _Checks(config, wait)
    usable = await attempt("config", checks.settings)
    await attempt("state", checks.state)
    if own := [engine.settings for engine in checks.engines if engine.learner_view().is_foreign]:
        await attempt("learner", lambda: checks.own_learners(own))
    await attempt("broker", checks.broker)
    await attempt("web", checks.web)
    if notify.urls() or send_test:
        await attempt("notify", lambda: checks.notifications(send_test))
    if usable:
        try:
            listed = not config.settings.universe or await attempt("universe", checks.universe)
            if listed and await attempt("exchange", checks.exchange) and await attempt("symbols", checks.symbols):
                await attempt("prices", checks.prices)
                if checks.engines:
                    await attempt("cash", checks.cash)
                if any(settings.paper.fills == "book" for settings in config.portfolios):
                    await attempt("books", checks.books)
            if remark := fees.remark(
                checks.adapter, config.settings.quote, [settings.paper.fee for settings in config.portfolios]
            ):
                report(Verdict("fee", remark.text, warning=remark.warning))
        finally:
            await checks.adapter.close()


class _Checks:
    adapter: Adapter
    instruments: dict[str, Instrument]

    def __init__(self, config: Config, wait: float) -> None:
        self.config, self.wait, self.running = config, wait, False
        self.engines: list[Engine] = []
        self.heard: dict[str, float] = {}

    async def settings(self) -> str:
        settings = self.config.settings
        if not self.config.state_file("sqlite").exists():  # else it is held against the state
            self._try(database.Saved({}, {}))
        self.adapter = build_adapter(self.config)
        coins = f"the top {settings.universe.top}" if settings.universe else f"{len(settings.symbols)} symbols"
        return f"{self.config.source}: {settings.learner} on {coins}"

    async def state(self) -> str:
        config, path = self.config, self.config.state_file("sqlite")
        folder = next(folder for folder in (config.state_dir, *config.state_dir.parents) if folder.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write to {folder}; change state_dir, or the folder's owner")
        if (free := shutil.disk_usage(folder).free >> 20) < _LEAST_FREE_MB:
            raise StateError(f"only {free} MB are free in {folder}; make room, or change state_dir")
        if not path.exists():
            return f"a new portfolio will start in {config.state_dir}"
        self.running = in_use(path)
        if config.state_file("token").exists():
            read_token(config.state_file("token"))
        news = self._try(database.load(path))
        text = f"{path} holds {self.engines[0].periods} periods" + ", and its daemon is running" * self.running
        if news:
            raise _Warning("; ".join([text, *news[:3]]))
        return text

    def _try(self, saved: database.Saved) -> list[str]:
        """Gives each portfolio the config, as a run would. Returns what a person should know of that."""
        news = []
        for portfolio, settings in zip(restore_all(self.config, saved), self.config.portfolios, strict=True):
            engine, alerts = portfolio.tried(settings)
            self.engines.append(engine)
            news += [f"{settings.name}: {a.message}" for a in alerts if Audience.CHECK in a.kind.audience]
        return news

    async def own_learners(self, portfolios: Sequence[Settings]) -> str:
        for settings in portfolios:
            learner, blank = (learner_for(settings, len(first_assets_of(settings))) for _ in range(2))
            lost = forgetting.rehearsed(learner, blank)
            (game := Game(learner, first_assets_of(settings), bracketed=False)).begin_round(game.assets)
            if lost:
                raise _Warning(forgetting.advice(lost))
        return f"{name_list(list(dict.fromkeys(each.learner for each in portfolios)))}: loses nothing at a restart"

    async def cash(self) -> str:
        for engine in self.engines:
            if found := shortfall(engine, self.instruments, self.heard):
                raise (InputError if found.fatal else _Warning)(
                    f"{engine.settings.name}: " * (len(self.engines) > 1) + found.text
                )
        return "enough for the exchange's minimum orders"

    async def broker(self) -> str:
        bus = self.config.bus
        if bus.off:
            return "switched off"
        if bus.scheme == "embedded":
            if not self.running:
                EmbeddedBroker(bus, Broker(bus.url, bus.user, bus.ca_file))
            return f"the embedded broker {'has' if self.running else 'can have'} {bus.address()}"
        link = Link(bus, lambda alert: None)
        try:
            async with link.connect() as client:
                await self._may_publish(client)
        except aiomqtt.MqttError as error:
            advice = f"start it, or check bus.url, bus.user, bus.ca_file and {PASSWORD_VARIABLE}"
            raise FeedError(f"cannot connect to {bus.url} ({error}); {advice}") from None
        if link.broker.version != 5:
            raise _Warning(f"connected to {bus.url} in MQTT 3.1.1, which hides whether its access rules let us publish")
        return f"connected to {bus.url}"

    async def _may_publish(self, client: aiomqtt.Client) -> None:
        """Tries the one topic on which a test does no harm: a message on `orders` might be acted on."""
        answered = asyncio.Event()
        flying: Window[str] = Window(client, answered.set)
        test = Alert.of(Kind.CHECK)
        for topic in (f"streamer/{settings.name}/alerts" for settings in self.config.portfolios):
            answered.clear()
            flying.send(topic, messages.for_alert(test, time.time_ns(), False).payload, False, topic)
            await wait_for(answered, 6.0)
            if refusal := next((reason for _, reason in flying.answers() if reason), None):
                raise InputError(f"the broker refuses {topic} ({refusal}); let this user write to {topic[:-6]}#")

    async def notifications(self, send_test: bool) -> str:
        if not (numbers := range(len(notify.urls()))):
            raise InputError(f"there is nowhere to send a test; put Apprise URLs in {notify.VARIABLE}")
        title, bodies = f"streamer {self.config.settings.name}", ["This is a test from `streamer check`."] * send_test
        reasons = await asyncio.gather(*(notify.send(number, title, bodies) for number in numbers))
        if any(reasons):
            raise StateError("; ".join(f"{notify.which(n)} {reason}" for n, reason in enumerate(reasons) if reason))
        return f"{len(numbers)} in {notify.VARIABLE}; " + ("a test was sent" if send_test else "--notify sends a test")

    async def web(self) -> str:
        address = self.config.web.address()
        if address and not self.running:
            claim(address, "web.listen").close()
        return f"the dashboard {'has' if self.running else 'can have'} {address}" if address else "switched off"

    async def universe(self) -> str:
        """The checks after it are of the coins that it finds."""
        settings, before = self.config.settings, self.engines[0].settings.members if self.engines else ()
        found = await Survey(self.adapter).take(settings, before, time.time_ns())
        members = found.ranking.members
        self.config = replace(self.config, portfolios=tuple(s.with_members(members) for s in self.config.portfolios))
        alerts = [alert for engine in self.engines for alert in engine.handle(Review(0, members, "")).alerts]
        doubts = [alert.message for alert in alerts if alert.kind is Kind.PRIOR_UNUSED][:1] + found.unmatched
        if found.problem:
            doubts.append(found.problem)
        if doubts:
            raise _Warning("; ".join(doubts))
        return f"{len(members)} coins now: {name_list(members)}"

    async def exchange(self) -> str:
        self.instruments = await list_instruments(self.adapter, self.config.settings.symbols, ())
        return f"{self.config.adapter_options.get('exchange', self.config.adapter)} sent its markets"

    async def symbols(self) -> str:
        settings = self.config.settings
        if len(self.instruments) < len(settings.symbols):
            await list_instruments(self.adapter, settings.symbols, settings.symbols)
        if idle := [symbol for symbol, item in self.instruments.items() if not item.active]:
            raise InputError(f"{name_list(idle)}: not trading now, and would be suspended; remove from feed.symbols")
        if limited := [symbol for symbol, item in self.instruments.items() if not item.market_orders]:
            raise _Warning(f"{name_list(limited)}: the exchange takes no market orders now, so they would be skipped")
        return f"{name_list(settings.symbols)}: trading"

    async def prices(self) -> str:
        symbols, tried = self.config.settings.symbols[: self.adapter.max_symbols], set()
        while True:
            failure: Exception | None = None
            try:
                awaited, wide = await self._listen(symbols)
                if len(awaited) < len(symbols):
                    break
            except Exception as error:
                failure = error
            tried.add(self.adapter.caveat)
            if (failure and asked_wait(failure)) or not self.adapter.fall_back() or self.adapter.caveat in tried:
                advice = "try a longer --wait, or another feed.channel"
                raise failure or FeedError(f"no price came in {self.wait:g} seconds; {advice}")
        doubts = [f"{name_list(wide)}: wider than checks.max_spread" * bool(wide), self.adapter.caveat]
        text = f"arriving, but none yet for {name_list(sorted(awaited))}" if awaited else "arriving for every symbol"
        if any(doubts):
            raise _Warning("; ".join(filter(None, [text, *doubts])))
        return text

    async def _listen(self, symbols: tuple[str, ...]) -> tuple[set[str], list[str]]:
        """The symbols that gave no tick, and those whose quote is too wide."""
        board, awaited = QuoteBoard(self.config.settings), set(symbols)
        with suppress(TimeoutError, EndOfFeed):
            async with asyncio.timeout(self.wait), connection(self.adapter, symbols) as stream:
                async for tick in stream:
                    if board.accept(time.time_ns(), tick):
                        awaited.discard(tick.symbol)
                    if not awaited:
                        break
        self.heard = {symbol: mid for symbol, (mid, _) in board.latest().items()}
        return awaited, [
            s for s, reading in board.read(time.time_ns(), symbols, 0).items() if reading.sign is Sign.WIDE
        ]

    async def books(self) -> str:
        symbol = self.config.settings.symbols[0]
        try:
            async with asyncio.timeout(self.wait):
                book = books.checked(await self.adapter.book(symbol))
        except Exception as error:
            why = "this feed has no order books" if isinstance(error, NotImplementedError) else describe(error)
            raise _Warning(f"{why}; orders would fill at the quote, at any size") from None
        return f"{symbol} has {len(book.bids)} bids and {len(book.asks)} asks"
