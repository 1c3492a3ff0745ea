"""A holder's plan as it stands, in words: which coins are stopped and until when, and the next savings payment."""

from typing import Any

from streamer.engine import View
from streamer.live.portfolios.yearly_returns import EmptyStart
from streamer.market.symbols import base_of
from streamer.runtime.text import money, significant
from streamer.times import rfc3339


def plan_shown(view: View, valued_at: int | None) -> dict[str, Any]:
    """`stops` has a sentence for each stopped coin, and `stop_prices` the price at which each other would be."""
    return {
        "stops": {symbol: _stop(view, symbol, end) for symbol, end in view.stopped.items()},
        "stopped_but_held": [symbol for symbol in view.stopped if _is_held(view, symbol)],
        "stop_prices": {symbol: significant(price, 6) for symbol, price in view.stop_prices.items()},
        "savings": _savings(view, valued_at),
    }


def empty_start_warning(start: EmptyStart | None) -> str | None:
    if start is None:
        return None
    empty = "is empty until its first payment"
    if start.first_payment is not None:
        empty = f"was empty until {_moment(start.first_payment)}"
    since = _moment(start.first_close)
    return f"the account {empty}, but the benchmarks and the time-weighted return count from {since}"


def _stop(view: View, symbol: str, end: int | None) -> str:
    until = f"`streamer resume {base_of(symbol)}`" if end is None else _moment(end)
    sentence = f"not bought until {until}"
    if symbol in view.awaiting_sale:
        return f"sold as soon as it can be, and {sentence}"
    if _is_held(view, symbol):
        return f"not sold while trading is paused, and {sentence}"
    return sentence


def _is_held(view: View, symbol: str) -> bool:
    return symbol in view.account.coins and not view.is_dust(symbol)


def _savings(view: View, valued_at: int | None) -> str | None:
    savings = view.settings.savings
    if savings is None or view.next_payment is None:
        return None
    plan = f"{money(savings.amount, view.settings.quote)} every {savings.every}"
    if valued_at and view.next_payment <= valued_at:
        return f"{plan}; the payment of {_moment(view.next_payment)} waits for a close with a sure value"
    return f"{plan}; next due {_moment(view.next_payment)}"


def _moment(time: int) -> str:
    return rfc3339(time)[:19].replace("T", " ").removesuffix(":00") + " UTC"
