"""Keeps any adapter running: reconnects for ever, and rebuilds a connection that only seems alive.

A connection is alive while any of its symbols gives good ticks, so one quiet coin costs nothing. A silent
feed, one stuck after a malformed frame and one that repeats a frozen stamp all look alike from here: no
good tick for `checks.silence`.
"""

import asyncio
import asyncio.selector_events
import asyncio.sslproto
import math
import time
from collections.abc import Collection, Sequence
from typing import Literal, Protocol

import structlog

from streamer.errors import EndOfFeed, FeedError, InputError, describe, first_cause
from streamer.feeds.loading import connection, list_instruments
from streamer.market.adapter import Adapter, Instrument, Tick
from streamer.market.alerts import Alert
from streamer.runtime.backoff import Backoff
from streamer.runtime.tasks import honour_cancellation, race
from streamer.settings import Checks
from streamer.times import SECOND, parse_duration

log = structlog.get_logger()

_STEADY_SECONDS = 2.0
_LONGEST_RETRY_AFTER = 3600.0
_TICKS_BETWEEN_TURNS = 256


class Sink(Protocol):
    async def listed(self, instruments: Sequence[Instrument]) -> None: ...

    def tick(self, tick: Tick) -> bool:
        """True if the tick shows that the feed is alive."""

    def alert(self, alert: Alert) -> None: ...

    def has_quiet_symbol(self) -> bool: ...


class _Renew(Exception):
    """Connect again, with nothing wrong."""


class Supervisor:
    def __init__(
        self,
        adapter: Adapter,
        symbols: Sequence[str],
        must_exist: Collection[str],
        checks: Checks,
        sink: Sink,
    ) -> None:
        self._adapter, self._symbols, self._must_exist, self._sink = adapter, symbols, must_exist, sink
        self._checks = checks
        self._live_since: float | None = None
        self._ever_live = False
        self.backoff = Backoff(0.25, 30.0)
        self.state: Literal["connecting", "receiving", "down"] = "connecting"
        self.problem: str | None = None
        self.ticks = self.reconnections = 0

    @property
    def receiving_for(self) -> float:
        """Seconds since this connection's first good tick, or 0."""
        return 0.0 if self._live_since is None else time.monotonic() - self._live_since

    async def run(self) -> None:
        """Returns when a finite feed ends. Raises only for a mistake in the config, found at the start."""
        _read_in_small_pieces()
        while True:
            try:
                await race(self._connect())  # in a task of its own, whatever an adapter does to that task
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
        steady = self.receiving_for >= _STEADY_SECONDS
        self._live_since = None
        if steady:
            self.backoff.reset()
            if isinstance(error, _Renew):
                log.info("renewing the feed's connection", reason=str(error))
                return 0.0
        self.problem = str(error) if isinstance(error, _Renew) else describe(error)
        asked = error.retry_after if isinstance(error, FeedError) else 0.0
        delay = max(self.backoff.delay(), min(asked, _LONGEST_RETRY_AFTER))
        if self.state == "down":
            log.warning("the feed is still down; trying again", error=self.problem, wait_seconds=round(delay, 1))
        else:
            self.state = "down"
            self._sink.alert(Alert("feed-down", f"{self.problem.rstrip('.')}. Trying again until it works"))
        return delay

    async def _connect(self) -> None:
        instruments = await list_instruments(self._adapter, self._symbols, self._must_exist)
        self._must_exist = ()
        await self._sink.listed(list(instruments.values()))
        active = [symbol for symbol, item in instruments.items() if item.active]
        if not active:
            raise FeedError("none of the symbols is trading at the venue")
        # Even groups, so that no connection is left with only a quiet coin or two.
        count = math.ceil(len(active) / (self._adapter.max_symbols or len(active)))
        heard = [True] * count
        await race(
            *(self._pump(active[group::count], heard, group) for group in range(count)),
            self._watch_for_silence(heard),
            self._watch_the_listing(instruments, len(active) < len(self._symbols)),
        )

    async def _pump(self, symbols: Sequence[str], heard: list[bool], group: int) -> None:
        accept = self._sink.tick
        async with connection(self._adapter, symbols) as stream:
            async for tick in stream:
                if accept(tick):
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
            self._sink.alert(Alert("feed-restored", "prices are arriving"))
        elif self.state == "connecting":
            log.info("prices are arriving")
        self.state, self.problem, self._live_since, self._ever_live = "receiving", None, time.monotonic(), True

    async def _watch_for_silence(self, heard: list[bool]) -> None:
        looks = 10
        missed = [0] * len(heard)
        while max(missed) < looks:
            await asyncio.sleep(parse_duration(self._checks.silence) / SECOND / looks)
            missed = [0 if alive else count + 1 for alive, count in zip(heard, missed, strict=True)]
            heard[:] = [False] * len(heard)
        raise FeedError(f"the connection gave no good tick for {self._checks.silence}")

    async def _watch_the_listing(self, before: dict[str, Instrument], some_set_aside: bool) -> None:
        """A delisting shows only as a coin that goes quiet, and a relisting not at all."""
        longest = parse_duration(self._checks.recheck) / SECOND
        pauses = Backoff(min(5.0, longest) if some_set_aside else longest, longest)
        while True:
            await asyncio.sleep(pauses.delay())
            if not (some_set_aside or self._sink.has_quiet_symbol()):
                continue
            try:
                now = await list_instruments(self._adapter, self._symbols, ())
            except Exception as error:
                log.warning("could not check the list of markets", error=describe(error))
                continue
            if now != before:
                raise _Renew("the venue's list of markets changed")


def _read_in_small_pieces() -> None:
    """Makes asyncio take 32 kB from a socket at a time, not 256.

    ccxt handles all the frames of one read before the event loop gets another turn, so under a flood the size
    of a read is how late a period closes. asyncio has no setting for it but these two class attributes.
    """
    asyncio.selector_events._SelectorSocketTransport.max_size = 32_768  # type: ignore[attr-defined]
    asyncio.sslproto.SSLProtocol.max_size = 32_768
