"""Tells a line that is no part of a table from a bad row of it."""

from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import kind_of

_FOOTER_WORDS = {"total", "totals", "sum", "average", "mean", "summe", "source", "copyright"}


def is_a_footer(cells: list[str]) -> bool:
    """Whether a line begins with a word such as Total or Source."""
    return not _FOOTER_WORDS.isdisjoint(vocabulary.words(_label_of(cells))[:1])


def is_a_remark(cells: list[str], width: int) -> bool:
    """Whether a line is a footer, a row of totals or prose. A row of its table has `width` cells."""
    if is_a_footer(cells) or not any(character.isdigit() for character in "".join(cells)):
        return True
    label = _label_of(cells)
    if len(cells) == 1 and label[0].isalpha():
        return True
    kinds = set(map(kind_of, cells))
    is_prose = kind_of(label) == "text" and (not label[0].isdigit() or len(label.split()) > 3)
    return is_prose and "date" not in kinds and (kinds <= {"text", ""} or 2 * len(cells) <= width)


def _label_of(cells: list[str]) -> str:
    return next(cell.strip() for cell in cells if cell.strip())
