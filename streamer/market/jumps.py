"""Moves between two closes that are too large to take on trust: swaps, reused tickers and bad rows."""

from collections.abc import Mapping, Sequence
from typing import Any

from streamer.market.alerts import Alert
from streamer.times import rfc3339
from streamer.vectors import Vector

SWAP = 20.0
"""A move of this factor across a gap is more likely a new coin under the old name than a market."""
NOTABLE = 3.0
_RETURNED = 1.25


class JumpLog:
    """Reports the jumps that were booked, and remembers the last close's, which may yet prove to be a bad price."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._symbols = symbols
        self.last: dict[str, tuple[float, int]] = {}
        """Each notable relative of the last close, and when its period began."""

    def collapsed(self, symbol: str) -> bool:
        return symbol in self.last and self.last[symbol][0] <= 1 / SWAP

    def add(self, relatives: Vector, began: int) -> list[Alert]:
        earlier, self.last = self.last, {}
        alerts = []
        for symbol, relative in zip(self._symbols, relatives.tolist(), strict=True):
            if symbol in earlier and 1 / _RETURNED < earlier[symbol][0] * relative < _RETURNED:
                size, when = earlier[symbol]
                what = f"went to {size:.4g} times its price in the period from {rfc3339(when)}, and straight back"
                alerts.append(Alert("price-jump", f"{symbol}: {what}; if that price was bad, so is the wealth"))
            elif relative >= SWAP:
                what = f"rose {relative:.4g} times in the period from {rfc3339(began)}, and that was booked"
                alerts.append(Alert("price-jump", f"{symbol}: {what}; check the price"))
            if not 1 / NOTABLE < relative < NOTABLE:
                self.last[symbol] = relative, began
        return alerts

    def restore(self, last: Mapping[str, Any]) -> None:
        self.last = {symbol: (size, when) for symbol, (size, when) in last.items()}
