"""Ticks from the bus, as `streamer feed` or any other program publishes them. docs/scaling.md has the format."""

import asyncio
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

_LARGEST_MESSAGE = 256 * 1024
_LARGEST_VOLUMES = 4 * 1024 * 1024
_LISTING_SECONDS = 2.0
_REVIEW_SECONDS = 50.0
_TOPICS_A_SUBSCRIPTION = 100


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
        self._prefix = f"streamer/{source}"
        self._failover_seconds = failover_seconds
        self._max_age_seconds = max_age_seconds
        self._known: dict[str, Instrument] = {}  # outlives a broker that restarts and forgets
        self._volumes: _Volumes | None = None

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        awaited = set(symbols)
        # Each of ours is named: a wildcard on a large feed could overrun the broker's or our queue.
        topics = [(f"{self._prefix}/instruments/{quote(symbol, safe='')}", 0) for symbol in symbols]
        async with self._broker.connect() as client:
            for start in range(0, len(topics), _TOPICS_A_SUBSCRIPTION):
                await client.subscribe(topics[start : start + _TOPICS_A_SUBSCRIPTION])
            with suppress(TimeoutError):
                async with asyncio.timeout(_LISTING_SECONDS):
                    async for message in client.messages:
                        awaited.discard(self._learn_instrument(message, symbols))
                        if not awaited:
                            break
        if not self._known:
            raise FeedError(f"no feeder has announced any of the symbols on {self._prefix}/instruments")
        # The feeder of a missing symbol may yet start, so that symbol is suspended rather than refused.
        return [self._known.get(symbol) or Instrument(symbol, active=False) for symbol in symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        feeders = dict.fromkeys(symbols, "")  # the feeder that each symbol follows
        followed_until = dict.fromkeys(symbols, 0.0)
        async with self._broker.connect() as client:
            await client.subscribe(f"{self._prefix}/ticks")
            is_reconnection = self._has_listened
            self._has_listened = True
            async for message in client.messages:
                batch = self._usable_ticks(message, is_reconnection)
                if batch is None:
                    continue
                now = time.monotonic()
                for tick in batch.ticks:
                    symbol = tick.symbol
                    if symbol in feeders and (feeders[symbol] == batch.feeder or followed_until[symbol] < now):
                        feeders[symbol] = batch.feeder
                        followed_until[symbol] = now + self._failover_seconds
                        yield tick

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        """Returns the volumes of the feeder's own review. One that is due is waited for."""
        topic = f"{self._prefix}/volumes"
        trouble = "its config needs a [universe] too"
        async with self._broker.connect() as client:
            await client.subscribe(topic)
            with suppress(TimeoutError):
                async with asyncio.timeout(_LISTING_SECONDS) as deadline:
                    async for message in client.messages:
                        found = self._decode(message, _Volumes, _LARGEST_VOLUMES)
                        if found is None:
                            continue
                        if not message.retain or found.expires.timestamp() > time.time():
                            return self._accept_volumes(found, quote)
                        trouble = "its review is overdue"
                        deadline.reschedule(asyncio.get_running_loop().time() + _REVIEW_SECONDS)
        raise FeedError(f"the feeder has no present volumes on {topic}: {trouble}")

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> Sequence[Candle]:
        """Returns the candles that came with the last volumes. A feeder sends no others."""
        if self._volumes is None:
            return await super().candles(symbol, period, since_ms, limit)
        if period != self._volumes.period or since_ms < self._volumes.since_ms:
            advice = "give both the same universe.window and min_age, and leave out warmup"
            raise InputError(f"the feeder's candles are not of {period}, or do not go back far enough; {advice}")
        return [
            Candle(opened, close, close, close, close, volume)
            for opened, close, volume in self._volumes.candles.get(symbol, ())
            if opened >= since_ms
        ]

    def _learn_instrument(self, message: aiomqtt.Message, symbols: Sequence[str]) -> str | None:
        """Keeps the instrument in a message, if it is one of `symbols`, and returns its symbol."""
        envelope = self._decode(message, _Envelope)
        if envelope is None:
            return None
        instrument = self._decode(message, Instrument)
        if instrument is None or instrument.symbol not in symbols:
            return None
        self._known[instrument.symbol] = instrument
        self.simulated |= envelope.simulated
        return instrument.symbol

    def _usable_ticks(self, message: aiomqtt.Message, is_reconnection: bool) -> _Ticks | None:
        batch = self._decode(message, _Ticks)
        if batch is None:
            return None
        # After a gap, what the broker kept is from before it.
        if message.retain and (is_reconnection or time.time() - batch.time.timestamp() > self._max_age_seconds):
            self.dropped["old"] += 1
            return None
        if batch.simulated and not self.simulated:
            self.dropped["simulated"] += 1
            return None
        return batch

    def _accept_volumes(self, found: _Volumes, quote: str) -> Volumes:
        if found.quote != quote:
            raise InputError(f"universe.quote is {quote}, and the feeder's is {found.quote}")
        self._volumes = found
        self.simulated |= found.simulated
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
