"""Reads one of ccxt's channels.

What a `watch_*` call returns skips updates, but ccxt's caches are always right. So each call only wakes
the reader, which then takes whatever changed in the cache. A flood is thereby cut to the newest prices.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from streamer import FeedError, Tick

from .quirks import Channel, Quirks

# The best first, each with ccxt's method for many symbols and its method for one.
_METHODS: dict[Channel, tuple[str, str]] = {
    "bids_asks": ("watchBidsAsks", ""),
    "tickers": ("watchTickers", "watchTicker"),
    "trades": ("watchTradesForSymbols", "watchTrades"),
    "poll": ("fetchTickers", "fetchTicker"),
}
_GLANCE_SECONDS = 0.05
_NO_ASK = 1e30


def available(has: Mapping[str, Any], quirks: Quirks) -> list[Channel]:
    channels = [channel for channel, methods in _METHODS.items() if any(map(has.get, methods))]
    return sorted(channels, key=lambda channel: channel != quirks.channel)


class Reader:
    def __init__(
        self, exchange: Any, channel: Channel, names: Mapping[str, str], quirks: Quirks, poll_seconds: float
    ) -> None:
        """`names` has our symbol for each name that the exchange object is asked for."""
        symbols = list(names)
        self._exchange, self._channel, self._symbols, self._names = exchange, channel, symbols, names
        self._stamped = channel != "tickers" or quirks.tickers_have_stamps
        self.has_spread = channel == "bids_asks" or (channel == "tickers" and quirks.tickers_have_sides)
        """Whether the channel has bids and asks."""
        self._poll_seconds = poll_seconds
        self._returned: dict[str, Any] = {}
        self._seen: dict[str, tuple[Any, Tick]] = {}
        self._wake = asyncio.Event()
        self._failure: Exception | None = None
        many, one = _METHODS[channel]
        if exchange.has.get(many) and channel not in quirks.one_by_one:
            size = len(symbols) if channel == "poll" else quirks.per_call
            jobs = [partial(self._call, many, list(symbols[i : i + size])) for i in range(0, len(symbols), size)]
        else:
            jobs = [partial(self._call, one, symbol) for symbol in symbols]
        if quirks.keep_alive and channel != "poll":
            jobs.append(partial(exchange.subscribe, quirks.keep_alive))
        # Some calls never resolve although their cache fills, so it is also looked at on a timer.
        self._tasks = [
            asyncio.create_task(self._repeat(job)) for job in (*jobs, partial(asyncio.sleep, _GLANCE_SECONDS))
        ]

    async def news(self) -> list[Tick]:
        """Waits, then returns a tick for each symbol that has changed. Raises what a call raised."""
        if self._failure:
            raise self._failure
        await self._wake.wait()
        self._wake.clear()
        ticks = []
        for symbol, entry in self._entries():
            tick, last = self._tick(self._names[symbol], entry), self._seen.get(symbol)
            # Most venues make a new entry for each frame, and some change the old one.
            if last is None or last[0] is not entry or last[1] != tick:
                self._seen[symbol] = entry, tick
                ticks.append(tick)
        return ticks

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    def _entries(self) -> list[tuple[str, Any]]:
        exchange = self._exchange
        if self._channel == "trades":
            return [(symbol, trades[-1]) for symbol in self._symbols if (trades := exchange.trades.get(symbol))]
        # Kraken's best bids and asks land among the tickers.
        cache, returned = exchange.bidsasks or exchange.tickers, self._returned
        if self._channel == "poll":
            cache = returned
        return [(symbol, entry) for symbol in self._symbols if (entry := cache.get(symbol) or returned.get(symbol))]

    async def _repeat(self, job: Callable[[], Awaitable[object]]) -> None:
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
        # For what no cache holds: a poll, or Coinbase's USDC markets, which are cached under their USD twins.
        if self._channel != "trades":
            self._returned |= {asked: reply} if isinstance(asked, str) else reply
        if self._channel == "poll":  # ccxt's own limiter spaces the requests further if the venue needs it
            self._wake.set()
            await asyncio.sleep(self._poll_seconds)

    def _tick(self, symbol: str, entry: Mapping[str, Any]) -> Tick:
        """ccxt turns a price of zero into None. Where there are sides, the last trade never stands in for one."""
        bid, ask, last = entry.get("bid"), entry.get("ask"), entry.get("last", entry.get("price"))
        if bid or ask:
            self.has_spread, bid, ask = True, bid or 0.0, ask or 0.0
        elif not last:
            bid = ask = math.nan
        else:
            bid, ask = (0.0, _NO_ASK) if self.has_spread else (last, last)
        return Tick(symbol, float(bid), float(ask), entry.get("timestamp") if self._stamped else None)
