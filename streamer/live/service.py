"""Wires the daemon together, and owns its tasks."""

import asyncio
import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

from streamer.config import Config
from streamer.engine import Outcome
from streamer.errors import InputError, StateError
from streamer.feeds.loading import build_adapter, refuse_without_volumes
from streamer.live.control.bus_commands import BusCommands
from streamer.live.control.commands import Controls
from streamer.live.control.reloading import Reloader
from streamer.live.control.settings_in_force import in_force
from streamer.live.delivery.notifications import Notifier
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.status import daily_returns
from streamer.live.status.health import Health
from streamer.live.status.standings import Standings
from streamer.live.timing.timekeeper import Timekeeper
from streamer.live.universe.reviewer import Reviewer
from streamer.market.adapter import Adapter
from streamer.market.symbols import base_of
from streamer.runtime.logs import log
from streamer.runtime.tasks import race
from streamer.store import export
from streamer.store.portfolio_records import PortfolioRecords
from streamer.store.token import ensure_token
from streamer.times import format_duration, rfc3339
from streamer.web.metrics import Metrics
from streamer.web.server import serving

_LAST_MESSAGES_SECONDS = 3.0
_REBALANCES_A_PAGE = 10


class Service:
    def __init__(
        self,
        config: Config,
        periods: int | None = None,
        clock: Callable[[], int] = time.time_ns,
        adapter: Adapter | None = None,
    ) -> None:
        self.config = config
        self.periods_left = periods
        self._clock = clock
        self.adapter = adapter or build_adapter(config)
        self._own_adapter = adapter is not None
        refuse_without_volumes(type(self.adapter), config.settings)
        self.reload_wanted = asyncio.Event()
        self.started = asyncio.Event()
        self.stopping = asyncio.Event()
        self.on_open: Callable[[League], None] = lambda league: None
        self.on_close: Callable[[Outcome], None] = lambda outcome: None
        self.web_url: str | None = None
        self._standings = Standings()

    def stop(self) -> None:
        self.stopping.set()

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            await self._open(stack)
            self.started.set()
            self._failure: Exception | None = None
            await race(self.publishing.run(), self._notifier.run(), self._trade(), self._reload_when_wanted())
            await self._notifier.finish(self._failure)
            if self._failure:
                raise self._failure
            first = self.league.first
            log.info("stopped", periods=first.engine.periods, outbox=first.records.outbox_depth())

    async def _open(self, stack: AsyncExitStack) -> None:
        config = self.config
        clock = self._clock
        stack.push_async_callback(self.adapter.close)
        league = League(config, lambda: self.adapter.simulated, clock)
        self.league = league
        stack.callback(league.close)
        self.on_open(league)
        self.token = ensure_token(config.state_file("token"))
        self._notifier = Notifier(league, clock)
        self.timekeeper = Timekeeper(league, self.adapter, clock, self._closed, self.stopping)
        self._controls = Controls(league, self.timekeeper)
        bus_commands = BusCommands(league, self.timekeeper, self._controls, self.token)
        metrics = Metrics(self, clock)
        self.publishing = Publishing(league, bus_commands, clock, metrics.published)
        self.reloader = Reloader(league, self.timekeeper, self.publishing, self._own_adapter)
        self._reviewer = Reviewer(league, self.timekeeper, self.adapter, clock)
        self._health = Health(league, self.timekeeper, self.adapter, self.publishing, clock)
        self.web_url = await stack.enter_async_context(serving(config.web, self.token, self, metrics))
        if self.publishing.link:
            await stack.enter_async_context(self.publishing.link)
        self.bus_url = self.publishing.link.url if self.publishing.link else None
        addresses = config.state_file("addresses")  # so that `streamer status` and `tail` can find a port 0
        with suppress(OSError):
            addresses.write_text(json.dumps({"web": self.web_url, "bus": self.bus_url}))
        stack.callback(addresses.unlink, missing_ok=True)
        self._log_start()

    def _log_start(self) -> None:
        settings = self.config.settings
        next_close = rfc3339(self.timekeeper.schedule.due)
        if self.timekeeper.overdue:
            next_close = "as soon as prices have come"
        log.info(
            "paper trading on SIMULATED prices" if self.adapter.simulated else "paper trading",
            name=settings.name,
            learner=settings.learner,
            portfolios=len(self.config.portfolios),
            period=format_duration(settings.period_ns),
            periods_so_far=self.league.first.engine.periods,
            next_close=next_close,
            dashboard=self.web_url,
            bus=self.bus_url,
        )

    async def _trade(self) -> None:
        await self.publishing.head_start()
        try:
            await race(self.timekeeper.run(), self._reviewer.run())
        except Exception as error:
            self._failure = error
        self.publishing.finish()
        await asyncio.sleep(_LAST_MESSAGES_SECONDS)  # cut short when everything is published

    async def _reload_when_wanted(self) -> None:
        while await self.reload_wanted.wait():
            self.reload_wanted.clear()
            with suppress(InputError, StateError):  # it has had its alert
                await self.reloader.reload()

    def _closed(self, outcome: Outcome) -> None:
        self.on_close(outcome)
        if self.periods_left is not None:
            self.periods_left -= 1
            if self.periods_left <= 0:
                self.stop()

    # What the web server, and a program that embeds the daemon, may ask.

    def status(self, name: str | None = None) -> dict[str, Any]:
        return self._health.status(name) | {"config": self.reloader.differences()}

    def standings(self) -> list[dict[str, Any]]:
        return self._standings.rows(self.league.portfolios)

    def ranking(self) -> dict[str, Any] | None:
        return self._reviewer.ranking()

    def history(self, name: str | None, after: int) -> list[tuple[Any, ...]]:
        return daily_returns.history(self.league.named(name), after)

    def days(self, name: str | None = None) -> list[dict[str, Any]]:
        return daily_returns.days(self.league.named(name))

    def settings(self, name: str | None = None) -> dict[str, str]:
        return in_force(self.league.config, self.league.named(name))

    def trades(self, name: str | None, to_seq: int) -> list[dict[str, Any]]:
        """The dashboard's page of fills that ends at a rebalance, newest first, each with its value."""
        first = max(to_seq - _REBALANCES_A_PAGE + 1, 1)
        messages = [json.loads(fills) for _, _, fills in self.records(name).rebalances(first, to_seq - first + 1)]
        for message in messages:
            message["fills"] = [export.with_value(fill) for fill in message["fills"]]
        return messages[::-1]

    def fills_as_csv(self, name: str | None = None) -> Iterator[str]:
        portfolio = self.league.named(name)
        return export.lines({portfolio.name: portfolio.records}, export.Request("fills", "spreadsheet"))

    def known_names(self) -> set[str]:
        """The names of the portfolios, of their symbols and of their coins."""
        portfolios = self.league.portfolios
        symbols = {symbol for portfolio in portfolios for symbol in portfolio.engine.symbols}
        return {*(portfolio.name for portfolio in portfolios), *symbols, *map(base_of, symbols)}

    def problems(self) -> list[str]:
        return self._health.problems()

    def records(self, name: str | None = None) -> PortfolioRecords:
        return self.league.named(name).records

    async def reload(self, file: str | None = None) -> dict[str, list[str]]:
        """A caller that names a `file` means that one, which must be the daemon's own."""
        path = self.league.config.path
        if file and path and Path(file).resolve() != path.resolve():
            raise InputError(f"the daemon runs on {path}, and not on {file}; edit that file, or restart on this one")
        return await self.reloader.reload()

    async def command(
        self,
        action: str,
        name: str | None = None,
        arguments: Mapping[str, object] | None = None,
        source: str = "http",
        command_id: str | None = None,
    ) -> dict[str, Any]:
        return await self._controls.command(action, name, arguments or {}, source, command_id)
