"""Keeps any adapter running: reconnects for ever, and rebuilds a connection that only seems alive.

A connection is alive while any of its symbols gives good ticks, so one quiet coin costs nothing. A silent
feed, one stuck after a malformed frame and one that repeats a frozen stamp all look alike from here: no
good tick for `checks.silence`.
"""

import asyncio
import math
import time
from collections.abc import Collection, Sequence
from typing import Literal, Protocol

from streamer.alerts import Alert, Kind
from streamer.errors import EndOfFeed, FeedError, InputError, describe, first_cause
from streamer.feeds.loading import connection
from streamer.feeds.markets import Markets
from streamer.feeds.retries import asked_wait
from streamer.market.adapter import Adapter, Instrument, Tick
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.tasks import honour_cancellation, race
from streamer.settings import Checks
from streamer.times import SECOND, parse_duration

_STEADY_SECONDS = 2.0
_TICKS_BETWEEN_TURNS = 256


class Sink(Protocol):
    async def listed(self, instruments: Sequence[Instrument], reconnected: bool) -> None: ...

    def tick(self, tick: Tick) -> bool:
        """True if the tick shows that the feed is alive."""

    def lost(self) -> None:
        """A connection that gave prices has ended."""

    def alert(self, alert: Alert) -> None: ...


class _Renew(Exception):
    """Connect again, with nothing wrong."""


class _Resubscribe(Exception):
    """Connect again at once, for other symbols. It is no gap: the last prices stand until new ones come."""


class _Silence(FeedError):
    pass


class Supervisor:
    def __init__(
        self, adapter: Adapter, symbols: Sequence[str], must_exist: Collection[str], checks: Checks, sink: Sink
    ) -> None:
        self._adapter, self._sink, self.checks = adapter, sink, checks
        self.markets = Markets(adapter, symbols, must_exist)
        self._live_since: float | None = None
        self._ever_live = self._streaming = False
        self._outdated, self._other_symbols = asyncio.Event(), asyncio.Event()
        self._priceless = 0
        self._caveat: str | None = None
        self.backoff = Backoff(0.25, 30.0)
        self.state: Literal["connecting", "receiving", "down"] = "connecting"
        self.problem: str | None = None
        self.ticks = self.reconnections = 0
        self.active: list[str] = []

    @property
    def receiving_for(self) -> float:
        """Seconds since this connection's first good tick, or 0."""
        return 0.0 if self._live_since is None else time.monotonic() - self._live_since

    def renew(self) -> None:
        """Take no more ticks from this connection: those in its buffers may be of any age."""
        self._outdated.set()

    def resubscribe(self, symbols: Sequence[str], listed: dict[str, Instrument]) -> None:
        self.markets.follow(symbols, listed)
        self._other_symbols.set()

    async def run(self) -> None:
        """Returns when a finite feed ends. Raises only for a mistake in the config, found at the start."""
        try:
            await self._keep_connected()
        finally:
            await self.markets.close()

    async def _keep_connected(self) -> None:
        while True:
            try:
                await race(self._connect())  # in a task of its own, whatever an adapter does to that task
            except _Resubscribe:
                continue
            except Exception as wrapped:
                error = first_cause(wrapped)
                if isinstance(error, EndOfFeed):
                    self._live_since = None
                    return
                if isinstance(error, InputError) and not self._ever_live:
                    raise error from None
                await asyncio.sleep(self._after(error))
            self.reconnections += 1

    def _after(self, error: BaseException) -> float:
        """Report a lost connection, and return the seconds to wait."""
        gave_prices, steady = self._live_since is not None, self.receiving_for >= _STEADY_SECONDS
        self._live_since = None
        if gave_prices:
            self._sink.lost()
        if steady:
            self.backoff.reset()
        if isinstance(error, _Renew) and (steady or self._outdated.is_set()):
            log.info("renewing the feed's connection", reason=str(error))
            return 0.0
        self.problem = str(error) if isinstance(error, _Renew) else describe(error)
        delay = max(self.backoff.delay(), asked_wait(error))
        if self.state == "down":
            log.warning("the feed is still down; trying again", error=self.problem, wait_seconds=round(delay, 1))
        else:
            self.state = "down"
            self._sink.alert(Alert.of(Kind.FEED_DOWN, problem=self.problem.rstrip(".")))
        # While the venue cannot be reached at all, or asks us to wait, the channel is not to blame.
        blamed = self._streaming and not (gave_prices or self.markets.failing or asked_wait(error))
        self._priceless = self._priceless + 1 if blamed else 0
        if blamed and (isinstance(error, _Silence) or self._priceless > 1) and self._adapter.fall_back():
            self._priceless = 0
        return delay

    async def _connect(self) -> None:
        self._streaming = False
        instruments = await self.markets.before_connecting(fresh=self._other_symbols.is_set())
        self._other_symbols.clear()
        await self._sink.listed(list(instruments.values()), True)
        self.active = active = [symbol for symbol, item in instruments.items() if item.active]
        if not active:
            raise FeedError("none of the symbols is trading at the exchange")
        # Even groups, so that no connection is left with only a quiet coin or two.
        count = math.ceil(len(active) / (self._adapter.max_symbols or len(active)))
        heard = [True] * count
        self._streaming = True
        self._outdated.clear()
        await race(
            *(self._pump(active[group::count], heard, group) for group in range(count)),
            self._watch_for_silence(heard),
            self._watch_the_listing(),
            self._watch_for_a_gap(),
            self._watch_for_other_symbols(),
        )

    async def _pump(self, symbols: Sequence[str], heard: list[bool], group: int) -> None:
        accept, outdated = self._sink.tick, self._outdated.is_set
        async with connection(self._adapter, symbols) as stream:
            async for tick in stream:
                if not outdated() and accept(tick):
                    heard[group] = True
                    if self._live_since is None:
                        self._went_live()
                self.ticks += 1
                if not self.ticks % _TICKS_BETWEEN_TURNS:  # under a flood an adapter may never wait
                    await asyncio.sleep(0)
                    honour_cancellation()
        raise _Renew("the feed closed the connection")

    def _went_live(self) -> None:
        if self.state == "down":
            self._sink.alert(Alert.of(Kind.FEED_RESTORED))
        elif self.state == "connecting":
            log.info("prices are arriving")
        self.state, self.problem, self._live_since, self._ever_live = "receiving", None, time.monotonic(), True
        if self._adapter.caveat != self._caveat:
            self._caveat = self._adapter.caveat
            caveat = self._caveat or "prices come from the usual channel again"
            self._sink.alert(Alert.of(Kind.FEED_CHANNEL, caveat=caveat))

    async def _watch_for_silence(self, heard: list[bool]) -> None:
        looks = 10
        missed = [0] * len(heard)
        while max(missed) < looks:
            await asyncio.sleep(parse_duration(self.checks.silence) / SECOND / looks)
            missed = [0 if alive else count + 1 for alive, count in zip(heard, missed, strict=True)]
            heard[:] = [False] * len(heard)
        raise _Silence(f"the connection gave no good tick for {self.checks.silence}")

    async def _watch_the_listing(self) -> None:
        """New rules need no new connection. New symbols do."""
        async for instruments in self.markets.changes(parse_duration(self.checks.recheck) / SECOND):
            if [symbol for symbol, item in instruments.items() if item.active] != self.active:
                raise _Renew("the exchange's list of markets changed")
            await self._sink.listed(list(instruments.values()), False)

    async def _watch_for_a_gap(self) -> None:
        await self._outdated.wait()
        raise _Renew("the daemon stood still, or its clock jumped")

    async def _watch_for_other_symbols(self) -> None:
        await self._other_symbols.wait()
        raise _Resubscribe
