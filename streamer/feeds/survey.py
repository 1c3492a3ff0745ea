"""Asks an exchange for what a review of the top coins needs: one request for all volumes, then candles of the best."""

import asyncio
import math
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec import to_builtins

from streamer.errors import FeedError, InputError
from streamer.feeds.history import pages, patiently
from streamer.market import universe as rule
from streamer.market.adapter import Adapter, Candle
from streamer.market.symbols import base_of, quote_of
from streamer.settings import Settings, Universe
from streamer.times import MILLISECOND, period_start, rfc3339

_SHORTLIST, _LEAST_SHORTLIST = 3, 30
"""Candles are read for this many times `leave_below` coins: one day's volume is a rough guide to a month's."""


class Surveyed(NamedTuple):
    ranking: rule.Ranking
    until: int
    """The end of the last finished candle, by the exchange's clock."""

    def as_json(self, settings: Settings, time: int, simulated: bool) -> dict[str, Any]:
        assert settings.universe
        whole = {"time": rfc3339(time), "candles_until": rfc3339(self.until), "simulated": simulated}
        chosen = {
            "quote": settings.quote,
            "universe": to_builtins(settings.universe),
            "members": list(self.ranking.members),
        }
        return whole | chosen | {"coins": self.ranking.rows(settings.universe)}


class Survey:
    """The candles that it has read outlive a failure, and serve the next review too."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter, self._shape = adapter, (0, 0)
        self.candles: dict[str, list[Candle]] = {}
        self._read_until: dict[str, int] = {}

    async def take(self, settings: Settings, members: Collection[str], now: int) -> Surveyed:
        universe, quote = settings.universe, settings.quote
        assert universe
        volumes = await patiently(partial(self._adapter.volumes, quote, universe.window_ns // MILLISECOND))
        traded = {s: value if value > 0 else 0.0 for s, value in volumes.traded.items() if quote_of(s) == quote}
        if not traded:
            raise InputError(f"universe.quote: the exchange has no market in {quote} that is trading")
        by_value = sorted(traded, key=lambda symbol: -traded[symbol])
        out = rule.barred({symbol: base_of(symbol) for symbol in by_value}, universe)
        allowed, most = [s for s in by_value if s not in out], max(_SHORTLIST * universe.last_rank, _LEAST_SHORTLIST)
        shortlist = [symbol for place, symbol in enumerate(allowed) if place < most or symbol in members]
        out |= {symbol: "too little traded lately" for symbol in allowed[most:] if symbol not in members}

        until = period_start(now if volumes.time_ms is None else int(volumes.time_ms) * MILLISECOND, universe.candle_ns)
        ranking = rule.review(await self._past(shortlist, universe, until), universe, members, out)
        if not ranking.members:
            raise FeedError(
                f"no coin qualifies: {by_value[0]}, the most traded, is out as {ranking.why_not(by_value[0])}"
            )
        return Surveyed(ranking, until)

    async def _past(self, symbols: list[str], universe: Universe, until: int) -> rule.Past:
        length, count = shape = universe.candle_ns, universe.candles
        kept, self._shape = symbols if shape == self._shape else (), shape
        self._read_until = {s: self._read_until[s] for s in kept if self._read_until.get(s, math.inf) <= until}
        self.candles = {symbol: self.candles[symbol] for symbol in self._read_until}
        start, (closes, values) = until - count * length, np.zeros((2, count, len(symbols)))
        for column, symbol in enumerate(symbols):
            if self._read_until.get(symbol) != until:
                await self._read(symbol, length, start, until)
            for candle in self.candles[symbol]:
                row = (candle.open_ms * MILLISECOND + length - 1 - start) // length
                if candle.close > 0 and 0 < (value := candle.volume * candle.close) < math.inf:
                    closes[row, column], values[row, column] = candle.close, value
        return rule.Past(symbols, closes, values)

    async def _read(self, symbol: str, length: int, start: int, until: int) -> None:
        """The newest that is known is read again, as the exchange may not have finished counting it."""
        since = max(self._read_until.get(symbol, start) - length, start)
        found = [candle for candle in self.candles.get(symbol, ()) if start <= candle.open_ms * MILLISECOND < since]
        async for page, _ in pages(self._adapter, symbol, length, since, until):
            found += page
        self.candles[symbol], self._read_until[symbol] = found, until
        await asyncio.sleep(0)  # an adapter that never waits must not hold up a close
