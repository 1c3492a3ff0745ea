"""The reviews of a list of top coins, from a file's volumes. Each sees only the candles that had ended by its time."""

from collections.abc import Callable, Iterator, Mapping
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.events import Review
from streamer.market import universe as rule
from streamer.market.past_trading import Past, rows_needed
from streamer.market.symbols import full_names, split_all, unlike_the_pairs
from streamer.prices import PriceFiles
from streamer.prices.ticks.repeats import Traded
from streamer.research.reports.words import WARNING
from streamer.research.short_list import ShortList
from streamer.runtime.text import name_list
from streamer.settings import Universe
from streamer.times import format_duration, period_end, period_start, rfc3339
from streamer.vectors import Mask

ReadTraded = Callable[[], Iterator[Traded]]


def reviews(
    files: PriceFiles, universe: Universe, span: tuple[float, float], traded: ReadTraded | None = None
) -> tuple[list[Review], list[str]]:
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
    without_volume: dict[str, int] = {}
    short_list = ShortList(universe)
    for time, past in _pasts(files, universe, coins, span, traded or files.traded):
        trading = list(compress(coins, past.values.sum(axis=0) > 0))
        if trading != listed:
            listed = trading
            out = rule.barred({symbol: coins[symbol] for symbol in listed}, universe)
        for symbol in compress(coins, _moves_with_no_volume(past)):
            without_volume.setdefault(symbol, time)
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
    if without_volume:
        notes.append(
            f"{WARNING}the volume of {name_list(list(without_volume))} is empty or 0 while the price moves, first by "
            f"{rfc3339(min(without_volume.values()))}; such a coin is left out as not traded until it has a volume"
        )
    if failed:
        times = f"{len(failed):,} of the reviews, from {rfc3339(failed[0])} to {rfc3339(failed[-1])}"
        notes.append(f"no coin had a volume that qualifies at {times}, so the list stayed as it was")
    return changes, notes


def _moves_with_no_volume(past: Past) -> Mask:
    """A price cannot change with no trade, so the volume of these coins' last two candles is missing."""
    closes = past.closes[-2:]
    before, last = closes[0], closes[-1]
    moves: Mask = (before > 0) & (last > 0) & (before != last)
    return moves & ~past.values[-2:].any(axis=0)


def _coins(files: PriceFiles, universe: Universe) -> dict[str, str]:
    """Returns the coin of each symbol in the list's quote currency. One that names none is taken to be in it."""
    of_unknown_quote = unlike_the_pairs(files.symbols)
    if of_unknown_quote and not universe.quote:
        raise InputError(
            f"the quote currency of {name_list(of_unknown_quote)} cannot be told, so the volumes cannot be compared; "
            "set universe.quote to rank only the pairs in that currency, or --symbols"
        )
    symbols = [symbol for symbol in files.symbols if symbol not in of_unknown_quote]
    parts = split_all(symbols) | {name: (name.upper(), "") for name in full_names(symbols)}
    quotes = sorted({quote for _, quote in parts.values() if quote})
    if not universe.quote and len(quotes) > 1:
        raise InputError(f"volumes in {' and '.join(quotes[:3])} cannot be compared; set universe.quote, or --symbols")
    if universe.quote and quotes and universe.quote not in quotes:
        raise InputError(f"universe.quote is {universe.quote}, and the prices are in {', '.join(quotes[:5])}")
    return {
        symbol: coin for symbol, (coin, quote) in parts.items() if not universe.quote or quote in ("", universe.quote)
    }


def _pasts(
    files: PriceFiles, universe: Universe, coins: Mapping[str, str], span: tuple[float, float], traded: ReadTraded
) -> Iterator[tuple[int, Past]]:
    """Yields the time of each review within `span`, with the trading before it."""
    since, until = span
    length = universe.candle_ns
    recent = _RecentTrading(list(coins), universe, rows_a_candle=max(round(files.interval / length), 1))
    first_end = None
    latest_end = None
    due = 0
    for end, symbol, close, value in traded():
        if end != latest_end:
            latest_end = end
            if first_end is None:
                first_end = end
            # Long candles can start on different days for different coins, and each coin needs a whole window.
            if end == first_end or end < first_end + files.interval:
                earliest = max(end - files.interval + universe.window_ns, since)
                due = period_end(int(earliest) - 1, min(universe.every_ns, length))  # as live, the first does not wait
            while due < end:
                if due >= until:
                    return
                yield due, recent.before(due)
                due = period_end(period_end(due, length) - 1, universe.every_ns)  # once another candle has ended
            recent.open_candle((end - 1) // length)
        recent.add(symbol, close, value)


class _RecentTrading:
    """Keeps a ring of the universe's own candles, with one more row for the one that is still open.

    A candle is known by its number from 1970.
    """

    def __init__(self, symbols: list[str], universe: Universe, rows_a_candle: int) -> None:
        self._symbols = symbols
        self._columns = {symbol: column for column, symbol in enumerate(symbols)}
        self._length = universe.candle_ns
        self._rows_a_candle = rows_a_candle
        self._rows_a_window = universe.window_ns // universe.candle_ns
        self._size = rows_needed(universe, rows_a_candle) + 1
        self._closes = np.zeros((self._size, len(symbols)))
        self._values = np.zeros((self._size, len(symbols)))
        self._newest: int | None = None
        self._open_row = 0

    def open_candle(self, number: int) -> None:
        """Clears the rows of the candles up to `number`. What is added from now on goes into the newest."""
        if self._newest is None:
            self._newest = number
        new_candles = np.arange(self._newest + 1, min(number, self._newest + self._size) + 1)
        self._closes[new_candles % self._size] = 0.0
        self._values[new_candles % self._size] = 0.0
        self._newest = max(self._newest, number)
        self._open_row = self._newest % self._size

    def add(self, symbol: str, close: float, value: float) -> None:
        column = self._columns.get(symbol)
        if column is not None:
            self._closes[self._open_row, column] = close
            self._values[self._open_row, column] += value

    def before(self, time: int) -> Past:
        last_ended = period_start(time, self._length) // self._length - 1
        self.open_candle(last_ended)
        rows = np.arange(last_ended - self._size + 2, last_ended + 1) % self._size
        closes = self._closes[rows]
        return Past(self._symbols, closes, self._values[rows], self._length, self._rows_of_each_candle(closes > 0))

    def _rows_of_each_candle(self, has_a_close: Mask) -> NDArray[np.int64]:
        """Returns the least distance between two closes of each coin, as their candles need not be alike."""
        rows = np.where(has_a_close, np.arange(len(has_a_close))[:, np.newaxis], np.nan)
        row_of_last_close = np.fmax.accumulate(rows, axis=0)
        least_distance = np.fmin.reduce(rows[1:] - row_of_last_close[:-1], axis=0)
        lengths: NDArray[np.int64] = np.nan_to_num(least_distance, nan=self._rows_a_candle).astype(np.int64)
        return np.minimum(lengths, self._rows_a_window)
