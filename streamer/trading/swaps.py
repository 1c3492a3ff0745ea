"""Settles a coin that became another under the same name."""

from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Any

from streamer.errors import Refused, did_you_mean
from streamer.market.alerts import Alert
from streamer.market.closes import Market, Prices
from streamer.market.jumps import SWAP
from streamer.market.symbols import base_of
from streamer.trading.account import EXACT, ZERO, exact, plain
from streamer.trading.desk import Desk

_BALANCE = Context(prec=60)


class Swaps:
    def __init__(self, market: Market, desk: Desk) -> None:
        self._market, self._desk = market, desk
        self._falls: dict[str, tuple[float, str, float, float]] = {}
        """Each coin's last booked fall across a gap: its relative, the coins held then, and two stakes."""

    def note_fall(self, place: int, relative: float, stakes: tuple[float, float]) -> None:
        symbol = self._market.symbols[place]
        self._falls[symbol] = relative, str(self._held(symbol)), *stakes

    def settle(self, symbol: str, ratio: Decimal, prices: Prices) -> tuple[Alert, tuple[float, float] | None]:
        """Returns what was done, and for a fall that was booked, the stakes that were noted with it."""
        market, factor, stakes = self._market, float(ratio), None
        if symbol not in market.symbols:
            raise Refused(f"the portfolio has no {symbol}.{did_you_mean(symbol, market.symbols)}")
        place, before = market.symbols.index(symbol), self._held(symbol)
        fall = self._falls.get(symbol)
        if fall and not prices.reused[place] and 1 / SWAP < fall[0] * factor < SWAP and factor > 1:
            # Coins bought since the fall are new ones already.
            self._desk.ledger.add_coins(symbol, _BALANCE.multiply(Decimal(fall[1]), _BALANCE.subtract(ratio, 1)))
            self._desk.limits.peak_prices[place] /= factor
            stakes = fall[2:]
        else:
            self._check(place, factor, prices)
            self._convert(place, ratio, vouched=prices.view.mids.item(place) > 0)
        self._falls.pop(symbol, None)
        coin = base_of(symbol)
        return Alert("swapped", f"{symbol}: {plain(before)} {coin} became {plain(self._held(symbol))} {coin}"), stakes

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
        close, symbol = self._market.closes.item(place), self._market.symbols[place]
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

    def _convert(self, place: int, ratio: Decimal, vouched: bool = False) -> None:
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
        self._falls = {symbol: tuple(fall) for symbol, fall in state.items()}
