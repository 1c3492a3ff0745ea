"""Warns of a portfolio that buys a coin as it collapses: rebalancing pours the other coins into it, down to nothing."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from streamer.alerts import Alert, Kind
from streamer.market.prices import Market
from streamer.times import DAY, rfc3339
from streamer.trading.context import EventContext
from streamer.vectors import Vector

HALF_LIFE = 30 * DAY


def faded(high: Any, age: Any) -> Any:
    """A high counts for less as it ages, so that a long slow decline is no collapse."""
    return high * 0.5 ** (age / HALF_LIFE)


class Collapses(Struct):
    highs: dict[str, tuple[float, int]] = {}
    """Each coin's recent high, and its time."""

    def watch(self, market: Market, context: EventContext, bought: Collection[str]) -> None:
        """Looks at one close. After an alert the price is the high, so the next comes when it has halved again."""
        risk = context.settings.risk
        self.highs = {symbol: high for symbol, high in self.highs.items() if symbol in market.coins}
        for symbol, coin in market.coins.items():
            may_alert = symbol in bought and risk.max_fall is None and risk.stop is None
            if may_alert and coin.trusted <= self._faded_high(symbol, context.time) / 2:
                high, time = self.highs[symbol]
                context.alerts.add(Alert.of(Kind.COLLAPSE, symbol, high=high, time=rfc3339(time), price=coin.trusted))
                self.forget(symbol)
            self._note(symbol, coin.trusted, context.time)

    def pass_through(self, symbols: Sequence[str], times: Sequence[int], prices: Vector) -> None:
        """Looks at many closes that bought nothing, with a row of `prices` for each."""
        ages = times[-1] - np.array(times)
        # All highs fade alike, so the one that stands out at the last close always will.
        best_rows = faded(prices, ages[:, None]).argmax(axis=0).tolist()
        for column, (symbol, row) in enumerate(zip(symbols, best_rows, strict=True)):
            self._note(symbol, prices.item(row, column), times[row])

    def forget(self, symbol: str) -> None:
        self.highs.pop(symbol, None)

    def _note(self, symbol: str, price: float, now: int) -> None:
        if price >= self._faded_high(symbol, now):
            self.highs[symbol] = price, now

    def _faded_high(self, symbol: str, now: int) -> float:
        high, time = self.highs.get(symbol, (0.0, now))
        return float(faded(high, max(now - time, 0)))
