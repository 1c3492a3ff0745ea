"""Any number of price files as one stream of ticks in time order."""

import heapq
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, combinations
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.market.adapter import Tick
from streamer.prices.cells import symbol_matching
from streamer.prices.description import account
from streamer.prices.hints import Hints
from streamer.prices.sources.files import find_sources
from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.given_volumes import GivenVolumes
from streamer.prices.ticks.table import Table
from streamer.prices.times.candle_lengths import end_of
from streamer.runtime.text import name_list
from streamer.times import DAY, HOUR, MINUTE, SECOND, rfc3339

_ROUND_PERIODS = (SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, DAY)
_TICKS_A_PERIOD = 5

_Entry = tuple[int, int, list[Tick], Table, int]
_Traded = tuple[int, str, float, float]
_Timed = TypeVar("_Timed", _Entry, _Traded)


class PriceFiles:
    """Reads files, folders and archives. Anything that cannot be read for certain raises InputError."""

    def __init__(self, paths: Sequence[Path | InMemory], hints: Hints | None = None) -> None:
        hints = hints or Hints()
        tables = [Table(source, hints) for source in find_sources(paths)]
        untimed = [table for table in tables if table.timing is None]
        if untimed and len(tables) > 1:
            raise InputError(f"{untimed[0].source} has no times, so it cannot be lined up with another file")
        self.timed = not untimed
        self._take(tables, hints.symbols)
        tables = self._tables
        self.notes = [note for table in tables for note in table.notes] + _line_up_days(tables)
        self.row_count = sum(table.extent.count for table in tables)
        self.interval = max(table.extent.interval for table in tables)
        """The longest candle in any of the files, or 0."""
        self.only_closes = all(t.extent.settled and all(p.bid == p.ask for p in t.layout.prices) for t in tables)
        self.one_spacing = len({table.extent.interval for table in tables if table.extent.count > 1}) <= 1
        self.by_calendar = self.interval >= 28 * DAY
        """Its rows are months or longer, which no even period fits."""
        self.first_time = min(self._known(table, table.extent.first) for table in tables)
        self._volumes = None if hints.volumes is None else GivenVolumes(hints, tables, self.notes)
        self.has_volumes = self._volumes is not None or all(table.volumes for table in tables)
        """Whether `traded` has a volume for every symbol."""

    @property
    def period(self) -> int:
        """The candles' length, or else a round one that holds a few ticks."""
        gap = max(table.extent.mean_gap * (0.9 if table.extent.settled else _TICKS_A_PERIOD) for table in self._tables)
        return self.interval or next((period for period in _ROUND_PERIODS if period >= gap), DAY)

    def rows(self) -> Iterator[tuple[int, list[Tick]]]:
        """Each row's ticks, with the time they became known: for a candle, the last instant that it covers."""
        return ((entry[0], entry[2]) for entry in self._entries())

    def whole_periods(self) -> Iterator[tuple[int, list[float | None]]] | None:
        """If each row is all the closes of one period: as `rows`, but as a price or None for each of `symbols`."""
        if not (table := self._table_of_periods()):
            return None
        delay = self._known(table, 0)
        return ((stamp + delay, closes) for stamp, _, _, closes, _ in table.values())

    def blocks(self, rows: int) -> Iterator[tuple[NDArray[np.int64], NDArray[np.float64]]] | None:
        """As `whole_periods`, but up to `rows` at a time: when each became known, and the closes, with NaN for none."""
        if rows < 1:
            raise InputError("a block must have at least one row")
        if not (table := self._table_of_periods()):
            return None
        delay = self._known(table, 0)
        return ((stamps + delay, closes) for stamps, closes in table.blocks(rows))

    def traded(self) -> Iterator[_Traded]:
        """For each price, in time order: when its candle ended, its symbol, the close, and the value traded in it."""
        if not self.has_volumes:
            source = next(table.source for table in self._tables if not table.volumes)
            raise InputError(
                f"{source} has no volumes; it needs a column called quote_volume, or volume for the coin's"
            )
        return self._once_each(self._merged(self._traded))

    def reading(self, volumes: bool = False) -> dict[str, Any]:
        """How the files were read: `used`, `passed_over`, `times`, `first`, `last`, and all that as `text`.

        Pass `volumes` if `traded` is used, so that its columns count as used.
        """
        return account(self._tables, self.symbols, self._left_out, volumes and self._volumes is None)

    def summary(self) -> list[dict[str, Any]]:
        """For each symbol, how many rows have a price for it, and the first and last, by the file's own stamps."""
        found: dict[str, list[Any]] = {symbol: [0, None, None, None] for symbol in self.symbols}
        for _, stamp, ticks, table, _ in self._entries():
            for tick in ticks:
                entry = found[tick.symbol]
                entry[:] = entry[0] + 1, entry[1] or (stamp, tick), (stamp, tick), table

        def point(seen: tuple[int, Tick] | None) -> dict[str, Any] | None:
            if seen is None:
                return None
            return {
                "time": rfc3339(seen[0]) if self.timed else None,
                "price": (seen[1].bid + seen[1].ask) / 2,
            }

        return [
            {
                "symbol": symbol,
                "rows": rows,
                "first": point(first),
                "last": point(last),
                "read_as": _read_as(table),
            }
            for symbol, (rows, first, last, table) in found.items()
        ]

    def _take(self, tables: list[Table], wanted: Sequence[str] | None) -> None:
        """Reads the tables through, for the symbols that are `wanted` or else for all."""
        for table in () if wanted else tables:
            table.take()
        names = _common_names({table: table.offered if wanted else table.symbols for table in tables})
        offered = list(dict.fromkeys(ours for each in names.values() for ours in each.values()))
        self.symbols = symbol_matching.pick(wanted, offered) if wanted else offered
        places = {symbol: place for place, symbol in enumerate(self.symbols)}
        self._left_out = [symbol for symbol in offered if symbol not in places]
        self._renamed = {table: {a: b for a, b in each.items() if a != b} for table, each in names.items()}
        self._tables = [table for table in tables if places.keys() & names[table].values()]
        for table in self._tables if wanted else ():
            chosen = {theirs: places[ours] for theirs, ours in names[table].items() if ours in places}
            table.take(sorted(chosen, key=chosen.__getitem__))

    def _table_of_periods(self) -> Table | None:
        table, *others = self._tables
        return None if others or self.by_calendar or not (self.only_closes and table.extent.row_a_period) else table

    def _known(self, table: Table, stamp: int, length: int | None = None) -> int:
        if table.timing and table.timing.at_close:
            return stamp - 1
        length = (
            length
            or table.extent.interval
            or (self.interval if table.extent.settled and table.extent.count == 1 else 0)
        )
        return end_of(stamp, length) - 1 if length else stamp

    def _end(self, table: Table) -> int:
        longest = max(
            (length for stretches in table.extent.longer.values() for _, _, length in stretches), default=None
        )
        return self._known(table, table.extent.last, longest)

    def _read(self, table: Table) -> Iterator[_Entry]:
        renamed = self._renamed[table]
        for known, stamp, ticks, _, number in (
            self._in_known_order(table) if table.extent.longer else self._as_stamped(table)
        ):
            if renamed:
                ticks = [replace(tick, symbol=renamed.get(tick.symbol, tick.symbol)) for tick in ticks]
            yield known, stamp, ticks, table, number

    def _as_stamped(self, table: Table) -> Iterator[_Entry]:
        return ((self._known(table, stamp), stamp, ticks, table, number) for stamp, number, ticks in table.ticks())

    def _in_known_order(self, table: Table) -> Iterator[_Entry]:
        """A long candle waits until it has ended, while shorter ones pass."""
        waiting: list[tuple[int, int, str, _Entry]] = []
        for known, stamp, ticks, _, number in self._as_stamped(table):
            while waiting and waiting[0][0] <= known:
                yield heapq.heappop(waiting)[3]
            usual = []
            for tick in ticks:
                if length := _length(table, tick.symbol, stamp):
                    later = max(self._known(table, stamp, length), known)
                    heapq.heappush(waiting, (later, number, tick.symbol, (later, stamp, [tick], table, number)))
                else:
                    usual.append(tick)
            yield known, stamp, usual, table, number
        yield from (item[3] for item in sorted(waiting))

    def _traded(self, table: Table) -> Iterator[_Traded]:
        renamed, waiting = self._renamed[table], list[_Traded]()
        for stamp, symbols, bids, asks, values in self._volumes.traded(table) if self._volumes else table.traded():
            end = self._known(table, stamp) + 1
            while waiting and waiting[0][0] <= end:
                yield heapq.heappop(waiting)
            for symbol, bid, ask, value in zip(symbols, bids, asks, values, strict=True):
                if bid is None or ask is None:
                    continue
                rest = renamed.get(symbol, symbol), (bid + ask) / 2, value or 0.0
                if symbol in table.extent.longer and (length := _length(table, symbol, stamp)):
                    heapq.heappush(waiting, (max(self._known(table, stamp, length) + 1, end), *rest))
                else:
                    yield end, *rest
        yield from sorted(waiting)

    def _once_each(self, candles: Iterator[_Traded]) -> Iterator[_Traded]:
        """A candle that is there twice, as where files overlap, was traded once."""
        closed = {self._renamed[t].get(s, s) for t in self._tables if t.extent.settled for s in t.symbols}
        moment, seen = 0, dict[str, _Traded]()
        for candle in candles:
            end, symbol, _, _ = candle
            if end != moment:
                moment, seen = end, {}
            if symbol not in closed or (first := seen.setdefault(symbol, candle)) is candle:
                yield candle
            elif first != candle:
                raise InputError(f"{symbol} has two different candles that end at {rfc3339(end)}; remove one")

    def _merged(self, read: Callable[[Table], Iterator[_Timed]]) -> Iterator[_Timed]:
        # Files that follow one another share a lane, so that years of daily files are not all open at once.
        lanes: list[list[Table]] = []
        for table in sorted(self._tables, key=lambda table: table.extent.first):
            start = self._known(table, table.extent.first)
            lane = next((lane for lane in lanes if self._end(lane[-1]) < start), None)
            if lane is None:
                lanes.append(lane := [])
            lane.append(table)
        streams = [chain.from_iterable(map(read, lane)) for lane in lanes]
        return iter(heapq.merge(*streams, key=itemgetter(0))) if len(streams) > 1 else streams[0]

    def _entries(self) -> Iterator[_Entry]:
        moment: int | None = None
        unchecked: list[Tick] = []
        closes: dict[str, Tick] = {}
        for entry in self._merged(self._read):
            time, stamp, ticks, table, number = entry
            if time != moment:
                moment, unchecked, closes = time, ticks, {}
            elif table.extent.settled:
                for tick in (*unchecked, *ticks):
                    if tick.candle and closes.setdefault(tick.symbol, tick) != tick:
                        raise InputError(
                            f"{table.source}, row {number}: {tick.symbol} closes at {tick.bid:.10g} for "
                            f"{rfc3339(stamp)}, but another row has {closes[tick.symbol].bid:.10g}; remove one, "
                            "or add the column of symbols or of times (--time-column) that tells them apart"
                        )
                unchecked = []
            yield entry


def _common_names(symbols: dict[Table, list[str]]) -> dict[Table, dict[str, str]]:
    """BTC-USD in one file and BTCUSD in the next are one symbol, under its first spelling."""
    spellings: dict[str, str] = {}
    names = {}
    for table, own in symbols.items():
        names[table] = {symbol: spellings.get(re.sub("[-_/]", "", symbol), symbol) for symbol in own}
        spellings |= {re.sub("[-_/]", "", name): name for name in names[table].values()}
    return names


def _line_up_days(tables: list[Table]) -> list[str]:
    """Daily closes that are stamped at the midnights of different zones belong to one period. Gives a note if so."""
    midnights = {table.extent.midnights for table in tables}
    differ = any(a.isdisjoint(b) for a, b in combinations(midnights, 2)) or any(t.extent.several_zones for t in tables)
    if not (differ and all(midnights)):
        return []
    for table in tables:
        table.place_on_dates()
    clocks = [rfc3339(time)[11:16] for time in sorted(frozenset().union(*midnights))]
    return [
        f"the daily closes are stamped at different times ({name_list(clocks)} UTC), so each was moved to the nearest "
        "midnight UTC; closes of one date are traded together, though they were hours apart"
    ]


def _length(table: Table, symbol: str, stamp: int) -> int | None:
    """Of the symbol's candle, if it is longer than the table's usual ones."""
    return next((length for start, end, length in table.extent.longer.get(symbol, ()) if start <= stamp < end), None)


def _read_as(table: Table | None) -> str:
    if table is None:
        return "no price in any row"
    layout = table.layout
    _, bid, ask = layout.prices[0]
    if len(layout.prices) > 1:
        return "closes, a column an asset"
    label = table.sample.label
    return f"{layout.kind}: " + (label(bid) if bid == ask else f"mid of {label(bid)}, {label(ask)}")
