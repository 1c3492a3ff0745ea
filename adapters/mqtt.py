"""Ticks from the bus, as `streamer feed` or any other program publishes them. docs/scaling.md has the format."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, TypeVar
from urllib.parse import quote

import aiomqtt
import msgspec

from streamer import Adapter, Candle, FeedError, InputError, Instrument, Tick, Volumes
from streamer.bus import Broker

T = TypeVar("T")

_LARGEST_MESSAGE, _LARGEST_VOLUMES = 256 << 10, 4 << 20
_LISTING_SECONDS, _REVIEW_SECONDS = 2.0, 50.0


class _Ticks(msgspec.Struct):
    schema: Literal[1]
    time: Annotated[datetime, msgspec.Meta(tz=True)]
    ticks: list[Tick]
    feeder: str = ""
    simulated: bool = False


class _Volumes(msgspec.Struct):
    schema: Literal[1]
    quote: str
    period: str
    since_ms: int
    until_ms: int
    expires: Annotated[datetime, msgspec.Meta(tz=True)]
    candles: dict[str, list[tuple[int, float, float]]]
    left_out: dict[str, str] = {}
    simulated: bool = False


class _Envelope(msgspec.Struct):
    schema: Literal[1]
    simulated: bool = False


class MqttAdapter(Adapter):
    """Reads the feed named `source` from a broker. Several feeders may split its symbols, or overlap.

    A symbol follows one feeder until that has been quiet about it for `failover_seconds`. Taken from all of
    them, one spike would arrive several times and confirm itself.
    """

    def __init__(
        self,
        url: str,
        source: str = "main",
        user: str | None = None,
        ca_file: Path | None = None,
        failover_seconds: float = 1.0,
        max_age_seconds: float = 10.0,
        version: Literal[3, 5] = 3,
    ) -> None:
        if not source or not source.isprintable() or set(source) & set("/+#"):
            raise InputError("feed.source must be the `name` of a feeder, with no /, + or #")
        self._broker = Broker(url, user, ca_file, table="feed", version=version)
        self._has_listened = False
        self._prefix, self._failover, self._max_age = f"streamer/{source}", failover_seconds, max_age_seconds
        self._known: dict[str, Instrument] = {}  # outlives a broker that restarts and forgets
        self._volumes: _Volumes | None = None

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        awaited = set(symbols)
        async with self._broker.connect() as client:
            # Each of ours by name: a wildcard on a large feed could overrun the broker's or our queue.
            for start in range(0, len(symbols), 100):
                batch = symbols[start : start + 100]
                await client.subscribe([(f"{self._prefix}/instruments/{quote(s, safe='')}", 0) for s in batch])
            with suppress(TimeoutError):
                async with asyncio.timeout(_LISTING_SECONDS):
                    async for message in client.messages:
                        envelope = self._decode(message, _Envelope)
                        item = envelope and self._decode(message, Instrument)
                        if envelope and item and item.symbol in symbols:
                            self._known[item.symbol] = item
                            self.simulated |= envelope.simulated
                            awaited.discard(item.symbol)
                        if not awaited:
                            break
        if not self._known:
            raise FeedError(f"no feeder has announced any of the symbols on {self._prefix}/instruments")
        # The feeder of a missing symbol may yet start, so that symbol is set aside rather than refused.
        return [self._known.get(symbol) or Instrument(symbol, active=False) for symbol in symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        following = dict.fromkeys(symbols, ("", 0.0))  # each symbol's feeder, and until when
        async with self._broker.connect() as client:
            await client.subscribe(f"{self._prefix}/ticks")
            # After a gap, what the broker kept is from before it.
            max_age, self._has_listened = -math.inf if self._has_listened else self._max_age, True
            async for message in client.messages:
                batch = self._decode(message, _Ticks)
                if batch is None:
                    continue
                if message.retain and time.time() - batch.time.timestamp() > max_age:
                    self.dropped["old"] += 1
                    continue
                if batch.simulated and not self.simulated:
                    self.dropped["simulated"] += 1
                    continue
                now = time.monotonic()
                lease = batch.feeder, now + self._failover
                for tick in batch.ticks:
                    current = following.get(tick.symbol)
                    if current and (current[0] == batch.feeder or current[1] < now):
                        following[tick.symbol] = lease
                        yield tick

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        """Of the feeder's own review. One that is due is waited for."""
        topic, found = f"{self._prefix}/volumes", None
        async with self._broker.connect() as client:
            await client.subscribe(topic)
            with suppress(TimeoutError):
                async with asyncio.timeout(_LISTING_SECONDS) as wait:
                    async for message in client.messages:
                        found = self._decode(message, _Volumes, _LARGEST_VOLUMES) or found
                        if found and (not message.retain or found.expires.timestamp() > time.time()):
                            return self._take(found, quote)
                        wait.reschedule(asyncio.get_running_loop().time() + _REVIEW_SECONDS)
        why = "its review is overdue" if found else "its config needs a [universe] too"
        raise FeedError(f"the feeder has no present volumes on {topic}: {why}")

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> Sequence[Candle]:
        if not (found := self._volumes):
            return await super().candles(symbol, period, since_ms, limit)
        if period != found.period or since_ms < found.since_ms:
            same = "give both the same universe.window and min_age, and leave out warmup"
            raise InputError(f"the feeder's candles are not of {period}, or do not go back far enough; {same}")
        rows = (row for row in found.candles.get(symbol, ()) if row[0] >= since_ms)
        return [Candle(opened, close, close, close, close, volume) for opened, close, volume in rows]

    def _take(self, found: _Volumes, quote: str) -> Volumes:
        if found.quote != quote:
            raise InputError(f"universe.quote is {quote}, and the feeder's is {found.quote}")
        self._volumes, self.simulated = found, self.simulated or found.simulated
        traded: dict[str, float | None] = {}
        for symbol, rows in found.candles.items():
            traded[symbol] = sum(close * volume for _, close, volume in rows) if rows else None
        flagged = {symbol: f"not on the feed: {why}" for symbol, why in found.left_out.items()}
        return Volumes(traded, found.until_ms, flagged)

    def _decode(self, message: aiomqtt.Message, kind: type[T], largest: int = _LARGEST_MESSAGE) -> T | None:
        if len(message.payload) > largest:
            self.dropped["oversized"] += 1
            return None
        try:
            return msgspec.json.decode(message.payload, type=kind, strict=False)
        except (msgspec.DecodeError, ValueError, RecursionError):
            self.dropped["malformed"] += 1
            return None
