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

from streamer import Adapter, FeedError, InputError, Instrument, Tick
from streamer.bus import Broker

T = TypeVar("T")

_LARGEST_MESSAGE = 256 * 1024
_LISTING_SECONDS = 2.0


class _Ticks(msgspec.Struct):
    schema: Literal[1]
    time: Annotated[datetime, msgspec.Meta(tz=True)]
    ticks: list[Tick]
    feeder: str = ""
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

    def _decode(self, message: aiomqtt.Message, kind: type[T]) -> T | None:
        if len(message.payload) > _LARGEST_MESSAGE:
            self.dropped["oversized"] += 1
            return None
        try:
            return msgspec.json.decode(message.payload, type=kind, strict=False)
        except (msgspec.DecodeError, ValueError, RecursionError):
            self.dropped["malformed"] += 1
            return None
