"""A way out of one coin: by `risk.stop`, or by hand. A stopped coin is sold, and its share stays in cash.

This module says which coins are stopped. `ordered_sales` sells them, and `goal` keeps their cash.
"""

from typing import Any

from streamer.alerts import Alert, Kind
from streamer.errors import Refused
from streamer.settings import Risk
from streamer.times import parse_duration, rfc3339
from streamer.trading.context import EventContext
from streamer.trading.memories import Stop
from streamer.trading.portfolio import Portfolio


def is_hit(price: Any, high: Any, stop: float) -> Any:
    """For one coin, or for arrays of them."""
    return price <= _stop_price(high, stop)


def stop_prices(portfolio: Portfolio, risk: Risk) -> dict[str, float]:
    if risk.stop is None:
        return {}
    return {symbol: _stop_price(high, risk.stop) for symbol, high in portfolio.stops.highs.items()}


def _stop_price(high: Any, stop: float) -> Any:
    return high * (1 - stop) * (1 + 1e-12)  # a fall of exactly the stop must not be lost to rounding


def record_highs(portfolio: Portfolio) -> None:
    """At a close. They are kept with no stop set too, so that one set later goes by the whole holding."""
    stops = portfolio.stops
    highs = {}
    for symbol in portfolio.account.coins:
        price = portfolio.market.coins[symbol].trusted
        if symbol in stops.highs:
            highs[symbol] = max(stops.highs[symbol], price)
        elif price and symbol not in stops.out and not portfolio.is_dust(symbol):
            highs[symbol] = price
    stops.highs = highs


def act_at_close(portfolio: Portfolio, context: EventContext) -> None:
    """Lifts each stop whose cool-off is over, and stops each coin that has fallen far enough."""
    stops = portfolio.stops
    risk = context.settings.risk
    for symbol, stop in list(stops.out.items()):
        end = end_of(stop, risk)
        if end is not None and context.time >= end and symbol not in unsold(portfolio):
            _lift(portfolio, context, symbol)
    if risk.stop is None or not portfolio.mode.lets_stops_act:
        return
    for symbol, high in list(stops.highs.items()):
        if symbol in portfolio.account.coins and is_hit(portfolio.market.coins[symbol].trusted, high, risk.stop):
            _stop(portfolio, context, symbol)


def stop_by_hand(portfolio: Portfolio, context: EventContext, symbol: str) -> None:
    earlier = portfolio.stops.out.get(symbol, Stop(context.time))
    portfolio.stops.out[symbol] = Stop(context.time, by_hand=True, despite_pause=True, proceeds=earlier.proceeds)
    portfolio.stops.highs.pop(symbol, None)


def lift_by_hand(portfolio: Portfolio, context: EventContext, symbol: str) -> None:
    if symbol not in portfolio.stops.out:
        raise Refused(f"{symbol} is not stopped, so there is nothing to lift")
    _lift(portfolio, context, symbol)


def pause(portfolio: Portfolio) -> None:
    """A pause holds up every sale that was ordered before it."""
    for stop in portfolio.stops.out.values():
        stop.despite_pause = False


def unsold(portfolio: Portfolio) -> list[str]:
    """The stopped coins of which more than dust is held."""
    return [
        symbol for symbol in portfolio.stops.out if symbol in portfolio.account.coins and not portfolio.is_dust(symbol)
    ]


def to_sell(portfolio: Portfolio) -> list[str]:
    """The unsold ones that no pause holds up."""
    out = portfolio.stops.out
    return [symbol for symbol in unsold(portfolio) if portfolio.mode.lets_stops_act or out[symbol].despite_pause]


def end_of(stop: Stop, risk: Risk) -> int | None:
    """When the coin may be bought again, or None if only a person can say."""
    if stop.by_hand or risk.cool_off is None:
        return None
    return stop.time + parse_duration(risk.cool_off)


def first_end(portfolio: Portfolio, risk: Risk) -> int | None:
    """When the first of the cool-offs is over."""
    ends = (end_of(stop, risk) for stop in portfolio.stops.out.values())
    return min((end for end in ends if end is not None), default=None)


def is_any_over(portfolio: Portfolio, risk: Risk, now: int) -> bool:
    end = first_end(portfolio, risk)
    return end is not None and end <= now


def _stop(portfolio: Portfolio, context: EventContext, symbol: str) -> None:
    high = portfolio.stops.highs.pop(symbol)
    price = portfolio.market.coins[symbol].trusted
    stop = Stop(context.time)
    portfolio.stops.out[symbol] = stop
    end = end_of(stop, context.settings.risk)
    until = "until you give `streamer resume` its name" if end is None else f"until {rfc3339(end)}"
    context.alerts.add(Alert.of(Kind.STOP, symbol, price=price, high=high, fall=1 - price / high, until=until))


def _lift(portfolio: Portfolio, context: EventContext, symbol: str) -> None:
    del portfolio.stops.out[symbol]
    context.alerts.add(Alert.of(Kind.STOP_LIFTED, symbol))
