"""Reads the sheet of a workbook that holds the prices."""

import io
import re
import zipfile
from datetime import date
from functools import partial
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices.cells import numbers
from streamer.prices.sources.files import LARGEST_WHOLE, Source

_Sheet = list[tuple[int, list[Any]]]

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>""")
_SMALL_AREA = 2_000_000
_AREA_A_CELL = 20


def sheet_of_prices(source: Source, file: IO[bytes], decimal: numbers.Style | None) -> list[tuple[int, list[str]]]:
    """Returns the rows that are not blank, each with its number. Their numbers are written with a decimal point."""
    sheets = _load_sheets(source, file)
    tables = {name: sheet for name, sheet in sheets.items() if _is_a_table(sheet)}
    if len(tables) > 1:
        raise InputError(f"{source} has figures on several sheets ({', '.join(tables)}); save each by itself")
    sheet = next(iter((tables or sheets).values()), [])
    decimal_comma = decimal == "comma" if decimal else _has_only_decimal_commas(sheet)
    return [(number, [_as_text(cell, decimal_comma) for cell in row]) for number, row in sheet]


def _load_sheets(source: Source, file: IO[bytes]) -> dict[str, _Sheet]:
    import python_calamine as calamine

    data = file.read(LARGEST_WHOLE + 1)
    if len(data) > LARGEST_WHOLE:
        raise InputError(f"{source} is over {LARGEST_WHOLE >> 20} MiB, the limit for a workbook; save it as CSV")
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name in archive.namelist():
                if name.endswith(".xml"):
                    with archive.open(name) as xml:
                        _refuse_a_stray_cell(source, xml)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {name: _filled_rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
    except calamine.CalamineError as error:
        raise InputError(f"{source} cannot be read as a workbook: {error}") from None


def _filled_rows(sheet: Any) -> _Sheet:
    top, left = sheet.start or (0, 0)
    rows = enumerate(sheet.to_python(skip_empty_area=True), start=top + 1)
    return [(number, [""] * left + row) for number, row in rows if row.count("") < len(row)]


def _is_a_table(sheet: _Sheet) -> bool:
    rows_with_figures = sum(any(isinstance(cell, int | float | date) for cell in row) for _, row in sheet)
    return rows_with_figures > 1


def _has_only_decimal_commas(sheet: _Sheet) -> bool:
    """Looks at the numbers that were typed as text."""
    marks = set()
    for _, row in sheet:
        for cell in row:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                marks.add(numbers.certain_style(cell))
    return marks - {None} == {"comma"}


def _as_text(cell: object, decimal_comma: bool) -> str:
    if decimal_comma and isinstance(cell, str):
        value = numbers.parse(cell, "comma")
        if value is not None:
            cell = value
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def _refuse_a_stray_cell(source: Source, xml: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, so one cell in a far corner would take gigabytes."""
    count = 0
    lowest = (0, b"")  # the row, and the column's letters
    rightmost = (0, b"", b"")  # how many letters the column has, those letters, and the row
    overlap = b""  # a cell may lie across two pieces
    for piece in iter(partial(xml.read, 1 << 20), b""):
        text = overlap + piece
        overlap = text[-200:]
        cells = _FILLED_CELL.findall(text)
        count += len(cells)
        lowest = max([lowest, *((int(row), column) for column, row in cells)])
        rightmost = max([rightmost, *((len(column), column, row) for column, row in cells)])
    area = lowest[0] * _column_number(rightmost[1])
    if area > max(_SMALL_AREA, _AREA_A_CELL * count):
        corners = dict.fromkeys([f"{lowest[1].decode()}{lowest[0]}", (rightmost[1] + rightmost[2]).decode()])
        raise InputError(
            f"{source} has a sheet that is nearly empty but reaches to {' and '.join(corners)}; "
            "delete the stray cell, or save the prices as CSV"
        )


def _column_number(letters: bytes) -> int:
    """Column A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
