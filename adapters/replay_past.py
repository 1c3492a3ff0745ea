"""The part of a price file that a replay has passed, as the volumes and candles that `[universe]` asks for."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence

from streamer import Candle
from streamer.prices import PriceFiles

_LENGTHS_MS = {"1s": 1000, "1m": 60_000, "1h": 3_600_000, "1d": 86_400_000}
_MILLISECOND = 1_000_000


class Past:
    def __init__(self, files: PriceFiles) -> None:
        self._coming = files.traded()
        self._next = next(self._coming, None)
        self._rows: defaultdict[str, deque[tuple[int, float, float]]] = defaultdict(deque)
        self._reach_ms = self.now_ms = 0

    def move_to(self, now_ms: int, window_ms: int) -> dict[str, float]:
        """Returns the value that each of the file's symbols traded in the window before."""
        self.now_ms, self._reach_ms = now_ms, max(self._reach_ms, window_ms)
        while self._next and self._next[0] <= now_ms * _MILLISECOND:
            end, symbol, close, value = self._next
            self._rows[symbol].append((-(-end // _MILLISECOND), close, value))
            self._next = next(self._coming, None)
        totals = {s: sum(value for end, _, value in rows if end > now_ms - window_ms) for s, rows in self._rows.items()}
        return {symbol: total for symbol, total in totals.items() if total}

    def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        length, found = _LENGTHS_MS.get(period), dict[int, tuple[float, float]]()
        self._forget(since_ms)
        for end, close, value in self._rows[symbol] if length else ():
            if (
                length
                and close > 0
                and since_ms <= (opened := end - 1 - (end - 1) % length) < since_ms + limit * length
            ):
                found[opened] = close, value + found.get(opened, (0.0, 0.0))[1]
        return [Candle(opened, close, close, close, close, value / close) for opened, (close, value) in found.items()]

    def _forget(self, since_ms: int) -> None:
        """All but twice as much as was ever asked for."""
        self._reach_ms = max(self._reach_ms, self.now_ms - since_ms)
        for rows in self._rows.values():
            while rows and rows[0][0] < self.now_ms - 2 * self._reach_ms:
                rows.popleft()


def markets(names: Sequence[str], quote: str) -> dict[str, str]:
    """The symbol of each of a file's names that is in `quote`. Where none has a quote currency, all are."""
    in_quote = {name: re.fullmatch(rf"(.+?)[-_/]?{re.escape(quote)}", name.upper()) for name in names}
    if sum(map(bool, in_quote.values())) > len(names) / 2 or any(re.search("[-_/]", name) for name in names):
        return {name: f"{found[1]}/{quote}" for name, found in in_quote.items() if found}
    return {name: f"{name.upper()}/{quote}" for name in names if name.upper() != quote}
