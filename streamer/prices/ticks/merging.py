"""Merges the rows of several tables, in the order in which their prices became known."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from operator import attrgetter

from streamer.prices.ticks.price_row import PriceRow
from streamer.prices.ticks.table import Table


def merged(tables: Sequence[Table], rows_of: Callable[[Table], Iterator[PriceRow]]) -> Iterator[PriceRow]:
    def in_known_order(table: Table) -> Iterator[PriceRow]:
        if table.extent.longer_candles:
            return _with_longer_candles_delayed(table, rows_of(table))
        return rows_of(table)

    streams = [chain.from_iterable(map(in_known_order, lane)) for lane in _lanes(tables)]
    if len(streams) == 1:
        return streams[0]
    return iter(heapq.merge(*streams, key=attrgetter("known")))


def _lanes(tables: Sequence[Table]) -> list[list[Table]]:
    """Files that follow one another share a lane, so that years of daily files are not all open at once."""
    lanes: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: table.extent.first):
        for lane in lanes:
            if lane[-1].last_known < table.first_known:
                lane.append(table)
                break
        else:
            lanes.append([table])
    return lanes


def _with_longer_candles_delayed(table: Table, rows: Iterator[PriceRow]) -> Iterator[PriceRow]:
    """A long candle waits until it has ended, while shorter ones pass."""
    waiting: list[tuple[int, int, str, int, PriceRow]] = []
    tie_breaker = count()
    for row in rows:
        while waiting and waiting[0][0] <= row.known:
            yield heapq.heappop(waiting)[-1]
        usual = []
        for place, symbol in enumerate(row.symbols):
            length = table.extent.longer_candle_at(symbol, row.stamp)
            if length and row.bids[place] is not None:
                known = max(table.known_at(row.stamp, length), row.known)
                heapq.heappush(waiting, (known, row.number, symbol, next(tie_breaker), row.part([place], known)))
            else:
                usual.append(place)
        if usual:
            yield row.part(usual, row.known)
    while waiting:
        yield heapq.heappop(waiting)[-1]
