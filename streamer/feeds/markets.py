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


class Markets:
    def __init__(self, adapter: Adapter, symbols: Sequence[str], must_exist: Collection[str]) -> None:
        self._adapter, self.symbols, self._must_exist = adapter, symbols, must_exist
        self.known: dict[str, Instrument] | None = None
        self._handed_out: dict[str, Instrument] = {}
        self._reading: asyncio.Task[None] | None = None
        self._not_before = 0.0
        self.failing = False
        """Whether the last reading to end was a failure. One that is slow has not failed."""

    async def look_up(self, symbols: Sequence[str], must_exist: Collection[str]) -> dict[str, Instrument]:
        """The present symbols are asked for too, as an adapter may keep only the markets that it last listed."""
        if self._reading:
            await asyncio.wait([self._reading])
        found = await list_instruments(self._adapter, list(dict.fromkeys([*symbols, *self.symbols])), must_exist)
        return {symbol: found[symbol] for symbol in symbols if symbol in found}

    def follow(self, symbols: Sequence[str], listed: dict[str, Instrument]) -> None:
        if self._reading:
            self._reading.cancel()
        self.symbols, self.known = symbols, listed

    async def before_connecting(self, fresh: bool = False) -> dict[str, Instrument]:
        """A list that is slow to come is not waited for. It goes on being read, and `changes` reports it."""
        if self.known is None:
            self.known = await list_instruments(self._adapter, self.symbols, self._must_exist)
        elif not fresh:
            await asyncio.wait([self._read_again()], timeout=_SECONDS_BEFORE_A_RECONNECTION)
        self._handed_out = self.known
        return self.known

    async def changes(self, recheck: float) -> AsyncIterator[dict[str, Instrument]]:
        """Rules change while a market trades, and a delisting shows only as a coin that goes quiet."""
        if self._reading:
            await asyncio.wait([self._reading])
        whole = sum(item.active for item in (self.known or {}).values()) == len(self.symbols) and not self.failing
        pauses = Backoff(recheck if whole else min(5.0, recheck), recheck)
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

    def _read_again(self) -> asyncio.Task[None]:
        """In a task that outlives a connection, so that short connections cannot keep it from ever ending."""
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
            self.failing, self._not_before = True, time.monotonic() + asked_wait(error)
            log.warning("could not read the list of markets; going on with the last", error=describe(error))
