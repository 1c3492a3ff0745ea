"""Keeps a league's list of top coins up to date, beside the trading and never in its way."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import msgspec

from streamer.errors import StateError
from streamer.events import Review
from streamer.feeds.survey import Survey, Surveyed
from streamer.live.portfolios.league import League
from streamer.live.timing.timekeeper import Timekeeper
from streamer.live.universe.review_times import ReviewTimes
from streamer.market.adapter import Adapter
from streamer.settings import Settings, Universe
from streamer.times import from_datetime


class Reviewer:
    def __init__(self, league: League, timekeeper: Timekeeper, adapter: Adapter, clock: Callable[[], int]) -> None:
        self._league, self._timekeeper, self._clock = league, timekeeper, clock
        self._survey, self._times = Survey(adapter), ReviewTimes(clock, timekeeper.alert)
        self._ranking = league.store.ranking()
        if (settings := league.first.settings).universe and (time := reviewed_at(self._ranking, settings)):
            self._times.done = self._times.turn(settings.universe, time)

    def ranking(self) -> dict[str, Any] | None:
        """Of the last review that worked, with the `problem` of any since."""
        if not self._league.first.settings.universe:
            return None
        return {"coins": [], **(self._ranking or {}), "problem": self._times.problem}

    async def run(self) -> None:
        await self._times.run(self._wanted, self._review, self._timekeeper.has_list.is_set)

    def _wanted(self) -> Universe | None:
        connecting = self._timekeeper.has_list.is_set() and self._timekeeper.feed.markets.known is None
        return None if connecting else self._league.first.settings.universe

    async def _review(self) -> None:
        league, began = self._league, self._clock()
        found = await self._survey.take(settings := league.first.settings, settings.members, began)
        async with self._timekeeper.changing:
            if league.first.settings.universe != settings.universe:
                return  # a reload came meanwhile, and has a turn of its own
            if any(portfolio.settings.members != found.ranking.members for portfolio in league.portfolios):
                await self._change(found, settings)
        self._ranking = found.as_json(settings, began, league.simulated())
        league.store.keep_ranking(self._ranking)

    async def _change(self, found: Surveyed, before: Settings) -> None:
        assert before.universe
        league, timekeeper, members = self._league, self._timekeeper, found.ranking.members
        prepared = await timekeeper.prepare_for(members)
        news = found.ranking.news(before.members, before.universe)
        followed = tuple(symbol for symbol in prepared.symbols if symbol not in members)
        if league.apply(Review(timekeeper.catch_up(), members, news, followed)) is None:
            raise StateError(league.first.disk_problem)
        timekeeper.follow(prepared)


def reviewed_at(ranking: dict[str, Any] | None, settings: Settings) -> int | None:
    """The time of a stored ranking, if it gave the present list under the present settings."""
    if not ranking or (ranking["quote"], tuple(ranking["members"])) != (settings.quote, settings.members):
        return None
    same = msgspec.convert(ranking["universe"], Universe) == settings.universe
    return from_datetime(datetime.fromisoformat(ranking["time"])) if same else None
