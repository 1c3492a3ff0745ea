"""Any kind of file as numbered rows of text cells, so that one mechanism can read them all."""

import csv
import io
import json
import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices import envelopes, stamps
from streamer.prices.memory import InMemory
from streamer.prices.sources import Source
from streamer.runtime.text import marked_encoding

LONGEST_LINE = 1 << 20
MOST_COLUMNS = 10_000
LARGEST_WHOLE = 64 << 20
"""For a workbook and an API's reply, which cannot be read a piece at a time."""
Row = tuple[int, list[str]]

_REMARKS = re.compile(r"(\s*(```|//|#).*\n)+")
_JSON_OPENING = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*")')
_BETWEEN_ITEMS = re.compile(r"[\s,]*")


class Rows:
    """Iterable any number of times. Blank rows are left out."""

    def __init__(self, source: Source | InMemory, encoding: str | None) -> None:
        self.source, self.encoding = source, encoding
        self.errors = "strict"
        self.delimiter = ","
        self._sheet: list[list[Any]] | None = None

    @property
    def typed(self) -> bool:
        """Its numbers were numbers, and not text in some style."""
        return isinstance(self.source, InMemory) or self._sheet is not None

    def __iter__(self) -> Iterator[Row]:
        if isinstance(self.source, InMemory):
            yield from enumerate(chain(self.source.header, self.source.rows()), start=-len(self.source.header))
            return
        with self.source.open() as file:
            head = file.peek(512)[:512]  # type: ignore[attr-defined]
            if head.startswith((b"PAR1", b"ARROW1", b"FEA1")):
                rows = self._arrow(file, head)
            elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                rows = self._workbook(file)
            else:
                encoding = self.encoding or marked_encoding(head)
                opening = head.decode(encoding, "ignore")
                if "\0" in opening:
                    raise InputError(f"{self.source} is not text, a workbook, feather or Parquet; save it as CSV")
                if (remark := _REMARKS.match(opening)) and _JSON_OPENING.match(opening, remark.end()):
                    raise InputError(f"{self.source} is JSON under a comment or a Markdown fence; remove those lines")
                text = io.TextIOWrapper(file, encoding, self.errors, newline="")
                rows = self._json(text) if _JSON_OPENING.match(opening) else self._csv(text)
            for number, cells in rows:
                if len(cells) > MOST_COLUMNS:
                    raise InputError(f"{self.source}, row {number}: over {MOST_COLUMNS:,} columns, the limit")
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield number, cells

    def _lines(self, text: IO[str]) -> Iterator[str]:
        for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), start=1):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{self.source}, row {number}: longer than {LONGEST_LINE:,} characters, the limit")
            yield "\n" if line.startswith(("```", "sep=")) else line

    def _csv(self, text: IO[str]) -> Iterator[Row]:
        lines = self._lines(text)
        sample = list(islice(lines, 60))
        try:
            self.delimiter = _delimiter(sample)
            reader = csv.reader(chain(sample, lines), delimiter=self.delimiter, skipinitialspace=True)
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.source} is not a table: {error}") from None

    def _json(self, text: IO[str]) -> Iterator[Row]:
        keys: list[str] = []
        items = self._json_items(text)
        opening = list(islice(items, 2))
        if opening and isinstance(opening[0], dict) and not envelopes.is_a_row(opening[0]):
            items, opening = self._unwrapped(chain(opening, items)), []
        elif (
            len(opening) == 1
            and isinstance(opening[0], dict)
            and not any(map(stamps.is_time, map(_cell, opening[0].values())))
        ):
            raise InputError(f"{self.source} is a JSON object with no rows of prices in it: {str(opening[0])[:80]}")
        for number, item in enumerate(chain(opening, items), start=1):
            if isinstance(item, dict):
                if not keys:
                    keys = list(item)
                    yield 0, keys
                item = [item.get(key) for key in keys]
            if not isinstance(item, list):
                raise InputError(f"{self.source}, row {number}: expected a JSON list or object")
            yield number, ["" if isinstance(value, list | dict) else _cell(value) for value in item]

    def _unwrapped(self, replies: Iterator[Any]) -> Iterator[Any]:
        for reply in replies:
            if not isinstance(reply, dict):
                raise InputError(f"{self.source} mixes replies of an API with other JSON")
            try:
                rows = [] if envelopes.is_a_row(reply) else envelopes.rows_in(reply)
            except InputError as error:
                raise InputError(f"{self.source} {error}") from None
            yield from rows

    def _json_items(self, text: IO[str]) -> Iterator[Any]:
        """The items of one top-level list, or JSON lines, a piece at a time: the list may be larger than memory."""
        decode = json.JSONDecoder(parse_float=str, parse_int=str).raw_decode
        buffer = text.read(1 << 16).lstrip()
        at = 1 if (listed := buffer.startswith("[")) else 0
        while True:
            at = _BETWEEN_ITEMS.match(buffer, at).end()  # type: ignore[union-attr]
            if listed and buffer.startswith("]", at):
                return
            try:
                item, at = decode(buffer, at)
            except (json.JSONDecodeError, RecursionError):
                buffer, at, more = buffer[at:], 0, text.read(max(len(buffer) - at, 1 << 16))
                if not (buffer or more or listed):
                    return
                if not more or len(buffer) > (LONGEST_LINE if listed else LARGEST_WHOLE):
                    raise InputError(f"{self.source} is cut short, or is not JSON rows, near {buffer[:40]!r}") from None
                buffer += more
            else:
                yield item

    def _workbook(self, file: IO[bytes]) -> Iterator[Row]:
        import python_calamine as calamine

        if self._sheet is None:
            if len(data := file.read(LARGEST_WHOLE + 1)) > LARGEST_WHOLE:
                raise InputError(
                    f"{self.source} is over {LARGEST_WHOLE >> 20} MiB, the limit for a workbook; save it as CSV"
                )
            try:
                book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
                sheets = {
                    name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
                }
            except calamine.CalamineError as error:
                raise InputError(f"{self.source} cannot be read as a workbook: {error}") from None
            tables = {name: rows for name, rows in sheets.items() if sum(any(map(_is_figure, row)) for row in rows) > 1}
            if len(tables) > 1:
                raise InputError(
                    f"{self.source} has figures on several sheets ({', '.join(tables)}); save each by itself"
                )
            self._sheet = next(iter((tables or sheets).values()), [])
        for number, row in enumerate(self._sheet, start=1):
            yield number, [_cell(int(cell) if isinstance(cell, float) and cell.is_integer() else cell) for cell in row]

    def _arrow(self, file: IO[bytes], head: bytes) -> Iterator[Row]:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise InputError(f"{self.source} needs pyarrow: install the extra, portfolio-streamer[arrow]") from None
        try:
            if head.startswith(b"PAR1"):
                batches = pyarrow.parquet.ParquetFile(file).iter_batches(4096)
            else:
                reader = pyarrow.ipc.open_file(file)
                batches = (reader.get_batch(index) for index in range(reader.num_record_batches))
            number = 0
            for piece in (b.slice(start, 4096) for b in batches for start in range(0, len(b), 4096)):
                if not number:
                    yield 0, list(piece.schema.names)
                columns = [
                    c.cast(pyarrow.timestamp("us"), safe=False) if pyarrow.types.is_timestamp(c.type) else c
                    for c in piece.columns
                ]
                for values in zip(*(column.to_pylist() for column in columns), strict=True):
                    number += 1
                    yield number, [_cell(value) for value in values]
        except pyarrow.ArrowException as error:
            raise InputError(f"{self.source} cannot be read: {error}") from None


def _is_figure(value: object) -> bool:
    return isinstance(value, int | float | date)


def _cell(value: object) -> str:
    return "" if value is None else str(value)


def _delimiter(sample: list[str]) -> str:
    """The comma comes late because it is also written inside numbers. Titles come early, so rows vote."""
    lines = [line for line in sample if line.strip()]
    lines = lines[len(lines) // 2 :]
    for delimiter in "\t;|, ":
        split = sum(len(cells) > 1 for cells in csv.reader(map(str.rstrip, lines), delimiter=delimiter))
        if split > len(lines) / 2 or (delimiter == "\t" and all("\t" in line for line in lines)):
            return delimiter
    return ","
