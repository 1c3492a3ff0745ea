"""Finds the columns that say how much was traded, and in what unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.layout import Layout
from streamer.prices.columns.sample import NUMERIC, TIMELIKE, Sample
from streamer.prices.hints import Hints, VolumeUnit

SAY_THE_UNIT = "say which with --volume-in coin or --volume-in quote"

_IN_QUOTE = re.compile(
    r"(quote(asset)?|dollar|notional)(vol|volume|qty)|(vol|volume)(quote|to|currency|ccyquote)|turnover|qav"
    r"|valuetraded|tradedvalue"
)
_IN_COIN = re.compile(r"base(asset)?(vol|volume)|(vol|volume)(base|from)")
_IN_EITHER = re.compile(r"(total)?(vol|volume)|v|volumen|wolumen")
_OF_A_TRADE = re.compile("amount|qty|quantity|size")
_IN_A_CURRENCY = re.compile(r"(?:volume|vol)(.+)|(.+?)(?:volume|vol)")
_MARKET_CAP = re.compile(r"(marketcap|mcap|marketcapitali[sz]ation)(usd)?|market")
_MONEY_SIGN = re.compile("[$€£¥₩₹]")
_MONEY = tuple(quote for quote in vocabulary.QUOTES if quote not in ("BTC", "XBT", "ETH", "BNB"))


class Volume(NamedTuple):
    column: int
    unit: VolumeUnit
    is_assumed: bool = False
    """Whether neither the column's name nor a flag gives the unit."""
    other_column: int | None = None
    """This column has the same trading in the other unit, so that each can be checked by the other."""


def find_volumes(sample: Sample, layout: Layout, first_symbol: str, hints: Hints) -> list[Volume | None]:
    """Returns the volume of each of the layout's prices, or None where it has none."""
    price_columns = {column for price in layout.prices for column in (price.bid, price.ask)}
    others = [index for index in sample.columns if index not in price_columns]
    flagged = sample.place_of(hints.volume_column or "")
    if len(layout.prices) == 1 and flagged in others:
        name = _letters(sample.names[flagged])
        return [_Chooser(sample, layout, first_symbol, hints).flagged(flagged, name)]
    if not sample.header and not hints.volume_column:
        return [_by_place(sample, layout, hints.volume_in)] * len(layout.prices)
    if layout.prices[0].symbol is None:
        names = {index: _letters(sample.names[index]) for index in others}
        return [_Chooser(sample, layout, first_symbol, hints).among(names)]

    header_rows = [row for row in sample.above if len(row) >= len(sample.names) and row[-1]]
    labels = {index: _letters("".join(row[index] for row in header_rows)) for index in others}
    symbols = [str(price.symbol) for price in layout.prices]
    return [_Chooser(sample, layout, symbol, hints).among(_of_symbol(labels, symbol)) for symbol in symbols]


def _by_place(sample: Sample, layout: Layout, unit: VolumeUnit | None) -> Volume | None:
    """Exchanges put the volume after the close. Binance goes on with the closing time and the quote volume."""
    kinds = sample.kinds
    if layout.kind != "candles" or layout.prices[0].bid != 4 or kinds[0] not in TIMELIKE:
        return None
    first_row = sample.data[0]
    if len(kinds) > 7 and kinds[6] == kinds[0] and len(first_row[6]) == len(first_row[0]):
        return Volume(5, "coin", other_column=7) if unit == "coin" else Volume(7, "quote", other_column=5)
    if len(kinds) in (6, 7) and kinds[5] != "text":
        return Volume(5, unit or "coin", is_assumed=unit is None)
    return None


def _of_symbol(labels: dict[int, str], symbol: str) -> dict[int, str]:
    """Returns the columns such as BTC_volume, or Volume above BTC, each with the rest of its name."""
    letters = _letters(symbol)
    names = {}
    for index, label in labels.items():
        if label.startswith(letters):
            names[index] = label.removeprefix(letters)
        elif label.endswith(letters):
            names[index] = label.removesuffix(letters)
    return names


class _Chooser:
    """Chooses the volume of one symbol. The names that it is given are in bare lower-case letters."""

    def __init__(self, sample: Sample, layout: Layout, symbol: str, hints: Hints) -> None:
        self._sample = sample
        self._layout = layout
        self._symbol = _letters(symbol)
        self._hints = hints
        self._is_adjusted = sample.roles[layout.prices[0].bid] == "adjusted"

    def among(self, names: dict[int, str]) -> Volume | None:
        if self._hints.volume_column:
            return self._flagged_among(names, self._hints.volume_column)
        in_quote = self._first(names, "quote")
        in_coin = self._first(names, "coin")
        in_either = next((index for index, name in names.items() if self._leaves_the_unit_open(name)), None)
        unit = self._hints.volume_in

        if in_quote is not None and unit != "coin":
            return Volume(in_quote, "quote", other_column=self._to_check_by(in_either if in_coin is None else in_coin))
        if in_coin is not None and unit != "quote":
            return Volume(in_coin, "coin", other_column=self._to_check_by(in_quote))
        if in_either is not None and unit:
            return Volume(in_either, unit)
        if in_either is not None:
            return self._with_no_unit_given(in_either, names)
        contrary = in_quote if in_coin is None else in_coin
        if contrary is not None:
            raise InputError(
                f"has only {self._sample.label(contrary)}, whose name says that it is not in the {unit}; "
                "if the name is wrong, give it with --volume-column as well"
            )
        return None

    def flagged(self, column: int, name: str) -> Volume:
        unit = self._hints.volume_in or self._stated_unit(name)
        if not unit:
            raise InputError(f"does not say what unit {self._sample.label(column)} is in; {SAY_THE_UNIT}")
        return Volume(column, unit)

    def _with_no_unit_given(self, column: int, names: dict[int, str]) -> Volume:
        if any(map(_MONEY_SIGN.search, [self._sample.names[column], *self._sample.column(column)])):
            return Volume(column, "quote")
        if self._usual_unit() == "quote":
            return Volume(column, "quote", is_assumed=True)
        # Beside a candle's volume, an amount is the same trading in the other unit. Exchanges differ on which is which.
        amount = None
        if self._layout.kind != "trades":
            amount = next((index for index, name in names.items() if name == "amount"), None)
        return Volume(column, "coin", is_assumed=True, other_column=self._to_check_by(amount))

    def _flagged_among(self, names: dict[int, str], flag: str) -> Volume:
        for index, name in names.items():
            if name and name == _letters(flag):
                return self.flagged(index, name)
        numeric = [index for index in names if self._sample.kinds[index] in NUMERIC]
        choices = self._sample.choices(numeric) or "none of them"
        raise InputError(f"has no column of volumes called {flag}; --volume-column can be: {choices}")

    def _first(self, names: dict[int, str], unit: VolumeUnit) -> int | None:
        columns = [index for index, name in names.items() if self._stated_unit(name) == unit]
        adjusted = [index for index in columns if names[index].startswith("adj")]
        return next(iter(adjusted + columns), None)

    def _to_check_by(self, column: int | None) -> int | None:
        """An adjusted price is not the one that was traded at, so it cannot check two volumes."""
        return None if self._is_adjusted else column

    def _leaves_the_unit_open(self, name: str) -> bool:
        return bool(_IN_EITHER.fullmatch(name) or (self._layout.kind == "trades" and _OF_A_TRADE.fullmatch(name)))

    def _usual_unit(self) -> VolumeUnit:
        """An exchange counts coins. Sites that give a market cap add up many markets, so they count money."""
        for name, kind in zip(self._sample.names, self._sample.kinds, strict=True):
            if kind != "text" and _MARKET_CAP.fullmatch(_letters(name)):
                return "quote"
        return "coin"

    def _stated_unit(self, name: str) -> VolumeUnit | None:
        if self._is_adjusted and name in ("adjvolume", "adjustedvolume"):  # it allows for splits as the price does
            return "coin"
        if _IN_QUOTE.fullmatch(name):
            return "quote"
        if _IN_COIN.fullmatch(name):
            return "coin"
        match = _IN_A_CURRENCY.fullmatch(name)  # such as Volume USDT and Volume BTC
        if not match:
            return None
        currency = match[1] or match[2]
        ends_the_symbol = self._symbol.endswith(currency) and self._symbol != currency
        if self._symbol.startswith(currency) and not ends_the_symbol:
            return "coin"
        return "quote" if ends_the_symbol or currency.upper() in _MONEY else None


@lru_cache(maxsize=16384)
def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", vocabulary.unnumbered(label)).casefold()
