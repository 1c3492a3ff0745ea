"""What every market of one quote currency traded in the last day, through ccxt."""

from collections.abc import Collection
from typing import Any

from streamer import InputError


async def fetch(exchange: Any, symbols: Collection[str]) -> dict[str, float]:
    """A dead market can show a volume for days, but has no bid. Some venues' tickers never have one."""
    if not exchange.has.get("fetchTickers"):
        raise InputError(f"{exchange.id} cannot give every market's volume at once, which [universe] needs")
    tickers = {symbol: ticker for symbol, ticker in (await exchange.fetch_tickers()).items() if symbol in symbols}
    sided = any(ticker.get("bid") for ticker in tickers.values())
    return {
        symbol: float(ticker.get("quoteVolume") or (ticker.get("baseVolume") or 0) * (ticker.get("last") or 0))
        for symbol, ticker in tickers.items()
        if ticker.get("bid") or not sided
    }
