"""What each column means: by its name where that is known, and else by the shape of its values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from streamer.errors import InputError
from streamer.prices.cells import numbers, symbol_matching, vocabulary
from streamer.prices.columns import value_patterns
from streamer.prices.columns.header import Sample, kind_of
from streamer.prices.columns.time_column import holds_times
from streamer.prices.hints import Hints
from streamer.prices.times.timing import Timing
from streamer.runtime.text import name_list

Kind = Literal["candles", "closes", "prices", "trades", "quotes"]

_SYMBOL = re.compile(r"(?!(?:BUY|SELL|TRUE|FALSE|BID|ASK)$)[A-Z0-9][-A-Z0-9_/:.]{1,29}")
_NAME_IT = "name the column of prices with --price-column"
_OR_ASSETS = "or, if its columns are assets, name them with --symbols"
_PRICE_WORDS = ("close", "price", "last")
_QUOTED = {"last", "Last", "px", "Px", "mid", "Mid"}
"""Tickers only when they are in capitals."""
_SURE_ROWS = 30


class Price(NamedTuple):
    symbol: str | None
    """None where the row's symbol column, or the file's name, gives it."""
    bid: int
    ask: int


@dataclass(frozen=True)
class Layout:
    kind: Kind
    prices: list[Price]
    symbol_column: int | None = None
    note: str | None = None


def understand(sample: Sample, style: numbers.Style, timing: Timing | None, hints: Hints, of_volumes: bool) -> Layout:
    """Every column of an array is an asset, and so is every named one but the times in a table `of_volumes`."""
    if sample.of_an_array:
        if timing:
            raise InputError(
                'has a column that looks like times; give a frame, or time_column="none" if all are prices'
            )
        return Layout("closes", [Price(name, index, index) for index, name in enumerate(sample.names)])
    reader = _Reader(sample, style, timing)
    if of_volumes:
        return Layout(
            *reader.assets(
                [i for i in reader.others if i >= sample.index_width and (sample.names[i] or not sample.header)]
            )
        )
    return reader.layout(hints)


def check(layout: Layout, sample: Sample, style: numbers.Style, of_volumes: bool) -> None:
    """Of the columns that will be read."""
    symbols = Counter(price.symbol for price in layout.prices)
    if twice := next((name for name, count in symbols.items() if count > 1), None):
        raise InputError(f"has two columns for {twice}")
    if not of_volumes and value_patterns.are_returns(
        {p.bid: _floats(sample.column(p.bid), style) for p in layout.prices[:20]}
    ):
        raise InputError("holds what look like returns, and not prices; compound them into prices first")


def _floats(cells: list[str], style: numbers.Style) -> list[float]:
    return [value for cell in cells if (value := numbers.parse(cell, style)) is not None]


class _Reader:
    def __init__(self, sample: Sample, style: numbers.Style, timing: Timing | None) -> None:
        self.sample, self.style, self.timing = sample, style, timing
        self.note: str | None = None
        self.names, self.roles, kinds = sample.names, sample.roles, sample.kinds
        self.others = [index for index in range(len(kinds)) if not (timing and index in timing.columns)]
        self.numeric = [
            index
            for index in self.others
            if index >= sample.index_width
            and (kinds[index] in ("number", "epoch") or (not kinds[index] and self.names[index]))
        ]
        self.unknown = [index for index in self.numeric if not self.roles[index][0] and self._may_be_prices(index)]

    def layout(self, hints: Hints) -> Layout:
        symbol = self._symbol()
        if hints.price_column:
            kind, prices = self._chosen(hints.price_column)
        else:
            kind, prices = (
                self._asked_for(hints.symbols or (), symbol) or self._by_name(symbol) or self._by_shape(symbol)
            )
        if self.timing is None and (symbol is not None or kind == "trades"):
            raise InputError("has no column of dates that can be read; name it with --time-column and --time-format")
        if self.sample.of_a_frame and kind == "closes" and not hints.symbols:
            self._refuse_text()
        return Layout(kind, prices, None if prices[0].symbol else symbol, self.note)

    def assets(self, columns: list[int]) -> tuple[Kind, list[Price]]:
        if not columns:
            raise InputError("has no column of prices")
        names = [self.names[index] or f"#{index + 1}" for index in columns]
        if len({name.upper() for name in names}) == len(set(names)):
            names = [name.upper() for name in names]
        return "closes", [Price(name, index, index) for name, index in zip(names, columns, strict=True)]

    def _refuse_text(self) -> None:
        for index in self.others:
            if self.sample.kinds[index] == "text" and not self.roles[index][0] and index >= self.sample.index_width:
                place, cell = next((n, c) for n, c in enumerate(self.sample.column(index)) if kind_of(c) == "text")
                raise InputError(f'has text in row {place}, {self.names[index]}: "{cell[:40]}" is not a price')

    def _asked_for(self, wanted: Sequence[str], symbol: int | None) -> tuple[Kind, list[Price]] | None:
        """A column that --symbols names is an asset, whatever it is called, unless the file is plainly of candles."""
        roles = [self.roles[index][0] for index in self.numeric]
        if symbol is not None or ({"close", "price"} & set(roles) and roles.count("range") >= 3):
            return None
        names = [self.names[index] for index in self.numeric]
        asked = {found for name in wanted for found in symbol_matching.matches(name, names)}
        columns = [index for index in self.numeric if self.names[index] in asked or self._may_be_prices(index)]
        return self.assets(columns) if asked else None

    def _symbol(self) -> int | None:
        texts = [index for index in self.others if self.sample.kinds[index] == "text"]
        if named := self.sample.named("symbol", texts):
            return named[0]
        for index in texts:
            cells = {cell.strip() for cell in self.sample.column(index)}
            if not self.roles[index][0] and all(map(_SYMBOL.fullmatch, cells)) and self._times_repeat(cells):
                return index
        return None

    def _times_repeat(self, symbols: set[str]) -> bool:
        """Whether a column of capitals is really one of symbols, and not of remarks."""
        if not self.sample.header or all(map(vocabulary.is_pair, symbols)):
            return True
        return self.timing is not None and len(set(self.timing.sampled(self.sample.data))) < len(self.sample.data)

    def _chosen(self, column: str) -> tuple[Kind, list[Price]]:
        index = self.sample.place_of(column)
        if index is None or index not in self.numeric:
            choices = ", ".join(self.names[i] or str(i + 1) for i in self.numeric[:20])
            raise InputError(f"has no column of numbers called {column}; --price-column can be: {choices}")
        return "prices", [Price(None, index, index)]

    def _by_name(self, symbol: int | None) -> tuple[Kind, list[Price]] | None:
        closes, bids, asks, lasts = (self.sample.named(role, self.numeric) for role in ("close", "bid", "ask", "price"))
        if adjusted := self.sample.named("adjusted", self.numeric):
            if closes or lasts:
                self.note = f"its prices are those of {self.names[adjusted[0]]}, which allows for splits and dividends"
            closes = adjusted
        roles = {role for role, _ in self.roles}
        if symbol is None and self._names_are_assets():
            return self.assets([index for index in self.numeric if self._may_be_prices(index)])
        if bids and asks and not closes:
            return "quotes", [Price(None, bids[0], asks[0])]
        if found := closes or lasts:
            kind: Kind = "candles" if closes or "range" in roles else "trades" if "trade" in roles else "prices"
            self._note_other_prices(symbol)
            return kind, [Price(name, i, i) for name, i in zip(self._tickers(found), found, strict=True)]
        for suffixed in filter(None, map(self._suffixed, _PRICE_WORDS)):
            (index, rest), *more = suffixed.items()
            if not more and (rest.startswith("USD") or rest == "EUR"):
                return "prices", [Price(None, index, index)]
            return "closes", [Price(rest, index, index) for index, rest in suffixed.items()]
        return None

    def _names_are_assets(self) -> bool:
        """A name such as Value or LOW says what a column is only if other names bear it out, and strangers do not."""
        known = [i for i in self.numeric if self.roles[i][0] not in ("", "other", "time", "close_time")]
        if not (known and self.unknown) or not all(vocabulary.is_vague(self.names[index]) for index in known):
            return False
        name = self.names[known[0]]
        borne_out = len(known) - 1 + (name in _QUOTED or "volume" in map(vocabulary.name_of, self.names))
        if len(self.unknown) <= 4 * borne_out or any(map(self._suffixed, _PRICE_WORDS)):
            return False
        if not (strangers := self._strangers()):
            return False
        own, other = self._column(known[0]), self._column(strangers[0])
        if len(self.unknown) == 1 and (set(other) == {1} or value_patterns.keep_together(own, other)):
            both = " and ".join(self.names[index] for index in sorted(known + strangers))
            raise InputError(f"has {both}, which may be one asset or two; {_NAME_IT} {_OR_ASSETS}")
        return True

    def _strangers(self) -> list[int]:
        """Columns with unknown names that could be other assets."""
        found = [index for index in self.unknown[:20] if self._moves_as_a_price(index)]
        return [] if not found or value_patterns.candles(self._values(), surely=False) else found

    def _note_other_prices(self, symbol: int | None) -> None:
        named = [self.names[index] for index in self.numeric if self.roles[index][0] not in ("", "other", "time")]
        if symbol is None and len(named) == 1 and (strangers := [self.names[index] for index in self._strangers()]):
            self.note = f"only {named[0]} was read, and not {name_list(strangers)}; --symbols picks columns"

    def _suffixed(self, word: str) -> dict[int, str]:
        """Columns such as BTC_close, each with the rest of its name."""
        pattern = re.compile(rf"(?i)^{word}[\W_]+|[\W_]+{word}$")
        return {i: pattern.sub("", self.names[i]).upper() for i in self.unknown if pattern.search(self.names[i])}

    def _tickers(self, columns: list[int]) -> list[str | None]:
        """In a header of several rows, another row names the symbol of each column."""
        for row in self.sample.above:
            cells = [row[index].strip().upper() if index < len(row) else "" for index in columns]
            labelled = vocabulary.role_of(row[0]) == "symbol" and not vocabulary.role_of(cells[0])
            if all(cells) and len(set(cells)) == len(cells) and (len(cells) > 1 or (labelled and len(row) > 2)):
                return list(cells)
        if len(columns) > 1:
            raise InputError(f"has {len(columns)} columns called {self.names[columns[0]]}; {_NAME_IT}, by number")
        return [None]

    def _by_shape(self, symbol: int | None) -> tuple[Kind, list[Price]]:
        header, values = self.sample.header, self._values()
        narrow, surely = len(self.sample.kinds) <= 16 and bool(self.timing or header), not header or symbol is not None
        if narrow and (found := value_patterns.candles(values, surely)) and (surely or not self._are_tickers(found)):
            if found.close is None or not (surely or found.rows > 2):
                either = " or ".join(map(self.sample.label, found.ends))
                raise InputError(f"may hold candles, whose close may be {either}; {_NAME_IT} {_OR_ASSETS}")
            return "candles", [Price(None, found.close, found.close)]
        if sum(role in ("range", "bid", "ask") for role, _ in self.roles) * 4 >= len(self.numeric) > 0:
            raise InputError(f"has no column of closes, nor both a bid and an ask; {_NAME_IT} {_OR_ASSETS}")
        assets = [index for index in self.numeric if self._may_be_prices(index)]
        if not assets or (symbol is None and (header or not self.timing)):
            return self.assets(assets)
        return self._unnamed(assets, values, symbol)

    def _are_tickers(self, found: value_patterns.Candles) -> bool:
        """Four assets can keep the order of a candle for a while, but one does not follow on from another for long."""
        tickers = sum(vocabulary.is_like_a_ticker(self.names[index]) for index in found.columns)
        return tickers >= 2 and not (found.chained and found.rows >= (_SURE_ROWS if tickers > 2 else 3))

    def _may_be_prices(self, index: int) -> bool:
        name, role = self.names[index], self.roles[index][0]
        if holds_times(self.sample, index) or {"volume", "vol"} & set(() if role else vocabulary.words(name)):
            return False
        if role == "time" and vocabulary.name_of(name) not in ("t", "data", "index"):  # coins have those names too
            return not all(value.is_integer() for value in self._column(index))
        if not self.sample.header or role == "time" or name.upper() == "ID":
            return not value_patterns.is_counter(self._column(index))
        if role == "other" and name.isupper() and len(name) <= 4:  # NOTE
            return not all(value.is_integer() for value in self._column(index)) and self._moves_as_a_price(index)
        return (
            bool(name) and role not in ("other", "close_time") and not value_patterns.numbers_rows(self._column(index))
        )

    def _moves_as_a_price(self, index: int) -> bool:
        """And not as a flag, a change or a volume does."""
        values = self._column(index)
        return bool(values) and min(values) > 0 and value_patterns.is_smooth(values, 0.5)

    def _unnamed(
        self, columns: list[int], values: value_patterns.Values, symbol: int | None
    ) -> tuple[Kind, list[Price]]:
        smooth = [index for index in columns if value_patterns.is_smooth(values.get(index, ()))]
        times = sorted(self.timing.sampled(self.sample.data)) if self.timing else []
        gaps = {later - earlier for earlier, later in pairwise(times)}
        uneven = len(gaps) > max(len(self.sample.data) / 4, 1) and symbol is None
        if (
            len(smooth) == 2
            and (uneven or symbol is not None)
            and value_patterns.is_spread(*(values[i] for i in smooth))
        ):
            return "quotes", [Price(None, *smooth)]
        if len(columns) == 1 or smooth == columns[:1] or (uneven and smooth[:1] == columns[:1]):
            return "trades" if uneven and len(columns) > 1 else "prices", [Price(None, columns[0], columns[0])]
        if smooth == columns and symbol is None:
            return "closes", [Price(f"#{index + 1}", index, index) for index in columns]
        raise InputError(f"does not show which of its columns holds the price; {_NAME_IT}, by name or number")

    def _values(self) -> dict[int, list[float]]:
        """Of the first symbol's sampled rows, those with every number present."""
        if len(self.sample.kinds) > 16 and self.sample.header:
            return {}
        rows, symbol = self.sample.data, self._symbol()
        if symbol is not None:
            rows = [row for row in rows if row[symbol] == rows[0][symbol]]
        if self.timing and (times := self.timing.sampled([rows[0], rows[-1]])) and times[-1] < times[0]:
            rows = rows[::-1]
        columns = [index for index in self.numeric if self.sample.kinds[index]]
        parsed = [_floats([row[index] for index in columns], self.style) for row in rows]
        whole = [row for row in parsed if len(row) == len(columns)]
        return {index: [row[place] for row in whole] for place, index in enumerate(columns)}

    def _column(self, index: int) -> list[float]:
        return _floats(self.sample.column(index), self.style)
