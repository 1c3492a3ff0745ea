"""One price file. A first pass settles everything that could be misread; a second turns it into ticks."""

import codecs
import math
import sqlite3
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing
from itertools import compress, islice, pairwise

import msgspec

from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.prices import header, numbers, stamps, vocabulary
from streamer.prices.hints import Hints
from streamer.prices.layout import all_assets, of_volumes, understand
from streamer.prices.memory import InMemory
from streamer.prices.rows import MOST_COLUMNS, Row, Rows
from streamer.prices.sources import Source
from streamer.prices.spacing import Spacing, evened
from streamer.prices.volume_columns import find_volumes
from streamer.runtime.text import LEGACY_ENCODING
from streamer.times import DAY, MINUTE, SECOND

_SAMPLE_ROWS = 120
_SAMPLE_TIMES = 2000
_SUMMARY_WORDS = {"total", "totals", "sum", "average", "mean", "summe"}

Prices = list[float | None]
Traded = tuple[int, list[str], Prices, Prices, Sequence[float | None]]
"""A row's stamp, symbols, bids, asks and values traded."""


class Table:
    interval: int

    def __init__(self, source: Source | InMemory, hints: Hints, of_volumes: bool = False) -> None:
        self._of_volumes = of_volumes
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
            if isinstance(self.source, InMemory):
                sample = header.of_a_frame(self.source.header, first_rows[len(self.source.header) :])
            else:
                sample = header.split(first_rows)
            self._sample = sample
        except InputError as error:
            raise InputError(f"{self.source} {error}") from None
        self._style = self._hints.decimal or ("point" if self._rows.typed else self._decimal_style())
        try:
            if isinstance(self.source, InMemory) and self.source.library is None:
                self.layout = all_assets(self.source.header[0])
            elif self._of_volumes:
                self.layout = of_volumes(sample, self._style or "point")
            else:
                self.layout = understand(sample, self._style or "point", self._hints.price_column)
        except InputError as error:
            raise InputError(f"{self.source} {error}") from None
        self._account_for_the_rest()
        self._order = self._hints.date_order or self._date_order()
        self._own_symbol = vocabulary.symbol_from_path(self.source.name)
        self._names = [price.symbol or self._own_symbol for price in self.layout.prices]
        self._bid_columns = [price.bid for price in self.layout.prices]
        self._measure()
        self.offered, self.timed = self.symbols, self.layout.time is not None
        self.volumes = find_volumes(sample, self.layout, self.symbols[0])
        self.empty_columns = [
            i for i, kind in enumerate(sample.kinds) if not (kind or (sample.header or [])[i : i + 1] > [""])
        ]
        self.lines_passed_over = 0

    def used(self, volumes: bool) -> list[int]:
        layout = self.layout
        columns = [layout.time, layout.clock, layout.symbol, *(i for price in layout.prices for i in price[1:])]
        columns += [volume.column for volume in self.volumes if volumes]
        return sorted({index for index in columns if index is not None})

    def times_as_read(self) -> dict[str, str]:
        at = self.layout.time or 0
        form = stamps.form_of(self._sample.data[0][at], self._order)
        return {"column": self.layout.names[at], "form": form, "zone": "UTC"}

    def stamps_as_given(self) -> list[int]:
        return [time for time, _, _ in self._stamped()]

    def traded(self) -> Iterator[Traded]:
        at, columns = self.layout.symbol, [volume.column for volume in self.volumes]
        asks = [price.ask for price in self.layout.prices]
        for time, number, cells in self._stamped() if self.in_order else self._sorted():
            cells += [""] * (max(columns) + 1 - len(cells))
            bids = self._prices(number, cells, self._bid_columns)
            found = zip(self._prices(number, cells, columns), bids, self.volumes, strict=True)
            values = [v * p if v and p is not None and kind.in_coin else v for v, p, kind in found]
            symbols = self._names if at is None else [vocabulary.symbol_in(cells[at])]
            yield time, symbols, bids, bids if asks == self._bid_columns else self._prices(number, cells, asks), values

    def _account_for_the_rest(self) -> None:
        """Says what was chosen or passed over, where that could change a result."""
        layout, sample = self.layout, self._sample
        self.notes += [f"{self.source}: {layout.note}"] if layout.note else []
        for row in sample.above:
            if layout.time is not None and layout.time < len(row) and header.kind_of(row[layout.time]) == "clock":
                self.notes.append(
                    f'{self.source}: the row at "{row[layout.time]}" has no date: skipped as an unfinished day'
                )
        if isinstance(self.source, InMemory) and layout.kind == "closes":
            for index, name in enumerate(layout.names):
                if sample.kinds[index] == "text" and not vocabulary.role(name)[0] and self.source.library:
                    place, cell = next(
                        (n, c) for n, c in enumerate(sample.column(index)) if header.kind_of(c) == "text"
                    )
                    raise InputError(f'{self.source}, row {place}, {name}: "{cell[:40]}" is not a price')

    def _data(self) -> Iterator[Row]:
        return islice(self._rows, len(self._sample.above), None)

    def _decimal_style(self) -> numbers.Style | None:
        """The first number that can be read only one way decides. None if there is no such number."""
        columns = [index for index, kind in enumerate(self._sample.kinds) if kind in ("number", "epoch", "")]
        for _, cells in self._data():
            for cell in (cells[index] for index in columns if index < len(cells)):
                if not cell.isdecimal() and len(styles := numbers.styles_of(cell)) == 1:
                    return styles[0]
        return "point" if self._is_metatrader() else None

    def _is_metatrader(self) -> bool:
        """It writes candles with a column more than it names, and always a decimal point."""
        names, rows = self._sample.header or [], self._sample.data
        candles = sum(vocabulary.role(name)[0] in ("range", "close") for name in names) == 4
        return (
            candles
            and self._rows.delimiter != ","
            and all(len(row) == len(names) + 1 and row[-1].isdecimal() and "," not in "".join(row) for row in rows)
        )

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
        named += self._is_metatrader()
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
        if isinstance(self.source, InMemory):
            return False
        if not any(c.isdigit() for cell in cells for c in cell) or cells in self._sample.above:
            return True
        label = vocabulary.words(next(cell for cell in cells if cell.strip()))
        return bool(_SUMMARY_WORDS.intersection(label[:1])) or (len(cells) == 1 and cells[0][:1].isalpha())

    def _measure(self) -> None:
        at = self.layout.symbol
        symbols: dict[str, None] = {}
        early: list[tuple[str, int]] = []
        self.count, self.in_order, grain = 0, True, 0
        self.first = self.last = previous = closest = 0
        spacing = Spacing()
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
            if self.count and (self.count == 1 or time - previous < closest):
                closest = time - previous
            self.count += 1
            self.in_order &= time >= previous
            if self.in_order:
                spacing.add(time, self._present(cells))
            self.first, self.last = min(self.first, time), max(self.last, time)
            grain, previous = math.gcd(grain, time - previous), time
        if not self.count:
            raise InputError(f"{self.source} has no rows of prices")
        self.symbols = self._names if at is None else list(symbols)
        self.mean_gap = (self.last - self.first) * len(symbols) // max(self.count - len(symbols), 1)
        self._spacing([b[1] - a[1] for a, b in pairwise(sorted(early)) if a[0] == b[0]], grain)
        self.longer: dict[Hashable, list[list[int]]] = {}
        """By symbol, the stretches in which candles are longer than `interval`."""
        if self.interval and self.layout.time is not None and not self.layout.stamped_at_close:
            if not self.in_order:
                spacing = Spacing()
                for time, _, cells in self._sorted():
                    spacing.add(time, self._present(cells))
            finest = spacing.finest()
            self.interval = finest if 0 < 2 * finest <= self.interval else self.interval
            self.longer = spacing.longer_than(self.interval)
        self.row_a_period = at is None and not self.longer and 0 < self.interval <= closest
        """Each row has every symbol, and a period to itself."""

    def _present(self, cells: list[str]) -> list[str]:
        if self.layout.symbol is not None:
            return [vocabulary.symbol_in(cells[self.layout.symbol])]
        return list(compress(self._names, map(cells.__getitem__, self._bid_columns)))

    def _spacing(self, gaps: list[int], grain: int) -> None:
        """Sets `interval`, the length of a candle or 0, and `settled`: whether a row is a close, not a tick."""
        kind, gaps = self.layout.kind, list(map(evened, gaps))
        usual, times = max(Counter(filter(None, gaps)).items(), key=lambda g: (g[1], -g[0]), default=(0, 0))
        even = usual >= SECOND and times >= max(0.4 * sum(map(bool, gaps)), min(len(gaps), 2))
        snapshots = kind != "trades" and 0 not in gaps and (even or (kind == "prices" and self.mean_gap >= MINUTE))
        self.settled = kind in ("candles", "closes") or snapshots
        self.interval = 0
        if self.settled:
            self.interval = usual if even else grain if grain >= MINUTE else 0

    def ticks(self) -> Iterator[tuple[int, int, list[Tick]]]:
        """In time order: each row's own stamp, its number, and its prices."""
        settled = self.settled
        for time, number, symbols, bids, asks in self.values():
            row = zip(symbols, bids, asks, strict=False)
            yield time, number, [Tick(s, b, a, None, settled) for s, b, a in row if b is not None and a is not None]

    def values(
        self, in_time_order: bool = True
    ) -> Iterator[tuple[int, int, list[str], list[float | None], list[float | None]]]:
        """As `ticks`, but with the row's symbols, bids and asks as lists."""
        at, symbols, bid_columns = self.layout.symbol, self._names, self._bid_columns
        ask_columns = [price.ask for price in self.layout.prices]
        sided = ask_columns != bid_columns
        for time, number, cells in self._stamped() if self.in_order or not in_time_order else self._sorted():
            try:
                bids = self._prices(number, cells, bid_columns)
                asks = self._prices(number, cells, ask_columns) if sided else bids
            except InputError:
                if self.layout.time is None and self._is_furniture(cells):
                    continue
                raise
            yield time, number, symbols if at is None else [vocabulary.symbol_in(cells[at])], bids, asks

    def _prices(self, number: int, cells: list[str], columns: list[int]) -> list[float | None]:
        if self._style == "point" and (plain := numbers.plain_prices([cells[column] for column in columns])):
            return plain
        values = []
        for column in columns:
            read = numbers.volume if self._of_volumes or column in dict(self.volumes) else numbers.price
            try:
                values.append(read(cells[column], self._style or self._undecided_style(cells[column])))
            except ValueError as error:
                where = f"{self.source}, row {number}, {self.layout.names[column]}"
                when = f" (at {cells[self.layout.time]})" if self._rows.typed and self.layout.time is not None else ""
                raise InputError(f'{where}: "{cells[column][:40]}" {error}{when}') from None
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
