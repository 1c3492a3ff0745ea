"""Price files played to the daemon as if they were a live feed."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path
from typing import Literal

from streamer import Adapter, Candle, EndOfFeed, FeedError, InputError, Instrument, Tick, Volumes
from streamer.prices import Hints, PriceFiles

from .replay_past import Past, markets


class ReplayAdapter(Adapter):
    """Plays a price file, or a folder of them, at `speed` times real time. The daemon stops at its end."""

    def __init__(
        self,
        path: Path,
        speed: float = 1.0,
        date_order: Literal["dmy", "mdy"] | None = None,
        decimal: Literal["point", "comma"] | None = None,
        price_column: str | None = None,
        encoding: str | None = None,
        time_column: str | None = None,
        time_format: str | None = None,
        time_zone: str | None = None,
    ) -> None:
        if not speed > 0:
            raise InputError("feed.speed must be above 0")
        self._speed = speed
        hints = Hints(date_order, decimal, price_column, encoding, time_column, time_format, time_zone)
        self._files = PriceFiles([path], hints)
        self._rows: Iterator[tuple[int, list[Tick]]] | None = None
        self._next: tuple[int, list[Tick]] | None = None
        self._origin: float | None = None
        self._past: Past | None = None
        self._played = self._start = self._files.first_time

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        names = self._names(symbols)
        return [Instrument(names.get(theirs, theirs)) for theirs in self._files.symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        names, clock = self._names(symbols), asyncio.get_running_loop().time
        if self._rows is None:  # the place in the file outlives a reconnection
            self._rows = (row for row in self._files.rows() if row[0] >= self._start)
            self._next = next(self._rows, None)
        while self._next:
            time, ticks = self._next
            offset = (time - self._files.first_time) / 1e9 / self._speed
            if self._origin is None:
                self._origin = clock() - offset
            await asyncio.sleep(self._origin + offset - clock())
            self._played, self._next = time, next(self._rows, None)
            for tick in ticks:
                if tick.symbol in names:
                    yield Tick(names[tick.symbol], tick.bid, tick.ask, candle=tick.candle)
        raise EndOfFeed

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        """As of the row last played. A replay that has not begun starts one window into the file."""
        files = self._files
        self._past, earliest = self._past or Past(files), files.first_time - files.interval + window_ms * 10**6
        if self._rows is None:
            self._played = self._start = earliest
        elif self._played < earliest:
            raise FeedError("the replay has not yet played a whole window of volumes")
        traded = self._past.move_to(now := (self._played + 1) // 10**6, window_ms)
        return Volumes({ours: traded[t] for t, ours in markets(files.symbols, quote).items() if t in traded}, now)

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> Sequence[Candle]:
        if not self._past:
            return await super().candles(symbol, period, since_ms, limit)
        return self._past.candles(next(iter(self._names([symbol])), ""), period, since_ms, limit)

    def _names(self, symbols: Sequence[str]) -> dict[str, str]:
        """The file's name for each symbol: BTC/USD may be there as BTCUSD, btc-usd or just BTC."""
        spelled = {_letters(theirs): theirs for theirs in self._files.symbols}
        found = {ours: spelled.get(_letters(ours)) or spelled.get(_letters(ours.partition("/")[0])) for ours in symbols}
        return {theirs: ours for ours, theirs in found.items() if theirs}


def _letters(symbol: str) -> str:
    return re.sub(r"[-_/ ]", "", symbol).upper()
