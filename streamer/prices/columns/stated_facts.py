"""Collects the symbol and the zone that a file states in a title, or in a field of a reply."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import Sample


class Stated(NamedTuple):
    symbol: str | None
    zone: str | None


def stated(sample: Sample, in_replies: Iterable[tuple[str, str]]) -> Stated:
    facts = set(in_replies)
    for row in sample.above:
        fact = _fact_in_a_title(row, sample.header or [])
        if fact:
            facts.add(fact)
    symbols = sorted(value for kind, value in facts if kind == "symbol")
    zones = sorted(value for kind, value in facts if kind == "zone")
    if len(symbols) > 1:
        raise InputError(f"says that it holds {symbols[0]} and also {symbols[1]}; save each by itself")
    return Stated(symbols[0] if symbols else None, " and ".join(zones) or None)


def zone_in_titles(sample: Sample) -> str | None:
    return stated(sample, ()).zone


def _fact_in_a_title(row: list[str], header: list[str]) -> tuple[str, str] | None:
    """A title has its key and value in two cells, or in one as in "Symbol: AAPL"."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if cells == [name for name in header if name]:
        return None
    if len(cells) == 1:
        cells = re.split("[:=]", cells[0], maxsplit=1)
    return vocabulary.stated_fact(*cells) if len(cells) == 2 else None
