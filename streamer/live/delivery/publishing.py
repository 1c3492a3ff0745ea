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
_MOST_PROBLEMS = 3


class Publishing:
    def __init__(
        self, league: League, commands: BusCommands, clock: Callable[[], int], on_sent: Callable[[Message], None]
    ) -> None:
        self._league = league
        self._commands = commands
        self._clock = clock
        self._on_sent = on_sent
        self._progress = asyncio.Event()
        self._finished = asyncio.Event()
        self._publishers: dict[LivePortfolio, Publisher] = {}
        self.link: Link | None = None
        if not league.config.bus.off:
            restarted = any(portfolio.engine.periods for portfolio in league.portfolios)
            self.link = Link(league.config.bus, partial(self._alert, None), restarted)
        self.match_portfolios()
        league.listeners.append(self._notify)

    def match_portfolios(self) -> None:
        """Gives each portfolio of the league a publisher. That of one which has gone still sends what it has."""
        for portfolio in self._publishers.keys() - set(self._league.portfolios):
            self._publishers.pop(portfolio).finish()
        for portfolio in self._league.portfolios:
            if self.link and portfolio not in self._publishers:
                publisher = self._new_publisher(portfolio)
                self._publishers[portfolio] = publisher
                self.link.add(publisher.session)

    def _new_publisher(self, portfolio: LivePortfolio) -> Publisher:
        view = portfolio.engine.view()
        bus = self._league.config.bus
        return Publisher(
            portfolio,
            portfolio.records,
            RetainedCheck(portfolio.name, Claim(None, view.life, view.run, view.account.seq, view.periods)),
            announcement=partial(self._announcement, portfolio),
            alert=partial(self._alert, [portfolio]),
            on_command=partial(self._commands.take, portfolio) if bus.commands else None,
            on_sent=self._sent,
            embedded=bus.scheme == "embedded",
        )

    async def run(self) -> None:
        """Returns after `finish`, once everything is out."""
        if self.link:
            await race(self.link.run(), self._keep_progress())
        else:
            await self._finished.wait()

    async def head_start(self) -> None:
        """Waits a moment for the last run's messages to go out, or a series of short runs would only add to them."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_HEAD_START_SECONDS):
                while self._is_delivering():
                    await asyncio.sleep(0.005)

    def _is_delivering(self) -> bool:
        if not self.link or self.link.problem:
            return False
        return any(publisher.blocked_for for publisher in self._publishers.values())

    def finish(self) -> None:
        self._finished.set()
        for publisher in self._publishers.values():
            publisher.finish()

    def status(self, portfolio: LivePortfolio) -> dict[str, Any]:
        link = self.link
        depth = portfolio.records.outbox_depth()
        if not link:
            return {"url": "off", "connected": False, "problem": None, "outbox": depth}
        problem = self._publishers[portfolio].problem or link.problem
        return {"url": link.url, "connected": link.connected, "problem": problem, "outbox": depth}

    def problems(self) -> list[str]:
        found = [publisher.problem for publisher in self._publishers.values() if publisher.problem][:_MOST_PROBLEMS]
        depth = sum(
            portfolio.records.outbox_depth()
            for portfolio, publisher in self._publishers.items()
            if publisher.blocked_for > OUTBOX_STUCK_SECONDS
        )
        if self.link and depth:
            found.append(f"the outbox is stuck: {depth} messages wait for the broker at {self.link.url}")
        return found

    async def _keep_progress(self) -> None:
        """Notes each delivery soon, so that a short run does not leave the next one the same messages to send."""
        while True:
            await self._progress.wait()
            await asyncio.sleep(_KEEP_PROGRESS_SECONDS)
            self._progress.clear()
            self._league.store.forget_sent()

    def _notify(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        if portfolio in self._publishers:
            self._publishers[portfolio].notify()

    def _sent(self, message: Message) -> None:
        self._progress.set()
        self._on_sent(message)

    def _announcement(self, portfolio: LivePortfolio, state: str) -> Message:
        return portfolio.announcement(state, self._clock(), self._league.simulated())

    def _alert(self, to: Sequence[LivePortfolio] | None, alert: Alert) -> None:
        self._league.alert(alert, self._clock(), to)
