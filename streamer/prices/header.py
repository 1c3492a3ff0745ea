"""Tells titles, the header and the data apart in the first rows of a file, and what each column holds."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from streamer.errors import InputError
from streamer.prices import numbers, stamps, vocabulary


@dataclass(frozen=True)
class Sample:
    above: list[list[str]]
    """The rows before the data."""
    header: list[str] | None
    data: list[list[str]]
    kinds: list[str]
    """For each column: date, clock, epoch (a number that could be a time), number or text; "" if all is missing."""

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.data]


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if numbers.is_missing(cell):
        return ""
    if numbers.styles_of(cell):
        return "epoch" if stamps.is_time(cell) else "number"
    return "clock" if stamps.CLOCK.fullmatch(cell.strip()) else "date" if stamps.is_time(cell) else "text"


def of_a_frame(header: list[list[str]], data: list[list[str]]) -> Sample:
    """Its header is known, so no row is taken for a title."""
    if not data or not header[0]:
        raise InputError("is empty")
    kinds = [_majority([kind_of(cell) for cell in column]) for column in zip(*data, strict=True)]
    return Sample(header, _header(header, kinds) or header[-1], data, kinds)


def split(rows: list[list[str]]) -> Sample:
    numeric = [row for row in rows if any(kind_of(cell) in ("number", "epoch") for cell in row)]
    if not numeric:
        raise InputError("has no rows of prices" if rows else "is empty")
    body = numeric[len(numeric) // 3 :]  # past any title
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    voters = [row for row in body if len(row) == width]
    voters = voters[:: max(len(voters) // 15, 1)]
    kinds = [_majority([kind_of(row[index]) for row in voters]) for index in range(width)]
    first = next((index for index, row in enumerate(rows) if _is_data(row, kinds)), None)
    if first is None:
        raise InputError("has no rows of prices")
    header = _header(rows[:first], kinds)
    data = [row + [""] * (width - len(row)) for row in rows[first:] if _is_data(row, kinds)]
    return Sample(rows[:first], header, data, kinds)


def _majority(kinds: list[str]) -> str:
    votes = Counter(filter(None, kinds))
    if 4 * votes["number"] >= votes["epoch"]:  # a column of volumes has some that look like times
        votes["number"] += votes.pop("epoch", 0)
    return votes.most_common(1)[0][0] if +votes else ""


def _is_data(row: list[str], kinds: list[str]) -> bool:
    if len(kinds) > 1 and len(row) == 1:
        return False
    time = next((index for index, kind in enumerate(kinds[: len(row)]) if kind in ("date", "epoch")), None)
    if time is not None:
        if kind_of(row[time]) == kinds[time]:
            return True
        # A header whose assets have numbers for names, or a day that has only a time so far.
        if vocabulary.role(row[time])[0] == "time" or kind_of(row[time]) == "clock":
            return False
    names = [cell.strip() for cell in row if cell.strip()]
    if len(names) > 1 and names == [str(number) for number in range(len(names))]:
        return False  # as pandas names columns
    found = [kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind not in ("text", "clock")]
    return found.count("number") + found.count("epoch") > found.count("text") + found.count("date") or (
        time is None and len(row) == len(kinds) == 2 and "number" in found and "" not in found
    )


def _header(above: list[list[str]], kinds: list[str]) -> list[str] | None:
    """The row that says most about the columns. The others are titles, units or names of groups."""

    def known(row: list[str]) -> int:
        return len({name for name in map(vocabulary.role, row) if name[0]})

    def distinct(row: list[str]) -> int:
        return len({cell.strip(" \t") for cell in row} - {""})

    filled = sum(map(bool, kinds))
    candidates = [
        row
        for row in above
        if (len(row) >= len(kinds) and distinct(row) >= max(filled - 1, 1))
        or (distinct(row) > 1 and any(vocabulary.role(cell)[0] in ("time", "close") for cell in row))
    ]
    if not candidates:
        candidates = [row for row in above if len(row) >= len(kinds) and all(row[1:filled]) and len(row) > 1]
    best = max(reversed(candidates), key=lambda row: (known(row), distinct(row)), default=None)
    return best and [cell.strip(" \t\xa0") for cell in best]
