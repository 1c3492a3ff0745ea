"""What every market of one quote currency traded in the last day, through ccxt."""

from collections.abc import Collection, Mapping
from typing import Any

from streamer import FeedError, Volumes

from .quirks import Quirks


async def fetch(exchange: Any, quirks: Quirks, symbols: Collection[str]) -> Volumes:
    """Returns the volumes of the open markets `symbols`. A volume that the venue does not give is None."""
    shares = [symbol for symbol in symbols if _is_a_share(exchange.markets[symbol], quirks)]
    flagged = dict.fromkeys(shares, "a tokenised share")
    if not exchange.has.get("fetchTickers"):
        return Volumes(dict.fromkeys(symbols), flagged=flagged)

    replied = await exchange.fetch_tickers()
    tickers = {symbol: replied[symbol] for symbol in symbols if symbol in replied}
    if not tickers:
        raise FeedError(f"{exchange.id} sent no ticker for any of its open markets")
    # A dead market can show a volume for days, but has no bid. Some venues' tickers never have one.
    venue_gives_bids = any(ticker.get("bid") for ticker in tickers.values())
    traded: dict[str, float | None] = {}
    for symbol in symbols:
        if symbol not in tickers:
            traded[symbol] = None
        elif tickers[symbol].get("bid") or not venue_gives_bids:
            traded[symbol] = _value_traded(tickers[symbol])
    return Volumes(traded, flagged=flagged)


def _is_a_share(market: Mapping[str, Any], quirks: Quirks) -> bool:
    return bool(market.get("stock")) or quirks.is_a_share(market.get("info") or {})


def _value_traded(ticker: Mapping[str, Any]) -> float | None:
    value = ticker.get("quoteVolume")
    amount = ticker.get("baseVolume")
    price = ticker.get("last")
    if value:
        return float(value)
    if amount and price:
        return float(amount * price)
    if not amount and 0 in (value, amount):
        return 0.0
    return None
