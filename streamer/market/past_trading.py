"""What each coin traded before a review, and the measures that the rule for the top coins takes of it.

Each measure is of time and not of rows. A price file's candles can be longer than the rows here, and can start on
different days for different coins.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamer.settings import Universe
from streamer.times import DAY, HOUR
from streamer.vectors import Mask, Vector

_PEG_CLOSES = 7
_PEG_RANGE = 0.003


def rows_needed(universe: Universe, rows_a_candle: int = 1) -> int:
    """Returns how many rows of `universe.candle_ns` a review looks back over."""
    reach = max(universe.window_ns, universe.min_age_ns)
    if universe.candle_ns >= HOUR:  # a week of shorter candles would take too many requests
        between_closes = max(DAY, rows_a_candle * universe.candle_ns)
        reach = max(reach, _PEG_CLOSES * between_closes)
    return math.ceil(reach / universe.candle_ns)


@dataclass(frozen=True)
class Past:
    """Finished candles, with a column for each symbol and a row for each `row_ns` of time, oldest first.

    A candle stands in the row in which it ended.
    """

    symbols: Sequence[str]
    closes: Vector
    values: Vector
    """The value traded, in the quote currency. It is 0 where no candle ended."""
    row_ns: int
    rows_a_candle: int | NDArray[np.int64] = 1
    """How many rows one candle lasts, for all coins or for each. It is at most those of the window."""

    def value_traded(self, window_ns: int) -> Vector:
        """Returns what each coin traded in the window, at the rate of its finished candles."""
        rows = window_ns // self.row_ns
        rows_inside = np.arange(1, rows + 1)[:, np.newaxis]
        share_inside = np.minimum(rows_inside / self.rows_a_candle, 1.0)
        totals = (self.values[-rows:] * share_inside).sum(axis=0)
        # A coin's open candle is not known yet, so its finished ones cover that much less of the window.
        open_rows = (len(self.values) - 1 - self._last_traded_row) % self.rows_a_candle
        values: Vector = totals * (rows / (rows - open_rows))
        return values

    def is_idle(self) -> Mask:
        """Tells which coins had no trade in their last two candles. A time when no coin traded does not count."""
        busy_rows = np.flatnonzero(self._traded.any(axis=1))
        if not busy_rows.size:
            return np.ones(len(self.symbols), dtype=bool)
        two_candles_back = busy_rows[-1] - 2 * self.rows_a_candle + 1
        since = np.minimum(two_candles_back, busy_rows[-2:][0])
        idle: Mask = (self._last_traded_row < since) | ~self._traded.any(axis=0)
        return idle

    def is_younger_than(self, age_ns: int) -> Mask:
        """Tells which coins began to trade within `age_ns`. One that is there where the candles begin is old."""
        first_busy_row = int(self._traded.any(axis=1).argmax())
        born_by = max(len(self._traded) - math.ceil(age_ns / self.row_ns), first_busy_row)
        first_candle_opened = self._traded.argmax(axis=0) - self.rows_a_candle + 1
        young: Mask = first_candle_opened > born_by
        return young

    def is_steady(self) -> Mask:
        """Tells which coins had seven closes in a row, of different days, that were all within 0.3%."""
        closes = self._daily_closes()
        if len(closes) < _PEG_CLOSES:
            return np.zeros(len(self.symbols), dtype=bool)
        days_without_a_close_last = np.argsort(np.isnan(closes), axis=0, kind="stable")
        closes = np.take_along_axis(closes, days_without_a_close_last, axis=0)
        runs = sliding_window_view(closes, _PEG_CLOSES, axis=0)
        steady: Mask = (runs.max(axis=2) < (1 + _PEG_RANGE) * runs.min(axis=2)).any(axis=0)
        return steady

    @cached_property
    def _traded(self) -> Mask:
        return self.values > 0

    @cached_property
    def _last_traded_row(self) -> NDArray[np.int64]:
        rows_from_the_end: NDArray[np.int64] = self._traded[::-1].argmax(axis=0)
        return len(self._traded) - 1 - rows_from_the_end

    def _daily_closes(self) -> Vector:
        """Returns the last close of each whole day, counted back from the newest row, or NaN for none."""
        rows_a_day = DAY // self.row_ns
        days = len(self.closes) // rows_a_day
        newest_first = np.where(self._traded, self.closes, np.nan)[::-1]
        by_day = newest_first[: days * rows_a_day].reshape(days, rows_a_day, len(self.symbols))
        last_with_a_close = np.isnan(by_day).argmin(axis=1, keepdims=True)
        return np.take_along_axis(by_day, last_with_a_close, axis=1)[:, 0]
