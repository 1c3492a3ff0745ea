"""The league's side of the bus: a publisher for each portfolio, over one link. With the bus off it does nothing."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from streamer.alerts import Alert
from streamer.bus.link import Link
from streamer.bus.publisher import Publisher
from streamer.bus.retained_check import Claim, RetainedCheck
from streamer.live.control.bus_commands import BusCommands
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.messages import Message
from streamer.runtime.tasks import race

OUTBOX_STUCK_SECONDS = 15.0
_KEEP_PROGRESS_SECONDS = 0.02
_HEAD_START_SECONDS = 1.0


class Publishing:
    def __init__(
        self, league: League, commands: BusCommands, clock: Callable[[], int], on_sent: Callable[[Message], None]
    ) -> None:
        self._league, self._clock, self._on_sent, self._commands = league, clock, on_sent, commands
        self._progress, self._finished = asyncio.Event(), asyncio.Event()
        self._publishers: dict[LivePortfolio, Publisher] = {}
        bus, restarted = league.config.bus, any(portfolio.engine.periods for portfolio in league.portfolios)
        self.link = None if bus.off else Link(bus, partial(self._alert, None), restarted)
        self.follow()
        league.listeners.append(self._notify)

    def follow(self) -> None:
        """The league's portfolios, as they come and go. One that has gone still sends what it has."""
        for portfolio in self._publishers.keys() - {*self._league.portfolios}:
            self._publishers.pop(portfolio).finish()
        for portfolio in self._league.portfolios:
            if self.link and portfolio not in self._publishers:
                self._publishers[portfolio] = publisher = self._publisher(portfolio)
                self.link.add(publisher.session)

    def _publisher(self, portfolio: LivePortfolio) -> Publisher:
        engine = portfolio.engine
        return Publisher(
            portfolio,
            portfolio.records,
            RetainedCheck(portfolio.name, Claim(None, engine.life, engine.view().run, engine.seq, engine.periods)),
            partial(self._announcement, portfolio),
            partial(self._alert, [portfolio]),
            partial(self._commands.take, portfolio) if self._league.config.bus.commands else None,
            self._sent,
            embedded=self._league.config.bus.scheme == "embedded",
        )

    async def run(self) -> None:
        """Returns after `finish`, once everything is out."""
        if self.link:
            await race(self.link.run(), self._keep_progress())
        else:
            await self._finished.wait()

    async def head_start(self) -> None:
        """Waits a moment for the last run's messages to go out, or a run of short lives would only add to them."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_HEAD_START_SECONDS):
                while self.link and not self.link.problem and any(p.blocked_for for p in self._publishers.values()):
                    await asyncio.sleep(0.005)

    def finish(self) -> None:
        self._finished.set()
        for publisher in self._publishers.values():
            publisher.finish()

    def status(self, portfolio: LivePortfolio) -> dict[str, Any]:
        link, depth = self.link, portfolio.records.outbox_depth()
        if not link:
            return {"url": "off", "connected": False, "problem": None, "outbox": depth}
        problem = self._publishers[portfolio].problem or link.problem
        return {"url": link.url, "connected": link.connected, "problem": problem, "outbox": depth}

    def problems(self) -> list[str]:
        found = [problem for publisher in self._publishers.values() if (problem := publisher.problem)][:3]
        blocked = [p for p, publisher in self._publishers.items() if publisher.blocked_for > OUTBOX_STUCK_SECONDS]
        if self.link and (depth := sum(portfolio.records.outbox_depth() for portfolio in blocked)):
            found.append(f"the outbox is stuck: {depth} messages wait for the broker at {self.link.url}")
        return found

    async def _keep_progress(self) -> None:
        """Soon after each delivery, so that a short life does not leave the next one the same messages to send."""
        while True:
            await self._progress.wait()
            await asyncio.sleep(_KEEP_PROGRESS_SECONDS)
            self._progress.clear()
            self._league.store.forget_sent()

    def _notify(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        if publisher := self._publishers.get(portfolio):
            publisher.notify()

    def _sent(self, message: Message) -> None:
        self._progress.set()
        self._on_sent(message)

    def _announcement(self, portfolio: LivePortfolio, state: str) -> Message:
        return portfolio.announcement(state, self._clock(), self._league.simulated())

    def _alert(self, to: Sequence[LivePortfolio] | None, alert: Alert) -> None:
        self._league.alert(alert, self._clock(), to)
