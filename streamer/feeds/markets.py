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
        self._not_before = 0.0
        self.failing = False

    async def before_connecting(self) -> dict[str, Instrument]:
        if self._known is None:
            self._known = await list_instruments(self._adapter, self._symbols, self._must_exist)
        else:
            await self._read_again(_SECONDS_BEFORE_A_RECONNECTION)
        return self._known

    async def changes(self) -> AsyncIterator[dict[str, Instrument]]:
        """Rules change while a market trades, and a delisting shows only as a coin that goes quiet."""
        whole = sum(item.active for item in (self._known or {}).values()) == len(self._symbols) and not self.failing
        pauses = Backoff(self._recheck if whole else min(5.0, self._recheck), self._recheck)
        while True:
            await asyncio.sleep(pauses.delay())
            before = self._known
            await self._read_again(None)
            if self._known is not None and self._known != before:
                yield self._known

    async def _read_again(self, seconds: float | None) -> None:
        if time.monotonic() < self._not_before:
            return
        try:
            async with asyncio.timeout(seconds):
                self._known = await list_instruments(self._adapter, self._symbols, ())
            self.failing = False
        except Exception as error:
            self.failing, self._not_before = True, time.monotonic() + asked_wait(error)
            log.warning("could not read the list of markets; going on with the last", error=describe(error))
