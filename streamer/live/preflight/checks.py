"""`streamer check`: tries each thing that a run depends on, and changes nothing."""

from collections.abc import Awaitable, Callable

from streamer import notify
from streamer.config import Config
from streamer.feeds import fees
from streamer.feeds.loading import build_adapter
from streamer.live.preflight import outlets
from streamer.live.preflight.stored_state import StateChecks, own_learners
from streamer.live.preflight.venue import VenueChecks
from streamer.live.preflight.verdicts import Verdict, verdict_of
from streamer.market.adapter import Adapter
from streamer.store import database


async def run_checks(config: Config, wait: float, send_test: bool, report: Callable[[Verdict], None]) -> None:
    await _Checks(config, report).run(wait, send_test)


class _Checks:
    def __init__(self, config: Config, report: Callable[[Verdict], None]) -> None:
        self._config = config
        self._report = report
        self._stored = StateChecks(config)
        self._adapter: Adapter | None = None

    async def run(self, wait: float, send_test: bool) -> None:
        config = self._config
        stored = self._stored
        await self._passes("config", self._settings())
        await self._passes("state", stored.state())
        with_own_learners = [engine.settings for engine in stored.engines if engine.learner_view().is_foreign]
        if with_own_learners:
            await self._passes("learner", own_learners(with_own_learners))
        await self._passes("broker", outlets.broker(config, stored.daemon_is_running))
        await self._passes("web", outlets.web(config, stored.daemon_is_running))
        if notify.urls() or send_test:
            await self._passes("notify", outlets.notifications(config, send_test))
        if self._adapter is None:
            return
        try:
            await self._check_the_venue(VenueChecks(config, self._adapter, stored.engines, wait))
            remark = fees.remark(self._adapter, config.settings.quote, [each.paper.fee for each in config.portfolios])
            if remark:
                self._report(Verdict("fee", remark.text, warning=remark.warning))
        finally:
            await self._adapter.close()

    async def _settings(self) -> str:
        config = self._config
        settings = config.settings
        if not config.state_file("sqlite").exists():  # else it is held against the state
            self._stored.try_config(database.Saved({}, {}))
        self._adapter = build_adapter(config)
        coins = f"the top {settings.universe.top}" if settings.universe else f"{len(settings.symbols)} symbols"
        return f"{config.source}: {settings.learner} on {coins}"

    async def _check_the_venue(self, venue: VenueChecks) -> None:
        if self._config.settings.universe and not await self._passes("universe", venue.universe()):
            return
        if not await self._passes("exchange", venue.exchange()):
            return
        if not await self._passes("symbols", venue.symbols()):
            return
        await self._passes("prices", venue.prices())
        if self._stored.engines:
            await self._passes("cash", venue.cash())
        if any(settings.paper.fills == "book" for settings in self._config.portfolios):
            await self._passes("books", venue.books())

    async def _passes(self, name: str, check: Awaitable[str]) -> bool:
        verdict = await verdict_of(name, check)
        self._report(verdict)
        return verdict.error is None
