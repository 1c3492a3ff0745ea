"""Reads volumes that are given beside the prices, and not in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from streamer.errors import InputError, did_you_mean
from streamer.prices.cells import symbol_matching
from streamer.prices.hints import Hints
from streamer.prices.sources.files import find_sources
from streamer.prices.sources.frames import in_memory
from streamer.prices.ticks.price_row import PriceRow
from streamer.prices.ticks.table import Table
from streamer.times import rfc3339
from streamer.vectors import Vector


class GivenVolumes:
    """They are lined up with the prices by time and name, or by position where either is an array."""

    def __init__(self, hints: Hints, prices: Sequence[Table], notes: list[str]) -> None:
        self._table = _opened(hints, prices_have_times=bool(prices[0].timing))
        self._source = self._table.source
        self._prices = prices
        self._notes = notes
        self._are_in_the_coin = hints.volume_in == "coin"
        self._by_position = any(table.sample.of_an_array for table in (self._table, *prices))
        columns = self._columns_by_position() if self._by_position else self._columns_by_name()
        self._table.timed_rows.same_date_stamps = prices[0].timed_rows.same_date_stamps
        self._table.timed_rows.moves_to_midnight = prices[0].timed_rows.moves_to_midnight
        self._table.scan(list(dict.fromkeys(columns.values())))
        self._places = {symbol: self._table.symbols.index(column) for symbol, column in columns.items()}

        volume_rows = self._table.extent.count
        price_rows = prices[0].extent.count
        if (self._by_position or not self._table.timing) and volume_rows != price_rows:
            raise InputError(f"{self._source} has {volume_rows:,} rows, and the prices have {price_rows:,}")

    def added_to(self, rows: Iterator[PriceRow]) -> Iterator[PriceRow]:
        for row in rows:
            values = self._by_stamp.get(row.stamp)
            if values is None:
                row.values_traded = [None] * len(row.symbols)
            else:
                row.values_traded = [values.item(self._places[symbol]) for symbol in row.symbols]
            if self._are_in_the_coin:
                row.values_traded = [(value or 0.0) * row.mid(place) for place, value in enumerate(row.values_traded)]
            yield row

    def _columns_by_position(self) -> dict[str, str]:
        prices, *others = self._prices
        if others or prices.layout.symbol_column is not None:
            raise InputError("an array of volumes needs one table of prices with a column an asset; give a frame")
        columns = self._table.offered
        if len(columns) != len(prices.offered):
            raise InputError(
                f"{self._source} has {len(columns):,} columns, and the prices have {len(prices.offered):,}"
            )
        return {symbol: columns[prices.offered.index(symbol)] for symbol in prices.symbols}

    def _columns_by_name(self) -> dict[str, str]:
        if bool(self._table.timing) != bool(self._prices[0].timing):
            raise InputError(f"{self._source} cannot be lined up with the prices, as only one of them has times")
        symbols = dict.fromkeys(symbol for table in self._prices for symbol in table.symbols)
        return {symbol: self._column_of(symbol) for symbol in symbols}

    def _column_of(self, symbol: str) -> str:
        columns = self._table.offered
        found = symbol_matching.matches(symbol, columns)
        if not found:
            found = [column for column in columns if symbol_matching.matches(column, [symbol])]
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            raise InputError(f"{self._source} has {problem} for {symbol}.{did_you_mean(symbol, columns)}")
        return found[0]

    @cached_property
    def _by_stamp(self) -> dict[int, Vector]:
        """Each row of volumes is kept under the stamp of the prices that it belongs to."""
        price_stamps = [stamp for table in self._prices for stamp, _, _ in table.timed_rows]
        by_stamp: dict[int, Vector] = {}
        for position, row in enumerate(self._table.rows(in_time_order=False)):
            stamp = price_stamps[position] if self._by_position else row.stamp
            values = np.nan_to_num(np.array(row.bids, dtype=np.float64))
            earlier = by_stamp.get(stamp, values)
            if ((earlier != values) & (earlier > 0) & (values > 0)).any():
                raise InputError(f"{self._source} has two different rows for {rfc3339(stamp)}")
            by_stamp[stamp] = np.maximum(earlier, values)
        self._check_times(set(by_stamp), set(price_stamps))
        return by_stamp

    def _check_times(self, volume_stamps: set[int], price_stamps: set[int]) -> None:
        lacking = price_stamps - volume_stamps
        if lacking == price_stamps:
            raise InputError(
                f"{self._source} has no time in common with the prices: it starts at {rfc3339(min(volume_stamps))}, "
                f"not {rfc3339(min(price_stamps))}"
            )
        if lacking:
            self._notes.append(
                f"{self._source} has no row for {len(lacking):,} of the prices' times, the first being "
                f"{rfc3339(min(lacking))}; their volumes count as 0"
            )


def _opened(hints: Hints, prices_have_times: bool) -> Table:
    given = hints.volumes
    hints = replace(hints, symbol_column="none", volume_in=None)
    sources = find_sources([Path(given) if isinstance(given, str | os.PathLike) else in_memory(given, "volumes")])
    if len(sources) > 1:
        raise InputError(f"volumes must be one table, and {given} holds {len(sources)}")
    without_times = replace(hints, time_column="none", time_format=None, time_zone=None)
    if isinstance(given, np.ndarray | list | tuple):
        return Table(sources[0], without_times, of_volumes=True)
    try:
        return Table(sources[0], hints, of_volumes=True)
    except InputError:  # what was said of the prices' times need not fit these
        own_hints = replace(hints, time_column=None, time_format=None) if prices_have_times else without_times
        return Table(sources[0], own_hints, of_volumes=True)
