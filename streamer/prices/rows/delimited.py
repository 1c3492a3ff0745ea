"""Reads CSV and its kin: text with commas, semicolons, tabs, bars or spaces between the cells."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import IO

from streamer.errors import InputError
from streamer.prices.sources.files import Source

LONGEST_LINE = 1 << 20
_SAMPLE_LINES = 60
# The comma comes late because it is also written inside numbers.
_DELIMITERS = "\t;|, "


class DelimitedText:
    """One pass over an open file. `decode_legacy` mends a line that was not UTF-8."""

    def __init__(self, source: Source, text: IO[str], decode_legacy: Callable[[str], str]) -> None:
        self._source = source
        lines = self._checked_lines(text, decode_legacy)
        sample = list(islice(lines, _SAMPLE_LINES))
        self._lines = chain(sample, lines)
        try:
            self.delimiter = _find_delimiter(sample)
        except csv.Error as error:
            raise self._not_a_table(error) from None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Splitting is several times quicker than the csv module, and the same until a quote or padding comes."""
        delimiter = self.delimiter
        for number, line in enumerate(self._lines, start=1):
            if '"' in line or (" " in line and _is_padded(line, delimiter)):
                yield from self._rows_by_csv_module(number, line)
                return
            yield number, line.rstrip("\r\n").split(delimiter)

    def _rows_by_csv_module(self, first_number: int, first_line: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(chain([first_line], self._lines), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield first_number - 1 + reader.line_num, cells
        except csv.Error as error:
            raise self._not_a_table(error) from None

    def _checked_lines(self, text: IO[str], decode_legacy: Callable[[str], str]) -> Iterator[str]:
        lines = iter(partial(text.readline, LONGEST_LINE + 1), "")
        for number, line in enumerate(lines, start=1):
            if len(line) > LONGEST_LINE:
                raise InputError(f"{self._source}, row {number}: longer than {LONGEST_LINE:,} characters, the limit")
            if line.startswith(("```", "sep=")):  # a Markdown fence, or Excel's note of the delimiter
                yield "\n"
            elif line.isascii():
                yield line
            else:
                yield decode_legacy(line)

    def _not_a_table(self, error: csv.Error) -> InputError:
        return InputError(f"{self._source} is not a table: {error}")


def _is_padded(line: str, delimiter: str) -> bool:
    return delimiter == " " or line[0] == " " or delimiter + " " in line


def _find_delimiter(sample: list[str]) -> str:
    """Returns the first delimiter that splits most of the later lines. The earlier ones may be titles."""
    lines = [line for line in sample if line.strip()]
    lines = lines[len(lines) // 2 :]
    if all("\t" in line for line in lines):
        return "\t"
    for delimiter in _DELIMITERS:
        rows = csv.reader(map(str.rstrip, lines), delimiter=delimiter)
        if sum(len(cells) > 1 for cells in rows) > len(lines) / 2:
            return delimiter
    return ","
