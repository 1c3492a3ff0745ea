"""Finds the symbol in a file's name, for a file that does not state it."""

import re
from pathlib import PurePath

from streamer.prices.cells.vocabulary import QUOTES, is_pair

# Sites that name a file after the coin give its price in dollars.
_COIN_NAMES = {"BITCOIN CASH": "BCH", "ETHEREUM CLASSIC": "ETC", "BITCOIN": "BTC", "ETHEREUM": "ETH"}
_COIN_NAMES |= {"SOLANA": "SOL", "CARDANO": "ADA", "DOGECOIN": "DOGE", "LITECOIN": "LTC", "RIPPLE": "XRP"}
_NOT_A_NAME = re.compile(r"\d+(?:[MHDWS]|MIN)?|HISTORICAL|DATA|PRICES?|DAILY|HOURLY|COINMARKETCAP|CSV|[DH]")
_A_TIME = re.compile(r"(?:19[7-9]|20[0-3])\d(?:0[1-9]|1[0-2])?|0\d\d")


def symbol_from_path(path: PurePath) -> str:
    """BTCUSDT-1h-2021-10.csv is BTCUSDT, XRP_ETH-5m.feather is XRP/ETH, and ETHUSD/2021.csv is ETHUSD."""
    stem = _stem(path.name)
    symbol = _numeric_ticker(stem) or _symbol_in(stem)
    if symbol:
        return symbol
    if any(character.isalpha() for character in stem):
        return stem
    return _symbol_in(_stem(path.parent.name)) or stem


def _stem(name: str) -> str:
    return re.sub(r"(\.[A-Z]{2,7})+$", "", name.upper())


def _numeric_ticker(stem: str) -> str | None:
    """A year or a date is a part of what the folder names. Any other long number is a ticker."""
    number = re.fullmatch(r"(\d{3,6})(?:[\W_].*)?", stem)
    if not number or _A_TIME.fullmatch(number[1]) or any(map(is_pair, re.split(r"[\W_]+", stem))):
        return None
    return number[1]


def _symbol_in(stem: str) -> str:
    """Returns the pair in a name, or else the words that may name an asset, or "" if it has neither."""
    parts: list[tuple[str, str]] = re.findall(r"([^\W_]+)([\W_]*)", stem)
    words = [word for word, _ in parts]
    names = [word for word in words if not _NOT_A_NAME.fullmatch(word)]
    for (word, separator), next_word in zip(parts, [*words[1:], ""], strict=False):
        if is_pair(word):
            return word
        if word in names and next_word in QUOTES and separator == "_":
            return f"{word}/{next_word}"
        if word in names and next_word in QUOTES and separator == "-":
            return f"{word}-{next_word}"
    coin = _COIN_NAMES.get(" ".join(names))
    return f"{coin}-USD" if coin else "-".join(names)
