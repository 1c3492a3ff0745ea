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
    def __init__(self, adapter: Adapter, symbols: Sequence[str], must_exist: Collection[str], recheck: float) -> None:
        self._adapter, self._symbols, self._must_exist, self._recheck = adapter, symbols, must_exist, recheck
        self._known: dict[str, Instrument] | None = None
        self._handed_out: dict[str, Instrument] = {}
        self._reading: asyncio.Task[None] | None = None
        self._not_before = 0.0
        self.failing = False
        """Whether the last reading to end was a failure. One that is slow has not failed."""

    async def before_connecting(self) -> dict[str, Instrument]:
        """A list that is slow to come is not waited for. It goes on being read, and `changes` reports it."""
        if self._known is None:
            self._known = await list_instruments(self._adapter, self._symbols, self._must_exist)
        else:
            await asyncio.wait([self._read_again()], timeout=_SECONDS_BEFORE_A_RECONNECTION)
        self._handed_out = self._known
        return self._known

    async def changes(self) -> AsyncIterator[dict[str, Instrument]]:
        """Rules change while a market trades, and a delisting shows only as a coin that goes quiet."""
        if self._reading:
            await asyncio.wait([self._reading])
        whole = sum(item.active for item in (self._known or {}).values()) == len(self._symbols) and not self.failing
        pauses = Backoff(self._recheck if whole else min(5.0, self._recheck), self._recheck)
        while True:
            if self._known is not None and self._known != self._handed_out:
                self._handed_out = self._known
                yield self._known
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
            self._known = await list_instruments(self._adapter, self._symbols, ())
            self.failing = False
        except Exception as error:
            self.failing, self._not_before = True, time.monotonic() + asked_wait(error)
            log.warning("could not read the list of markets; going on with the last", error=describe(error))
