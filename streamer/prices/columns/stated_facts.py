"""The symbol and the zone that a file states in a title, or in a field of a reply."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.header import Sample

_SYMBOL = re.compile(r"[\w^][-\w./:=]{0,29}")


class Stated(NamedTuple):
    symbol: str | None
    zone: str | None


def fact(key: str, value: str) -> tuple[str, str] | None:
    """Which of the two a key and its value state, if either."""
    name, value = vocabulary.name_of(key), value.strip()
    if name in ("symbol", "ticker", "pair") and _SYMBOL.fullmatch(value):
        return "symbol", vocabulary.symbol_in(value)
    return ("zone", value) if name in ("timezone", "tz", "exchangetimezone") and value else None


def stated(sample: Sample, in_replies: Iterable[tuple[str, str]]) -> Stated:
    facts = set(in_replies)
    for row in sample.above:
        cells = [cell.strip() for cell in row if cell.strip()]
        pair = re.split("[:=]", cells[0], maxsplit=1) if len(cells) == 1 else cells
        if len(pair) == 2 and cells != list(filter(None, sample.header or ())) and (found := fact(*pair)):
            facts.add(found)
    symbols, zones = (sorted(value for kind, value in facts if kind == wanted) for wanted in ("symbol", "zone"))
    if len(symbols) > 1:
        raise InputError(f"says that it holds {symbols[0]} and also {symbols[1]}; save each by itself")
    return Stated(symbols[0] if symbols else None, " and ".join(zones) or None)
