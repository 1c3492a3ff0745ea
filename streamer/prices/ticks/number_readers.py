"""Reads the prices or the volumes in a table's rows, in the table's own way of writing numbers."""

from collections.abc import Callable, Iterable
from itertools import compress
from operator import itemgetter

import numpy as np

from streamer.errors import InputError
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns.sample import Sample
from streamer.prices.rows.reader import Row, Rows
from streamer.prices.sources.frames import InMemory
from streamer.vectors import Mask

Parse = Callable[[str, numbers.Style], float | None]


class TextNumbers:
    """Reads some columns of each row as numbers. A cell that is not one is refused with its place."""

    def __init__(
        self,
        rows: Rows,
        sample: Sample,
        style: numbers.Style | None,
        time_column: int | None,
        columns: list[int],
        parse: Parse,
    ) -> None:
        self._rows = rows
        self._sample = sample
        self._style = style
        self._time_column = time_column
        self._columns = columns
        self._parse = parse
        self._may_be_plain = style == "point" or (style is None and rows.delimiter == ",")
        adjacent = columns == list(range(columns[0], columns[-1] + 1))
        self._own_cells = itemgetter(slice(columns[0], columns[-1] + 1)) if adjacent else itemgetter(*columns)

    def of_row(self, number: int, cells: list[str]) -> list[float | None]:
        if self._may_be_plain:
            values = numbers.parse_plain(self._own_cells(cells))
            if values:
                return values
        return [self._of_cell(number, cells, column) for column in self._columns]

    def present(self, number: int, cells: list[str], symbols: tuple[str, ...]) -> tuple[str, ...]:
        """Returns those of the columns' `symbols` whose cell is not missing."""
        own_cells = self._own_cells(cells)
        if numbers.WRITTEN_AS_MISSING.isdisjoint(own_cells):
            return tuple(compress(symbols, own_cells))
        return tuple(compress(symbols, [cell not in numbers.MISSING for cell in own_cells]))

    def _of_cell(self, number: int, cells: list[str], column: int) -> float | None:
        cell = cells[column]
        try:
            return self._parse(cell, self._style or numbers.style_when_undecided(cell, self._rows.delimiter))
        except ValueError as error:
            message = f'{self._rows.source}, row {number}, {self._sample.label(column)}: "{cell[:40]}" {error}'
            if self._rows.has_typed_numbers and self._time_column is not None:
                message += f" (at {cells[self._time_column]})"
            raise InputError(message) from None


class FrameNumbers:
    """Reads a frame's columns of numbers, which are never made text unless one is to be refused."""

    def __init__(self, source: InMemory, columns: list[int], from_text: TextNumbers) -> None:
        self._source = source
        self._from_text = from_text
        self._values = source.numbers(columns)
        is_bad = (self._values < 0) | np.isinf(self._values)
        self._bad_rows = set(np.flatnonzero(is_bad.any(axis=1)).tolist())
        self._gaps = _gaps_by_row(np.isnan(self._values))

    def of_row(self, number: int, cells: list[str]) -> list[float | None]:
        if number in self._bad_rows:
            return self._from_text.of_row(number, next(self._source.rows(start=number)))
        values: list[float | None] = self._values[number].tolist()
        for place in self._gaps[number]:
            values[place] = None
        return values

    def present(self, number: int, cells: list[str], symbols: tuple[str, ...]) -> tuple[str, ...]:
        if not self._gaps[number]:
            return symbols
        present = list(symbols)
        for place in reversed(self._gaps[number]):
            del present[place]
        return tuple(present)


def _gaps_by_row(is_empty: Mask) -> list[list[int]]:
    """Returns the places of each row's empty cells. Most rows have those of the row before, and share its list."""
    is_new = np.append(True, (is_empty[1:] != is_empty[:-1]).any(axis=1))
    gaps: list[list[int]] = []
    for number, new in enumerate(is_new.tolist()):
        gaps.append(np.flatnonzero(is_empty[number]).tolist() if new else gaps[-1])
    return gaps


NumberReader = TextNumbers | FrameNumbers


def decimal_style(sample: Sample, rows: Iterable[Row]) -> numbers.Style | None:
    """Returns the decimal mark of the first number that can be read only one way, if there is such a number."""
    columns = [
        index
        for index, kind in enumerate(sample.kinds)
        if kind in ("number", "epoch", "") and vocabulary.name_of(sample.names[index]) not in ("date", "time")
    ]
    return numbers.first_certain_style(cells[index] for _, cells in rows for index in columns if index < len(cells))
