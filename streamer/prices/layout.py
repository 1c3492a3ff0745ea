"""What each column means: by its name where that is known, and else by the shape of its values."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from streamer.errors import InputError
from streamer.prices import numbers, shapes, stamps, vocabulary
from streamer.prices.header import Sample

Kind = Literal["candles", "closes", "prices", "trades", "quotes"]

_SYMBOL = re.compile(r"(?!(?:BUY|SELL|TRUE|FALSE|BID|ASK)$)[A-Z0-9][-A-Z0-9_/:.]{1,29}")
_TIME_WORD = re.compile("time|date|stamp|unix|epoch", re.IGNORECASE)
_NAME_IT = "name the column of prices with --price-column"


class Price(NamedTuple):
    symbol: str | None
    """None where the row's symbol column, or the file's name, gives it."""
    bid: int
    ask: int


@dataclass(frozen=True)
class Layout:
    kind: Kind
    prices: list[Price]
    time: int | None
    clock: int | None
    symbol: int | None
    stamped_at_close: bool
    names: list[str]
    note: str | None = None


def understand(sample: Sample, style: numbers.Style, price_column: str | None) -> Layout:
    return _Reader(sample, style).layout(price_column)


def of_volumes(sample: Sample, style: numbers.Style) -> Layout:
    """Every named column but the times is an asset."""
    reader = _Reader(sample, style)
    columns = [Price(name.upper(), i, i) for i, name in enumerate(reader.names) if name and i != reader.time]
    return Layout("closes", columns, reader.time, None, None, False, reader.names)


def all_assets(names: list[str]) -> Layout:
    return Layout("closes", [Price(name, i, i) for i, name in enumerate(names)], None, None, None, False, names)


class _Reader:
    def __init__(self, sample: Sample, style: numbers.Style) -> None:
        self.sample, self.style = sample, style
        self.note: str | None = None
        width = len(sample.kinds)
        self.names = ((sample.header or []) + [""] * width)[:width]
        self.roles = [vocabulary.role(name) for name in self.names]
        self.time, self.stamped_at_close = self._time()
        self.numeric = [
            index
            for index, kind in enumerate(sample.kinds)
            if index != self.time and (kind in ("number", "epoch") or (not kind and self.names[index]))
        ]

    def layout(self, price_column: str | None) -> Layout:
        symbol = self._symbol()
        kind, prices = self._chosen(price_column) if price_column else self._by_name() or self._by_shape(symbol)
        symbols = [price.symbol for price in prices]
        if shapes.are_returns({p.bid: self._floats(self.sample.column(p.bid)) for p in prices[:20]}):
            raise InputError("holds what look like returns, and not prices; compound them into prices first")
        if twice := next((name for name, count in Counter(symbols).items() if count > 1), None):
            raise InputError(f"has two columns for {twice}")
        clock = self.sample.kinds.index("clock") if "clock" in self.sample.kinds else None
        if self.time is None and (clock is not None or symbol is not None or kind == "trades"):
            raise InputError("has no column of dates that can be read")
        if clock is not None and self.time is not None:
            dates = self.sample.column(self.time)
            if ":" in dates[0] or (self.sample.kinds[self.time] == "epoch" and len(dates[0].strip()) != 8):
                clock = None  # the column of times is complete by itself
        names = [name or f"column {index + 1}" for index, name in enumerate(self.names)]
        return Layout(
            kind, prices, self.time, clock, None if symbols[0] else symbol, self.stamped_at_close, names, self.note
        )

    def _named(self, role: str, among: list[int]) -> list[int]:
        """The columns with the best name for the role."""
        ranks = {index: self.roles[index][1] for index in among if self.roles[index][0] == role}
        return [index for index, rank in ranks.items() if rank == min(ranks.values())]

    def _time(self) -> tuple[int | None, bool]:
        kinds = self.sample.kinds
        able = [index for index, kind in enumerate(kinds) if kind in ("date", "epoch")]
        for role in ("time", "close_time"):
            if named := self._named(role, able):
                return named[0], role == "close_time"
        if "date" in kinds:
            return kinds.index("date"), False
        for index in self._named("time", list(range(len(kinds)))):
            if self.roles[index][1] < vocabulary.ROLE_OF["ts"][1]:
                self._must_count_rows(index)
        # Below a header of several rows, pandas gives the first column's name a row of its own.
        label, *others = self.sample.above[-1] if len(self.sample.above) > 1 else [""]
        if others and not any(others) and vocabulary.role(label)[0] == "time" and 0 not in able:
            self.names[0] = label
            self._must_count_rows(0)
        if self.sample.header:
            able = [index for index in able if self._holds_times(index) or (index == 0 and self._is_ordered(index))]
        # A trade's id can pass for seconds, but hardly for a finer unit.
        return max(able, key=lambda i: len(self.sample.data[0][i].partition(".")[0]) > 11, default=None), False

    def _must_count_rows(self, index: int) -> None:
        """A column with the name of a time, and no times in it, can be passed over only if it numbers the rows."""
        cells = self.sample.column(index)
        values, what = self._floats(cells), f'has a column {self.names[index]} whose "{cells[0]}" is not a time'
        if values and 20_000 < values[0] < 60_000:  # days from 1900 or from 1904, and the file does not say which
            raise InputError(f"{what}; if it is a spreadsheet's day number, format the column as dates and save again")
        if not shapes.is_counter(values):
            raise InputError(what)

    def _holds_times(self, index: int) -> bool:
        """A price in won or rupiah is as large as a time in seconds."""
        if self.sample.kinds[index] != "epoch":
            return False
        return bool(_TIME_WORD.search(self.names[index])) if self.sample.header else self._is_ordered(index)

    def _is_ordered(self, index: int) -> bool:
        return not vocabulary.is_pair(self.names[index]) and shapes.is_ordered(self._floats(self.sample.column(index)))

    def _symbol(self) -> int | None:
        texts = [index for index, kind in enumerate(self.sample.kinds) if kind == "text"]
        if named := self._named("symbol", texts):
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
        return self.time is not None and len(set(self.sample.column(self.time))) < len(self.sample.data)

    def _chosen(self, column: str) -> tuple[Kind, list[Price]]:
        names = [name.casefold() for name in self.names]
        index = names.index(column.casefold()) if column.casefold() in names else None
        if index is None and column.isdecimal():
            index = int(column) - 1
        if index is None or index not in self.numeric:
            choices = ", ".join(self.names[i] or str(i + 1) for i in self.numeric[:20])
            raise InputError(f"has no column of numbers called {column}; --price-column can be: {choices}")
        return "prices", [Price(None, index, index)]

    def _by_name(self) -> tuple[Kind, list[Price]] | None:
        closes, bids, asks, lasts = (self._named(role, self.numeric) for role in ("close", "bid", "ask", "price"))
        if adjusted := self._named("adjusted", self.numeric):
            if closes or lasts:
                self.note = f"its prices are those of {self.names[adjusted[0]]}, which allows for splits and dividends"
            closes = adjusted
        roles = {role for role, _ in self.roles}
        if bids and asks and not closes:
            return "quotes", [Price(None, bids[0], asks[0])]
        # Among many unknown names, a vague one such as RATE or PX is one more ticker.
        if sum(not self.roles[index][0] for index in self.numeric) > 4:
            lasts = [index for index in lasts if self.roles[index][1] < vocabulary.ROLE_OF["px"][1]]
        if found := closes or lasts:
            kind: Kind = "candles" if closes or "range" in roles else "trades" if "trade" in roles else "prices"
            return kind, [Price(name, i, i) for name, i in zip(self._tickers(found), found, strict=True)]
        for word in ("close", "price", "last"):  # BTC_close, ETH_close
            pattern = re.compile(rf"(?i)^{word}[\W_]+|[\W_]+{word}$")
            found = [i for i in self.numeric if pattern.search(self.names[i]) and not self.roles[i][0]]
            found = [i for i in found if not self._holds_times(i)]
            rests = [pattern.sub("", self.names[index]).upper() for index in found]
            if len(found) == 1 and (rests[0].startswith("USD") or rests[0] == "EUR"):
                return "prices", [Price(None, found[0], found[0])]
            if found:
                return "closes", [Price(rest, index, index) for rest, index in zip(rests, found, strict=True)]
        return None

    def _tickers(self, columns: list[int]) -> list[str | None]:
        """In a header of several rows, another row names the symbol of each column."""
        for row in self.sample.above:
            cells = [row[index].strip().upper() if index < len(row) else "" for index in columns]
            labelled = vocabulary.role(row[0])[0] == "symbol" and not vocabulary.role(cells[0])[0]
            if all(cells) and len(set(cells)) == len(cells) and (len(cells) > 1 or (labelled and len(row) > 2)):
                return list(cells)
        if len(columns) > 1:
            raise InputError(f"has {len(columns)} columns called {self.names[columns[0]]}; {_NAME_IT}, by number")
        return [None]

    def _by_shape(self, symbol: int | None) -> tuple[Kind, list[Price]]:
        header, values = self.sample.header, self._values()
        narrow = len(self.sample.kinds) <= 16 and (self.time is not None or bool(header))
        if narrow and (found := shapes.candles(values, surely=not header or symbol is not None)):
            if found.close is None:
                either = " or ".join(self.names[index] or f"column {index + 1}" for index in found.ends)
                raise InputError(f"holds candles, whose close may be {either}; {_NAME_IT}")
            return "candles", [Price(None, found.close, found.close)]
        if sum(role in ("range", "bid", "ask") for role, _ in self.roles) * 4 >= len(self.numeric) > 0:
            raise InputError(f"has no column of closes, nor both a bid and an ask; {_NAME_IT}")
        assets = [index for index in self.numeric if self._may_be_prices(index)]
        if not assets:
            raise InputError("has no column of prices")
        if symbol is None and (header or self.time is None):
            names = [self.names[index] or f"#{index + 1}" for index in assets]
            if len({name.upper() for name in names}) == len(set(names)):
                names = [name.upper() for name in names]
            return "closes", [Price(name, index, index) for name, index in zip(names, assets, strict=True)]
        return self._unnamed(assets, values, symbol)

    def _may_be_prices(self, index: int) -> bool:
        name, role = self.names[index], self.roles[index][0]
        if self._holds_times(index):
            return False
        if not self.sample.header or role == "time" or name.upper() == "ID":  # ID and T are coins too
            return not shapes.is_counter(self._floats(self.sample.column(index)))
        return bool(name) and role not in ("other", "close_time")

    def _unnamed(self, columns: list[int], values: shapes.Values, symbol: int | None) -> tuple[Kind, list[Price]]:
        smooth = [index for index in columns if shapes.is_smooth(values.get(index, ()))]
        times = sorted(t for cell in self.sample.column(self.time or 0) for t in stamps.orders_of(cell).values())
        gaps = {later - earlier for earlier, later in zip(times[::2], times[2::2], strict=False)}
        uneven = len(gaps) > max(len(self.sample.data) / 4, 1) and symbol is None
        if len(smooth) == 2 and (uneven or symbol is not None) and shapes.is_spread(*(values[i] for i in smooth)):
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
        if self.time is not None:
            first, last = (max(stamps.orders_of(row[self.time]).values(), default=0) for row in (rows[0], rows[-1]))
            rows = rows[::-1] if last < first else rows
        columns = [index for index in self.numeric if self.sample.kinds[index]]
        parsed = [self._floats([row[index] for index in columns]) for row in rows]
        whole = [row for row in parsed if len(row) == len(columns)]
        return {index: [row[place] for row in whole] for place, index in enumerate(columns)}

    def _floats(self, cells: list[str]) -> list[float]:
        return [value for cell in cells if (value := numbers.parse(cell, self.style)) is not None]
