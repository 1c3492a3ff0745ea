"""A venue's taker fee: ours where we know better, and otherwise ccxt's if it can be believed."""

from typing import Any

from .quirks import Fee, Quirks

# Outside this, ccxt has a placeholder of 0, or a percentage where a share belongs.
_LEAST_PLAUSIBLE = 0.0001
_MOST_PLAUSIBLE = 0.03


def taker_fee(exchange: Any, quirks: Quirks) -> Fee:
    if quirks.fee:
        return quirks.fee
    rate = _listed_rate(exchange)
    if rate is None:
        return Fee(None, f"ccxt has no taker fee for {exchange.id}")
    if not _LEAST_PLAUSIBLE <= rate <= _MOST_PLAUSIBLE:
        return Fee(None, f"ccxt's taker fee of {rate * 100:g}% for {exchange.id} is not plausible")
    return Fee(rate, "ccxt's figure, which may be out of date")


def fees_by_quote(exchange: Any) -> dict[str, float]:
    """Returns the taker fee of each quote currency that has one of its own, as Upbit's won has."""
    return dict(exchange.options.get("tradingFeesByQuoteCurrency") or {})


def _listed_rate(exchange: Any) -> float | None:
    for table in ("spot", "trading"):
        rate = (exchange.fees.get(table) or {}).get("taker")
        if rate is not None:
            return float(rate)
    return None
