"""Settles a coin that became another under the same name."""

from collections.abc import Callable, Mapping
from decimal import Context, Decimal
from typing import Any, NamedTuple

from streamer.errors import Refused, did_you_mean
from streamer.market.alerts import Alert
from streamer.market.closes import Market, Prices
from streamer.market.jumps import SWAP
from streamer.market.symbols import base_of
from streamer.trading.account import EXACT, ZERO, exact, plain
from streamer.trading.desk import Desk

_BALANCE = Context(prec=60)


Stakes = tuple[float, float]


class _Fall(NamedTuple):
    relative: float
    held: str
    """The coins from before it. Any bought since are new ones already."""
    stakes: Stakes | None
    """Once a close has booked it: see `Game.stakes`."""


class Swaps:
    def __init__(self, market: Market, desk: Desk) -> None:
        self._market, self._desk = market, desk
        self._falls: dict[str, _Fall] = {}

    def note_falls(self, prices: Prices, stakes: Callable[[int], Stakes] | None) -> list[Alert]:
        """Before any trade at `prices`. A close gives the `stakes`, and a command none."""
        if prices.calm and not self._falls:
            return []
        symbols, alerts = self._market.symbols, []
        unbooked = {symbol: self._falls.pop(symbol) for symbol, fall in list(self._falls.items()) if not fall.stakes}
        self._falls |= {
            symbol: fall for symbol, fall in unbooked.items() if symbol not in self._market.named(prices.fresh)
        }
        for place in self._market.fallen(prices):
            symbol, relative = symbols[place], prices.relatives.item(place)
            held = unbooked[symbol].held if symbol in unbooked else str(self._held(symbol))
            self._falls[symbol] = _Fall(relative, held, stakes(place) if stakes else None)
            if symbol not in unbooked:
                what = f"came back from a gap at {relative:.4g} times its last close, and the loss was booked"
                advice = f"if the coin was swapped, run `streamer swap {symbol} RATIO`"
                alerts.append(Alert("price-fall", f"{symbol}: {what}; {advice}"))
        return alerts

    def settle(self, symbol: str, ratio: Decimal, prices: Prices) -> tuple[Alert, Stakes | None]:
        """Returns what was done, and the stakes of a fall that a close has booked."""
        market, factor = self._market, float(ratio)
        if symbol not in market.symbols:
            raise Refused(f"the portfolio has no {symbol}.{did_you_mean(symbol, market.symbols)}")
        place, before, fall = market.symbols.index(symbol), self._held(symbol), self._falls.get(symbol)
        if fall and not prices.reused[place] and 1 / SWAP < fall.relative * factor < SWAP and factor > 1:
            self._desk.ledger.add_coins(symbol, _BALANCE.multiply(Decimal(fall.held), _BALANCE.subtract(ratio, 1)))
            self._desk.limits.peak_prices[place] /= factor
            if not fall.stakes:
                market.convert(place, factor, market.marks.item(place))
        else:
            self._check(place, factor, prices)
            price, fall = prices.view.mids.item(place), None
            self._convert(place, ratio, price if price > 0 else None)
        self._falls.pop(symbol, None)
        coin = base_of(symbol)
        done = f"{symbol}: {plain(before)} {coin} became {plain(self._held(symbol))} {coin}"
        return Alert("swapped", done), fall.stakes if fall else None

    def undo_bad_close(self, place: int, prices: Prices) -> Alert:
        """The coin was bought or valued at one bad tick. It keeps that value, in as many coins as that really buys."""
        close, price = self._market.closes.item(place), prices.view.mids.item(place)
        self._convert(place, exact(close / price))
        return Alert(
            "price-corrected",
            f"{self._market.symbols[place]}: the last close of {close:.6g} rested on one tick, and the price is "
            f"{price:.6g}; the holding was converted at equal value, so no gain is booked",
        )

    def _check(self, place: int, ratio: float, prices: Prices) -> None:
        """A ratio that is upside down, or given twice, would book a fortune or a ruin."""
        market = self._market
        close, symbol = market.closes.item(place) or market.marks.item(place), market.symbols[place]
        if not close:
            raise Refused(f"{symbol} has had no close, so there is nothing to convert")
        price = prices.view.mids.item(place)
        if not price > 0:
            return
        move, booked = price / close, price * ratio / close
        if max(booked, 1 / booked) >= max(SWAP, 1.001 * max(move, 1 / move)):
            raise Refused(
                f"that would multiply the value of {symbol} by {booked:.4g}: it closed at {close:.6g} and is now "
                f"{price:.6g}, which a ratio near {1 / move:.4g} would explain"
            )

    def _convert(self, place: int, ratio: Decimal, vouched: float | None = None) -> None:
        symbol = self._market.symbols[place]
        held = self._held(symbol)
        self._desk.ledger.add_coins(symbol, EXACT.subtract(_BALANCE.multiply(held, ratio), held))
        self._desk.limits.peak_prices[place] /= float(ratio)
        self._market.convert(place, float(ratio), vouched)

    def _held(self, symbol: str) -> Decimal:
        return self._desk.ledger.account.coins.get(symbol, ZERO)

    def state(self) -> dict[str, Any]:
        return dict(self._falls)

    def restore(self, state: Mapping[str, Any]) -> None:
        self._falls = {symbol: _Fall(*fall) for symbol, fall in state.items()}
