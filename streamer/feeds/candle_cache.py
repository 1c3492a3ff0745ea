"""The candles that reviews of the top coins have read. They outlive a failure, and serve the next review too."""

import asyncio
import math
from collections.abc import Collection, Sequence

import numpy as np

from streamer.feeds.history import pages
from streamer.market.adapter import Adapter, Candle
from streamer.market.past_trading import Past
from streamer.times import MILLISECOND

_TRIES = 2
"""One coin must not hold up the others for long. It is tried again after the review."""


class UnusableCandles(Exception):
    """The exchange answered, but the answer does not tell what the coin traded."""


class CandleCache:
    """Holds the `count` newest finished candles of `length`, for each symbol that has been read."""

    def __init__(self, adapter: Adapter, length: int, count: int) -> None:
        self._adapter = adapter
        self.length = length
        self.count = count
        self._until = 0
        self._candles: dict[str, dict[int, Candle]] = {}
        self._up_to_date: set[str] = set()

    @property
    def start(self) -> int:
        return self._until - self.count * self.length

    def move_to(self, until: int, symbols: Collection[str]) -> None:
        """Makes `until` the end of the newest candle, and forgets every other time and symbol."""
        if until != self._until:
            self._up_to_date.clear()
        self._until = until
        self._up_to_date.intersection_update(symbols)
        self._candles = {symbol: self._within_reach(self.candles(symbol)) for symbol in symbols}

    def candles(self, symbol: str) -> list[Candle]:
        by_time = self._candles.get(symbol, {})
        return [by_time[time] for time in sorted(by_time)]

    async def read(self, symbol: str, may_have_none: bool) -> None:
        """Brings a symbol up to date. If that raises, what was known of it stays as it was."""
        if symbol in self._up_to_date:
            return
        # The newest known candle is asked for again: it may have been counted further, and a true reply has it.
        since = max(self._candles[symbol], default=self.start)
        found = await self._fetch(symbol, since, self._until)
        if not found and not may_have_none:
            # A coin that was listed today has only its open candle.
            found = await self._fetch(symbol, since, self._until + self.length)
            if not found:
                raise UnusableCandles("the reply had no candles")
        finished = self._within_reach(found)
        if not all(0 <= candle.volume * candle.close < math.inf for candle in finished.values()):
            raise UnusableCandles("a candle had no volume")
        self._candles[symbol].update(finished)
        self._up_to_date.add(symbol)

    def past(self, symbols: Sequence[str]) -> Past:
        closes, values = np.zeros((2, self.count, len(symbols)))
        for column, symbol in enumerate(symbols):
            for opened, candle in self._candles[symbol].items():
                row = (opened + self.length - 1 - self.start) // self.length
                closes[row, column] = candle.close
                values[row, column] = candle.volume * candle.close
        return Past(symbols, closes, values, self.length)

    async def _fetch(self, symbol: str, since: int, until: int) -> list[Candle]:
        found = []
        async for page, _ in pages(self._adapter, symbol, self.length, since, until, _TRIES):
            found += page
        await asyncio.sleep(0)  # an adapter that never waits must not hold up a close
        return found

    def _within_reach(self, candles: Sequence[Candle]) -> dict[int, Candle]:
        by_time = {candle.open_ms * MILLISECOND: candle for candle in candles}
        last_opening = self._until - self.length
        return {opened: candle for opened, candle in by_time.items() if self.start <= opened <= last_opening}
