"""Finds the jumps between a file's rows, which a longer period must not hide or make."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamer.market.jump_log import JumpLog
from streamer.settings import Settings
from streamer.times import DAY
from streamer.vectors import Mask, Vector

Integers = NDArray[np.int64]

_FRIDAY = 1  # days after 1 January 1970


class RowJumps:
    """Keeps the jump log of each symbol's closes. A symbol is known by its column."""

    def __init__(self, symbol_count: int, spacing: int, settings: Settings) -> None:
        self._spacing = spacing
        self._least_jump = settings.least_jump
        self._logs = [JumpLog()] * symbol_count
        self._last_closes = np.zeros(symbol_count)
        self._last_ends = np.zeros(symbol_count, dtype=np.int64)
        self._last_row_ends = np.array([np.iinfo(np.int64).min])

    def add(self, ends: Integers, columns: Integers, closes: Vector) -> Iterator[tuple[int, JumpLog]]:
        """Takes closes in time order, each with its candle's end. Yields the index of each that changes a log."""
        row_ends = np.append(self._last_row_ends, ends)
        row_ends = row_ends[np.append(True, row_ends[1:] != row_ends[:-1])]
        self._last_row_ends = row_ends[-2:]
        for column, indices in _indices_by_column(columns):
            own_ends = np.append(self._last_ends[column], ends[indices])
            own_closes = np.append(self._last_closes[column], closes[indices])
            self._last_ends[column] = own_ends[-1]
            self._last_closes[column] = own_closes[-1]
            is_jump = self._jumps_in(own_closes)
            if self._logs[column].lasted >= 1 and not is_jump.any():
                continue
            for step, jumped in enumerate(is_jump.tolist()):
                log = self._logs[column]
                if not jumped and log.lasted >= 1:
                    continue
                since, end = own_ends[step : step + 2].tolist()
                before, after = own_closes[step : step + 2].tolist()
                if before and end > since:
                    across_gap = self._is_gap(since, end, row_ends)
                    log = log.extended(end - self._spacing, (before, after), across_gap, 1.0, self._least_jump)
                    self._logs[column] = log
                    yield int(indices[step]), log

    def _jumps_in(self, closes: Vector) -> Mask:
        """Tells for each step between closes whether it is a jump."""
        before = closes[:-1]
        after = closes[1:]
        with np.errstate(invalid="ignore"):  # a frictionless game has an infinite limit, and closes of 0
            return (before > 0) & ((after >= before * self._least_jump) | (before >= after * self._least_jump))

    def _is_gap(self, since: int, end: int, row_ends: Integers) -> bool:
        """A weekend on which nothing traded is no gap."""
        if end - since <= 1.5 * self._spacing:
            return False
        from_friday = (since - self._spacing // 2) // DAY % 7 == _FRIDAY
        over_a_weekend = self._spacing == DAY and from_friday and round((end - since) / DAY) == 3
        nothing_traded = row_ends[np.searchsorted(row_ends, end) - 1] == since
        return not (over_a_weekend and nothing_traded)


def _indices_by_column(columns: Integers) -> Iterator[tuple[int, Integers]]:
    counts = np.bincount(columns).tolist()
    order = np.argsort(columns.astype(np.min_scalar_type(len(counts))), kind="stable")  # small types sort quickest
    start = 0
    for column, count in enumerate(counts):
        if count:
            yield column, order[start : start + count]
        start += count
