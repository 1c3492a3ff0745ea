"""The venue's list of markets, kept up to date. Once it is known, no connection depends on reading it again."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Sequence

from streamer.errors import describe
from streamer.feeds.loading import list_instruments
from streamer.feeds.retries import asked_wait
from streamer.market.adapter import Adapter, Instrument
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log

_SECONDS_BEFORE_A_RECONNECTION = 3.0
_SECONDS_WHILE_INCOMPLETE = 5.0


class Markets:
    def __init__(self, adapter: Adapter, symbols: Sequence[str], must_exist: Collection[str]) -> None:
        self._adapter = adapter
        self._must_exist = must_exist
        self.symbols = symbols
        self.known: dict[str, Instrument] | None = None
        """The newest list of our markets, or None before the first."""
        self._handed_out: dict[str, Instrument] = {}
        self._reading: asyncio.Task[None] | None = None
        self._not_before = 0.0
        self.failing = False
        """Whether the last reading to end was a failure. One that is slow has not failed."""

    async def look_up(self, symbols: Sequence[str], must_exist: Collection[str]) -> dict[str, Instrument]:
        """Returns the markets of `symbols`, without following them."""
        if self._reading:
            await asyncio.wait([self._reading])
        # The present symbols are asked for too, as an adapter may keep only the markets that it last listed.
        asked = list(dict.fromkeys([*symbols, *self.symbols]))
        found = await list_instruments(self._adapter, asked, must_exist)
        return {symbol: found[symbol] for symbol in symbols if symbol in found}

    def follow(self, symbols: Sequence[str], listed: dict[str, Instrument]) -> None:
        if self._reading:
            self._reading.cancel()
        self.symbols = symbols
        self.known = listed

    async def before_connecting(self, fresh: bool = False) -> dict[str, Instrument]:
        """Returns the list for a new connection. One that is slow to come is left for `changes` to report."""
        if self.known is None:
            self.known = await list_instruments(self._adapter, self.symbols, self._must_exist)
        elif not fresh:
            await asyncio.wait([self._read_again()], timeout=_SECONDS_BEFORE_A_RECONNECTION)
        self._handed_out = self.known
        return self.known

    async def changes(self, recheck: float) -> AsyncIterator[dict[str, Instrument]]:
        """Reads the list about every `recheck` seconds, and yields it whenever it has changed.

        Rules change while a market trades, and a delisting shows only as a coin that goes quiet.
        """
        if self._reading:
            await asyncio.wait([self._reading])
        first_pause = recheck if self._is_complete() else min(_SECONDS_WHILE_INCOMPLETE, recheck)
        pauses = Backoff(first_pause, recheck)
        while True:
            if self.known is not None and self.known != self._handed_out:
                self._handed_out = self.known
                yield self.known
            await asyncio.sleep(pauses.delay())
            await asyncio.wait([self._read_again()])

    async def close(self) -> None:
        if self._reading:
            self._reading.cancel()
            await asyncio.wait([self._reading])

    def _is_complete(self) -> bool:
        if self.known is None or self.failing:
            return False
        return sum(instrument.active for instrument in self.known.values()) == len(self.symbols)

    def _read_again(self) -> asyncio.Task[None]:
        """Reads in a task that outlives a connection, so that short connections cannot keep it from ever ending."""
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read())
        return self._reading

    async def _read(self) -> None:
        if time.monotonic() < self._not_before:
            return
        try:
            self.known = await list_instruments(self._adapter, self.symbols, ())
            self.failing = False
        except Exception as error:
            self.failing = True
            self._not_before = time.monotonic() + asked_wait(error)
            log.warning("could not read the list of markets; going on with the last", error=describe(error))
