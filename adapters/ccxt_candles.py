"""A page of candles through ccxt."""

import math
import time
from typing import Any

from streamer import Candle, InputError

from .quirks import Quirks

_MARGIN_MS = 60_000  # for the time that a request takes, and a clock that is behind the venue's


async def fetch(exchange: Any, quirks: Quirks, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
    """Returns candles from `since_ms`, or from the oldest that the venue keeps.

    The list is empty only if the venue has none for any of the `limit` periods.
    """
    periods = _periods(exchange, quirks)
    if period not in periods:
        raise InputError(f"{exchange.id} has no candles of {period}; it has: {', '.join(periods) or 'none'}")
    length = exchange.parse_timeframe(period) * 1000
    now = int(time.time() * 1000)
    if quirks.candles_kept:
        since_ms = max(since_ms, now + _MARGIN_MS - (quirks.candles_kept - 1) * length)
    if quirks.candles_after_start:
        since_ms -= 1
    span = limit * length
    span_of_a_request = (quirks.candles_a_request or limit) * length
    for start in range(since_ms, since_ms + span, span_of_a_request):
        end = {"until": min(start + span - 1, now)} if quirks.candles_by_end else {}
        rows = await exchange.fetch_ohlcv(symbol, period, start, limit, end)
        candles = [_candle(row) for row in rows if row[4] is not None]
        if candles:
            return candles
    return []


def _periods(exchange: Any, quirks: Quirks) -> list[str]:
    if not exchange.has.get("fetchOHLCV"):
        return []
    return [period for period in exchange.timeframes or () if period not in quirks.false_periods]


def _candle(row: list[Any]) -> Candle:
    prices_and_volume = [math.nan if value is None else float(value) for value in row[1:6]]
    return Candle(int(row[0]), *prices_and_volume)
