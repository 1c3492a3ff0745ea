"""Volumes that are given beside the prices, and not in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamer.errors import InputError, did_you_mean
from streamer.prices import picking
from streamer.prices.hints import Hints
from streamer.prices.memory import InMemory, in_memory
from streamer.prices.sources import find_sources
from streamer.prices.table import Table, Traded
from streamer.times import rfc3339


class GivenVolumes:
    """Lined up with the prices by time and name, or by position where either is an array."""

    def __init__(self, hints: Hints, prices: Sequence[Table]) -> None:
        given = hints.volumes
        sources = find_sources([Path(given) if isinstance(given, str | os.PathLike) else in_memory(given, "volumes")])
        if len(sources) > 1:
            raise InputError(f"volumes must be one table, and {given} holds {len(sources)}")
        self.source, self._prices = sources[0], prices
        self._table = Table(self.source, replace(hints, price_column=None), of_volumes=True)
        self._by_position = any(
            isinstance(table.source, InMemory) and table.source.library is None for table in (self._table, *prices)
        )
        self._places = self._places_by_position() if self._by_position else self._places_by_name()
        self._rows: dict[int, np.ndarray] = {}

    def traded(self, prices: Table) -> Iterator[Traded]:
        rows, places = self._rows or self._read(), self._places
        for stamp, _, symbols, bids, asks in prices.values():
            row = rows.get(stamp)
            yield stamp, symbols, bids, asks, [0.0 if row is None else row.item(places[symbol]) for symbol in symbols]

    def _places_by_position(self) -> dict[str, int]:
        prices, *others = self._prices
        if others or prices.layout.symbol is not None:
            raise InputError("an array of volumes needs one table of prices with a column an asset; give a frame")
        ours, theirs = ((table.count, len(table.offered)) for table in (self._table, prices))
        if ours != theirs:
            raise InputError(f"{self.source} has the shape {ours}, and the prices have {theirs}")
        return {symbol: place for place, symbol in enumerate(prices.offered)}

    def _places_by_name(self) -> dict[str, int]:
        if self._table.timed != self._prices[0].timed:
            raise InputError(f"{self.source} cannot be lined up with the prices, as only one of them has times")
        if not self._table.timed and self._table.count != self._prices[0].count:
            raise InputError(f"{self.source} has {self._table.count} rows, and the prices {self._prices[0].count}")
        columns, places = self._table.symbols, {}
        for symbol in (symbol for table in self._prices for symbol in table.symbols):
            if len(found := picking.matches(symbol, columns) or self._coin_of(symbol)) != 1:
                problem = "several columns" if found else "no column"
                raise InputError(f"{self.source} has {problem} for {symbol}.{did_you_mean(symbol, columns)}")
            places[symbol] = columns.index(found[0])
        return places

    def _coin_of(self, symbol: str) -> list[str]:
        return [column for column in self._table.symbols if picking.matches(column, [symbol])]

    def _read(self) -> dict[int, np.ndarray]:
        stamps = [stamp for table in self._prices for stamp in table.stamps_as_given()]
        for stamp, _, _, values, _ in self._table.values(in_time_order=False):
            stamp = stamps[len(self._rows)] if self._by_position else stamp
            if stamp in self._rows:
                raise InputError(f"{self.source} has two rows for {rfc3339(stamp)}")
            self._rows[stamp] = np.nan_to_num(np.array(values, dtype=np.float64))
        if not any(stamp in self._rows for stamp in stamps):
            ours, theirs = rfc3339(self._table.first), rfc3339(min(stamps))
            raise InputError(f"{self.source} has no time in common with the prices: it starts at {ours}, not {theirs}")
        return self._rows
