"""Volumes that are given beside the prices, and not in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError, did_you_mean
from streamer.prices.cells import symbol_matching
from streamer.prices.hints import Hints
from streamer.prices.sources.files import find_sources
from streamer.prices.sources.frames import in_memory
from streamer.prices.ticks.table import Table, Traded
from streamer.times import rfc3339


class GivenVolumes:
    """Lined up with the prices by time and name, or by position where either is an array."""

    def __init__(self, hints: Hints, prices: Sequence[Table], notes: list[str]) -> None:
        self._table, self._prices, self._notes = _opened(hints, bool(prices[0].timing)), prices, notes
        self.source = self._table.source
        self._by_position = any(table.sample.of_an_array for table in (self._table, *prices))
        columns = self._columns_by_position() if self._by_position else self._columns_by_name()
        self._table.records.by_date = prices[0].records.by_date
        self._table.take(list(dict.fromkeys(columns.values())))
        self._places = {symbol: self._table.symbols.index(column) for symbol, column in columns.items()}
        ours, theirs = self._table.extent.count, prices[0].extent.count
        if (self._by_position or not self._table.timing) and ours != theirs:
            raise InputError(f"{self.source} has {ours:,} rows, and the prices have {theirs:,}")

    def traded(self, prices: Table) -> Iterator[Traded]:
        rows, places = self._rows, self._places
        for stamp, _, symbols, bids, asks in prices.values():
            row = rows.get(stamp)
            yield stamp, symbols, bids, asks, [0.0 if row is None else row.item(places[symbol]) for symbol in symbols]

    def _columns_by_position(self) -> dict[str, str]:
        prices, *others = self._prices
        if others or prices.layout.symbol is not None:
            raise InputError("an array of volumes needs one table of prices with a column an asset; give a frame")
        ours, theirs = self._table.offered, prices.offered
        if len(ours) != len(theirs):
            raise InputError(f"{self.source} has {len(ours):,} columns, and the prices have {len(theirs):,}")
        return {symbol: ours[theirs.index(symbol)] for symbol in prices.symbols}

    def _columns_by_name(self) -> dict[str, str]:
        if bool(self._table.timing) != bool(self._prices[0].timing):
            raise InputError(f"{self.source} cannot be lined up with the prices, as only one of them has times")
        offered, columns = self._table.offered, {}
        for symbol in dict.fromkeys(symbol for table in self._prices for symbol in table.symbols):
            found = symbol_matching.matches(symbol, offered) or [
                name for name in offered if symbol_matching.matches(name, [symbol])
            ]
            if len(found) != 1:
                problem = "several columns" if found else "no column"
                raise InputError(f"{self.source} has {problem} for {symbol}.{did_you_mean(symbol, offered)}")
            columns[symbol] = found[0]
        return columns

    @cached_property
    def _rows(self) -> dict[int, NDArray[np.float64]]:
        """By the stamp of the prices that they belong to."""
        stamps = [stamp for table in self._prices for stamp, _, _ in table.records]
        rows: dict[int, NDArray[np.float64]] = {}
        for place, (own, _, _, values, _) in enumerate(self._table.values(in_time_order=False)):
            stamp, row = stamps[place] if self._by_position else own, np.nan_to_num(np.array(values, dtype=np.float64))
            if stamp in rows and ((rows[stamp] != row) & (rows[stamp] > 0) & (row > 0)).any():
                raise InputError(f"{self.source} has two different rows for {rfc3339(stamp)}")
            rows[stamp] = np.maximum(rows.get(stamp, row), row)
        if (lacking := set(stamps) - rows.keys()) == set(stamps):
            ours, theirs = rfc3339(min(rows)), rfc3339(min(stamps))
            raise InputError(f"{self.source} has no time in common with the prices: it starts at {ours}, not {theirs}")
        if lacking:
            self._notes.append(
                f"{self.source} has no row for {len(lacking):,} of the prices' times, the first being "
                f"{rfc3339(min(lacking))}; their volumes count as 0"
            )
        return rows


def _opened(hints: Hints, timed: bool) -> Table:
    given = hints.volumes
    sources = find_sources([Path(given) if isinstance(given, str | os.PathLike) else in_memory(given, "volumes")])
    if len(sources) > 1:
        raise InputError(f"volumes must be one table, and {given} holds {len(sources)}")
    untimed = replace(hints, time_column="none", time_format=None, time_zone=None)
    if isinstance(given, np.ndarray | list | tuple):
        return Table(sources[0], untimed, of_volumes=True)
    try:
        return Table(sources[0], hints, of_volumes=True)
    except InputError:  # what was said of the prices' times need not fit these
        own = replace(hints, time_column=None, time_format=None) if timed else untimed
        return Table(sources[0], own, of_volumes=True)
