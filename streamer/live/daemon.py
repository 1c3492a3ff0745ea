"""The daemon: gives the engine a clock, a feed, a disk and a bus, and owns every task."""

import asyncio
import json
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any

import structlog

from streamer import messages
from streamer.bus import commands
from streamer.bus.link import Link
from streamer.bus.publisher import Publisher
from streamer.config import Config
from streamer.engine import Close, Command, Event, Listing, Outcome
from streamer.errors import StateError
from streamer.feeds.history import warmed_learner
from streamer.feeds.loading import build_adapter
from streamer.feeds.supervisor import Supervisor
from streamer.live import health
from streamer.live.portfolio import Portfolio
from streamer.market.adapter import Instrument, Tick
from streamer.market.alerts import Alert
from streamer.messages import Message
from streamer.runtime import systemd
from streamer.runtime.tasks import race
from streamer.store.token import ensure_token
from streamer.times import SECOND, format_duration, rfc3339
from streamer.trading.desk import Action
from streamer.web.metrics import Metrics
from streamer.web.server import serving

log = structlog.get_logger()

_FIRST_PRICES_SECONDS = 3.0
_LAST_MESSAGES_SECONDS = 3.0
_REFUSAL_ALERT_GAP = 10 * SECOND


class Daemon:
    def __init__(self, config: Config, periods: int | None = None, clock: Callable[[], int] = time.time_ns) -> None:
        self.config, self._periods_left, self._clock = config, periods, clock
        self.adapter = build_adapter(config)
        self.started, self._stopping = asyncio.Event(), asyncio.Event()
        self.on_close: Callable[[Outcome], None] = lambda outcome: None
        self.web_url: str | None = None
        self._metrics = Metrics(self.status)
        self._failure: Exception | None = None
        self._warmed = not config.warmup
        self._refusal_alerted = 0

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            await self._open(stack)
            self.started.set()
            systemd.notify("READY=1")
            await race(self._publisher.run(self.link), self._trade())
            if self._failure:
                raise self._failure
            log.info("stopped", periods=self.portfolio.engine.periods, outbox=self.portfolio.store.outbox_depth())

    async def _open(self, stack: AsyncExitStack) -> None:
        config, settings = self.config, self.config.settings
        stack.push_async_callback(self.adapter.close)
        self.portfolio = Portfolio(config, lambda message: self._publisher.unstored.append(message))
        stack.callback(self.portfolio.close)
        engine = self.portfolio.engine
        engine.skip_to(self._clock())  # the period that was open at the last stop is not closed on old prices
        self.token = ensure_token(config.state_file("token"))
        on_command = self._command_from_bus if config.bus.commands else None
        self._publisher = Publisher(settings.name, self.portfolio.store, self._announcement, on_command, self._sent)
        self._publisher.notify(self.portfolio.state)
        new = [symbol for symbol in settings.symbols if symbol not in engine.market.instruments]
        self.feed = Supervisor(self.adapter, engine.market.symbols, new, settings.checks, self)
        self.link = Link(config.bus, self.alert, restarted=engine.periods > 0)
        self.web_url = await stack.enter_async_context(serving(config.web, self.token, self, self._metrics))
        await stack.enter_async_context(self.link)
        addresses = config.state_file("addresses")  # so that `streamer status` and `tail` can find a port 0
        with suppress(OSError):
            addresses.write_text(json.dumps({"web": self.web_url, "bus": self.link.url}))
        stack.callback(addresses.unlink, missing_ok=True)
        log.info(
            "paper trading on SIMULATED prices" if self.adapter.simulated else "paper trading",
            name=settings.name,
            learner=settings.learner,
            period=format_duration(settings.period_ns),
            periods_so_far=engine.periods,
            dashboard=self.web_url,
            bus=self.link.url,
        )
        for alert in self.portfolio.changes():
            self.alert(alert)

    async def _trade(self) -> None:
        try:
            await race(self._stopping.wait(), self._run_feed(), self._run_clock())
        except Exception as error:
            self._fail(error)
        self.stop()
        systemd.notify("STOPPING=1")
        self._publisher.finish()
        await asyncio.sleep(_LAST_MESSAGES_SECONDS)  # cut short when the publisher is done

    async def _run_feed(self) -> None:
        await self.feed.run()
        log.info("the feed has ended")
        engine = self.portfolio.engine
        if any(quote.seen >= engine.market.closed_at for quote in engine.market.board.quotes.values()):
            self._close(engine.period_end)

    async def _run_clock(self) -> None:
        period, behind = self.config.settings.period_ns, False
        while True:
            now, end = self._clock(), self.portfolio.engine.period_end
            if now >= end:
                self._close(now)
            was_behind, behind = behind, now < end - period - SECOND
            if behind and not was_behind:
                text = f"the clock went back; no period closes twice, so the next close is at {rfc3339(end)}"
                self.alert(Alert("clock", text))
            systemd.notify("WATCHDOG=1")
            # In short naps, because the wall clock can jump while the loop's own does not.
            await asyncio.sleep(min((self.portfolio.engine.period_end - self._clock()) / SECOND, 0.5))

    def _close(self, now: int) -> None:
        if self._stopping.is_set() or self._awaits_first_prices():
            self.portfolio.engine.skip_to(now)
            return
        try:
            outcome = self._apply(Close(now))
            if outcome is None or outcome.relatives is None:
                return
            self._report(outcome)
        except Exception as error:  # ours or the learner's: the supervisor must not take it for the feed's
            self._fail(error)
            return
        if self._periods_left is not None:
            self._periods_left -= 1
            if self._periods_left <= 0:
                self.stop()

    def _awaits_first_prices(self) -> bool:
        """Or a start just before a period's end would put all the cash in the first coin to tick."""
        engine = self.portfolio.engine
        if engine.periods or not 0 < self.feed.receiving_for < _FIRST_PRICES_SECONDS:
            return False
        quotes = [engine.market.board.quotes[symbol] for symbol in engine.market.named(engine.market.listed)]
        return any(quote.seen < 0 for quote in quotes) and not any(quote.candle for quote in quotes)

    def _report(self, outcome: Outcome) -> None:
        engine = self.portfolio.engine
        equity = round(engine.desk.equity(engine.market.closes), 2)
        log.info("period closed", period=engine.periods, equity=equity, orders=len(outcome.trades.fills))
        self.on_close(outcome)

    def _apply(self, event: Event) -> Outcome | None:
        outcome = self.portfolio.apply(event)
        self._publisher.notify(self.portfolio.state)
        return outcome

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self.stop()

    # What the feed's supervisor calls.

    def tick(self, tick: Tick) -> bool:
        now = self._clock()
        if now >= self.portfolio.engine.period_end:  # so a flood that starves the timer delays no close
            self._close(now)
        return self.portfolio.tick(now, tick)

    async def listed(self, instruments: Sequence[Instrument]) -> None:
        if not self._warmed and not self.portfolio.engine.periods:
            config = self.config
            learner = await warmed_learner(self.adapter, config.settings, instruments, config.warmup, self._clock())
            self.portfolio.adopt(learner)
            log.info("warmed the learner up", rounds=learner.rounds, asked=config.warmup)
        self._warmed = True
        self._apply(Listing(self._clock(), tuple(instruments), self.adapter.simulated))

    def alert(self, alert: Alert) -> None:
        self.portfolio.alert(alert, self._clock(), self.adapter.simulated)
        self._publisher.notify(self.portfolio.state)

    def has_quiet_symbol(self) -> bool:
        return not self.portfolio.engine.market.prices(self._clock()).fresh.all()

    # What the bus and the web server call.

    def status(self) -> dict[str, Any]:
        return health.status(self.portfolio, self.adapter, self.feed, self.link, self._publisher, self._clock())

    def history(self, after: int) -> list[tuple[Any, ...]]:
        return self.portfolio.store.history(after)

    def command(self, action: Action) -> dict[str, Any]:
        return self._obey(Command(self._clock(), action, uuid.uuid4().hex, "http"))

    def _obey(self, command: Command) -> dict[str, Any]:
        if self._stopping.is_set():
            raise StateError("the daemon is stopping")
        outcome = self._apply(command)
        if outcome is None:
            raise StateError(f"{self.portfolio.disk_problem}, so the command was not carried out")
        log.info("command", action=command.action, source=command.source, orders=len(outcome.trades.fills))
        refusal = next((alert.message for alert in outcome.alerts if alert.kind == "command-refused"), None)
        return {"state": self.portfolio.state, "orders": len(outcome.trades.fills), "error": refusal}

    def _command_from_bus(self, payload: bytes, retained: bool) -> None:
        name, now = self.config.settings.name, self._clock()
        try:
            self._obey(commands.verify(payload, retained, self.token, name, now, self.portfolio.store.has_command))
        except (commands.Refused, StateError) as reason:
            # Anyone who can publish can cause a refusal, so not each may cost a write to the disk.
            if abs(now - self._refusal_alerted) >= _REFUSAL_ALERT_GAP:
                self._refusal_alerted = now
                self.alert(Alert("command-refused", f"a command from the bus was refused: {reason}"))
            else:
                log.warning(f"a command from the bus was refused: {reason}", kind="command-refused")

    def _announcement(self, state: str) -> Message:
        simulated = self.adapter.simulated or self.portfolio.engine.simulated
        return messages.message("status", self._clock(), simulated, state=state)

    def _sent(self, message: Message) -> None:
        if message.topic == "portfolio":
            self._metrics.published(message.payload, self._clock())
