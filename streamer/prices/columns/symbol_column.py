"""Finds the column that gives each row's symbol, if there is one."""

import re

from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import Sample
from streamer.prices.times.timing import Timing

_SYMBOL = re.compile(r"(?!(?:BUY|SELL|TRUE|FALSE|BID|ASK)$)[A-Z0-9][-A-Z0-9_/:.]{1,29}")


def find_symbol_column(sample: Sample, timing: Timing | None) -> int | None:
    time_columns = timing.columns if timing else ()
    texts = [index for index in sample.columns if sample.kinds[index] == "text" and index not in time_columns]
    named = sample.named("symbol", texts)
    if named:
        return named[0]
    return next((index for index in texts if not sample.roles[index] and _holds_symbols(sample, timing, index)), None)


def _holds_symbols(sample: Sample, timing: Timing | None, index: int) -> bool:
    """A column of capitals may hold remarks, unless they are pairs or the rows' times repeat."""
    cells = {cell.strip() for cell in sample.column(index)}
    if not all(map(_SYMBOL.fullmatch, cells)):
        return False
    if not sample.header or all(map(vocabulary.is_pair, cells)):
        return True
    return timing is not None and len(set(timing.sampled(sample.data))) < len(sample.data)
