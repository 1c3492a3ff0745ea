"""Gives each row of data its time. Totals and remarks are passed over, and a bad row is refused."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from operator import itemgetter

import msgspec

from streamer.errors import InputError
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns.layout import Layout
from streamer.prices.columns.remarks import is_a_remark
from streamer.prices.columns.sample import Sample
from streamer.prices.rows.reader import Rows
from streamer.prices.times.end_stamps import Grid
from streamer.prices.times.timing import Timing
from streamer.times import DAY, HOUR, MINUTE

TimedRow = tuple[int, int, list[str]]
"""A timed row is its time, its number and its cells."""

_FARTHEST_EAST = 13 * HOUR + 30 * MINUTE


def nearest_midnight(stamp: int) -> int:
    """Returns the start of the UTC day that has the date of a local midnight."""
    return (stamp + _FARTHEST_EAST) // DAY * DAY


class TimedRows:
    """They can be iterated any number of times, in the file's order. Rows with no time count as days from 1970."""

    def __init__(self, rows: Rows, sample: Sample, timing: Timing | None, layout: Layout) -> None:
        self.timing = timing
        self.layout = layout
        self.only_symbols: Collection[str] | None = None
        """These are the symbols to keep, where a column gives each row's."""
        self.end_stamps: Grid | None = None
        """Where it is set, a stamp that marks a candle's end is moved to that end, and then `end_to_opening` back."""
        self.end_to_opening = 0
        self.same_date_stamps: frozenset[int] = frozenset()
        """A row that is stamped with one of these times of day is moved back to the start of its date in UTC."""
        self.moves_to_midnight = False
        """Whether each time is moved to the nearest midnight UTC."""
        self.lines_passed_over: set[int] = set()
        self._rows = rows
        self._sample = sample
        sampled_times = timing.sampled(sample.data) if timing else []
        self._newest_first = sampled_times[-1:] < sampled_times[:1]
        self._width = sample.widest_row(rows.delimiter)
        used_columns = [column for price in layout.prices for column in (price.bid, price.ask)]
        used_columns += timing.columns if timing else ()
        self._least_width = max(*used_columns, layout.symbol_column or 0) + 1

    def __iter__(self) -> Iterator[TimedRow]:
        rows = self._stamped(self.timing) if self.timing else self._counted()
        if self.only_symbols is not None:
            only_symbols = self.only_symbols
            rows = (row for row in rows if vocabulary.symbol_in(self._symbol_cell(row[2])) in only_symbols)
        if self.end_stamps:
            rows = self._at_their_openings(rows, self.end_stamps)
        if self.same_date_stamps:
            rows = self._at_their_dates(rows)
        if self.moves_to_midnight:
            rows = ((nearest_midnight(time), number, cells) for time, number, cells in rows)
        return rows

    def in_time_order(self) -> Iterator[TimedRow]:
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

    def _stamped(self, timing: Timing) -> Iterator[TimedRow]:
        time_cells_of = itemgetter(*timing.columns)
        usual_widths = set(range(self._least_width, self._width + 1))
        last_time_cells = None
        early = late = 0
        last_times: dict[str, int] = {}
        for number, cells in islice(self._rows, len(self._sample.above), None):
            if len(cells) not in usual_widths and not self._has_a_usable_width(cells):
                self._pass_over_or_refuse(number, cells, f"{len(cells)} cells, not {self._width}")
                continue
            time_cells = time_cells_of(cells)
            if time_cells != last_time_cells:
                try:
                    early, late = timing.instants(cells)
                except ValueError as error:
                    self._pass_over_or_refuse(number, cells, self._fault_of_time(timing, cells, error))
                    continue
                last_time_cells = time_cells
            if early == late:
                yield early, number, cells
            else:
                yield self._in_the_repeated_hour(early, late, self._symbol_cell(cells), last_times), number, cells

    def _at_their_openings(self, rows: Iterator[TimedRow], grid: Grid) -> Iterator[TimedRow]:
        for time, number, cells in rows:
            if grid.marks_an_end(time):
                time = grid.end_at(time) - self.end_to_opening
            yield time, number, cells

    def _at_their_dates(self, rows: Iterator[TimedRow]) -> Iterator[TimedRow]:
        for time, number, cells in rows:
            if time % DAY in self.same_date_stamps:
                time -= time % DAY
            yield time, number, cells

    def _counted(self) -> Iterator[TimedRow]:
        count = 0
        for number, cells in islice(self._rows, len(self._sample.above), None):
            if not self._has_a_usable_width(cells):
                self._pass_over_or_refuse(number, cells, f"{len(cells)} cells, not {self._width}")
            elif not cells[0][:1].isdigit() and self._is_no_data(cells) and not all(map(numbers.is_missing, cells)):
                self.lines_passed_over.add(number)
            else:
                yield count * DAY, number, cells
                count += 1

    def _has_a_usable_width(self, cells: list[str]) -> bool:
        if len(cells) > self._width and "".join(cells[self._width :]).strip():
            return False
        return len(cells) >= self._least_width

    def _symbol_cell(self, cells: list[str]) -> str:
        column = self.layout.symbol_column
        return "" if column is None else cells[column]

    def _in_the_repeated_hour(self, early: int, late: int, symbol: str, last_times: dict[str, int]) -> int:
        """In the hour that comes twice, the rows' order shows when the clocks went back."""
        first, second = (late, early) if self._newest_first else (early, late)
        time = first
        if symbol in last_times:
            step = last_times[symbol] - first if self._newest_first else first - last_times[symbol]
            may_share_a_time = self.layout.kind in ("trades", "quotes")
            if step < 0 or (step == 0 and not may_share_a_time):
                time = second
        last_times[symbol] = time
        return time

    def _pass_over_or_refuse(self, number: int, cells: list[str], fault: str) -> None:
        if not self._is_no_data(cells):
            raise InputError(f"{self._rows.source}, row {number}: {fault}") from None
        self.lines_passed_over.add(number)

    def _fault_of_time(self, timing: Timing, cells: list[str], error: ValueError) -> str:
        text = " ".join(cells[index].strip() for index in timing.columns)
        return f'"{text[:60]}" {error} (column {self._sample.label(timing.dates[0])}; see --time-format)'

    def _is_no_data(self, cells: list[str]) -> bool:
        """Whether a line is a remark, or the header again where files were joined."""
        if self._sample.of_a_frame:
            return False
        return cells in self._sample.above or is_a_remark(cells, self._width)
