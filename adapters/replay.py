"""Price files played to the daemon as if they were a live feed."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path
from typing import Literal

from streamer import Adapter, Candle, EndOfFeed, FeedError, InputError, Instrument, Tick, Volumes
from streamer.prices import Hints, PriceFiles

from .replay_past import MILLISECOND, Past, markets


class ReplayAdapter(Adapter):
    """Plays a price file, or a folder of them, at `speed` times real time. The daemon stops at its end."""

    simulated = True  # they are not today's prices, so nobody may act on its orders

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
        symbol_column: str | None = None,
        volume_column: str | None = None,
        volume_in: Literal["coin", "quote"] | None = None,
        row_date: Literal["same", "next"] | None = None,
    ) -> None:
        if not speed > 0:
            raise InputError("feed.speed must be above 0")
        self._speed = speed
        hints = Hints(
            date_order,
            decimal,
            price_column,
            encoding,
            time_column,
            time_format,
            time_zone,
            symbol_column=symbol_column,
            volume_column=volume_column,
            volume_in=volume_in,
            row_date=row_date,
        )
        self._files = PriceFiles([path], hints)
        self._past: Past | None = None
        # These are times in the file. They outlive a reconnection, as do the rows.
        self._start = self._files.first_time
        self._played_until = self._start
        self._rows: Iterator[tuple[int, list[Tick]]] | None = None
        self._next_row: tuple[int, list[Tick]] | None = None
        self._origin: float | None = None  # when, on the loop's clock, the file's first row would have played

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        names = self._our_names(symbols)
        return [Instrument(names.get(theirs, theirs)) for theirs in self._files.symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        names = self._our_names(symbols)
        if self._rows is None:
            self._rows = ((time, ticks) for time, ticks in self._files.rows() if time >= self._start)
            self._next_row = next(self._rows, None)
        while self._next_row:
            time, ticks = self._next_row
            await self._wait_until(time)
            self._played_until = time
            self._next_row = next(self._rows, None)
            for tick in ticks:
                if tick.symbol in names:
                    yield Tick(names[tick.symbol], tick.bid, tick.ask, candle=tick.candle)
        raise EndOfFeed

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        """Returns the volumes up to the row last played. A new replay starts one window into the file."""
        if self._past is None:
            self._past = Past(self._files)
        end_of_first_window = self._files.first_time - self._files.interval + window_ms * MILLISECOND
        if self._rows is None:
            self._start = end_of_first_window
            self._played_until = end_of_first_window
        elif self._played_until < end_of_first_window:
            raise FeedError("the replay has not yet played a whole window of volumes")
        now_ms = (self._played_until + 1) // MILLISECOND
        traded = self._past.move_to(now_ms, window_ms)
        symbols = markets(self._files.symbols, quote)
        return Volumes({ours: traded[theirs] for theirs, ours in symbols.items() if theirs in traded}, now_ms)

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> Sequence[Candle]:
        if self._past is None:
            return await super().candles(symbol, period, since_ms, limit)
        theirs = next(iter(self._our_names([symbol])), "")
        return self._past.candles(theirs, period, since_ms, limit)

    async def _wait_until(self, time: int) -> None:
        now = asyncio.get_running_loop().time()
        seconds_from_the_top = (time - self._files.first_time) / 1e9 / self._speed
        if self._origin is None:
            self._origin = now - seconds_from_the_top
        await asyncio.sleep(self._origin + seconds_from_the_top - now)

    def _our_names(self, symbols: Sequence[str]) -> dict[str, str]:
        """Returns each of `symbols` by the file's name for it: BTC/USD may be there as BTCUSD, btc-usd or just BTC."""
        by_letters = {_letters(theirs): theirs for theirs in self._files.symbols}
        names = {}
        for ours in symbols:
            coin = ours.partition("/")[0]
            theirs = by_letters.get(_letters(ours)) or by_letters.get(_letters(coin))
            if theirs:
                names[theirs] = ours
        return names


def _letters(symbol: str) -> str:
    return re.sub(r"[-_/ ]", "", symbol).upper()
