"""Tells titles, the header and the data apart in the first rows of a file, and what each column holds."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from streamer.errors import InputError
from streamer.prices.cells import numbers, stamps, vocabulary
from streamer.prices.sources.frames import InMemory

_SMALL_NUMBER = re.compile(r"\d{1,7}(?:\.\d+)?")
_VOTERS = 15


@dataclass(frozen=True)
class Sample:
    above: list[list[str]]
    """The rows before the data."""
    header: list[str] | None
    data: list[list[str]]
    kinds: list[str]
    """For each column: date, clock, epoch (a number that could be a time), number or text; "" if all is missing."""
    of_a_frame: bool = False
    of_an_array: bool = False
    index_width: int = 0
    """So many of the first columns were a frame's index."""

    @cached_property
    def names(self) -> list[str]:
        """Of each column, or ""."""
        names = ((self.header or []) + [""] * len(self.kinds))[: len(self.kinds)]
        # Below a header of several rows, pandas gives the first column's name a row of its own.
        label, *others = self.above[-1] if len(self.above) > 1 else [""]
        if others and not any(others) and vocabulary.role_of(label) == "time":
            names[0] = label
        return names

    @cached_property
    def roles(self) -> list[tuple[str, int]]:
        return [(vocabulary.role_of(name), vocabulary.rank_of(name)) for name in self.names]

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.data]

    def named(self, role: str, among: Iterable[int]) -> list[int]:
        """The columns with the best name for the role."""
        ranks = {index: self.roles[index][1] for index in among if self.roles[index][0] == role}
        return [index for index, rank in ranks.items() if rank == min(ranks.values())]

    def place_of(self, column: str) -> int | None:
        """Of a column that the user gives by its name, or by its number from 1."""
        column = column.strip().casefold()
        for names in ([name.casefold() for name in self.names], [n.casefold().strip("<>") for n in self.names]):
            if column and column in names:
                return names.index(column)
        return (
            int(column) - 1 if column.isdecimal() and len(column) < 6 and 0 < int(column) <= len(self.kinds) else None
        )

    def widest_row(self, delimiter: str) -> int:
        """A row with more cells than the header may hold a number that its own comma has split."""
        if not self.header:
            return len(self.kinds)
        named = max((index + 1 for index, name in enumerate(self.header) if name), default=0)
        extra = named < len(self.kinds) and self.kinds[named]
        if not extra or any(len(row) != len(self.kinds) for row in self.data):
            return named
        if len(self.header) >= len(self.kinds):
            return len(self.kinds)
        # Unless the times lie under their name, it may be the first column that has none.
        aligned = any(self.kinds[index] in ("date", "epoch") for index in self.named("time", range(named)))
        numeric = [index for index in range(named) if self.kinds[index] == "number"]
        last_price = max((i for i in numeric if self.roles[i][0] not in ("other", "trade")), default=0)
        whole = all("." in "".join(self.column(index)) for index in numeric if index <= last_price)
        return named + (aligned and (delimiter != "," or extra == "text" or whole))

    def is_metatraders(self, delimiter: str) -> bool:
        """It writes candles with a column more than it names, and always a decimal point."""
        return (
            sum(role in ("range", "close") for role, _ in self.roles) == 4
            and delimiter != ","
            and len(self.header or ()) == len(self.kinds) - 1
            and all(row[-1].isdecimal() and "," not in "".join(row) for row in self.data)
        )


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if _SMALL_NUMBER.fullmatch(cell):
        return "number"
    if numbers.is_missing(cell):
        return ""
    if numbers.styles_of(cell):
        return "epoch" if stamps.is_time(cell) else "number"
    return "clock" if stamps.CLOCK.fullmatch(cell.strip()) else "date" if stamps.is_time(cell) else "text"


def sample_of_a_frame(frame: InMemory, rows: list[list[str]]) -> Sample:
    """Its header is known, so no row is taken for a title."""
    header, data = frame.header, rows[len(frame.header) :]
    if not data or len(header[0]) == frame.index_width:
        raise InputError("is empty")
    voters = data[:: max(len(data) // _VOTERS, 1)]
    kinds = [_majority([kind_of(cell) for cell in column]) for column in zip(*voters, strict=True)]
    names = _header(header, kinds) or header[-1]
    return Sample(header, names, data, kinds, True, frame.library is None, frame.index_width)


def sample_of_a_file(rows: list[list[str]]) -> Sample:
    numeric = [row for row in rows if any(kind_of(cell) in ("number", "epoch") for cell in row)]
    if not numeric:
        raise InputError("has no rows of prices" if rows else "is empty")
    body = numeric[len(numeric) // 3 :]  # past any title
    width = Counter(map(len, reversed(body))).most_common(1)[0][0]
    voters = [row for row in body if len(row) == width]
    voters = voters[:: max(len(voters) // _VOTERS, 1)]
    kinds = [_majority([kind_of(row[index]) for row in voters]) for index in range(width)]
    first = next((index for index, row in enumerate(rows) if _is_data(row, kinds) and not _is_a_title(row)), None)
    if first is None:
        raise InputError("has no rows of prices")
    while first and _is_data(rows[first - 1], kinds):  # days with no price yet
        first -= 1
    header = _header(rows[:first], kinds)
    data = [row + [""] * (width - len(row)) for row in rows[first:] if _is_data(row, kinds)]
    return Sample(rows[:first], header, data, kinds)


def _majority(kinds: list[str]) -> str:
    votes = Counter(filter(None, kinds))
    if 4 * votes["number"] >= votes["epoch"]:  # a column of volumes has some that look like times
        votes["number"] += votes.pop("epoch", 0)
    return max(+votes, key=lambda kind: (votes[kind], kind != "text"), default="")


def _is_a_title(row: list[str]) -> bool:
    return not any(kind_of(cell) in ("number", "epoch") for cell in row)


def _is_data(row: list[str], kinds: list[str]) -> bool:
    if len(kinds) > 1 and len(row) == 1:
        return False
    time = next((index for index, kind in enumerate(kinds[: len(row)]) if kind in ("date", "epoch")), None)
    if time is not None:
        if kind_of(row[time]) == kinds[time]:
            return True
        # A header whose assets have numbers for names, or a day that has only a time so far.
        if vocabulary.role_of(row[time]) == "time" or kind_of(row[time]) == "clock":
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
        return len({vocabulary.name_of(cell) for cell in row if vocabulary.role_of(cell)})

    def distinct(row: list[str]) -> int:
        return len({cell.strip(" \t") for cell in row} - {""})

    filled = sum(map(bool, kinds))
    candidates = [
        row
        for row in above
        if (len(row) >= len(kinds) and distinct(row) >= max(filled - 1, 1))
        or (distinct(row) > 1 and any(vocabulary.role_of(cell) in ("time", "close") for cell in row))
    ]
    if not candidates:
        candidates = [row for row in above if len(row) >= len(kinds) and all(row[1:filled]) and len(row) > 1]
    best = max(reversed(candidates), key=lambda row: (known(row), distinct(row)), default=None)
    return best and [cell.strip(" \t\xa0") for cell in best]
