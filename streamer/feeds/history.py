"""Past candles through an adapter, page by page, and learners warmed up on them."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeVar

from msgspec.structs import replace

from streamer.engine import Engine
from streamer.errors import FeedError, InputError, describe
from streamer.events import Close, Command, Configure, Listing
from streamer.feeds.retries import asked_wait
from streamer.market.adapter import Adapter, Candle, Instrument, Tick
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.settings import Settings
from streamer.times import MILLISECOND, format_duration, period_start

T = TypeVar("T")

_PAGE = 200  # the smallest page among the large venues
_REQUEST_SECONDS = 60.0
_TRIES = 5
_LONGEST_PATIENCE = 600.0


async def patiently(request: Callable[[], Awaitable[T]], tries: int = _TRIES) -> T:
    """Tries a few times, as far apart as the venue asks. Any failure but the user's ends as a FeedError."""
    backoff = Backoff(0.5, 30.0)
    for tries_left in reversed(range(tries)):
        try:
            async with asyncio.timeout(_REQUEST_SECONDS):
                return await request()
        except InputError:
            raise
        except Exception as error:
            if not tries_left or asked_wait(error) > _LONGEST_PATIENCE:
                raise FeedError(describe(error), asked_wait(error)) from error
            delay = max(backoff.delay(), asked_wait(error))
            log.warning("a request failed; trying again", error=describe(error), wait_seconds=round(delay, 1))
            await asyncio.sleep(delay)
    raise AssertionError("the last try returns or raises")


async def pages(
    adapter: Adapter, symbol: str, period: int, since: int, until: int, tries: int = _TRIES
) -> AsyncIterator[tuple[list[Candle], int]]:
    """The candles that open from `since` and have closed by `until`, each page with the time it reaches."""
    length, cursor, last = period // MILLISECOND, since // MILLISECOND, (until - period) // MILLISECOND
    while cursor <= last:
        given = await patiently(partial(adapter.candles, symbol, format_duration(period), cursor, _PAGE), tries)
        by_time = {candle.open_ms: candle for candle in given if candle.open_ms >= cursor}
        if any(later - earlier < 0.9 * length for earlier, later in pairwise(sorted(by_time))):
            raise InputError(
                f"the exchange's candles of {format_duration(period)} are shorter than that; use another period"
            )
        # An empty page is a time before the listing, or an outage.
        cursor = max(by_time) + length if by_time else cursor + _PAGE * length
        yield [by_time[time] for time in sorted(by_time) if time <= last], min(cursor * MILLISECOND, until)


class WarmUp:
    """The last `periods` finished candles. What has been fetched outlives a failure."""

    def __init__(self, adapter: Adapter, period: int, periods: int, now: int) -> None:
        self._adapter, self._period, self._until = adapter, period, period_start(now, period)
        self._needed = periods + 1
        self._reached: defaultdict[str, int] = defaultdict(lambda: self._until - self._needed * period)
        self._got: Counter[str] = Counter()
        self._closes: defaultdict[int, list[Tick]] = defaultdict(list)

    async def fetch(self, instruments: Sequence[Instrument]) -> None:
        symbols = [item.symbol for item in instruments if item.active]
        for symbol in symbols:
            async for page, reached in pages(self._adapter, symbol, self._period, self._reached[symbol], self._until):
                self._reached[symbol] = reached
                self._got[symbol] += len(page)
                for candle in page:
                    tick = Tick(symbol, candle.close, candle.close, candle=True)
                    self._closes[candle.open_ms * MILLISECOND].append(tick)
        for symbol in symbols:
            got = self._got[symbol]
            if got < self._needed:
                text = "the exchange serves fewer candles than the warm-up needs; going on with those"
                log.warning(text, symbol=symbol, candles=got, needed=self._needed)

    async def engine(self, settings: Settings, instruments: Sequence[Instrument]) -> Engine:
        """One whose learner has played the candles. No order comes of it."""
        settings = replace(settings, paper=replace(settings.paper, cash=1.0, holdings={}))
        engine = Engine(settings, bracketed=False)
        for event in (Configure(0, settings), Listing(0, tuple(instruments)), Command(0, "pause")):
            engine.handle(event)
        for opened in sorted(self._closes):
            for tick in self._closes[opened]:
                engine.tick(opened, tick)
            engine.handle(Close(opened + self._period))
            await asyncio.sleep(0)
        return engine
