"""The reviews of a list of top coins, from a file's volumes. Each sees only the candles that had ended by its time."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from streamer.errors import InputError
from streamer.events import Review
from streamer.market import universe as rule
from streamer.market.past_trading import Past, rows_needed
from streamer.market.symbols import split_all
from streamer.prices import PriceFiles
from streamer.research.reports.words import WARNING
from streamer.research.short_list import ShortList
from streamer.settings import Universe
from streamer.times import format_duration, period_end, period_start, rfc3339
from streamer.vectors import Vector


def reviews(files: PriceFiles, universe: Universe, span: tuple[float, float]) -> tuple[list[Review], list[str]]:
    """Those within `span` that change the list, and notes. The first comes once the file has given a whole window."""
    if not files.timed:
        raise InputError("--top needs prices with times")
    if files.interval > universe.window_ns:
        raise InputError(f"universe.window is shorter than the file's candles of {format_duration(files.interval)}")
    coins = _coins(files, universe)
    changes: list[Review] = []
    members: tuple[str, ...] = ()
    listed: list[str] = []
    out: dict[str, str] = {}
    failed: list[int] = []
    short_list = ShortList(universe)
    for time, past in _pasts(files, universe, coins, span):
        trading = list(compress(coins, past.values.sum(axis=0) > 0))
        if trading != listed:
            listed = trading
            out = rule.barred({symbol: coins[symbol] for symbol in listed}, universe)
        ranking = rule.review(past, coins, universe, members, out)
        if members and not ranking.members:
            failed.append(time)
        elif ranking.members != members:
            changes.append(Review(time, ranking.members, ranking.news(members, universe)))
            members = ranking.members
        if members:
            short_list.record(time, ranking, len(members))
    if not changes:
        raise InputError(f"no coin qualifies for --top; that takes {universe.window} of volumes, and prices after them")
    notes = short_list.warnings()
    notes += [WARNING + sentence for sentence in rule.unmatched_names(set(coins.values()), universe)]
    if failed:
        times = f"{len(failed):,} of the reviews, from {rfc3339(failed[0])} to {rfc3339(failed[-1])}"
        notes.append(f"no coin had a volume that qualifies at {times}, so the list stayed as it was")
    return changes, notes


def _coins(files: PriceFiles, universe: Universe) -> dict[str, str]:
    """Of the symbols in the list's quote currency. One that names none is taken to be in it."""
    parts = split_all(files.symbols)
    quotes = sorted({quote for _, quote in parts.values() if quote})
    if not universe.quote and len(quotes) > 1:
        raise InputError(f"volumes in {' and '.join(quotes[:3])} cannot be compared; set universe.quote, or --symbols")
    if universe.quote and quotes and universe.quote not in quotes:
        raise InputError(f"universe.quote is {universe.quote}, and the prices are in {', '.join(quotes[:5])}")
    return {
        symbol: coin for symbol, (coin, quote) in parts.items() if not universe.quote or quote in ("", universe.quote)
    }


def _pasts(
    files: PriceFiles, universe: Universe, coins: Mapping[str, str], span: tuple[float, float]
) -> Iterator[tuple[int, Past]]:
    length, every = universe.candle_ns, universe.every_ns
    rows_a_candle = max(round(files.interval / length), 1)
    count = rows_needed(universe, rows_a_candle)
    symbols, columns = list(coins), {symbol: column for column, symbol in enumerate(coins)}
    # A ring of the universe's own candles, with one more row for the one that is still open.
    closes, values = np.zeros((2, count + 1, len(symbols)))
    due, latest, open_row, row = None, None, None, 0
    first_end = 0
    for end, symbol, close, value in files.traded():
        if end != latest:
            first_end = first_end or end
            # Long candles can start on different days for different coins, and each coin needs a whole window.
            if due is None or end < first_end + files.interval:
                due = period_end(int(max(end - files.interval + universe.window_ns, span[0])) - 1, every)
            while due < end:
                if due >= span[1]:
                    return
                newest = period_start(due, length) // length - 1
                open_row = _opened(values, open_row, newest)
                rows = np.arange(newest - count + 1, newest + 1) % (count + 1)
                yield due, Past(symbols, closes[rows], values[rows], length, rows_a_candle)
                due = period_end(max(due, period_start(due, length) + length - 1), every)
            latest, open_row = end, _opened(values, open_row, (end - 1) // length)
            row = open_row % (count + 1)
        if (column := columns.get(symbol)) is not None:
            closes[row, column] = close
            values[row, column] += value


def _opened(values: Vector, before: int | None, number: int) -> int:
    """Clears the ring's rows up to the candle `number`, and returns the newest that it now has."""
    if before is None:
        return number
    values[np.arange(before + 1, min(number, before + len(values)) + 1) % len(values)] = 0.0
    return max(before, number)
