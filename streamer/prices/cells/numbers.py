"""Reads numbers as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

import msgspec

Style = Literal["point", "comma"]

_floats = msgspec.json.Decoder(list[float | None])
_MARKS = ["", "-", "--", "—", ".", "null", "None", "nil", "NaN", "na", "n/a", "n.a.", "nd", "<na>", "\\n", "#N/A"]
MISSING = frozenset(spelled for mark in _MARKS for spelled in (mark, mark.lower(), mark.upper(), mark.title()))
WRITTEN_AS_MISSING = MISSING - {""}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_PLAIN = re.compile(r"[0-9]{1,99}(?:\.[0-9]+)?(?:e[-+][0-9]{2})?")
_FACTORS = {"K": 1e3, "M": 1e6, "B": 1e9}
_CURRENCY = "$€£¥₩₹₽₿ "
_NUMBER = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[GROUP '\u2019]\d{3})+)(?:[MARK]\d*)?|[MARK]\d+)(?:[eE][-+]?\d+)?"
_STYLES: dict[Style, re.Pattern[str]] = {
    "point": re.compile(_NUMBER.replace("MARK", ".").replace("GROUP", ",")),
    "comma": re.compile(_NUMBER.replace("MARK", ",").replace("GROUP", ".")),
}


def _cleaned(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip(_CURRENCY)


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() in MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def styles_of(cell: str) -> list[Style]:
    """Returns the decimal marks under which the cell is a number: none, one, or for the likes of 1,234 both."""
    text = _cleaned(cell)
    return [style for style, pattern in _STYLES.items() if pattern.fullmatch(text)]


def certain_style(cell: str) -> Style | None:
    """Returns the decimal mark of a number that can be read only one way."""
    styles = styles_of(cell)
    return styles[0] if len(styles) == 1 else None


def first_certain_style(cells: Iterable[str]) -> Style | None:
    """Returns the decimal mark of the first of the cells that can be read only one way."""
    for cell in cells:
        if cell and not cell.isdecimal():
            style = certain_style(cell)
            if style:
                return style
    return None


def style_when_undecided(cell: str, delimiter: str) -> Style:
    """Every number in the file reads both ways. Where commas part the cells, the point is the decimal mark."""
    by_point = parse(cell, "point")
    by_comma = parse(cell, "comma")
    if by_point != by_comma and (delimiter != "," or "," in cell):
        raise ValueError(f"may be {by_point} or {by_comma}; say which with --decimal point or --decimal comma")
    return "point"


def plain_text(cell: str, style: Style) -> str | None:
    """Returns 1500.50 for the likes of €1.500,50, and None for anything that is not a number in this style."""
    text = _cleaned(cell)
    if not _STYLES[style].fullmatch(text):
        return None
    text = re.sub("[, '\u2019]" if style == "point" else "[. '\u2019]", "", text)
    return text.replace(",", ".")


def parse(cell: str, style: Style) -> float | None:
    """Returns None for anything that is not a number in this style."""
    if style == "point" and _PLAIN.fullmatch(cell):
        return float(cell)
    text = plain_text(cell, style)
    return None if text is None else float(text)


def quantity(cell: str, style: Style, noun: str) -> float | None:
    """Reads a finite number from 0 up, or None for a missing one. A ValueError calls what is expected a `noun`."""
    if is_missing(cell):
        return None
    value = parse(cell, style)
    if value is None and styles_of(cell):
        raise ValueError(f"is not written with a decimal {style} like the rest of the file")
    if value is None or not 0 <= value < math.inf:
        raise ValueError(f"is not a {noun}")
    return value


def price(cell: str, style: Style) -> float | None:
    return quantity(cell, style, "price")


def volume(cell: str, style: Style) -> float | None:
    """Reads a volume, which may be written as 1.5K, 2M or 3B."""
    text = cell.strip()
    factor = _FACTORS.get(text[-1:])
    if factor is None:
        return quantity(cell, style, "volume")
    value = quantity(text[:-1], style, "volume")
    return None if value is None else value * factor


def parse_plain(cells: Sequence[str]) -> list[float | None] | None:
    """Reads many cells at once if each is missing or a plain positive number, as nearly all are. Else returns None."""
    if len(cells) == 1 and _PLAIN.fullmatch(cells[0]):
        return [float(cells[0])]
    values = _as_json([cell or "null" for cell in cells])
    if values is None:  # looking for the other marks takes longer than reading the numbers
        values = _as_json(["null" if cell in MISSING else cell for cell in cells])
    return values


def _as_json(cells: list[str]) -> list[float | None] | None:
    """JSON is read several times quicker than by `float`."""
    text = ",".join(cells)
    if "-" in text and (text.startswith("-") or ",-" in text or " -" in text or "\t" in text):
        return None
    try:
        values = _floats.decode(f"[{text}]")
    except msgspec.DecodeError:
        return None
    return values if len(values) == len(cells) else None
