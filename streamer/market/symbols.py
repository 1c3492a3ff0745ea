"""Symbols as people type them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from streamer.errors import InputError

_DERIVATIVE = re.compile(r":|[-_/](PERP|PERPETUAL|SWAP|\d{6,8})$")
_SEPARATOR = re.compile("[-_/]")
_GLUED = re.compile(r"(.+?)(FDUSD|USD[TC]?|EUR|GBP|JPY|KRW|BTC|ETH)")


def normalise(text: str) -> str:
    """`btc/usd`, `BTC-USD` and `btc_usd` are all `BTC/USD`."""
    symbol = unicodedata.normalize("NFKC", text).strip().upper()
    if _DERIVATIVE.search(symbol):
        raise InputError(f"{text} is a future, swap or option; only spot markets such as BTC/USD are traded")
    parts = [part.strip() for part in re.split("/" if "/" in symbol else "[-_]", symbol)]
    if len(parts) != 2 or not all(parts) or parts[0] == parts[1] or not symbol.isprintable():
        raise InputError(f'"{text}" is not a symbol; write it as BASE/QUOTE, such as BTC/USD')
    return "/".join(parts)


def normalise_all(texts: Sequence[str]) -> tuple[str, ...]:
    symbols = tuple(normalise(text) for text in texts)
    if not symbols:
        raise InputError('name at least one symbol, such as ["BTC/USD", "ETH/USD"]')
    if len(set(symbols)) < len(symbols):
        raise InputError(f"{next(s for s in symbols if symbols.count(s) > 1)} is listed twice")
    return symbols


def shared_quote(symbols: Sequence[str]) -> str:
    quote = quote_of(symbols[0])
    for symbol in symbols:
        if quote_of(symbol) != quote:
            raise InputError(f"{symbols[0]} and {symbol} have different quote currencies; a portfolio has one")
    return quote


def split_all(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The coin and the quote currency of each of a file's names, such as BTC-USD or BTCUSDT. BTC alone has no quote."""
    glued = [_GLUED.fullmatch(name.upper()) for name in names]
    if all(glued):
        return {name: (found[1].rstrip("-_/"), found[2]) for name, found in zip(names, glued, strict=True) if found}
    parts = ([*_SEPARATOR.split(name.upper(), maxsplit=1), ""] for name in names)
    return {name: (coin, quote) for name, (coin, quote, *_) in zip(names, parts, strict=True)}


def full_names(names: Sequence[str]) -> list[str]:
    """Beside names with no separator, such as bitcoin, returns those that are no pair, such as shiba-inu."""
    if all(map(_SEPARATOR.search, names)):
        return []
    return [name for name in names if "/" not in name and not _GLUED.fullmatch(name.upper())]


def unlike_the_pairs(names: Sequence[str]) -> list[str]:
    """Where most names are written as BTCUSDT is, returns those with no separator whose quote cannot be told."""
    run_together = [name for name in names if not _SEPARATOR.search(name)]
    found = {name: _GLUED.fullmatch(name.upper()) for name in run_together}
    quotes = Counter(match[2] for match in found.values() if match)
    if 2 * max(quotes.values(), default=0) <= len(names):  # WBTC and TUSD are coins
        return []
    return [name for name, match in found.items() if not match]


def base_of(symbol: str) -> str:
    return symbol.partition("/")[0]


def quote_of(symbol: str) -> str:
    return symbol.partition("/")[2]
