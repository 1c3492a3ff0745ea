"""Reads one of ccxt's channels.

What a `watch_*` call returns skips updates, but ccxt's caches are always right. So each call only wakes
the reader, which then takes whatever changed in the cache. A flood is thereby cut to the newest prices.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from streamer import FeedError, Tick

from .quirks import Channel, Quirks


class _Methods(NamedTuple):
    """The names of ccxt's methods for a channel."""

    for_many: str
    for_one: str


# The best channel comes first.
_METHODS: dict[Channel, _Methods] = {
    "bids_asks": _Methods("watchBidsAsks", ""),
    "tickers": _Methods("watchTickers", "watchTicker"),
    "trades": _Methods("watchTradesForSymbols", "watchTrades"),
    "poll": _Methods("fetchTickers", "fetchTicker"),
}
_GLANCE_SECONDS = 0.05
_NO_ASK = 1e30

_Job = Callable[[], Awaitable[object]]


def available(has: Mapping[str, Any], quirks: Quirks) -> list[Channel]:
    """Returns the venue's channels, in the order in which to try them."""
    channels = [name for name, methods in _METHODS.items() if has.get(methods.for_many) or has.get(methods.for_one)]
    return sorted(channels, key=lambda channel: channel != quirks.channel)


class Reader:
    def __init__(
        self, exchange: Any, channel: Channel, names: Mapping[str, str], quirks: Quirks, poll_seconds: float
    ) -> None:
        """`names` has our symbol for each name that the exchange object is asked for."""
        self._exchange = exchange
        self._channel = channel
        self._names = names
        self._poll_seconds = poll_seconds
        self._has_stamps = channel != "tickers" or quirks.tickers_have_stamps
        self.has_spread = channel == "bids_asks" or (channel == "tickers" and quirks.tickers_have_sides)
        """Whether the channel has bids and asks."""
        self._returned: dict[str, Any] = {}
        self._last_entries: dict[str, Any] = {}
        self._last_ticks: dict[str, Tick] = {}
        self._wake = asyncio.Event()
        self._failure: Exception | None = None
        self._tasks = [asyncio.create_task(self._repeat(job)) for job in self._jobs(quirks)]

    async def news(self) -> list[Tick]:
        """Waits, then returns a tick for each symbol that has changed. Raises what a call raised."""
        if self._failure:
            raise self._failure
        await self._wake.wait()
        self._wake.clear()
        ticks = []
        for name, symbol in self._names.items():
            entry = self._newest_entry(name)
            if not entry:
                continue
            tick = self._tick(symbol, entry)
            # Most venues make a new entry for each frame, and some change the old one.
            if entry is not self._last_entries.get(name) or tick != self._last_ticks[name]:
                self._last_entries[name] = entry
                self._last_ticks[name] = tick
                ticks.append(tick)
        return ticks

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    def _jobs(self, quirks: Quirks) -> list[_Job]:
        """Returns the calls to repeat for as long as the connection lasts."""
        names = list(self._names)
        methods = _METHODS[self._channel]
        jobs: list[_Job] = []
        if self._exchange.has.get(methods.for_many) and self._channel not in quirks.one_by_one:
            size = len(names) if self._channel == "poll" else quirks.per_call
            for start in range(0, len(names), size):
                jobs.append(partial(self._call, methods.for_many, names[start : start + size]))
        else:
            jobs += [partial(self._call, methods.for_one, name) for name in names]
        if quirks.keep_alive and self._channel != "poll":
            jobs.append(partial(self._exchange.subscribe, quirks.keep_alive))
        # Some calls never resolve although their cache fills, so it is also looked at on a timer.
        jobs.append(partial(asyncio.sleep, _GLANCE_SECONDS))
        return jobs

    def _newest_entry(self, name: str) -> Any:
        if self._channel == "trades":
            trades = self._exchange.trades.get(name)
            return trades[-1] if trades else None
        if self._channel == "poll":
            return self._returned.get(name)
        cache = self._exchange.bidsasks or self._exchange.tickers  # Kraken's best bids and asks land among the tickers
        return cache.get(name) or self._returned.get(name)

    async def _repeat(self, job: _Job) -> None:
        task = asyncio.current_task()
        try:
            while task and not task.cancelling():
                await job()
                self._wake.set()
        except Exception as error:
            self._failure = self._failure or error
        finally:
            # ccxt cancels its waiters when it closes a connection.
            self._failure = self._failure or FeedError("ccxt closed the connection")
            self._wake.set()

    async def _call(self, method: str, asked: str | list[str]) -> None:
        reply = await getattr(self._exchange, method)(asked)
        if self._channel == "trades":
            return
        # No cache holds a poll, or Coinbase's USDC markets, which are cached under their USD twins.
        if isinstance(asked, str):
            self._returned[asked] = reply
        else:
            self._returned.update(reply)
        if self._channel == "poll":  # ccxt's own limiter spaces the requests further if the venue needs it
            self._wake.set()
            await asyncio.sleep(self._poll_seconds)

    def _tick(self, symbol: str, entry: Mapping[str, Any]) -> Tick:
        stamp = entry.get("timestamp") if self._has_stamps else None
        # ccxt turns a price of zero into None.
        bid = entry.get("bid") or 0.0
        ask = entry.get("ask") or 0.0
        if bid or ask:
            self.has_spread = True
            return Tick(symbol, float(bid), float(ask), stamp)
        last = entry.get("last", entry.get("price"))
        if not last:
            return Tick(symbol, math.nan, math.nan, stamp)
        if self.has_spread:  # the book is empty, and the last trade must not stand in for it
            return Tick(symbol, 0.0, _NO_ASK, stamp)
        return Tick(symbol, float(last), float(last), stamp)
