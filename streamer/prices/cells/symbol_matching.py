"""Finds the symbols that a user names among those that the prices have."""

from collections.abc import Sequence

from streamer import mixes
from streamer.errors import InputError, did_you_mean
from streamer.market.symbols import base_of
from streamer.prices.cells.vocabulary import QUOTES, letters
from streamer.runtime.text import name_list


def matches(name: str, symbols: Sequence[str]) -> list[str]:
    """Matches a name as a config does. Failing that, BTC finds BTCUSD or BTC-USD, and BTC/USD finds BTC."""
    found = mixes.matches(name, symbols)
    if found:
        return found
    spellings = {letters(name) + quote for quote in QUOTES} | {letters(base_of(name))}
    return [symbol for symbol in symbols if letters(symbol) in spellings]


def pick(names: Sequence[str], symbols: Sequence[str]) -> list[str]:
    """Returns the one symbol that each name means."""
    picked: list[str] = []
    for name in names:
        found = matches(name, symbols)
        if not found:
            raise InputError(f"--symbols: {name} is not among {name_list(symbols)}.{did_you_mean(name, symbols)}")
        if len(found) > 1:
            raise InputError(f"--symbols: {name} may be {' or '.join(found[:5])}; write the whole symbol")
        if found[0] in picked:
            raise InputError(f"--symbols has {found[0]} twice")
        picked += found
    return picked
