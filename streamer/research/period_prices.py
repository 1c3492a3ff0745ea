"""Finds each symbol's price at the close of a period, from the rows that fell in it.

Ticks go through the daemon's checks. A candle's close needs no confirming, so closes are taken many at a time.
Both classes are given each row with `add`, and the end of each period with `close`.
"""

import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np
from msgspec.structs import replace

from streamer.market.jump_log import JumpLog
from streamer.market.quotes import QuoteBoard, price_range
from streamer.market.trust import Reading, Sign
from streamer.prices.ticks.price_row import PriceRow
from streamer.research.jumps import Integers, RowJumps
from streamer.settings import Settings
from streamer.times import format_duration
from streamer.vectors import Vector

Closed = tuple[Vector, list[dict[str, Reading]]]
"""For each period, these are the mids with NaN for no price, and the readings that are more than a close."""

_MOST_WAITING_CLOSES = 50_000


class FromTicks:
    def __init__(self, settings: Settings) -> None:
        # A file has no link that could be dead, so a period's last trade is its close, however early it came.
        stale_after = settings.checks.stale_after or format_duration(max(settings.period_ns, settings.stale_after_ns))
        self._board = QuoteBoard(replace(settings, checks=replace(settings.checks, stale_after=stale_after)))
        self.dropped = self._board.dropped
        self._settings = settings
        self._readings: list[dict[str, Reading]] = []

    def add(self, row: PriceRow) -> None:
        for tick in row.ticks():
            self._board.accept(row.known, tick)

    def close(self, end: int) -> None:
        self._readings.append(self._board.read(end, self._settings.symbols, end - self._settings.period_ns))

    def take_closed(self) -> Closed:
        """Returns the periods that have closed since the last call."""
        periods = self._readings
        self._readings = []
        mids = [
            [reading.last if reading.sign is Sign.GOOD else math.nan for reading in readings.values()]
            for readings in periods
        ]
        return np.array(mids), periods


class FromCloses:
    def __init__(self, settings: Settings, row_spacing: int) -> None:
        self.dropped: Counter[str] = Counter()
        self._symbols = settings.symbols
        self._lowest, self._highest = price_range(settings)
        self._jumps = RowJumps(len(self._symbols), row_spacing, settings)
        self._places = {symbol: place for place, symbol in enumerate(self._symbols)}
        self._columns_of = cache(self._find_columns)

        self._open_period = 0
        """Periods are counted from the last `take_closed`."""
        self._mids = np.empty((0, len(self._symbols)))
        self._changed_logs: defaultdict[int, dict[int, JumpLog]] = defaultdict(dict)
        """They are kept by period and column."""
        self._waiting_symbols: list[tuple[str, ...]] = []
        self._waiting_ends: list[int] = []
        self._waiting_periods: list[int] = []
        self._waiting_closes: list[float | None] = []

    def add(self, row: PriceRow) -> None:
        self._waiting_symbols.append(row.symbols)
        self._waiting_ends.append(row.known + 1)
        self._waiting_periods.append(self._open_period)
        self._waiting_closes += row.bids
        if len(self._waiting_closes) >= _MOST_WAITING_CLOSES:
            self._enter_waiting_rows()

    def close(self, end: int) -> None:
        self._open_period += 1

    def take_closed(self) -> Closed:
        """Returns the periods since the last call. It must come straight after a `close`."""
        self._enter_waiting_rows()
        mids = self._mids
        readings: list[dict[str, Reading]] = [{} for _ in range(self._open_period)]
        for period, logs in self._changed_logs.items():
            for column, log in logs.items():
                close = mids.item(period, column)
                readings[period][self._symbols[column]] = Reading(Sign.GOOD, close, close, close, log)
        self._open_period = 0
        self._mids = np.empty((0, len(self._symbols)))
        self._changed_logs.clear()
        return mids, readings

    def _enter_waiting_rows(self) -> None:
        """Spreads the rows into arrays with an item for each close, and enters the valid ones."""
        if not self._waiting_closes:
            return
        widths = list(map(len, self._waiting_symbols))
        closes = np.array(self._waiting_closes, dtype=np.float64)
        columns = np.concatenate(list(map(self._columns_of, self._waiting_symbols)))
        periods = np.repeat(self._waiting_periods, widths)
        ends = np.repeat(self._waiting_ends, widths)
        new_periods = np.full((self._waiting_periods[-1] + 1 - len(self._mids), len(self._symbols)), np.nan)
        self._mids = np.concatenate([self._mids, new_periods])
        self._waiting_symbols = []
        self._waiting_ends = []
        self._waiting_periods = []
        self._waiting_closes = []

        valid = (closes >= self._lowest) & (closes <= self._highest)
        invalid_count = np.count_nonzero(~valid & ~np.isnan(closes))
        if invalid_count:
            self.dropped["invalid"] += int(invalid_count)
        self._enter(periods[valid], ends[valid], columns[valid], closes[valid])

    def _enter(self, periods: Integers, ends: Integers, columns: Integers, closes: Vector) -> None:
        self._mids[periods, columns] = closes  # of several for one cell, numpy keeps the last
        for index, log in self._jumps.add(ends, columns, closes):
            self._changed_logs[periods.item(index)][columns.item(index)] = log

    def _find_columns(self, symbols: tuple[str, ...]) -> Integers:
        return np.array([self._places[symbol] for symbol in symbols], dtype=np.int64)
