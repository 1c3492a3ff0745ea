"""One price file. A first pass settles everything that could be misread; a second turns it into ticks."""

import codecs
import math
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice, pairwise

import msgspec

from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.prices import header, numbers, stamps, vocabulary
from streamer.prices.layout import understand
from streamer.prices.rows import MOST_COLUMNS, Row, Rows
from streamer.prices.sources import Source
from streamer.runtime.text import LEGACY_ENCODING
from streamer.times import DAY, MINUTE, SECOND

_SAMPLE_ROWS = 120
_SAMPLE_TIMES = 2000
_SUMMARY_WORDS = {"total", "totals", "sum", "average", "mean", "summe"}


@dataclass(frozen=True)
class Hints:
    """Answers for a file that cannot settle a question by itself."""

    date_order: stamps.DateOrder | None = None
    decimal: numbers.Style | None = None
    price_column: str | None = None
    encoding: str | None = None


class Table:
    def __init__(self, source: Source, hints: Hints) -> None:
        self.source, self._hints = source, hints
        self.notes: list[str] = []
        try:
            self._rows = Rows(source, hints.encoding and codecs.lookup(hints.encoding).name)
        except LookupError:
            raise InputError(f"--encoding: there is no encoding called {hints.encoding}") from None
        try:
            self._survey()
        except UnicodeError:
            if hints.encoding:
                raise InputError(f"{source} is not in the encoding {hints.encoding}") from None
            # Digits and dates are the same in every legacy code page, so only a name can come out wrong.
            self._rows.encoding, self._rows.errors = LEGACY_ENCODING, "replace"
            self._survey()
            if not "".join(self.symbols).isascii():
                self.notes.append(f"{source} is not UTF-8; its names were read as {LEGACY_ENCODING} (see --encoding)")

    def _survey(self) -> None:
        first_rows = [cells for _, cells in islice(self._rows, _SAMPLE_ROWS)]
        try:
            self._sample = sample = header.split(first_rows)
        except InputError as error:
            raise InputError(f"{self.source} {error}") from None
        self._style = self._hints.decimal or self._decimal_style()
        try:
            self.layout = understand(sample, self._style or "point", self._hints.price_column)
        except InputError as error:
            raise InputError(f"{self.source} {error}") from None
        self._order = self._hints.date_order or self._date_order()
        self._own_symbol = vocabulary.symbol_from_path(self.source.name)
        self._measure()

    def _data(self) -> Iterator[Row]:
        return islice(self._rows, len(self._sample.above), None)

    def _decimal_style(self) -> numbers.Style | None:
        """The first number that can be read only one way decides. None if there is no such number."""
        columns = [index for index, kind in enumerate(self._sample.kinds) if kind in ("number", "epoch", "")]
        for _, cells in self._data():
            for cell in (cells[index] for index in columns if index < len(cells)):
                if not cell.isdecimal() and len(styles := numbers.styles_of(cell)) == 1:
                    return styles[0]
        return None

    def _date_order(self) -> stamps.DateOrder | None:
        """The first date that can be read only one way decides."""
        at, doubt = self.layout.time, None
        if at is None:
            return None
        for count, (number, cells) in enumerate(self._data()):
            readings = stamps.orders_of(cells[at]) if at < len(cells) else {}
            if len(readings) == 1:
                return next(iter(readings))
            if not doubt and len(set(readings.values())) == 2:
                doubt = number, cells[at]
            if not doubt and count > _SAMPLE_ROWS and (cells[at : at + 1] or [""])[0][:4].isdecimal():
                return None
        if doubt:
            raise InputError(
                f'{self.source}, row {doubt[0]}: "{doubt[1]}" may have the day or the month first, and no other '
                "date settles it; say which with --date-order dmy or --date-order mdy"
            )
        return None

    def _stamped(self) -> Iterator[tuple[int, int, list[str]]]:
        """Each row of data with its time and its number. Rows with no time count as days from 1970."""
        at, clock, width = self.layout.time, self.layout.clock, len(self._sample.kinds)
        named = len("\0".join(self._sample.header or ()).rstrip("\0").split("\0")) if self._sample.header else width
        needed = max(max(max(price[1:]) for price in self.layout.prices), at or 0, self.layout.symbol or 0, clock or 0)
        for count, (number, cells) in enumerate(self._data()):
            try:
                if len(cells) <= needed or (len(cells) > named and "".join(cells[named:]).strip()):
                    raise IndexError
                if at is None:
                    yield count * DAY, number, cells
                    continue
                text = cells[at] if clock is None else f"{cells[at].strip()} {cells[clock].strip()}"
                time = stamps.parse(text, self._order)
            except (ValueError, IndexError) as error:
                if self._is_furniture(cells):
                    continue
                reason = f'"{text}" {error}' if isinstance(error, ValueError) else f"{len(cells)} cells, not {named}"
                raise InputError(f"{self.source}, row {number}: {reason}") from None
            yield time, number, cells

    def _is_furniture(self, cells: list[str]) -> bool:
        """A footer, a row of totals, or the header again where files were joined."""
        if not any(c.isdigit() for cell in cells for c in cell) or cells in self._sample.above:
            return True
        label = vocabulary.words(next(cell for cell in cells if cell.strip()))
        return bool(_SUMMARY_WORDS.intersection(label[:1])) or (len(cells) == 1 and cells[0][:1].isalpha())

    def _measure(self) -> None:
        at = self.layout.symbol
        symbols: dict[str, None] = {}
        early: list[tuple[str, int]] = []
        self.count, self.in_order, grain = 0, True, 0
        self.first = self.last = previous = 0
        for time, number, cells in self._stamped():
            symbol = "" if at is None else vocabulary.symbol_in(cells[at])
            if symbol not in symbols:
                if (at is not None and not symbol) or len(symbols) == MOST_COLUMNS:
                    problem = f"over {MOST_COLUMNS:,} symbols, the limit" if symbol else "no symbol"
                    raise InputError(f"{self.source}, row {number}: {problem}")
                symbols[symbol] = None
            if not self.count:
                self.first = self.last = previous = time
            if self.count < _SAMPLE_TIMES:
                early.append((symbol, time))
            self.count += 1
            self.in_order &= time >= previous
            self.first, self.last = min(self.first, time), max(self.last, time)
            grain, previous = math.gcd(grain, time - previous), time
        if not self.count:
            raise InputError(f"{self.source} has no rows of prices")
        named = [price.symbol or self._own_symbol for price in self.layout.prices]
        self.symbols = named if at is None else list(symbols)
        self.mean_gap = (self.last - self.first) * len(symbols) // max(self.count - len(symbols), 1)
        self._spacing([b[1] - a[1] for a, b in pairwise(sorted(early)) if a[0] == b[0]], grain)

    def _spacing(self, gaps: list[int], grain: int) -> None:
        """Sets `interval`, the length of a candle or 0, and `settled`: whether a row is a close, not a tick."""
        kind = self.layout.kind
        usual, times = max(Counter(filter(None, gaps)).items(), key=lambda g: (g[1], -g[0]), default=(0, 0))
        even = usual >= SECOND and times >= max(0.4 * sum(map(bool, gaps)), min(len(gaps), 2))
        snapshots = kind != "trades" and 0 not in gaps and (even or (kind == "prices" and self.mean_gap >= MINUTE))
        self.settled = kind in ("candles", "closes") or snapshots
        self.interval = 0
        if self.settled:
            self.interval = usual if even else grain if grain >= MINUTE else 0
            if 28 * DAY <= min(filter(None, gaps), default=0) <= 31 * DAY:
                self.interval = 28 * DAY  # months: no two of them share a period of four weeks

    def ticks(self) -> Iterator[tuple[int, int, list[Tick]]]:
        """In time order: each row's own stamp, its number, and its prices."""
        at, settled = self.layout.symbol, self.settled
        symbols = [price.symbol or self._own_symbol for price in self.layout.prices]
        bid_columns = [price.bid for price in self.layout.prices]
        ask_columns = [price.ask for price in self.layout.prices]
        for time, number, cells in self._stamped() if self.in_order else self._sorted():
            try:
                bids = self._prices(number, cells, bid_columns)
                asks = bids if ask_columns == bid_columns else self._prices(number, cells, ask_columns)
            except InputError:
                if self.layout.time is None and self._is_furniture(cells):
                    continue
                raise
            if at is not None:
                symbols = [vocabulary.symbol_in(cells[at])]
            row = zip(symbols, bids, asks, strict=False)
            yield time, number, [Tick(s, b, a, None, settled) for s, b, a in row if b is not None and a is not None]

    def _prices(self, number: int, cells: list[str], columns: list[int]) -> list[float | None]:
        if self._style == "point" and (plain := numbers.plain_prices([cells[column] for column in columns])):
            return plain
        values = []
        for column in columns:
            try:
                values.append(numbers.price(cells[column], self._style or self._undecided_style(cells[column])))
            except ValueError as error:
                where = f"{self.source}, row {number}, {self.layout.names[column]}"
                raise InputError(f'{where}: "{cells[column][:40]}" {error}') from None
        return values

    def _undecided_style(self, cell: str) -> numbers.Style:
        """Every number in the file reads both ways. Where commas part the cells, the point is the decimal mark."""
        point, comma = numbers.parse(cell, "point"), numbers.parse(cell, "comma")
        if point != comma and (self._rows.delimiter != "," or "," in cell):
            raise ValueError(f"may be {point} or {comma}; say which with --decimal point or --decimal comma")
        return "point"

    def _sorted(self) -> Iterator[tuple[int, int, list[str]]]:
        """SQLite sorts on disk, so a file that is out of order needs no more memory than one in order."""
        try:
            with closing(sqlite3.connect("")) as db:
                db.execute("CREATE TABLE rows (time INTEGER, number INTEGER, cells BLOB)")
                encoded = ((time, number, msgspec.msgpack.encode(cells)) for time, number, cells in self._stamped())
                db.executemany("INSERT INTO rows VALUES (?, ?, ?)", encoded)
                for time, number, cells in db.execute("SELECT * FROM rows ORDER BY time, number"):
                    yield time, number, msgspec.msgpack.decode(cells)
        except sqlite3.OperationalError as error:
            raise InputError(f"{self.source} could not be sorted in the temporary folder: {error}") from None
