"""A venue's taker fee: ours where we know better, and otherwise ccxt's if it can be believed."""

from typing import Any

from .quirks import Fee, Quirks

# Outside this, ccxt has a placeholder of 0, or a percentage where a share belongs.
_LEAST, _MOST = 0.0001, 0.03


def taker_fee(exchange: Any, quirks: Quirks) -> Fee:
    if quirks.fee:
        return quirks.fee
    rates = ((exchange.fees.get(table) or {}).get("taker") for table in ("spot", "trading"))
    rate = next((float(rate) for rate in rates if rate is not None), None)
    if rate is None:
        return Fee(None, f"ccxt has no taker fee for {exchange.id}")
    if not _LEAST <= rate <= _MOST:
        return Fee(None, f"ccxt's taker fee of {rate * 100:g}% for {exchange.id} is not plausible")
    return Fee(rate, "ccxt's figure, which may be out of date")
