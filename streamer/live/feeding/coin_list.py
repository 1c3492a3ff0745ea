"""A feeder's `[universe]`: which coins it streams, and the volumes from which each daemon picks its own list."""

from collections import deque
from typing import Any

from streamer.feeds.survey import Survey
from streamer.market.adapter import Adapter
from streamer.settings import Settings
from streamer.times import MILLISECOND, format_duration, period_end, rfc3339

_MARGIN = 2
"""It offers this many times `leave_below` coins."""
_REVIEWS_KEPT = 30


class FeederList:
    def __init__(self, adapter: Adapter, settings: Settings) -> None:
        self._survey, self._settings = Survey(adapter), settings
        self._offered: deque[list[str]] = deque(maxlen=_REVIEWS_KEPT)

    async def review(self, now: int) -> tuple[list[str], dict[str, Any]]:
        """The symbols to stream, and the fields of the `volumes` message.

        A feeder cannot know who still holds a coin, so one stays on the feed for some reviews after its last offer.
        """
        settings, universe = self._settings, self._settings.universe
        assert universe
        ranking, until = await self._survey.take(settings, self._offered[-1] if self._offered else (), now)
        self._offered.append(offered := list(ranking.ranks)[: _MARGIN * universe.last_rank])
        fields = {
            "quote": settings.quote,
            "period": format_duration(universe.candle_ns),
            "since_ms": (until - universe.candles * universe.candle_ns) // MILLISECOND,
            "until_ms": until // MILLISECOND,
            "expires": rfc3339(period_end(now, universe.every_ns)),
            "candles": {
                symbol: [(c.open_ms, c.close, c.volume) for c in self._survey.candles[symbol] if c.volume * c.close > 0]
                for symbol in offered
            },
        }
        return sorted({*settings.symbols}.union(*self._offered)), fields
