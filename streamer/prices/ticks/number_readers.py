"""The prices and volumes in a table's rows, in the table's own way of writing numbers."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, compress
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns.header import Sample
from streamer.prices.rows.reader import Row, Rows
from streamer.prices.sources.frames import InMemory

Values = list[float | None]
Parse = Callable[[str, numbers.Style], float | None]


class TextFigures:
    """Some columns of each row, as numbers. A cell that is not one is refused with its place."""

    def __init__(
        self,
        rows: Rows,
        sample: Sample,
        style: numbers.Style | None,
        time: int | None,
        columns: list[int],
        parse: Parse,
    ) -> None:
        self._rows, self._sample, self._style, self._time = rows, sample, style, time
        self._columns, self._parse = columns, parse
        self._plain = style == "point" or (style is None and rows.delimiter == ",")
        adjacent = columns == list(range(columns[0], columns[-1] + 1))
        self._cells = itemgetter(slice(columns[0], columns[-1] + 1)) if adjacent else itemgetter(*columns)

    def of_row(self, number: int, cells: list[str]) -> Values:
        if self._plain and (plain := numbers.parse_plain(self._cells(cells))):
            return plain
        return [self._of_cell(number, cells, column) for column in self._columns]

    def of_rows(self, rows: Sequence[Row]) -> NDArray[np.float64]:
        flat = list(chain.from_iterable([self._cells(cells) for _, cells in rows]))
        if self._plain and (plain := numbers.parse_plain(flat)):
            return np.array(plain, dtype=np.float64).reshape(len(rows), -1)
        return np.array([self.of_row(number, cells) for number, cells in rows], dtype=np.float64)

    def present(self, number: int, cells: list[str], names: list[str]) -> list[str]:
        """Those of the columns' `names` that have a figure in the row."""
        found = self._cells(cells)
        if numbers.MISSING.isdisjoint(found):
            return names
        return [name for name, cell in zip(names, found, strict=True) if cell not in numbers.MISSING]

    def _of_cell(self, number: int, cells: list[str], column: int) -> float | None:
        try:
            return self._parse(cells[column], self._style or self._undecided_style(cells[column]))
        except ValueError as error:
            where = f"{self._rows.source}, row {number}, {self._sample.label(column)}"
            when = f" (at {cells[self._time]})" if self._rows.has_typed_numbers and self._time is not None else ""
            raise InputError(f'{where}: "{cells[column][:40]}" {error}{when}') from None

    def _undecided_style(self, cell: str) -> numbers.Style:
        """Every number in the file reads both ways. Where commas part the cells, the point is the decimal mark."""
        point, comma = numbers.parse(cell, "point"), numbers.parse(cell, "comma")
        if point != comma and (self._rows.delimiter != "," or "," in cell):
            raise ValueError(f"may be {point} or {comma}; say which with --decimal point or --decimal comma")
        return "point"


class HeldFigures:
    """The same for a frame's columns of numbers, which are never made text unless one is to be refused."""

    def __init__(self, source: InMemory, columns: list[int], as_text: TextFigures) -> None:
        self._source, self._as_text, self._values = source, as_text, source.numbers(columns)
        self._bad = set(np.flatnonzero(((self._values < 0) | np.isinf(self._values)).any(axis=1)).tolist())
        self._holed = set(np.flatnonzero(np.isnan(self._values).any(axis=1)).tolist())

    def of_row(self, number: int, cells: list[str]) -> Values:
        if number in self._bad:
            return self._as_text.of_row(number, next(self._source.rows(start=number)))
        values: Values = self._values[number].tolist()
        return [value if value == value else None for value in values] if number in self._holed else values

    def of_rows(self, rows: Sequence[Row]) -> NDArray[np.float64]:
        for number, cells in rows if self._bad else ():
            self.of_row(number, cells)
        return self._values[[number for number, _ in rows]]

    def present(self, number: int, cells: list[str], names: list[str]) -> list[str]:
        return list(compress(names, (~np.isnan(self._values[number])).tolist())) if number in self._holed else names


def decimal_style(sample: Sample, data: Iterable[Row]) -> numbers.Style | None:
    """The first number that can be read only one way decides. None if there is no such number."""
    columns = [
        index
        for index, kind in enumerate(sample.kinds)
        if kind in ("number", "epoch", "") and vocabulary.name_of(sample.names[index]) not in ("date", "time")
    ]
    for _, cells in data:
        for cell in (cells[index] for index in columns if index < len(cells)):
            if cell and not cell.isdecimal() and len(styles := numbers.styles_of(cell)) == 1:
                return styles[0]
    return None
