"""Reads one price file. A first pass settles everything that could be misread, and a second gives its rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial
from itertools import islice

from streamer.errors import InputError
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.cells.zones import zone_called
from streamer.prices.columns import header
from streamer.prices.columns.price_columns import check_layout, find_layout
from streamer.prices.columns.sample import kind_of
from streamer.prices.columns.stated_facts import stated
from streamer.prices.columns.symbol_column import advice_on_symbols, named_like_symbols
from streamer.prices.columns.volume_columns import find_volumes
from streamer.prices.hints import Hints
from streamer.prices.rows.reader import MOST_COLUMNS, Row, Rows
from streamer.prices.sources.file_names import symbol_from_path
from streamer.prices.sources.files import Source, naming
from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.number_readers import FrameNumbers, NumberReader, Parse, TextNumbers, decimal_style
from streamer.prices.ticks.price_row import Origin, PriceRow
from streamer.prices.ticks.row_symbols import NamedSymbols, OneAsset
from streamer.prices.ticks.values_traded import ValuesTraded, doubt_of_unit
from streamer.prices.times.candle_lengths import end_of
from streamer.prices.times.end_stamps import grid_of_end_stamps
from streamer.prices.times.extent import Extent, measure
from streamer.prices.times.timed_rows import TimedRows, nearest_midnight
from streamer.prices.times.timing import find_timing, with_date_order
from streamer.runtime.text import LEGACY_ENCODING
from streamer.times import DAY, to_datetime

_SAMPLE_ROWS = 120


class Table:
    """It knows its layout when it is made, and gives its `rows` after a `scan`.

    In a table `of_volumes`, the values traded stand in the place of the prices.
    """

    extent: Extent
    symbols: list[str]

    def __init__(self, source: Source | InMemory, hints: Hints, of_volumes: bool = False) -> None:
        self.source = source
        self.length_of_a_lone_candle = 0
        """A table of one row cannot show how long its candle is, so the other tables say."""
        self.counts_by_date = False
        """Whether a close counts as if its stamp were a bare date."""
        self._hints = hints
        self._of_volumes = of_volumes
        self._rows = Rows(source, hints)
        self._common_names: Mapping[str, str] = {}

        first_rows = [cells for _, cells in islice(self._rows, _SAMPLE_ROWS)]
        with naming(source):
            if isinstance(source, InMemory):
                self.sample = header.sample_of_a_frame(source, first_rows)
            else:
                self.sample = header.sample_of_a_file(first_rows)
            facts = stated(self.sample, self._rows.stated_facts)
            timing = find_timing(self.sample, hints, facts.zone)
        self.timing = timing and with_date_order(timing, self._data_rows(), str(source))
        self._style = self._decimal_style(hints)
        with naming(source):
            self.layout = find_layout(self.sample, self._style or "point", self.timing, hints, of_volumes)

        own_symbol = facts.symbol or symbol_from_path(source.name)
        self._column_symbols = tuple(price.symbol or own_symbol for price in self.layout.prices)
        self.timed_rows = TimedRows(self._rows, self.sample, self.timing, self.layout)
        self._possible_symbol_columns = [] if hints.symbol_column else named_like_symbols(self.sample, self.layout)
        self._leave_numbers_unwritten()

    @cached_property
    def offered(self) -> list[str]:
        """These are all of its symbols, chosen or not."""
        if self.layout.symbol_column is None:
            return list(self._column_symbols)
        named = NamedSymbols(str(self.source), self.layout.symbol_column)
        for _, number, cells in self.timed_rows:
            named.of_row(number, cells)
        return named.symbols

    def scan(self, chosen: Sequence[str] | None = None) -> None:
        """Makes the first pass, for the `chosen` among `offered` or else for all."""
        symbol_column = self.layout.symbol_column
        first_symbol = self._column_symbols[0] if symbol_column is None else self.sample.data[0][symbol_column]
        with naming(self.source):
            volumes = find_volumes(self.sample, self.layout, first_symbol, self._hints)
        if chosen is not None and symbol_column is None:
            places = [place for name in chosen for place, symbol in enumerate(self.offered) if symbol == name]
            self._column_symbols = tuple(self._column_symbols[place] for place in places)
            self.layout = replace(self.layout, prices=[self.layout.prices[place] for place in places])
            volumes = [volumes[place] for place in places]
        elif chosen is not None:
            self.timed_rows.only_symbols = set(chosen)
        with naming(self.source):
            check_layout(self.layout, self.sample, self._style or "point", self._of_volumes)
        self.volumes = [volume for volume in volumes if volume] if all(volumes) else []

        bids = [price.bid for price in self.layout.prices]
        asks = [price.ask for price in self.layout.prices]
        self._bids = self._number_reader(bids, numbers.volume if self._of_volumes else numbers.price)
        self._asks = None if asks == bids else self._number_reader(asks, numbers.price)
        self._measure()
        self._own_symbols = self.symbols

    def rename(self, common_names: Mapping[str, str]) -> None:
        """Gives its symbols the spelling that the other tables have."""
        self._common_names = common_names
        self._column_symbols = tuple(map(self._common_name, self._column_symbols))
        self._apply_common_names()

    def move_to_their_dates(self, times_of_day: frozenset[int]) -> None:
        self.timed_rows.same_date_stamps = times_of_day
        self._measure()

    def move_to_midnights(self) -> None:
        self.timed_rows.moves_to_midnight = True
        self._measure()

    def rows(self, with_volumes: bool = False, in_time_order: bool = True) -> Iterator[PriceRow]:
        origin = Origin(str(self.source), advice_on_symbols(self.sample, self.layout))
        is_close = self.extent.holds_closes
        symbols = self._column_symbols
        symbol_column = self.layout.symbol_column
        values_traded = self._values_traded() if with_volumes else None
        symbols_in = lru_cache(MOST_COLUMNS)(self._symbols_in)
        last_stamp = None
        known = 0
        needs_sorting = in_time_order and not self.extent.in_order
        for stamp, number, cells in self.timed_rows.in_time_order() if needs_sorting else self.timed_rows:
            if symbol_column is not None:
                symbols = symbols_in(cells[symbol_column])
            if stamp != last_stamp:
                last_stamp = stamp
                known = self.known_at(stamp)
            bids = self._bids.of_row(number, cells)
            asks = self._asks.of_row(number, cells) if self._asks else bids
            row = PriceRow(known, stamp, number, origin, is_close, symbols, bids, asks)
            if values_traded:
                row.values_traded = values_traded.of_row(row, cells)
            yield row
        if values_traded:
            values_traded.finish()

    def known_at(self, stamp: int, length: int = 0) -> int:
        """Returns when the prices of a row became known. Its candle is of the usual length, unless one is given."""
        if self.timing and self.timing.at_close:
            return stamp - 1
        if self.counts_by_date:
            stamp = nearest_midnight(stamp)
        length = length or self.extent.interval
        if not length and self._has_a_lone_opening():
            length = self.length_of_a_lone_candle
        return end_of(stamp, length) - 1 if length else stamp

    def local_times(self, times_of_day: frozenset[int]) -> dict[int, datetime]:
        """Returns for each of these times of day in UTC the first stamp that has it, in that row's own zone."""
        found: dict[int, datetime] = {}
        if not self.timing or not times_of_day:
            return found
        frame_zone = None
        if isinstance(self.source, InMemory) and self.source.zones:
            frame_zone = self.source.zones[self.timing.dates[0]]
        for stamp, _, cells in self.timed_rows:
            time_of_day = stamp % DAY
            if time_of_day in times_of_day and time_of_day not in found:
                zone = self.timing.zone_of(cells)
                found[time_of_day] = to_datetime(stamp).astimezone(zone_called(frame_zone or zone) or zone)
                if len(found) == len(times_of_day):
                    break
        return found

    @property
    def first_known(self) -> int:
        return self.known_at(self.extent.first)

    @property
    def last_known(self) -> int:
        """No price of the table became known after this."""
        lengths = [run.length for runs in self.extent.longer_candles.values() for run in runs]
        return self.known_at(self.extent.last, max(lengths, default=0))

    @property
    def has_only_closes(self) -> bool:
        return self.extent.holds_closes and self._asks is None

    @property
    def notes(self) -> list[str]:
        """These say what was chosen or passed over, where that could change a result."""
        notes = []
        if self.layout.note:
            notes.append(f"{self.source}: {self.layout.note}")
        if self.timing:
            column = self.timing.dates[0]
            for row in self.sample.above:
                if column < len(row) and kind_of(row[column]) == "clock":
                    notes.append(f'{self.source}: the row at "{row[column]}" has no date: skipped as an unfinished day')
        if self._rows.has_legacy_text and not "".join(self.symbols).isascii():
            notes.append(f"{self.source} is not UTF-8; its names were read as {LEGACY_ENCODING} (see --encoding)")
        return notes

    def _has_a_lone_opening(self) -> bool:
        extent = self.extent
        return extent.holds_closes and extent.count == 1 and not grid_of_end_stamps(extent.times_of_day)

    def _values_traded(self) -> ValuesTraded:
        stamps = self.timing.sampled(self.sample.data) if self.timing else []
        all_week = self.extent.interval == DAY and len({stamp // DAY % 7 for stamp in stamps}) == 7
        doubt = doubt_of_unit(self.sample, self.volumes, self._own_symbols, all_week)
        if doubt:
            raise InputError(f"{self.source} {doubt}")
        reader_of = partial(self._number_reader, parse=numbers.volume)
        return ValuesTraded(self.sample, self.volumes, self.extent.interval, reader_of)

    def _data_rows(self) -> Iterator[Row]:
        return islice(self._rows, len(self.sample.above), None)

    def _decimal_style(self, hints: Hints) -> numbers.Style | None:
        if self._rows.is_a_workbook:  # whose text has been read by the hint already
            return "point"
        if hints.decimal:
            return hints.decimal
        if self._rows.has_typed_numbers:
            return "point"
        style = decimal_style(self.sample, self._data_rows())
        if style is None and self.sample.is_metatraders(self._rows.delimiter):
            return "point"
        return style

    def _leave_numbers_unwritten(self) -> None:
        """A frame's numbers are taken as they are, so its rows need not spell them."""
        if not isinstance(self.source, InMemory):
            return
        numeric = set(filter(self.source.holds_numbers, range(len(self.source.columns))))
        time_columns = self.timing.columns if self.timing else ()
        self._rows.blank_columns = numeric - {*time_columns, self.layout.symbol_column, *self._possible_symbol_columns}

    def _number_reader(self, columns: list[int], parse: Parse) -> NumberReader:
        time_column = self.timing.dates[0] if self.timing else None
        from_text = TextNumbers(self._rows, self.sample, self._style, time_column, columns, parse)
        if isinstance(self.source, InMemory) and all(map(self.source.holds_numbers, columns)):
            return FrameNumbers(self.source, columns, from_text)
        self._rows.blank_columns = self._rows.blank_columns - set(columns)
        return from_text

    def _measure(self) -> None:
        if self.layout.symbol_column is None:
            one_asset = OneAsset(str(self.source), self.sample, self._possible_symbol_columns)

            def symbols_in(number: int, cells: list[str]) -> tuple[str, ...]:
                if self._possible_symbol_columns:
                    one_asset.check(number, cells)
                return self._bids.present(number, cells, self._column_symbols)

            extent = measure(self.timed_rows, symbols_in)
            self.symbols = list(self._column_symbols)
        else:
            named = NamedSymbols(str(self.source), self.layout.symbol_column)
            extent = measure(self.timed_rows, named.of_row)
            self.symbols = named.symbols
        if extent is None:
            raise InputError(f"{self.source} has no rows of prices")
        self.extent = extent
        self._apply_common_names()

    def _symbols_in(self, cell: str) -> tuple[str, ...]:
        return (self._common_name(vocabulary.symbol_in(cell)),)

    def _common_name(self, symbol: str) -> str:
        return self._common_names.get(symbol, symbol)

    def _apply_common_names(self) -> None:
        self.symbols = list(map(self._common_name, self.symbols))
        longer = self.extent.longer_candles
        self.extent.longer_candles = {self._common_name(symbol): runs for symbol, runs in longer.items()}
