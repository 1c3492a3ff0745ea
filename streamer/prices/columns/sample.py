"""Holds the first rows of a table, from which the meaning of its columns is found."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from streamer.prices.cells import numbers, stamps, vocabulary

NUMERIC = ("number", "epoch")
TIMELIKE = ("date", "epoch")
MOST_COLUMNS_OF_CANDLES = 16
_CANDLE_LETTERS = {"o": "range", "h": "range", "l": "range", "c": "close"}
_SMALL_NUMBER = re.compile(r"\d{1,7}(?:\.\d+)?")


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """Returns date, clock, epoch (a number that could be a time), number or text, or "" for a missing value."""
    if _SMALL_NUMBER.fullmatch(cell):
        return "number"
    if numbers.is_missing(cell):
        return ""
    if numbers.styles_of(cell):
        return "epoch" if stamps.is_time(cell) else "number"
    if stamps.CLOCK.fullmatch(cell.strip()):
        return "clock"
    return "date" if stamps.is_time(cell) else "text"


@dataclass(frozen=True)
class Sample:
    above: list[list[str]]
    """These are the rows before the data: titles and the header."""
    header: list[str] | None
    data: list[list[str]]
    kinds: list[str]
    """Each column has the kind of most of its cells."""
    of_a_frame: bool = False
    of_an_array: bool = False
    index_width: int = 0
    """So many of the first columns were a frame's index."""

    @property
    def columns(self) -> range:
        return range(len(self.kinds))

    @cached_property
    def names(self) -> list[str]:
        """A column with no name has ""."""
        header = self.header or []
        names = [header[index] if index < len(header) else "" for index in self.columns]
        if len(self.above) > 1:
            # Below a header of several rows, pandas gives the first column's name a row of its own.
            label, *others = self.above[-1]
            if others and not any(others) and vocabulary.role_of(label) == "time":
                names[0] = label
        return names

    @cached_property
    def roles(self) -> list[str]:
        """A single letter may be a ticker, so it has a role only beside the other three of a candle."""
        roles = list(map(vocabulary.role_of, self.names))
        names = [name.casefold() for name in self.names]
        if len(names) > MOST_COLUMNS_OF_CANDLES or not _CANDLE_LETTERS.keys() <= set(names):
            return roles
        return [_CANDLE_LETTERS.get(name, role) for name, role in zip(names, roles, strict=True)]

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def choices(self, columns: Iterable[int]) -> str:
        """Lists some of the columns as a flag would name them."""
        return ", ".join([self.names[index] or str(index + 1) for index in columns][:20])

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.data]

    def named(self, role: str, among: Iterable[int]) -> list[int]:
        """Returns the columns with the surest name for the role."""
        ranks = {index: vocabulary.rank_of(self.names[index]) for index in among if self.roles[index] == role}
        best = min(ranks.values(), default=0)
        return [index for index, rank in ranks.items() if rank == best]

    def place_of(self, column: str) -> int | None:
        """Finds a column that the user gives by its name, or by its number from 1."""
        column = column.strip().casefold()
        names = [name.casefold() for name in self.names]
        for spellings in (names, [name.strip("<>") for name in names]):
            if column and column in spellings:
                return spellings.index(column)
        if column.isdecimal() and len(column) < 6 and int(column) - 1 in self.columns:
            return int(column) - 1
        return None

    def widest_row(self, delimiter: str) -> int:
        """A row with more cells than the header may hold a number that its own comma has split."""
        width = len(self.kinds)
        if not self.header:
            return width
        named = max((index + 1 for index, name in enumerate(self.header) if name), default=0)
        has_an_unnamed_column = named < width and self.kinds[named] != ""
        if not has_an_unnamed_column or any(len(row) != width for row in self.data):
            return named
        if len(self.header) >= width:
            return width
        # Unless the times lie under their name, it may be the first column that has none.
        if not any(self.kinds[index] in TIMELIKE for index in self.named("time", range(named))):
            return named
        if delimiter != "," or self.kinds[named] == "text" or self._prices_have_decimal_points(named):
            return named + 1
        return named

    def is_metatraders(self, delimiter: str) -> bool:
        """MetaTrader writes candles with a column more than it names, and always a decimal point."""
        return (
            sum(role in ("range", "close") for role in self.roles) == 4
            and delimiter != ","
            and len(self.header or ()) == len(self.kinds) - 1
            and all(row[-1].isdecimal() and "," not in "".join(row) for row in self.data)
        )

    def _prices_have_decimal_points(self, width: int) -> bool:
        numeric = [index for index in range(width) if self.kinds[index] == "number"]
        last_price = max((index for index in numeric if self.roles[index] not in ("other", "trade")), default=0)
        return all("." in "".join(self.column(index)) for index in numeric if index <= last_price)
