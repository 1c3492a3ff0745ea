"""Past candles through an adapter, page by page, and a learner warmed up on them."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence

from msgspec.structs import replace

from streamer.engine import Close, Engine, Listing
from streamer.learners import Learner
from streamer.market.adapter import Adapter, Candle, Instrument, Tick
from streamer.settings import Settings
from streamer.times import MILLISECOND, format_duration, period_start

_PAGE = 200  # the smallest page among the large venues
_PAGE_SECONDS = 60.0


async def pages(
    adapter: Adapter, symbol: str, period: int, since: int, until: int
) -> AsyncIterator[tuple[list[Candle], int]]:
    """The candles that open from `since` and have closed by `until`, each page with the time it reaches."""
    length, cursor, last = period // MILLISECOND, since // MILLISECOND, (until - period) // MILLISECOND
    while cursor <= last:
        async with asyncio.timeout(_PAGE_SECONDS):
            given = await adapter.candles(symbol, format_duration(period), cursor, _PAGE)
        by_time = {candle.open_ms: candle for candle in given if candle.open_ms >= cursor}
        # An empty page is a time before the listing, or an outage.
        cursor = max(by_time) + length if by_time else cursor + _PAGE * length
        yield [by_time[time] for time in sorted(by_time) if time <= last], min(cursor * MILLISECOND, until)


async def warmed_learner(
    adapter: Adapter, settings: Settings, instruments: Sequence[Instrument], periods: int, now: int
) -> Learner:
    """A learner that has played the last `periods` finished candles. No order comes of it."""
    period = settings.period_ns
    until = period_start(now, period)
    closes: defaultdict[int, list[Tick]] = defaultdict(list)
    for symbol in (item.symbol for item in instruments if item.active):
        async for page, _ in pages(adapter, symbol, period, until - (periods + 1) * period, until):
            for candle in page:
                closes[candle.open_ms * MILLISECOND].append(Tick(symbol, candle.close, candle.close, candle=True))
    engine = Engine(replace(settings, name="warmup"))
    engine.desk.mode = "paused"
    engine.handle(Listing(now, tuple(instruments)))
    for opened in sorted(closes):
        for tick in closes[opened]:
            engine.tick(opened, tick)
        engine.handle(Close(opened + period))
        await asyncio.sleep(0)
    return engine.game.learner
