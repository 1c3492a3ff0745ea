"""The jumps between a file's rows, which a longer period must not hide or make."""

from collections.abc import Sequence

from streamer.market.trail import Trail, is_jump
from streamer.settings import Settings
from streamer.times import DAY

_FRIDAY = 1  # days after 1 January 1970


class RowTrails:
    def __init__(self, symbols: Sequence[str], spacing: int, settings: Settings) -> None:
        self._symbols, self._spacing, self._limit = symbols, spacing, settings.least_jump
        self._prices, self._times, self._trails = [0.0] * len(symbols), [0] * len(symbols), [Trail()] * len(symbols)
        self._row = self._row_before = 0
        self._news: dict[str, Trail] = {}

    def follow(self, end: int, place: int, price: float) -> None:
        """Takes a price from the row that ends at `end`."""
        if end != self._row:
            self._row, self._row_before = end, self._row
        before, trail = self._prices[place], self._trails[place]
        if before and end > self._times[place] and (trail.lasted < 1 or is_jump(before, price, self._limit)):
            gap = self._is_gap(self._times[place], end)
            trail = trail.follow(end - self._spacing, (before, price), gap, 1.0, self._limit)
            self._trails[place] = self._news[self._symbols[place]] = trail
        self._prices[place], self._times[place] = price, end

    def news(self) -> dict[str, Trail]:
        """The trails that have changed since the last call."""
        news, self._news = self._news, {}
        return news

    def _is_gap(self, since: int, end: int) -> bool:
        """A weekend on which nothing traded is none."""
        from_friday = (since - self._spacing // 2) // DAY % 7 == _FRIDAY
        weekend = self._spacing == DAY and from_friday and round((end - since) / DAY) == 3 and since == self._row_before
        return end - since > 1.5 * self._spacing and not weekend
