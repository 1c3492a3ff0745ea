"""Any kind of file as numbered rows of text cells, so that one mechanism can read them all."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices.hints import Hints
from streamer.prices.rows.json_rows import json_rows
from streamer.prices.rows.workbooks import sheet_of_prices
from streamer.prices.sources.files import Source
from streamer.prices.sources.frames import InMemory
from streamer.runtime.text import LEGACY_ENCODING, marked_encoding

LONGEST_LINE = 1 << 20
MOST_COLUMNS = 10_000
Row = tuple[int, list[str]]

_REMARKS = re.compile(r"(\s*(```|//|#).*\n)+")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_JSON_OPENING = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*")')


class Rows:
    """Iterable any number of times. Blank rows are left out."""

    def __init__(self, source: Source | InMemory, hints: Hints) -> None:
        self.source, self.encoding, self._decimal = source, hints.encoding, hints.decimal
        self.delimiter = ","
        self.legacy = False
        """Some of it was not UTF-8."""
        self.stated: set[tuple[str, str]] = set()
        self.blank: set[int] = set()
        """The columns of a frame that are left empty."""
        self._sheet: list[tuple[int, list[Any]]] | None = None

    @property
    def typed(self) -> bool:
        """Its numbers were numbers, and not text in some style."""
        return isinstance(self.source, InMemory) or self.is_a_workbook

    @property
    def is_a_workbook(self) -> bool:
        return self._sheet is not None

    def __iter__(self) -> Iterator[Row]:
        if isinstance(self.source, InMemory):
            yield from enumerate(
                chain(self.source.header, self.source.rows(self.blank)), start=-len(self.source.header)
            )
            return
        with self.source.open() as file:
            head = file.peek(512)[:512]  # type: ignore[attr-defined]
            if head.startswith((b"PAR1", b"ARROW1", b"FEA1")):
                rows = self._arrow(file, head)
            elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                rows = self._workbook(self.source, file)
            else:
                rows = self._text(self.source, file, head)
            for number, cells in rows:
                if len(cells) > MOST_COLUMNS:
                    raise InputError(f"{self.source}, row {number}: over {MOST_COLUMNS:,} columns, the limit")
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield number, cells

    def _text(self, source: Source, file: IO[bytes], head: bytes) -> Iterator[Row]:
        encoding = self.encoding or marked_encoding(head)
        lenient = not self.encoding and encoding == "utf-8-sig"
        try:
            opening = head.decode(encoding, "ignore")
            if "\0" in opening:
                raise InputError(f"{source} is not text, a workbook, feather or Parquet; save it as CSV")
            if (remark := _REMARKS.match(opening)) and _JSON_OPENING.match(opening, remark.end()):
                raise InputError(f"{source} is JSON under a comment or a Markdown fence; remove those lines")
            text = io.TextIOWrapper(file, encoding, "surrogateescape" if lenient else "strict", newline="")
            if _JSON_OPENING.match(opening):
                yield from json_rows(source, lambda size: self._mended(text.read(size)), self.stated)
            else:
                yield from self._csv(text)
        except UnicodeError:
            raise InputError(f"{source} is not in the encoding {encoding}") from None

    def _mended(self, text: str) -> str:
        """Digits and dates are the same in every legacy code page, so only a name can come out wrong."""
        if text.isascii() or not _NOT_UTF8.search(text):
            return text
        self.legacy = True
        return text.encode("utf-8", "surrogateescape").decode(LEGACY_ENCODING, "replace")

    def _lines(self, text: IO[str]) -> Iterator[str]:
        for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), start=1):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{self.source}, row {number}: longer than {LONGEST_LINE:,} characters, the limit")
            yield "\n" if line.startswith(("```", "sep=")) else line if line.isascii() else self._mended(line)

    def _csv(self, text: IO[str]) -> Iterator[Row]:
        lines = self._lines(text)
        sample = list(islice(lines, 60))
        try:
            self.delimiter = delimiter = _delimiter(sample)
            lines, padded = chain(sample, lines), f"{delimiter} "
            # Splitting is several times quicker than the csv module, and the same until a quote or padding comes.
            for number, line in enumerate(lines, start=1):
                if '"' in line or (" " in line and (padded in line or " " in (line[0], delimiter))):
                    reader = csv.reader(chain([line], lines), delimiter=delimiter, skipinitialspace=True)
                    yield from ((number - 1 + reader.line_num, cells) for cells in reader)
                    return
                yield number, line.rstrip("\r\n").split(delimiter)
        except csv.Error as error:
            raise InputError(f"{self.source} is not a table: {error}") from None

    def _workbook(self, source: Source, file: IO[bytes]) -> Iterator[Row]:
        if self._sheet is None:
            self._sheet = sheet_of_prices(source, file, self._decimal)
        for number, row in self._sheet:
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
                    c.cast(pyarrow.timestamp("us", c.type.tz and "UTC"), safe=False)
                    if pyarrow.types.is_timestamp(c.type)
                    else c
                    for c in piece.columns
                ]
                for values in zip(*(column.to_pylist() for column in columns), strict=True):
                    number += 1
                    yield number, [_cell(value) for value in values]
        except pyarrow.ArrowException as error:
            raise InputError(f"{self.source} cannot be read: {error}") from None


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
