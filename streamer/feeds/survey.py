"""Asks an exchange for what a review of the top coins needs: one request for all volumes, then candles of the best."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from msgspec import to_builtins

from streamer.errors import FeedError, InputError, describe
from streamer.feeds.candle_cache import CandleCache, UnusableCandles
from streamer.feeds.history import patiently
from streamer.feeds.retries import asked_wait
from streamer.limits import clashes
from streamer.market import universe as rule
from streamer.market.adapter import Adapter, Volumes
from streamer.market.past_trading import rows_needed
from streamer.market.symbols import base_of, quote_of
from streamer.runtime.text import name_list
from streamer.settings import Settings, Universe
from streamer.times import MILLISECOND, period_start, rfc3339

_SHORTLIST_FACTOR = 3
"""Candles are read for this many times `leave_below` coins: one day's volume is a rough guide to a month's."""
_LEAST_SHORTLIST = 30
_MOST_WITHOUT_A_VOLUME = 1000


class Surveyed(NamedTuple):
    ranking: rule.Ranking
    until: int
    """The end of the last finished candle, by the exchange's clock."""
    unread: dict[str, str]
    """What went wrong, for each symbol whose candles could not be read."""
    unmatched: list[str]
    """A sentence for each name in the config that matches no coin."""

    @property
    def problem(self) -> str | None:
        """Names the symbols whose candles could not be read, if there are any."""
        return _problem(self.unread) if self.unread else None

    def as_json(self, settings: Settings, time: int, simulated: bool) -> dict[str, Any]:
        assert settings.universe
        return {
            "time": rfc3339(time),
            "candles_until": rfc3339(self.until),
            "simulated": simulated,
            "quote": settings.quote,
            "universe": to_builtins(settings.universe),
            "members": list(self.ranking.members),
            "coins": self.ranking.rows(settings.universe),
        }


def unread_in(ranking: Mapping[str, Any] | None) -> list[str]:
    """Returns the symbols whose candles could not be read, from the JSON of a review."""
    if not ranking:
        return []
    return [coin["symbol"] for coin in ranking["coins"] if coin["why"] == rule.UNREAD]


class Survey:
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self.cache = CandleCache(adapter, length=0, count=0)

    async def take(
        self,
        settings: Settings,
        members: Collection[str],
        now: int,
        unread_before: Collection[str] = (),
        league: Sequence[Settings] = (),
    ) -> Surveyed:
        """Reviews the list. `members` and `unread_before` are those of the last review.

        The names in the limits of each portfolio of the `league` are checked too.
        """
        universe = settings.universe
        assert universe
        volumes = await patiently(partial(self._adapter.volumes, settings.quote, universe.window_ns // MILLISECOND))
        traded = _traded_in(settings.quote, volumes)
        coins = {symbol: base_of(symbol) for symbol in [*traded, *volumes.flagged]}
        out = {symbol: why for symbol, why in volumes.flagged.items() if symbol not in traded}
        out |= rule.barred(coins, universe, volumes.flagged)

        candidates = {symbol: value for symbol, value in traded.items() if symbol not in out}
        shortlist = _shortlist(candidates, universe, {*members, *unread_before})
        out |= {symbol: "too little traded lately" for symbol in candidates if symbol not in shortlist}

        exchange_time = now if volumes.time_ms is None else int(volumes.time_ms) * MILLISECOND
        until = period_start(exchange_time, universe.candle_ns)
        unread = await self._read(shortlist, universe, until)
        out |= dict.fromkeys(unread, rule.UNREAD)

        past = self.cache.past([symbol for symbol in shortlist if symbol not in unread])
        ranking = rule.review(past, coins, universe, members, out, unread_before)
        if unread and not ranking.ranks:
            raise FeedError(_problem(unread))
        if not ranking.members:
            first = next(iter(shortlist or traded))
            raise FeedError(f"no coin qualifies: {first}, for one, is out as {ranking.standing(first)}")
        unmatched = rule.unmatched_names(set(coins.values()), universe)
        unmatched += clashes.unmatched_names([settings, *league], coins)
        return Surveyed(ranking, until, unread, unmatched)

    async def _read(self, shortlist: Mapping[str, float | None], universe: Universe, until: int) -> dict[str, str]:
        """Reads the candles of each symbol, and returns what went wrong with those that failed.

        It raises if the trouble is the exchange's and not one coin's: it asks for a wait, or refuses most requests.
        """
        length, count = universe.candle_ns, rows_needed(universe)
        if (length, count) != (self.cache.length, self.cache.count):
            self.cache = CandleCache(self._adapter, length, count)
        self.cache.move_to(until, shortlist)
        unread = {}
        refusals = 0
        for symbol, value in shortlist.items():
            try:
                await self.cache.read(symbol, may_have_none=value == 0)
            except UnusableCandles as error:
                unread[symbol] = str(error)
            except (FeedError, InputError) as error:
                unread[symbol] = describe(error)
                refusals += 1
                if asked_wait(error):
                    raise
                if refusals > len(shortlist) / 2:
                    kind = InputError if isinstance(error, InputError) else FeedError
                    raise kind(_problem(unread)) from error
        return unread


def _traded_in(quote: str, volumes: Volumes) -> dict[str, float | None]:
    """Returns the markets in `quote`, the most traded first. A value that is no amount counts as unknown."""
    ours = {symbol: value for symbol, value in volumes.traded.items() if quote_of(symbol) == quote}
    if not ours:
        raise InputError(f"universe.quote: the exchange has no market in {quote} that is trading")
    known = {symbol: value for symbol, value in ours.items() if value is not None and 0 <= value < math.inf}
    by_value = sorted(ours, key=lambda symbol: -known.get(symbol, 0.0))
    return {symbol: known.get(symbol) for symbol in by_value}


def _shortlist(
    candidates: Mapping[str, float | None], universe: Universe, followed: Collection[str]
) -> dict[str, float | None]:
    """Keeps the most traded candidates, the `followed` ones, and all whose volume only their candles can tell."""
    unknown = [symbol for symbol, value in candidates.items() if value is None]
    if len(unknown) > _MOST_WITHOUT_A_VOLUME:
        raise InputError(
            f"[universe]: the exchange gives no volume for {len(unknown):,} markets, and that is too many to read "
            "the candles of each; list the coins in feed.symbols instead"
        )
    known = [symbol for symbol, value in candidates.items() if value is not None]
    most_traded = known[: max(_SHORTLIST_FACTOR * universe.last_rank, _LEAST_SHORTLIST)]
    wanted = {*most_traded, *followed, *unknown}
    return {symbol: value for symbol, value in candidates.items() if symbol in wanted}


def _problem(unread: Mapping[str, str]) -> str:
    first_cause = next(iter(unread.values()))
    return f"the candles of {name_list(list(unread))} could not be read: {first_cause}"
