"""Reads any number of price files as one stream of rows in time order."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.prices import description
from streamer.prices.cells import symbol_matching
from streamer.prices.hints import Hints
from streamer.prices.sources.files import find_sources
from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.dates import line_up_dates
from streamer.prices.ticks.given_volumes import GivenVolumes
from streamer.prices.ticks.merging import merged
from streamer.prices.ticks.price_row import PriceRow
from streamer.prices.ticks.repeats import Traded, traded_once_each, with_agreeing_closes
from streamer.prices.ticks.table import Table
from streamer.prices.times.candle_lengths import SHORTEST_MONTH
from streamer.times import DAY, HOUR, MINUTE, SECOND

_ROUND_PERIODS = (SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, DAY)
_TICKS_A_PERIOD = 5
_CLOSES_A_PERIOD = 0.9


class PriceFiles:
    """Reads files, folders and archives. Anything that cannot be read for certain raises InputError."""

    def __init__(self, paths: Sequence[Path | InMemory], hints: Hints | None = None) -> None:
        hints = hints or Hints()
        self.hints = hints
        tables = [Table(source, hints) for source in find_sources(paths)]
        untimed = [table for table in tables if table.timing is None]
        if untimed and len(tables) > 1:
            raise InputError(f"{untimed[0].source} has no times, so it cannot be lined up with another file")
        self.timed = not untimed

        tables, self.symbols, self._left_out = _select(tables, hints.symbols)
        self._tables = tables
        self.notes = [note for table in tables for note in table.notes] + line_up_dates(tables, hints.row_date)
        self.row_count = sum(table.extent.count for table in tables)
        self.only_closes = all(table.has_only_closes for table in tables)

        self.interval = max(table.extent.interval for table in tables)
        """The longest candle in any of the files, or 0."""
        self.one_spacing = len({table.extent.interval for table in tables if table.extent.count > 1}) <= 1
        self.by_calendar = self.interval >= SHORTEST_MONTH
        """Whether the rows are months or longer, which no even period fits."""
        for table in tables:
            table.length_of_a_lone_candle = self.interval
        self.first_time = min(table.first_known for table in tables)

        self._given_volumes = None if hints.volumes is None else GivenVolumes(hints, tables, self.notes)
        self.has_volumes = self._given_volumes is not None or all(table.volumes for table in tables)
        """Whether `traded` has a volume for every symbol."""

    @property
    def period(self) -> int:
        """This is the candles' length, or else a round one that holds a few ticks."""
        if self.interval:
            return self.interval
        shortest = max(
            table.extent.mean_gap * (_CLOSES_A_PERIOD if table.extent.holds_closes else _TICKS_A_PERIOD)
            for table in self._tables
        )
        return next((period for period in _ROUND_PERIODS if period >= shortest), DAY)

    def rows(self) -> Iterator[tuple[int, list[Tick]]]:
        """Yields each row's ticks, with the time they became known: for a candle, the last instant that it covers."""
        return ((row.known, row.ticks()) for row in price_rows(self))

    def whole_periods(self) -> Iterator[tuple[int, list[float | None]]] | None:
        """If each row is all the closes of one period, gives its time and a price or None for each of `symbols`."""
        if not self._has_a_row_a_period():
            return None
        return ((row.known, list(row.bids)) for row in price_rows(self))

    def blocks(self, rows: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]] | None:
        """Gives `whole_periods` as arrays of up to `rows` rows, with NaN for no price."""
        if rows < 1:
            raise InputError("a block must have at least one row")
        periods = self.whole_periods()
        return None if periods is None else _as_arrays(periods, rows)

    def traded(self) -> Iterator[Traded]:
        """Yields for each price, in time order, its candle's end, its symbol, the close and the value traded."""
        if not self.has_volumes:
            source = next(table.source for table in self._tables if not table.volumes)
            raise InputError(
                f"{source} has no volumes; it needs a column called quote_volume, or volume for the coin's, "
                "or one that --volume-column names"
            )
        with_candles = {symbol for table in self._tables if table.extent.holds_closes for symbol in table.symbols}
        return traded_once_each(merged(self._tables, self._rows_with_volumes), with_candles)

    def reading(self, volumes: bool = False) -> dict[str, Any]:
        """Says how the files were read: `used`, `passed_over`, `times`, `first`, `last`, and all that as `text`.

        Pass `volumes` if `traded` is used, so that its columns count as used.
        """
        own_volumes = volumes and self._given_volumes is None
        return description.how_read(self._tables, self.symbols, self._left_out, own_volumes)

    def summary(self) -> list[dict[str, Any]]:
        """Gives for each symbol how many rows have its price, and the first and last, by the file's own stamps."""
        return description.by_symbol(self._tables, self.symbols, price_rows(self))

    def _rows_with_volumes(self, table: Table) -> Iterator[PriceRow]:
        if self._given_volumes:
            return self._given_volumes.added_to(table.rows())
        return table.rows(with_volumes=True)

    def _has_a_row_a_period(self) -> bool:
        if len(self._tables) > 1 or self.by_calendar:
            return False
        return self.only_closes and self._tables[0].extent.has_a_row_a_period


def price_rows(files: PriceFiles) -> Iterator[PriceRow]:
    """Yields the rows of all the files, in the order in which they became known. It is not a public name."""
    return with_agreeing_closes(merged(files._tables, Table.rows))  # noqa: SLF001


def _as_arrays(
    periods: Iterator[tuple[int, list[float | None]]], size: int
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
    while True:
        block = list(islice(periods, size))
        if not block:
            return
        times, closes = zip(*block, strict=True)
        yield np.array(times, dtype=np.int64), np.array(closes, dtype=np.float64)


def _select(tables: list[Table], wanted: Sequence[str] | None) -> tuple[list[Table], list[str], list[str]]:
    """Scans the tables for the `wanted` symbols, or all. Returns the tables in use, their symbols, and the others."""
    if not wanted:
        for table in tables:
            table.scan()
    common_names = _common_names([table.offered if wanted else table.symbols for table in tables])
    offered = list(dict.fromkeys(name for names in common_names for name in names.values()))
    symbols = symbol_matching.pick(wanted, offered) if wanted else offered
    places = {symbol: place for place, symbol in enumerate(symbols)}

    in_use = []
    for table, names in zip(tables, common_names, strict=True):
        own_places = {own: places[common] for own, common in names.items() if common in places}
        if not own_places:
            continue
        if wanted:
            table.scan(sorted(own_places, key=lambda own: own_places[own]))
        table.rename(names)
        in_use.append(table)
    return in_use, symbols, [symbol for symbol in offered if symbol not in places]


def _common_names(symbols_by_table: list[list[str]]) -> list[dict[str, str]]:
    """BTC-USD in one file and BTCUSD in the next are one symbol, under its first spelling."""
    first_spellings: dict[str, str] = {}
    names_by_table = []
    for symbols in symbols_by_table:
        names = {symbol: first_spellings.get(_without_marks(symbol), symbol) for symbol in symbols}
        first_spellings |= {_without_marks(name): name for name in names.values()}
        names_by_table.append(names)
    return names_by_table


def _without_marks(symbol: str) -> str:
    return re.sub("[-_/]", "", symbol)
