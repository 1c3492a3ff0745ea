"""Finds the column that gives each row's symbol, if there is one."""

import re

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.layout import Layout
from streamer.prices.columns.sample import Sample
from streamer.prices.times.timing import Timing

_SYMBOL = re.compile(r"(?!(?:BUY|SELL|TRUE|FALSE|BID|ASK)$)[A-Z0-9][-A-Z0-9_/:.]{1,29}")
_MAY_NAME_AN_ASSET = re.compile(
    r"(base)?(coin|asset|token|crypto|cryptocurrency|currency|stock|security|product|instrument)"
    r"(id|name|code|symbol|slug|pair)?|base|tradingpair|symbol(id|name)?|ticker|code|name"
)


def find_symbol_column(sample: Sample, timing: Timing | None, flag: str | None) -> int | None:
    if flag and flag.casefold() == "none":
        return None
    time_columns = timing.columns if timing else ()
    others = [index for index in sample.columns if index not in time_columns]
    if flag:
        index = sample.place_of(flag)
        if index not in others:
            choices = sample.choices(others)
            raise InputError(f"has no column of symbols called {flag}; --symbol-column can be: {choices}, or none")
        return index
    texts = [index for index in others if sample.kinds[index] == "text"]
    named = sample.named("symbol", texts)
    if named:
        return named[0]
    return next((index for index in texts if not sample.roles[index] and _holds_symbols(sample, timing, index)), None)


def named_like_symbols(sample: Sample, layout: Layout) -> list[int]:
    """Returns the columns that would tell assets apart if they changed, in a table that is read as one asset."""
    if layout.symbol_column is not None or len(layout.prices) > 1:
        return []
    return [
        index
        for index in sample.columns
        if index != layout.prices[0].bid
        and _MAY_NAME_AN_ASSET.fullmatch(vocabulary.name_of(sample.names[index]))
        and (sample.kinds[index] == "text" or all(map(str.isdecimal, sample.column(index))))
    ]


def advice_on_symbols(sample: Sample, layout: Layout) -> str:
    """Says how to tell apart two rows that have one symbol and time."""
    texts = [index for index in sample.columns if sample.kinds[index] == "text" and index != layout.symbol_column]
    if not texts:
        return "name the column of symbols (--symbol-column) or of times (--time-column) that tells them apart"
    likeliest = max(texts, key=lambda index: len(set(sample.column(index))) > 1)
    return f"if {sample.label(likeliest)} tells them apart, add {flag_for(sample, likeliest)}; see also --time-column"


def flag_for(sample: Sample, column: int) -> str:
    name = sample.names[column] or str(column + 1)
    return f"--symbol-column {name}" if re.fullmatch(r"\w+", name) else f'--symbol-column "{name}"'


def _holds_symbols(sample: Sample, timing: Timing | None, index: int) -> bool:
    """A column of capitals may hold remarks, unless they are pairs or the rows' times repeat."""
    cells = {cell.strip() for cell in sample.column(index)}
    if not all(map(_SYMBOL.fullmatch, cells)):
        return False
    if not sample.header or all(map(vocabulary.is_pair, cells)):
        return True
    return timing is not None and len(set(timing.sampled(sample.data))) < len(sample.data)
