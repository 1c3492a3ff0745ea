"""Keeps a league's list of top coins up to date, beside the trading and never in its way."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import msgspec

from streamer.errors import StateError
from streamer.events import Review
from streamer.feeds.survey import Survey, Surveyed, unread_in
from streamer.live.portfolios.league import League
from streamer.live.timing.timekeeper import Timekeeper
from streamer.live.universe.review_times import ReviewTimes, turn_at
from streamer.market.adapter import Adapter
from streamer.settings import Settings, Universe
from streamer.times import from_datetime


class Reviewer:
    def __init__(self, league: League, timekeeper: Timekeeper, adapter: Adapter, clock: Callable[[], int]) -> None:
        self._league = league
        self._timekeeper = timekeeper
        self._clock = clock
        self._survey = Survey(adapter)
        self._times = ReviewTimes(clock, timekeeper.alert)
        self._ranking = league.store.ranking()
        settings = league.first.settings
        last_review = _reviewed_at(self._ranking, settings)
        if settings.universe and last_review is not None:
            self._times.tried = turn_at(settings.universe, last_review)

    def ranking(self) -> dict[str, Any] | None:
        """Returns the last ranking, with the `problem` of the last review."""
        if not self._league.first.settings.universe:
            return None
        return {"coins": [], **(self._ranking or {}), "problem": self._times.problem}

    async def run(self) -> None:
        await self._times.run(self._wanted, self._review, self._timekeeper.has_list.is_set)

    def _wanted(self) -> Universe | None:
        connecting = self._timekeeper.has_list.is_set() and self._timekeeper.feed.markets.known is None
        return None if connecting else self._league.first.settings.universe

    async def _review(self) -> Surveyed:
        league = self._league
        settings = league.first.settings
        began = self._clock()
        of_all = [portfolio.settings for portfolio in league.portfolios]
        found = await self._survey.take(settings, settings.members, began, unread_in(self._ranking), of_all)
        async with self._timekeeper.changing:
            if league.first.settings.universe != settings.universe:
                return found  # a reload came meanwhile, and has a turn of its own
            if any(portfolio.settings.members != found.ranking.members for portfolio in league.portfolios):
                await self._change_members(found, settings)
        self._ranking = found.as_json(settings, began, league.simulated())
        league.store.keep_ranking(self._ranking)
        return found

    async def _change_members(self, found: Surveyed, before: Settings) -> None:
        assert before.universe
        members = found.ranking.members
        prepared = await self._timekeeper.prepare_for_list(members)
        news = found.ranking.news(before.members, before.universe)
        followed = tuple(symbol for symbol in prepared.symbols if symbol not in members)
        review = Review(self._timekeeper.catch_up(), members, news, followed)
        if self._league.apply(review) is None:
            raise StateError(self._league.first.disk_problem)
        self._timekeeper.change_feed(prepared)


def _reviewed_at(ranking: dict[str, Any] | None, settings: Settings) -> int | None:
    """Returns the time of a stored ranking, if it was whole, and gave the present list under the present settings."""
    if not ranking or unread_in(ranking):
        return None
    if ranking["quote"] != settings.quote or tuple(ranking["members"]) != settings.members:
        return None
    if msgspec.convert(ranking["universe"], Universe) != settings.universe:
        return None
    return from_datetime(datetime.fromisoformat(ranking["time"]))
