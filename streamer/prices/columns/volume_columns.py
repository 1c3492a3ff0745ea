"""Which columns of a price file say how much was traded, and in what."""

import re
from functools import lru_cache
from typing import NamedTuple

from streamer.prices.cells import vocabulary
from streamer.prices.columns.layout import Layout
from streamer.prices.columns.sample import Sample

_IN_QUOTE = re.compile(
    r"(quote(asset)?|dollar|notional)(vol|volume|qty)|(vol|volume)(quote|to|currency|ccyquote)|turnover|qav"
    r"|valuetraded|tradedvalue"
)
_IN_COIN = re.compile(r"(base(asset)?|total)?(vol|volume)(base|from)?|v|volumen|wolumen")
_OF_A_TRADE = re.compile("amount|qty|quantity|size")
_IN_A_CURRENCY = re.compile(r"(?:volume|vol)(.+)|(.+?)(?:volume|vol)")
_MONEY = tuple(quote for quote in vocabulary.QUOTES if quote not in ("BTC", "XBT", "ETH", "BNB"))


class Volume(NamedTuple):
    column: int
    in_coin: bool


def find_volumes(sample: Sample, layout: Layout, symbol: str) -> list[Volume | None]:
    """For each of the layout's prices. `symbol` is the file's first."""
    if not sample.header:
        return [_by_place(sample, layout)] * len(layout.prices)
    prices = {price.bid for price in layout.prices}
    others = [index for index in range(len(sample.names)) if index not in prices]
    if layout.prices[0].symbol is None:
        found = [_best({index: _letters(sample.names[index]) for index in others}, sample, layout, symbol)]
    else:  # BTC_volume, or Volume above BTC
        rows = [row for row in sample.above if len(row) >= len(sample.names) and row[-1]]
        labels = {index: _letters("".join(row[index] for row in rows)) for index in others}
        found = [
            _best(_of_symbol(labels, str(price.symbol)), sample, layout, str(price.symbol)) for price in layout.prices
        ]
    return found


def _by_place(sample: Sample, layout: Layout) -> Volume | None:
    """Exchanges put the volume after the close. Binance goes on with the closing time and the quote volume."""
    kinds = sample.kinds
    if layout.kind != "candles" or layout.prices[0].bid != 4 or kinds[0] not in ("date", "epoch"):
        return None
    if len(kinds) > 7 and kinds[6] == kinds[0] and len(sample.data[0][6]) == len(sample.data[0][0]):
        return Volume(7, False)
    return Volume(5, True) if len(kinds) in (6, 7) and kinds[5] != "text" else None


def _of_symbol(labels: dict[int, str], symbol: str) -> dict[int, str]:
    name = _letters(symbol)
    return {
        index: label.removeprefix(name) if label.startswith(name) else label.removesuffix(name)
        for index, label in labels.items()
        if label.startswith(name) or label.endswith(name)
    }


def _best(names: dict[int, str], sample: Sample, layout: Layout, symbol: str) -> Volume | None:
    found: list[Volume] = []
    adjusted = sample.roles[layout.prices[0].bid] == "adjusted"
    for index, name in names.items():
        if adjusted and name in ("adjvolume", "adjustedvolume"):  # it allows for splits as the price does
            found.insert(0, Volume(index, True))
        unit = _unit(name, _letters(symbol))
        if _IN_QUOTE.fullmatch(name) or unit == "quote":
            return Volume(index, False)
        if _IN_COIN.fullmatch(name) or unit == "coin" or (layout.kind == "trades" and _OF_A_TRADE.fullmatch(name)):
            # Sites that give a market cap add up many markets, so their volume is money too.
            found.append(Volume(index, unit == "coin" or "marketcap" not in map(_letters, sample.names)))
    return found[0] if found else None


def _unit(name: str, symbol: str) -> str:
    """Of the likes of Volume USDT and Volume BTC."""
    if not (match := _IN_A_CURRENCY.fullmatch(name)):
        return ""
    currency = match[1] or match[2]
    if symbol.startswith(currency) and not (symbol.endswith(currency) and symbol != currency):
        return "coin"
    return "quote" if symbol.endswith(currency) or currency.upper() in _MONEY else ""


@lru_cache(maxsize=16384)
def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"^\d+[a-z]?\. ", "", label)).casefold()
