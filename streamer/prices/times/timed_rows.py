"""The rows of data in a table, each with its time. Titles, totals and remarks are told apart from bad rows."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from operator import itemgetter

import msgspec

from streamer.errors import InputError
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns import header
from streamer.prices.columns.header import Sample
from streamer.prices.columns.layout import Layout
from streamer.prices.rows.reader import Rows
from streamer.prices.times.timing import Timing
from streamer.times import DAY, HOUR, MINUTE

Record = tuple[int, int, list[str]]
"""A row's time, its number and its cells."""

_FOOTER_WORDS = {"total", "totals", "sum", "average", "mean", "summe", "source", "copyright"}
_FARTHEST_EAST = 13 * HOUR + 30 * MINUTE


class Records:
    """Iterable any number of times, in the file's order. Rows with no time count as days from 1970."""

    def __init__(self, rows: Rows, sample: Sample, timing: Timing | None, layout: Layout) -> None:
        self._rows, self._sample, self._timing, self._layout = rows, sample, timing, layout
        self.only: Collection[str] | None = None
        """The symbols to keep, where a column gives each row's."""
        self.by_date = False
        """Each time is moved to the nearest midnight UTC."""
        self.furniture: set[int] = set()
        """The lines that were passed over."""
        times = timing.sampled(sample.data) if timing else []
        self._newest_first = times[-1:] < times[:1]
        self._width = sample.widest_row(rows.delimiter)

    def __iter__(self) -> Iterator[Record]:
        timing, at, only, width = self._timing, self._layout.symbol, self.only, self._width
        columns = timing.columns if timing else ()
        needed = max(*(max(price[1:]) for price in self._layout.prices), *columns, at or 0)
        stamp_in, stamp, early, late, count = itemgetter(*columns or (0,)), None, 0, 0, 0
        twice: dict[str, int] = {}
        for number, cells in islice(self._rows, len(self._sample.above), None):
            try:
                if len(cells) <= needed or (len(cells) > width and "".join(cells[width:]).strip()):
                    raise IndexError
                if timing is None:
                    if not cells[0][:1].isdigit() and self._is_untimed_furniture(cells):
                        raise IndexError
                    early = late = count * DAY
                    count += 1
                elif stamp_in(cells) != stamp:
                    early, late = timing.instants(cells)
                    stamp = stamp_in(cells)
            except (ValueError, IndexError) as error:
                if not self._is_furniture(cells):
                    raise InputError(f"{self._rows.source}, row {number}: {self._fault(cells, error)}") from None
                self.furniture.add(number)
                continue
            if only is not None and at is not None and vocabulary.symbol_in(cells[at]) not in only:
                continue
            time = early if early == late else self._repeated(early, late, "" if at is None else cells[at], twice)
            yield (time + _FARTHEST_EAST) // DAY * DAY if self.by_date else time, number, cells

    def in_time_order(self) -> Iterator[Record]:
        """SQLite sorts on disk, so a file that is out of order needs no more memory than one in order."""
        if self._sample.of_a_frame:
            yield from sorted(self, key=itemgetter(0))
            return
        try:
            with closing(sqlite3.connect("")) as db:
                db.execute("CREATE TABLE rows (time INTEGER, number INTEGER, cells BLOB)")
                encoded = ((time, number, msgspec.msgpack.encode(cells)) for time, number, cells in self)
                db.executemany("INSERT INTO rows VALUES (?, ?, ?)", encoded)
                for time, number, cells in db.execute("SELECT * FROM rows ORDER BY time, number"):
                    yield time, number, msgspec.msgpack.decode(cells)
        except sqlite3.OperationalError as error:
            raise InputError(f"{self._rows.source} could not be sorted in the temporary folder: {error}") from None

    def _repeated(self, early: int, late: int, symbol: str, last: dict[str, int]) -> int:
        """In the hour that comes twice, the rows' order shows when the clocks went back."""
        first, second, sign = (late, early, -1) if self._newest_first else (early, late, 1)
        step = sign * (first - last[symbol]) if symbol in last else 1
        last[symbol] = first if step > 0 or (step == 0 and self._layout.kind in ("trades", "quotes")) else second
        return last[symbol]

    def _fault(self, cells: list[str], error: Exception) -> str:
        if isinstance(error, IndexError) or not self._timing:
            return f"{len(cells)} cells, not {self._width}"
        text = " ".join(cells[index].strip() for index in self._timing.columns)
        return f'"{text[:60]}" {error} (column {self._sample.label(self._timing.dates[0])}; see --time-format)'

    def _is_untimed_furniture(self, cells: list[str]) -> bool:
        return self._is_furniture(cells) and not all(map(numbers.is_missing, cells))

    def _is_furniture(self, cells: list[str]) -> bool:
        """A footer, a row of totals, or the header again where files were joined."""
        if self._sample.of_a_frame:
            return False
        label = next(cell.strip() for cell in cells if cell.strip())
        if cells in self._sample.above or _FOOTER_WORDS.intersection(vocabulary.words(label)[:1]):
            return True
        if not any(character.isdigit() for cell in cells for character in cell):
            return True
        kinds = set(map(header.kind_of, cells))
        is_prose = header.kind_of(label) == "text" and (not label[0].isdigit() or len(label.split()) > 3)
        return (len(cells) == 1 and label[0].isalpha()) or (
            is_prose and "date" not in kinds and (kinds <= {"text", ""} or 2 * len(cells) <= self._width)
        )
