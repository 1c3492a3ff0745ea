"""A venue's markets through ccxt, with only ours kept: a large venue lists thousands."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from streamer import Instrument

from . import binance_markets
from .quirks import Quirks

_LARGEST = 1e30


async def load(exchange: Any, ccxt: Any, quirks: Quirks, symbols: Sequence[str], quote: str = "") -> list[Instrument]:
    """Returns the markets of `symbols`, or else of `quote`, or else all, and leaves `exchange` holding only those.

    If one of `symbols` is missing, every other market is returned too, as a bare name that may mend a typo.
    """
    spot: list[dict[str, Any]] = []
    other_names: list[str] = []
    fetch_markets = exchange.fetch_markets

    def is_wanted(market: dict[str, Any]) -> bool:
        if symbols:
            return market["symbol"] in symbols
        return not quote or market["quote"] == quote

    async def fetch_only_ours(*arguments: Any) -> list[dict[str, Any]]:
        markets = await fetch_markets(*arguments)
        spot.extend(market for market in markets if market and market.get("spot"))
        other_names.extend(market["symbol"] for market in spot if not is_wanted(market))
        wanted = [market for market in spot if is_wanted(market)]
        return wanted or spot[:1]  # ccxt cannot work with no market at all

    exchange.fetch_markets = fetch_only_ours
    for method in quirks.futures_calls:
        setattr(exchange, method, _nothing)
    if quirks.lean_list:
        _ask_for_less(exchange, ccxt, symbols, other_names)
    markets = await exchange.load_markets()

    # A list in which nothing is active says nothing about any one market, unless it is only a part of the list.
    trust_active_flags = quirks.lean_list or any(_is_active(market) for market in spot)
    spot.clear()  # the exchange object lives on, and holds this list through `fetch_only_ours`
    instruments = []
    for market in filter(is_wanted, markets.values()):
        active = _is_active(market) or not trust_active_flags
        instruments.append(_instrument(market, exchange, ccxt, quirks, active))
    if len(instruments) < len(symbols):
        instruments += [Instrument(symbol) for symbol in other_names]
    return instruments


def _is_active(market: dict[str, Any]) -> bool:
    """Many venues do not say, which ccxt gives as None."""
    return market.get("active") is not False


async def _nothing(*arguments: Any) -> list[Any]:
    return []


def _ask_for_less(exchange: Any, ccxt: Any, symbols: Sequence[str], other_names: list[str]) -> None:
    """Makes ccxt ask for as little of Binance's list as it can, and parse only ours. The rest go in `other_names`."""
    request = exchange.publicGetExchangeInfo
    parse = exchange.parse_json

    def parse_only_ours(text: str) -> Any:
        if '"symbols"' not in text[:4096]:
            return parse(text)
        ours, others = binance_markets.sift(text, symbols)
        other_names[:] = others
        return {"symbols": ours}

    async def request_the_smallest(params: dict[str, Any]) -> Any:
        *smaller, whole = binance_markets.queries(symbols)
        for query in smaller:
            try:
                return await request(query)
            except ccxt.ExchangeError:
                if exchange.last_reply.status != 400:
                    raise
        return await request(whole)

    exchange.publicGetExchangeInfo = request_the_smallest
    exchange.parse_json = parse_only_ours


def _instrument(market: dict[str, Any], exchange: Any, ccxt: Any, quirks: Quirks, active: bool) -> Instrument:
    rules = {
        "active": active,
        "min_amount": max(_limits(market, "min", "amount", "market"), default=None),
        "max_amount": min(_limits(market, "max", "amount", "market"), default=None),
        "min_cost": max(_limits(market, "min", "cost"), default=None),
        "max_cost": min(_limits(market, "max", "cost"), default=None),
        **_precision(market, exchange, ccxt, quirks),
        **quirks.rules(market.get("info") or {}),
    }
    return Instrument(market["symbol"], **rules)


def _limits(market: dict[str, Any], end: str, *kinds: str) -> list[float]:
    """Returns the market's "min" or "max" of each kind, without placeholders such as 0."""
    limits = market.get("limits") or {}
    sizes = [(limits.get(kind) or {}).get(end) for kind in kinds]
    return [size for size in sizes if size and 0 < size < _LARGEST]


def _precision(market: dict[str, Any], exchange: Any, ccxt: Any, quirks: Quirks) -> dict[str, Any]:
    """Returns how exact an amount may be, as fields of an Instrument."""
    precision = market["precision"].get("amount")
    if precision is None:
        return {}
    if quirks.decimal_places or exchange.precisionMode == ccxt.DECIMAL_PLACES:
        return {"amount_step": Decimal(10) ** -int(precision)}
    if not precision:
        return {}
    if exchange.precisionMode == ccxt.SIGNIFICANT_DIGITS:
        return {"amount_digits": int(precision)}
    return {"amount_step": precision}
