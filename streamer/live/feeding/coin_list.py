"""A feeder's `[universe]`: which coins it streams, and the volumes from which each daemon picks its own list."""

from collections import deque
from typing import Any, NamedTuple

from streamer.feeds.survey import Survey, Surveyed
from streamer.market.adapter import Adapter
from streamer.settings import Settings
from streamer.times import MILLISECOND, format_duration, period_end, rfc3339

_MARGIN = 2
"""It offers this many times `leave_below` coins."""
_REVIEWS_KEPT = 30


class Offer(NamedTuple):
    found: Surveyed
    symbols: list[str]
    """The symbols to stream."""
    volumes: dict[str, Any]
    """The fields of the `volumes` message."""


class FeederList:
    def __init__(self, adapter: Adapter, settings: Settings) -> None:
        self._survey = Survey(adapter)
        self._settings = settings
        # A feeder cannot know who still holds a coin, so one stays on the feed for some reviews after its last offer.
        self._offered: deque[list[str]] = deque(maxlen=_REVIEWS_KEPT)
        self._offered_until: int | None = None

    async def review(self, now: int) -> Offer:
        settings = self._settings
        universe = settings.universe
        assert universe
        found = await self._survey.take(settings, self._offered[-1] if self._offered else (), now)
        best = list(found.ranking.ranks)[: _MARGIN * universe.last_rank]
        candles = {symbol: self._candle_rows(symbol) for symbol in best}
        for symbol in found.unread:
            candles[symbol] = []  # which tells each daemon that they could not be read
        self._remember(list(candles), found.until)
        passed_over = [symbol for symbol in [*found.ranking.ranks, *found.ranking.out] if symbol not in candles]
        volumes = {
            "quote": settings.quote,
            "period": format_duration(universe.candle_ns),
            "since_ms": self._survey.cache.start // MILLISECOND,
            "until_ms": found.until // MILLISECOND,
            "expires": rfc3339(period_end(now, universe.every_ns)),
            "candles": candles,
            "left_out": {symbol: found.ranking.standing(symbol) for symbol in passed_over},
        }
        return Offer(found, sorted(set(settings.symbols).union(*self._offered)), volumes)

    def _candle_rows(self, symbol: str) -> list[tuple[int, float, float]]:
        candles = self._survey.cache.candles(symbol)
        return [(candle.open_ms, candle.close, candle.volume) for candle in candles if candle.volume * candle.close > 0]

    def _remember(self, offered: list[str], until: int) -> None:
        """Another try on the same candles counts as no further review."""
        if until == self._offered_until:
            offered = list(dict.fromkeys([*self._offered.pop(), *offered]))
        self._offered.append(offered)
        self._offered_until = until
