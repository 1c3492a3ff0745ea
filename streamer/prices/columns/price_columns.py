"""Finds the columns of prices: by their names where those are known, and else by how their values behave."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from streamer.errors import InputError
from streamer.prices.cells import numbers, symbol_matching, vocabulary
from streamer.prices.columns import value_patterns
from streamer.prices.columns.layout import Kind, Layout, Price, a_column_an_asset, one_price
from streamer.prices.columns.sample import MOST_COLUMNS_OF_CANDLES, NUMERIC, Sample, kind_of
from streamer.prices.columns.symbol_column import find_symbol_column
from streamer.prices.columns.time_column import holds_times
from streamer.prices.hints import Hints
from streamer.prices.times.timing import Timing
from streamer.runtime.text import name_list

_NAME_IT = "name the column of prices with --price-column"
_OR_ASSETS = "or, if its columns are assets, name them with --symbols"
_PRICE_WORDS = ("close", "price", "last")
_TICKERS_ONLY_IN_CAPITALS = {"last", "Last", "px", "Px", "mid", "Mid"}
_COLUMNS_LOOKED_AT = 20
_SURE_ROWS = 30


def find_layout(sample: Sample, style: numbers.Style, timing: Timing | None, hints: Hints, of_volumes: bool) -> Layout:
    """Every column of an array is an asset, and so is every named one but the times in a table `of_volumes`."""
    if sample.of_an_array:
        if hints.symbol_column not in (None, "none"):
            raise InputError("has a column an asset, and so none of symbols; give a frame")
        if timing:
            raise InputError(
                'has a column that looks like times; give a frame, or time_column="none" if all are prices'
            )
        return a_column_an_asset(dict(enumerate(sample.names)))
    if of_volumes:
        columns = [index for index in _value_columns(sample, timing) if sample.names[index] or not sample.header]
        return _as_assets(sample, columns)
    return _Finder(sample, style, timing, hints).layout()


def check_layout(layout: Layout, sample: Sample, style: numbers.Style, of_volumes: bool) -> None:
    """Checks the columns that will be read."""
    for symbol, count in Counter(price.symbol for price in layout.prices).items():
        if symbol and count > 1:
            raise InputError(f"has two columns for {symbol}")
    if of_volumes:
        return
    values = {price.bid: _floats(sample.column(price.bid), style) for price in layout.prices[:_COLUMNS_LOOKED_AT]}
    if value_patterns.are_returns(values):
        raise InputError("holds what look like returns, and not prices; compound them into prices first")


def _floats(cells: list[str], style: numbers.Style) -> list[float]:
    values = (numbers.parse(cell, style) for cell in cells)
    return [value for value in values if value is not None]


def _value_columns(sample: Sample, timing: Timing | None) -> list[int]:
    """Returns the columns that are neither times nor a frame's index."""
    time_columns = timing.columns if timing else ()
    return [index for index in sample.columns[sample.index_width :] if index not in time_columns]


def _as_assets(sample: Sample, columns: list[int]) -> Layout:
    if not columns:
        raise InputError("has no column of prices")
    names = {index: sample.names[index] or f"#{index + 1}" for index in columns}
    in_capitals = {index: name.upper() for index, name in names.items()}
    case_matters = len(set(in_capitals.values())) < len(set(names.values()))
    return a_column_an_asset(names if case_matters else in_capitals)


class _Finder:
    def __init__(self, sample: Sample, style: numbers.Style, timing: Timing | None, hints: Hints) -> None:
        self._sample = sample
        self._style = style
        self._timing = timing
        self._hints = hints
        self._symbol_column = find_symbol_column(sample, timing, hints.symbol_column)
        self._names = sample.names
        self._roles = sample.roles
        spoken_for = (self._symbol_column, sample.place_of(hints.volume_column or ""))
        self._numeric = [
            index
            for index in _value_columns(sample, timing)
            if index not in spoken_for
            and (sample.kinds[index] in NUMERIC or (sample.names[index] and not sample.kinds[index]))
        ]
        self._possible_prices = list(filter(self._may_hold_prices, self._numeric))
        self._unknown = [index for index in self._possible_prices if not self._roles[index]]
        """These may hold prices, and have names that say nothing."""

    def layout(self) -> Layout:
        hints = self._hints
        if hints.price_column:
            layout = self._by_price_flag(hints.price_column)
        else:
            layout = self._by_symbols_flag(hints.symbols or ()) or self._by_name() or self._by_values()
        if self._timing is None and (self._has_a_symbol_column or layout.kind == "trades"):
            raise InputError("has no column of dates that can be read; name it with --time-column and --time-format")
        if self._sample.of_a_frame and layout.kind == "closes" and not hints.symbols:
            self._refuse_text()
        if layout.prices[0].symbol is None:
            return replace(layout, symbol_column=self._symbol_column)
        if not (hints.symbol_column and self._has_a_symbol_column):
            return layout
        if len(layout.prices) > 1:
            raise InputError(f"has several columns that may be the price of a row's symbol; {_NAME_IT}")
        return replace(layout, prices=[layout.prices[0]._replace(symbol=None)], symbol_column=self._symbol_column)

    @property
    def _has_a_symbol_column(self) -> bool:
        return self._symbol_column is not None

    def _refuse_text(self) -> None:
        for index in _value_columns(self._sample, self._timing):
            if self._sample.kinds[index] == "text" and not self._roles[index]:
                cells = self._sample.column(index)
                row = list(map(kind_of, cells)).index("text")
                raise InputError(f'has text in row {row}, {self._names[index]}: "{cells[row][:40]}" is not a price')

    def _by_price_flag(self, column: str) -> Layout:
        index = self._sample.place_of(column)
        if index is None or index not in self._numeric:
            choices = self._sample.choices(self._numeric)
            raise InputError(f"has no column of numbers called {column}; --price-column can be: {choices}")
        return one_price("prices", index)

    def _by_symbols_flag(self, wanted: Sequence[str]) -> Layout | None:
        """A column that --symbols names is an asset, whatever it is called, unless the file is plainly of candles."""
        roles = [vocabulary.role_of(self._names[index]) for index in self._numeric]
        plainly_candles = ("close" in roles or "price" in roles) and roles.count("range") >= 3
        if self._has_a_symbol_column or plainly_candles:
            return None
        names = [self._names[index] for index in self._numeric]
        asked = {found for name in wanted for found in symbol_matching.matches(name, names)}
        if not asked:
            return None
        columns = {index for index in self._numeric if self._names[index] in asked}
        return _as_assets(self._sample, sorted(columns.union(self._possible_prices)))

    def _by_name(self) -> Layout | None:
        closes, adjusted, bids, asks, prices = (
            self._sample.named(role, self._numeric) for role in ("close", "adjusted", "bid", "ask", "price")
        )
        note = None
        if adjusted and (closes or prices):
            note = f"its prices are those of {self._names[adjusted[0]]}, which allows for splits and dividends"
        closes = adjusted or closes
        if not self._has_a_symbol_column and self._names_are_assets():
            return _as_assets(self._sample, self._possible_prices)
        if bids and asks and not closes:
            return Layout("quotes", [Price(None, bids[0], asks[0])])
        columns = closes or prices
        if not columns:
            return self._by_compound_names()
        kind: Kind = "prices"
        if closes or "range" in self._roles:
            kind = "candles"
        elif "trade" in self._roles:
            kind = "trades"
        note = self._note_of_other_assets() or note
        symbols = self._symbols_above(columns)
        found = [Price(symbol, index, index) for symbol, index in zip(symbols, columns, strict=True)]
        return Layout(kind, found, note=note)

    def _by_compound_names(self) -> Layout | None:
        """Reads names such as BTC_close and price_usd."""
        for word in _PRICE_WORDS:
            rests = self._names_with(word)
            if len(rests) == 1:
                [(index, rest)] = rests.items()
                names_a_currency = rest.startswith("USD") or rest == "EUR"
                if names_a_currency or (word == "price" and self._has_a_symbol_column):
                    return one_price("prices", index)
            if rests:
                return a_column_an_asset(rests)
        return None

    def _names_with(self, word: str) -> dict[int, str]:
        """Returns the columns whose names begin or end with the word, each with the rest of its name."""
        pattern = re.compile(rf"(?i)^{word}[\W_]+|[\W_]+{word}$")
        names = {index: self._names[index] for index in self._unknown}
        return {index: pattern.sub("", name).upper() for index, name in names.items() if pattern.search(name)}

    def _names_are_assets(self) -> bool:
        """A name such as Value or LOW says what a column is only if other names bear it out."""
        known = [index for index in self._numeric if self._roles[index] not in ("", "other", "time", "close_time")]
        if not known or not all(vocabulary.is_vague(self._names[index]) for index in known):
            return False
        supporting_names = len(known) - 1
        if self._names[known[0]] in _TICKERS_ONLY_IN_CAPITALS or "volume" in map(vocabulary.name_of, self._names):
            supporting_names += 1
        if len(self._unknown) <= 4 * supporting_names or any(map(self._names_with, _PRICE_WORDS)):
            return False
        others = self._other_assets()
        if not others:
            return False
        if len(self._unknown) == 1:
            other = self._values_of(others[0])
            if set(other) == {1} or value_patterns.keep_together(self._values_of(known[0]), other):
                both = " and ".join(self._names[index] for index in sorted(known + others))
                raise InputError(f"has {both}, which may be one asset or two; {_NAME_IT} {_OR_ASSETS}")
        return True

    def _other_assets(self) -> list[int]:
        """Returns the columns with unknown names that could be other assets."""
        found = list(filter(self._moves_as_a_price, self._unknown[:_COLUMNS_LOOKED_AT]))
        if found and value_patterns.find_candles(self._values_by_column(), of_one_asset=False):
            return []
        return found

    def _note_of_other_assets(self) -> str | None:
        known = [self._names[index] for index in self._numeric if self._roles[index] not in ("", "other", "time")]
        if self._has_a_symbol_column or len(known) != 1:
            return None
        others = [self._names[index] for index in self._other_assets()]
        if not others:
            return None
        return f"only {known[0]} was read, and not {name_list(others)}; --symbols picks columns"

    def _symbols_above(self, columns: list[int]) -> Sequence[str | None]:
        """In a header of several rows, another row names the symbol of each column."""
        for row in self._sample.above:
            cells = [row[index].strip().upper() if index < len(row) else "" for index in columns]
            if not all(cells) or len(set(cells)) < len(cells):
                continue
            labelled_as_symbols = vocabulary.role_of(row[0]) == "symbol" and not vocabulary.role_of(cells[0])
            if len(cells) > 1 or (labelled_as_symbols and len(row) > 2):
                return cells
        if len(columns) > 1:
            raise InputError(f"has {len(columns)} columns called {self._names[columns[0]]}; {_NAME_IT}, by number")
        return [None]

    def _by_values(self) -> Layout:
        values = self._values_by_column()
        candles = self._as_candles(values)
        if candles:
            return candles
        parts_of_a_price = sum(role in ("range", "bid", "ask") for role in self._roles)
        if 4 * parts_of_a_price >= len(self._numeric) > 0:
            raise InputError(f"has no column of closes, nor both a bid and an ask; {_NAME_IT} {_OR_ASSETS}")
        columns_are_assets = not self._has_a_symbol_column and (self._sample.header or not self._timing)
        if columns_are_assets or not self._possible_prices:
            return _as_assets(self._sample, self._possible_prices)
        return self._by_smoothness(values)

    def _as_candles(self, values: value_patterns.Values) -> Layout | None:
        sample = self._sample
        if len(sample.kinds) > MOST_COLUMNS_OF_CANDLES or not (self._timing or sample.header):
            return None
        of_one_asset = not sample.header or self._has_a_symbol_column
        candles = value_patterns.find_candles(values, of_one_asset)
        if not candles or (not of_one_asset and self._are_four_tickers(candles)):
            return None
        if candles.close is None or (not of_one_asset and candles.rows_with_a_range <= 2):
            either = " or ".join(map(sample.label, candles.ends))
            raise InputError(f"may hold candles, whose close may be {either}; {_NAME_IT} {_OR_ASSETS}")
        return one_price("candles", candles.close)

    def _are_four_tickers(self, candles: value_patterns.Candles) -> bool:
        """Four assets can keep the order of a candle for a while, but one does not follow on from another for long."""
        tickers = sum(vocabulary.is_like_a_ticker(self._names[index]) for index in candles.columns)
        if tickers < 2:
            return False
        enough_rows = _SURE_ROWS if tickers > 2 else 3
        return not (candles.chained and candles.rows_with_a_range >= enough_rows)

    def _by_smoothness(self, values: value_patterns.Values) -> Layout:
        """Tells prices from sizes in columns that have no names to go by."""
        columns = self._possible_prices
        smooth = [index for index in columns if value_patterns.is_smooth(values.get(index, ()))]
        uneven = not self._has_a_symbol_column and self._is_unevenly_spaced()
        if len(smooth) == 2 and (uneven or self._has_a_symbol_column):
            bid, ask = smooth
            if value_patterns.is_spread(values[bid], values[ask]):
                return Layout("quotes", [Price(None, bid, ask)])
        first = columns[0]
        if len(columns) > 1 and uneven and first in smooth:
            return one_price("trades", first)
        if len(columns) == 1 or smooth == [first]:
            return one_price("prices", first)
        if smooth == columns and not self._has_a_symbol_column:
            return a_column_an_asset({index: f"#{index + 1}" for index in columns})
        raise InputError(f"does not show which of its columns holds the price; {_NAME_IT}, by name or number")

    def _is_unevenly_spaced(self) -> bool:
        times = sorted(self._timing.sampled(self._sample.data)) if self._timing else []
        gaps = {later - earlier for earlier, later in pairwise(times)}
        return len(gaps) > max(len(self._sample.data) / 4, 1)

    def _may_hold_prices(self, index: int) -> bool:
        name = self._names[index]
        role = self._roles[index]
        if holds_times(self._sample, index):
            return False
        if not role and {"volume", "vol"} & set(vocabulary.words(name)):
            return False
        if role == "time" and vocabulary.name_of(name) not in ("t", "data", "index"):  # coins have those names too
            return self._has_fractions(index)
        if not self._sample.header or role == "time" or name.upper() == "ID":
            return not value_patterns.is_counter(self._values_of(index))
        if role == "other" and name.isupper() and len(name) <= 4:  # a coin may be called NOTE
            return self._has_fractions(index) and self._moves_as_a_price(index)
        if not name or role in ("other", "close_time"):
            return False
        return not value_patterns.numbers_rows(self._values_of(index))

    def _has_fractions(self, index: int) -> bool:
        return not all(value.is_integer() for value in self._values_of(index))

    def _moves_as_a_price(self, index: int) -> bool:
        """A flag, a change and a volume do not."""
        values = self._values_of(index)
        return bool(values) and min(values) > 0 and value_patterns.is_smooth(values, 0.5)

    def _values_by_column(self) -> dict[int, list[float]]:
        """Returns the first symbol's sampled values, oldest first, from the rows that have every number."""
        if len(self._sample.kinds) > MOST_COLUMNS_OF_CANDLES and self._sample.header:
            return {}
        rows = self._sample.data
        if self._symbol_column is not None:
            rows = [row for row in rows if row[self._symbol_column] == rows[0][self._symbol_column]]
        times = self._timing.sampled([rows[0], rows[-1]]) if self._timing else []
        if times and times[-1] < times[0]:
            rows = rows[::-1]
        columns = [index for index in self._numeric if self._sample.kinds[index]]
        parsed = [_floats([row[index] for index in columns], self._style) for row in rows]
        whole = [row for row in parsed if len(row) == len(columns)]
        return {index: [row[place] for row in whole] for place, index in enumerate(columns)}

    def _values_of(self, index: int) -> list[float]:
        return _floats(self._sample.column(index), self._style)
