"""A venue's markets through ccxt, with only ours kept: a large venue lists thousands."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from streamer import Instrument

from . import binance_markets
from .quirks import Quirks

_LARGEST = 1e30


async def load(exchange: Any, ccxt: Any, quirks: Quirks, symbols: Sequence[str], quote: str = "") -> list[Instrument]:
    """Leaves `exchange` holding the markets of `symbols`, or else of `quote`, or all. Any other is only a name."""
    spot: list[dict[str, Any]] = []
    others: list[str] = []
    fetch_markets = exchange.fetch_markets

    async def only_ours(*arguments: Any) -> list[dict[str, Any]]:
        markets = await fetch_markets(*arguments)
        spot.extend(market for market in markets if market and market.get("spot"))
        others.extend(market["symbol"] for market in spot if symbols and market["symbol"] not in symbols)
        wanted = [market for market in spot if market["symbol"] in symbols or market["quote"] == quote]
        return wanted or spot[: 1 if symbols or quote else None]

    exchange.fetch_markets = only_ours
    for method in quirks.futures_calls:
        setattr(exchange, method, _nothing)
    if quirks.lean_list:
        _ask_for_less(exchange, ccxt, symbols, others)
    markets = await exchange.load_markets()
    # A list in which nothing is active says nothing about any one market, unless it is only a part of the list.
    flags_count = quirks.lean_list or any(market.get("active") is not False for market in spot)
    spot.clear()
    ours = [
        _instrument(market, exchange, ccxt, quirks, market.get("active") is not False or not flags_count)
        for symbol, market in markets.items()
        if symbol in symbols or (not symbols and quote in ("", market["quote"]))
    ]
    return ours + [Instrument(symbol) for symbol in others if len(ours) < len(symbols)]


async def _nothing(*arguments: Any) -> list[Any]:
    return []


def _ask_for_less(exchange: Any, ccxt: Any, symbols: Sequence[str], others: list[str]) -> None:
    request, parse = exchange.publicGetExchangeInfo, exchange.parse_json

    def sifted(text: str) -> Any:
        if '"symbols"' not in text[:4096]:
            return parse(text)
        ours, others[:] = binance_markets.sift(text, symbols)
        return {"symbols": ours}

    async def smallest(params: dict[str, Any]) -> Any:
        *smaller, whole = binance_markets.queries(symbols)
        for query in smaller:
            try:
                return await request(query)
            except ccxt.ExchangeError:
                if exchange.last_reply.status != 400:
                    raise
        return await request(whole)

    exchange.publicGetExchangeInfo, exchange.parse_json = smallest, sifted


def _instrument(market: dict[str, Any], exchange: Any, ccxt: Any, quirks: Quirks, active: bool) -> Instrument:
    def limit(kind: str, end: str) -> float | None:
        size = ((market.get("limits") or {}).get(kind) or {}).get(end)
        return size if size and 0 < size < _LARGEST else None

    precision, step, digits = market["precision"].get("amount"), None, None
    if quirks.decimal_places or exchange.precisionMode == ccxt.DECIMAL_PLACES:
        step = None if precision is None else Decimal(10) ** -int(precision)
    elif exchange.precisionMode == ccxt.SIGNIFICANT_DIGITS:
        digits = int(precision) if precision else None
    else:
        step = precision or None
    rules = {
        "active": active,
        "amount_step": step,
        "min_amount": max(filter(None, [limit("amount", "min"), limit("market", "min")]), default=None),
        "max_amount": min(filter(None, [limit("amount", "max"), limit("market", "max")]), default=None),
        "min_cost": limit("cost", "min"),
        "max_cost": limit("cost", "max"),
        **quirks.rules(market.get("info") or {}),
    }
    return Instrument(market["symbol"], amount_digits=digits, **rules)
