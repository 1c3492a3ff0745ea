"""The sheet of a workbook that holds the prices."""

import io
import re
import zipfile
from datetime import date
from typing import IO, Any

from streamer.errors import InputError
from streamer.prices.cells import numbers
from streamer.prices.sources.files import LARGEST_WHOLE, Source

_Sheet = list[tuple[int, list[Any]]]

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>""")
_SMALL_AREA = 2_000_000
_AREA_A_CELL = 20


def sheet_of_prices(source: Source, file: IO[bytes], decimal: numbers.Style | None) -> _Sheet:
    """Its rows that are not blank, each with its number."""
    import python_calamine as calamine

    if len(data := file.read(LARGEST_WHOLE + 1)) > LARGEST_WHOLE:
        raise InputError(f"{source} is over {LARGEST_WHOLE >> 20} MiB, the limit for a workbook; save it as CSV")
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name in (name for name in archive.namelist() if name.endswith(".xml")):
                with archive.open(name) as xml:
                    _refuse_a_stray_cell(source, xml)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: _filled_rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
    except calamine.CalamineError as error:
        raise InputError(f"{source} cannot be read as a workbook: {error}") from None
    tables = {name: rows for name, rows in sheets.items() if sum(any(map(_is_figure, row)) for _, row in rows) > 1}
    if len(tables) > 1:
        raise InputError(f"{source} has figures on several sheets ({', '.join(tables)}); save each by itself")
    return _without_commas(next(iter((tables or sheets).values()), []), decimal)


def _filled_rows(sheet: Any) -> _Sheet:
    top, left = sheet.start or (0, 0)
    rows = enumerate(sheet.to_python(skip_empty_area=True), start=top + 1)
    return [(number, [""] * left + row) for number, row in rows if row.count("") < len(row)]


def _without_commas(sheet: _Sheet, decimal: numbers.Style | None) -> _Sheet:
    """Numbers that were typed as text with a decimal comma are made numbers, like the sheet's others."""
    texts = (cell for _, row in sheet for cell in row if isinstance(cell, str) and ("," in cell or "." in cell))
    sure = {decimal} if decimal else {styles[0] for styles in map(numbers.styles_of, texts) if len(styles) == 1}
    if sure != {"comma"}:
        return sheet

    def figure(cell: Any) -> Any:
        return cell if not isinstance(cell, str) or (value := numbers.parse(cell, "comma")) is None else value

    return [(number, list(map(figure, row))) for number, row in sheet]


def _refuse_a_stray_cell(source: Source, xml: IO[bytes]) -> None:
    """A sheet is loaded as a full rectangle, so one cell in a far corner would take gigabytes."""
    count, lowest, rightmost, rest = 0, (0, b""), (0, b"", b""), b""
    while piece := xml.read(1 << 20):
        text = rest + piece
        rest = text[-200:]  # a cell may lie across two pieces
        cells = _FILLED_CELL.findall(text)
        count += len(cells)
        lowest = max([lowest, *((int(row), column) for column, row in cells)])
        rightmost = max([rightmost, *((len(column), column, row) for column, row in cells)])
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(rightmost[1])))
    if lowest[0] * width > max(_SMALL_AREA, _AREA_A_CELL * count):
        corners = dict.fromkeys([f"{lowest[1].decode()}{lowest[0]}", (rightmost[1] + rightmost[2]).decode()])
        raise InputError(
            f"{source} has a sheet that is nearly empty but reaches to {' and '.join(corners)}; "
            "delete the stray cell, or save the prices as CSV"
        )


def _is_figure(value: object) -> bool:
    return isinstance(value, int | float | date)
