"""The jumps between a file's rows, which a longer period must not hide or make."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.market.jump_log import JumpLog, is_jump
from streamer.settings import Settings
from streamer.times import DAY
from streamer.vectors import Vector

_FRIDAY = 1  # days after 1 January 1970


class RowTrails:
    def __init__(self, symbols: Sequence[str], spacing: int, settings: Settings) -> None:
        self._symbols, self._spacing, self._limit = symbols, spacing, settings.least_jump
        self._prices, self._times, self._trails = [0.0] * len(symbols), [0] * len(symbols), [JumpLog()] * len(symbols)
        self._row = self._row_before = 0
        self._news: dict[str, JumpLog] = {}

    def follow(self, end: int, place: int, price: float) -> None:
        """Takes a price from the row that ends at `end`."""
        if end != self._row:
            self._row, self._row_before = end, self._row
        before, trail = self._prices[place], self._trails[place]
        if before and end > self._times[place] and (trail.lasted < 1 or is_jump(before, price, self._limit)):
            gap = self._is_gap(self._times[place], end)
            trail = trail.extended(end - self._spacing, (before, price), gap, 1.0, self._limit)
            self._trails[place] = self._news[self._symbols[place]] = trail
        self._prices[place], self._times[place] = price, end

    def follow_rows(self, ends: NDArray[np.int64], closes: Vector) -> Iterator[int]:
        """As `follow` for each price. It stops at each row that has `news`, and passes quickly over a calm column."""
        restless = []
        for place, column in enumerate(closes.T):
            prices = np.append(self._prices[place] or math.nan, column[priced := column >= 0])
            if self._trails[place].lasted < 1 or _has_a_jump(prices, self._limit):
                restless.append(place)
            elif priced.any():
                self._prices[place], self._times[place] = float(prices[-1]), int(ends[priced][-1])
        rows = enumerate(zip(ends.tolist(), closes[:, restless].tolist(), strict=True))
        for row, (end, prices) in rows if restless else ():
            self._row, self._row_before = end, self._row
            for place, price in zip(restless, prices, strict=True):
                if price >= 0:
                    self.follow(end, place, price)
            if self._news:
                yield row
        self._row = int(ends[-1])

    def news(self) -> dict[str, JumpLog]:
        """The trails that have changed since the last call."""
        news, self._news = self._news, {}
        return news

    def _is_gap(self, since: int, end: int) -> bool:
        """A weekend on which nothing traded is none."""
        from_friday = (since - self._spacing // 2) // DAY % 7 == _FRIDAY
        weekend = self._spacing == DAY and from_friday and round((end - since) / DAY) == 3 and since == self._row_before
        return end - since > 1.5 * self._spacing and not weekend


def _has_a_jump(prices: Vector, limit: float) -> bool:
    before, after = prices[:-1], prices[1:]
    return limit < math.inf and bool(((after >= before * limit) | (before >= after * limit)).any())
