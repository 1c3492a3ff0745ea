"""Tells a source's format from its first bytes, and gives its rows as text cells."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

from streamer.errors import InputError
from streamer.prices.hints import Hints
from streamer.prices.rows.arrow import ARROW_MARKS, arrow_rows
from streamer.prices.rows.delimited import DelimitedText
from streamer.prices.rows.json_rows import json_rows
from streamer.prices.rows.workbooks import WORKBOOK_MARKS, sheet_of_prices
from streamer.prices.sources.files import Source
from streamer.prices.sources.frames import InMemory
from streamer.runtime.text import LEGACY_ENCODING, marked_encoding

MOST_COLUMNS = 10_000
Row = tuple[int, list[str]]
"""A row is its number in the file, and its cells."""

_REMARKS = re.compile(r"(\s*(```|//|#).*\n)+")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_JSON_OPENING = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*")')


class Rows:
    """The rows of one source, which can be iterated any number of times. Blank rows are left out."""

    def __init__(self, source: Source | InMemory, hints: Hints) -> None:
        self.source = source
        self.delimiter = ","
        self.has_legacy_text = False
        """Whether some of the text was not UTF-8."""
        self.stated_facts: set[tuple[str, str]] = set()
        """What a reply of an API states beside its rows: its symbol and its zone."""
        self.blank_columns: set[int] = set()
        """The columns of a frame that are left empty, because their numbers are read without being made text."""
        self._hints = hints
        self._sheet: list[Row] | None = None

    @property
    def has_typed_numbers(self) -> bool:
        """Whether the source holds numbers as numbers, so that they have no decimal mark to settle."""
        return isinstance(self.source, InMemory) or self.is_a_workbook

    @property
    def is_a_workbook(self) -> bool:
        return self._sheet is not None

    def __iter__(self) -> Iterator[Row]:
        if isinstance(self.source, InMemory):
            rows = chain(self.source.header, self.source.rows(self.blank_columns))
            return enumerate(rows, start=-len(self.source.header))
        return self._file_rows(self.source)

    def _file_rows(self, source: Source) -> Iterator[Row]:
        with source.open() as file:
            head = file.peek(512)[:512]  # type: ignore[attr-defined]
            encoding = self._hints.encoding or marked_encoding(head)
            try:
                for row in self._rows_by_format(source, file, head, encoding):
                    number, cells = row
                    if len(cells) > MOST_COLUMNS:
                        raise InputError(f"{source}, row {number}: over {MOST_COLUMNS:,} columns, the limit")
                    if cells and (cells[0].strip() or "".join(cells).strip()):
                        yield row
            except UnicodeError:
                raise InputError(f"{source} is not in the encoding {encoding}") from None

    def _rows_by_format(self, source: Source, file: IO[bytes], head: bytes, encoding: str) -> Iterator[Row]:
        if head.startswith(ARROW_MARKS):
            return arrow_rows(source, file, head)
        if head.startswith(WORKBOOK_MARKS):
            if self._sheet is None:
                self._sheet = sheet_of_prices(source, file, self._hints.decimal)
            return iter(self._sheet)
        return self._text_rows(source, file, head.decode(encoding, "ignore"), encoding)

    def _text_rows(self, source: Source, file: IO[bytes], opening: str, encoding: str) -> Iterator[Row]:
        if "\0" in opening:
            raise InputError(f"{source} is not text, a workbook, feather or Parquet; save it as CSV")
        remarks = _REMARKS.match(opening)
        if remarks and _JSON_OPENING.match(opening, remarks.end()):
            raise InputError(f"{source} is JSON under a comment or a Markdown fence; remove those lines")
        may_be_legacy = not self._hints.encoding and encoding == "utf-8-sig"
        text = io.TextIOWrapper(file, encoding, "surrogateescape" if may_be_legacy else "strict", newline="")
        if _JSON_OPENING.match(opening):
            return json_rows(source, lambda size: self._decode_legacy(text.read(size)), self.stated_facts)
        table = DelimitedText(source, text, self._decode_legacy)
        self.delimiter = table.delimiter
        return table.rows()

    def _decode_legacy(self, text: str) -> str:
        """Digits and dates are the same in every legacy code page, so only a name can come out wrong."""
        if text.isascii() or not _NOT_UTF8.search(text):
            return text
        self.has_legacy_text = True
        return text.encode("utf-8", "surrogateescape").decode(LEGACY_ENCODING, "replace")
