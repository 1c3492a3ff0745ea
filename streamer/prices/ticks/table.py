"""One price file. A first pass settles everything that could be misread; a second turns it into ticks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns import header, layout
from streamer.prices.columns.stated_facts import stated
from streamer.prices.columns.volume_columns import find_volumes
from streamer.prices.hints import Hints
from streamer.prices.rows.reader import MOST_COLUMNS, Row, Rows
from streamer.prices.sources.file_names import symbol_from_path
from streamer.prices.sources.files import Source
from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.number_readers import HeldFigures, Parse, TextFigures, Values, decimal_style
from streamer.prices.times.extent import Extent, measure
from streamer.prices.times.timed_rows import Record, Records
from streamer.prices.times.timing import date_order, find_timing
from streamer.runtime.text import LEGACY_ENCODING

Traded = tuple[int, list[str], Values, Values, Sequence[float | None]]
"""A row's stamp, symbols, bids, asks and values traded."""

_SAMPLE_ROWS = 120


class Table:
    """It knows its layout when it is made, and can be read once it has been told which symbols to `take`."""

    extent: Extent

    def __init__(self, source: Source | InMemory, hints: Hints, of_volumes: bool = False) -> None:
        self.source, self._of_volumes = source, of_volumes
        self._rows = rows = Rows(source, hints)
        first_rows = [cells for _, cells in islice(rows, _SAMPLE_ROWS)]
        try:
            self.sample = sample = (
                header.of_a_frame(source, first_rows) if isinstance(source, InMemory) else header.split(first_rows)
            )
            says = stated(sample, rows.stated_facts)
            self.timing = find_timing(sample, hints, says.zone)
        except InputError as error:
            raise InputError(f"{source} {error}") from None
        self._settle_date_order()
        self._style = "point" if rows.is_a_workbook else hints.decimal or self._decimal_style()
        try:
            self.layout = layout.understand(sample, self._style or "point", self.timing, hints, of_volumes)
        except InputError as error:
            raise InputError(f"{source} {error}") from None
        own_symbol = says.symbol or symbol_from_path(source.name)
        self._names = [price.symbol or own_symbol for price in self.layout.prices]
        self.records = Records(rows, sample, self.timing, self.layout)
        self._blank_numbers()

    @cached_property
    def offered(self) -> list[str]:
        """All of its symbols, taken or not."""
        return self._names if self.layout.symbol is None else list(self._symbols_in(iter(self.records)))

    def take(self, chosen: Sequence[str] | None = None) -> None:
        """Reads the table through, for the `chosen` among `offered` or else for all."""
        at = self.layout.symbol
        first = self._names[0] if at is None else self.sample.data[0][at]
        volumes = find_volumes(self.sample, self.layout, first)
        if chosen is not None and at is None:
            places = [place for name in chosen for place, each in enumerate(self.offered) if each == name]
            self._names, volumes = [self._names[p] for p in places], [volumes[p] for p in places]
            self.layout = replace(self.layout, prices=[self.layout.prices[place] for place in places])
        elif chosen is not None:
            self.records.only = set(chosen)
        try:
            layout.check(self.layout, self.sample, self._style or "point", self._of_volumes)
        except InputError as error:
            raise InputError(f"{self.source} {error}") from None
        self.volumes = [volume for volume in volumes if volume] if all(volumes) else []
        bids, asks = [price.bid for price in self.layout.prices], [price.ask for price in self.layout.prices]
        self._bids = self._figures(bids, self._of_volumes)
        self._asks = self._figures(asks) if asks != bids else None
        self._measure()

    def place_on_dates(self) -> None:
        self.records.by_date = True
        self._measure()

    @property
    def notes(self) -> list[str]:
        """What was chosen or passed over, where that could change a result."""
        notes = [f"{self.source}: {self.layout.note}"] if self.layout.note else []
        for at, row in product(self.timing.dates[:1] if self.timing else (), self.sample.above):
            if at < len(row) and header.kind_of(cell := row[at]) == "clock":
                notes.append(f'{self.source}: the row at "{cell}" has no date: skipped as an unfinished day')
        if self._rows.has_legacy_text and not "".join(self.symbols).isascii():
            notes.append(f"{self.source} is not UTF-8; its names were read as {LEGACY_ENCODING} (see --encoding)")
        return notes

    def ticks(self) -> Iterator[tuple[int, int, list[Tick]]]:
        """In time order: each row's own stamp, its number, and its prices."""
        settled = self.extent.settled
        for time, number, symbols, bids, asks in self.values():
            row = zip(symbols, bids, asks, strict=False)
            yield time, number, [Tick(s, b, a, None, settled) for s, b, a in row if b is not None and a is not None]

    def values(self, in_time_order: bool = True) -> Iterator[tuple[int, int, list[str], Values, Values]]:
        """As `ticks`, but with the row's symbols, bids and asks as lists."""
        for time, number, cells in self._ordered() if in_time_order else self.records:
            yield time, number, *self._prices(number, cells)

    def blocks(self, size: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]]:
        """The stamps and the closes of `size` rows at a time."""
        records = self._ordered()
        while block := list(islice(records, size)):
            stamps = np.array([time for time, _, _ in block], dtype=np.int64)
            yield stamps, self._bids.of_rows([(number, cells) for _, number, cells in block])

    def traded(self) -> Iterator[Traded]:
        columns = [volume.column for volume in self.volumes]
        figures, width = self._figures(columns, of_volumes=True), max(columns) + 1
        in_coin = [place for place, volume in enumerate(self.volumes) if volume.in_coin]
        for time, number, cells in self._ordered():
            symbols, bids, asks = self._prices(number, cells)
            values = figures.of_row(number, cells if len(cells) >= width else cells + [""] * width)
            for place in in_coin:
                values[place] = (values[place] or 0.0) * ((bids[place] or 0.0) + (asks[place] or 0.0)) / 2
            yield time, symbols, bids, asks, values

    def _prices(self, number: int, cells: list[str]) -> tuple[list[str], Values, Values]:
        at, bids = self.layout.symbol, self._bids.of_row(number, cells)
        symbols = self._names if at is None else [vocabulary.symbol_in(cells[at])]
        return symbols, bids, self._asks.of_row(number, cells) if self._asks else bids

    def _ordered(self) -> Iterator[Record]:
        return iter(self.records) if self.extent.in_order else self.records.in_time_order()

    def _data(self) -> Iterator[Row]:
        return islice(self._rows, len(self.sample.above), None)

    def _settle_date_order(self) -> None:
        if self.timing and not (self.timing.order or self.timing.form):
            dates = self.timing.dates
            texts = ((n, " ".join(cells[i] for i in dates if i < len(cells))) for n, cells in self._data())
            try:
                self.timing = replace(self.timing, order=date_order(texts))
            except InputError:
                raise
            except ValueError as error:
                raise InputError(f"{self.source}, {error}") from None

    def _decimal_style(self) -> numbers.Style | None:
        style = "point" if self._rows.has_typed_numbers else decimal_style(self.sample, self._data())
        return style or ("point" if self.sample.is_metatraders(self._rows.delimiter) else None)

    def _blank_numbers(self) -> None:
        """A frame's numbers are taken as they are, so its rows need not spell them."""
        if isinstance(self.source, InMemory):
            spelled = {*(self.timing.columns if self.timing else ()), self.layout.symbol}
            self._rows.blank_columns = {
                i for i in range(len(self.source.columns)) if self.source.holds_numbers(i)
            } - spelled

    def _figures(self, columns: list[int], of_volumes: bool = False) -> TextFigures | HeldFigures:
        parse: Parse = numbers.volume if of_volumes else numbers.price
        time = self.timing.dates[0] if self.timing else None
        text = TextFigures(self._rows, self.sample, self._style, time, columns, parse)
        if isinstance(self.source, InMemory) and all(map(self.source.holds_numbers, columns)):
            return HeldFigures(self.source, columns, text)
        self._rows.blank_columns = self._rows.blank_columns - set(columns)
        return text

    def _measure(self) -> None:
        at, seen = self.layout.symbol, dict[str, list[str]]()

        def present(record: Record) -> list[str]:
            _, number, cells = record
            if at is None:
                return self._bids.present(number, cells, self._names)
            return seen.get(vocabulary.symbol_in(cells[at])) or self._new_symbol(record, at, seen)

        if not (extent := measure(self.records, present, self.layout, self.timing)):
            raise InputError(f"{self.source} has no rows of prices")
        self.extent, self.symbols = extent, self._names if at is None else list(seen)

    def _symbols_in(self, records: Iterator[Record]) -> dict[str, list[str]]:
        at, seen = self.layout.symbol or 0, dict[str, list[str]]()
        for record in records:
            if vocabulary.symbol_in(record[2][at]) not in seen:
                self._new_symbol(record, at, seen)
        return seen

    def _new_symbol(self, record: Record, at: int, seen: dict[str, list[str]]) -> list[str]:
        _, number, cells = record
        where, symbol = f"{self.source}, row {number}", vocabulary.symbol_in(cells[at])
        if not symbol or min(symbol) < " ":
            raise InputError(f"{where}: {f'{symbol[:40]!r} is not a symbol' if symbol else 'no symbol'}")
        if len(seen) == MOST_COLUMNS:
            raise InputError(f"{where}: over {MOST_COLUMNS:,} symbols, the limit")
        return seen.setdefault(symbol, [symbol])
