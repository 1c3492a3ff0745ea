"""Lines of CSV that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    # The writer quotes a cell for the characters of its own line end, and a bare \r would start a row too.
    csv.writer(line, lineterminator="\r\n").writerow(map(_escaped, cells))
    return line.getvalue().removesuffix("\r\n") + "\n"


def _escaped(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula, or making it a date."""
    if not isinstance(cell, str) or not cell or _NUMBER.fullmatch(cell):
        return cell
    if cell[0].isalnum() and any(character.isalpha() for character in cell):
        return cell
    return f"'{cell}"
