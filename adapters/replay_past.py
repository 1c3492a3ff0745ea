"""The part of a price file that a replay has passed, as the volumes and candles that `[universe]` asks for."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from streamer import Candle
from streamer.prices import PriceFiles

_LENGTHS_MS = {"1s": 1000, "1m": 60_000, "1h": 3_600_000, "1d": 86_400_000}
MILLISECOND = 1_000_000


class _Row(NamedTuple):
    end_ms: int
    close: float
    value: float
    """The value traded, in the quote currency."""


class Past:
    def __init__(self, files: PriceFiles) -> None:
        self._coming = files.traded()
        self._next = next(self._coming, None)
        self._rows: defaultdict[str, deque[_Row]] = defaultdict(deque)
        self._now_ms = 0
        self._reach_ms = 0  # the furthest back that anything was ever asked for

    def move_to(self, now_ms: int, window_ms: int) -> dict[str, float]:
        """Reads on to `now_ms`, and returns the value that each of the file's symbols traded in the window before."""
        self._now_ms = now_ms
        self._reach_ms = max(self._reach_ms, window_ms)
        while self._next:
            end, symbol, close, value = self._next
            end_ms = (end + MILLISECOND - 1) // MILLISECOND
            if end_ms > now_ms:
                break
            self._rows[symbol].append(_Row(end_ms, close, value))
            self._next = next(self._coming, None)
        totals = {}
        for symbol, rows in self._rows.items():
            total = sum(row.value for row in rows if row.end_ms > now_ms - window_ms)
            if total:
                totals[symbol] = total
        return totals

    def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        self._reach_ms = max(self._reach_ms, self._now_ms - since_ms)
        self._forget_before(self._now_ms - 2 * self._reach_ms)
        if period not in _LENGTHS_MS:
            return []
        length = _LENGTHS_MS[period]
        closes: dict[int, float] = {}
        values: defaultdict[int, float] = defaultdict(float)
        for row in self._rows[symbol]:
            opened = (row.end_ms - 1) // length * length
            if row.close > 0 and since_ms <= opened < since_ms + limit * length:
                closes[opened] = row.close
                values[opened] += row.value
        return [Candle(opened, close, close, close, close, values[opened] / close) for opened, close in closes.items()]

    def _forget_before(self, time_ms: int) -> None:
        for rows in self._rows.values():
            while rows and rows[0].end_ms < time_ms:
                rows.popleft()


def markets(names: Sequence[str], quote: str) -> dict[str, str]:
    """Returns the symbol of each of a file's names that is in `quote`. If they name no quote currency, all are."""
    in_quote = {}
    for name in names:
        pair = re.fullmatch(rf"(.+?)[-_/]?{re.escape(quote)}", name.upper())
        if pair:
            in_quote[name] = f"{pair[1]}/{quote}"
    names_are_pairs = len(in_quote) > len(names) / 2 or any(re.search("[-_/]", name) for name in names)
    if names_are_pairs:
        return in_quote
    return {name: f"{name.upper()}/{quote}" for name in names if name.upper() != quote}
