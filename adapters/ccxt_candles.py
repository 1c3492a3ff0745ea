"""A page of candles through ccxt."""

import math
import time
from typing import Any

from streamer import Candle, InputError

from .quirks import Quirks

_MARGIN_MS = 60_000  # for the time that a request takes, and a clock that is behind the venue's


async def fetch(exchange: Any, quirks: Quirks, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
    """From `since_ms`, or from the oldest that the venue keeps. It is empty only if all `limit` periods are."""
    offered = (exchange.timeframes or ()) if exchange.has.get("fetchOHLCV") else ()
    if period not in (periods := [each for each in offered if each not in quirks.false_periods]):
        raise InputError(f"{exchange.id} has no candles of {period}; it has: {', '.join(periods or ['none'])}")
    length, now = exchange.parse_timeframe(period) * 1000, int(time.time() * 1000)
    if quirks.candles_kept:
        since_ms = max(since_ms, now + _MARGIN_MS - (quirks.candles_kept - 1) * length)
    for start in range(since_ms, since_ms + limit * length, (quirks.candles_a_request or limit) * length):
        end = {"until": min(start + limit * length - 1, now)} if quirks.candles_by_end else {}
        rows = await exchange.fetch_ohlcv(symbol, period, start, limit, end)
        if candles := [_candle(row) for row in rows if row[4] is not None]:
            return candles
    return []


def _candle(row: list[Any]) -> Candle:
    return Candle(int(row[0]), *(math.nan if value is None else float(value) for value in row[1:6]))
