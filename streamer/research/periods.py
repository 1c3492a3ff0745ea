"""Price files as the periods that an engine closes on, some hundreds at a time."""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from itertools import compress, takewhile
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamer.market.adapter import Tick
from streamer.market.quotes import QuoteBoard, price_range
from streamer.market.trust import Reading, Sign
from streamer.prices import PriceFiles
from streamer.research.jumps import RowTrails
from streamer.runtime.text import name_list
from streamer.settings import Settings
from streamer.times import DAY, format_duration, period_end, rfc3339
from streamer.vectors import Vector

_CELLS_A_BLOCK = 25_000
_HOLE_PERIODS, _HOLE_TIME, _HOLE_SHARE = 5, 5 * DAY, 0.1
_QUIET = Reading(Sign.QUIET)


class Block(NamedTuple):
    places: dict[str, int]
    """Each symbol's column."""
    ends: list[int]
    mids: Vector
    """A row for each period, with NaN for no price."""
    others: list[dict[str, Reading]]
    """For each period, the readings that are more than a close."""

    def columns(self, symbols: Sequence[str]) -> list[int]:
        return [self.places[symbol] for symbol in symbols]

    def readings(self, row: int, symbols: Sequence[str]) -> dict[str, Reading]:
        mids, others = self.mids[row, self.columns(symbols)].tolist(), self.others[row]
        return {
            symbol: others.get(symbol) or (Reading(Sign.GOOD, mid, mid, mid) if mid >= 0 else _QUIET)
            for symbol, mid in zip(symbols, mids, strict=True)
        }


class Periods:
    def __init__(
        self, files: PriceFiles, settings: Settings, span: tuple[float, float], resampled: bool, used: Collection[str]
    ) -> None:
        """Of the file's symbols, notes are only about those that are `used`."""
        self._files, self._settings, self._span = files, replace(settings, symbols=tuple(files.symbols)), span
        self._used = np.array([symbol in used for symbol in files.symbols])
        self._resampled, self._each_row_counts = resampled, files.one_spacing and not resampled
        self._size = max(_CELLS_A_BLOCK // len(files.symbols), 1)
        self.dropped: Counter[str] = Counter()
        self.share_done = 0.0
        self._places = {symbol: place for place, symbol in enumerate(files.symbols)}
        self._last, self._longest, self._longest_from = np.zeros((3, len(files.symbols)), dtype=np.int64)
        self._priced = np.zeros(len(files.symbols), dtype=bool)
        self._first: int | None = None
        self._trails = RowTrails(files.symbols, files.period, settings)

    def blocks(self) -> Iterator[Block]:
        rows = self._files.blocks(self._size) if self._each_row_counts else None
        for block in (
            self._of_rows(rows) if rows else self._of_closes() if self._files.only_closes else self._of_ticks()
        ):
            self._measure_holes(block)
            yield block

    def notes(self) -> list[str]:
        """Of long stretches with no price, which a wealth does not show."""
        period = self._settings.period_ns
        least = max(_HOLE_PERIODS * period, self._holiday)
        holes: dict[tuple[int, int], list[str]] = {}
        for symbol, start, length in zip(
            self._files.symbols, self._longest_from, self._longest * self._used, strict=True
        ):
            if length > least and self._files.timed:
                holes.setdefault((int(start), int(length)), []).append(symbol)
        return [
            f"{name_list(symbols)}: a gap with no price from {rfc3339(start)} to {rfc3339(start + length - period)}, "
            f"{length // period - 1:,} periods of {format_duration(period)}; a move across it counts as one period's, "
            "unless it is a jump, which has an alert"
            for (start, length), symbols in sorted(holes.items(), key=lambda hole: -hole[0][1])[:5]
        ]

    def last_closes(self) -> tuple[dict[str, int], list[str]]:
        """Of each symbol whose prices end early, and the symbols that lack only as many as a holiday explains.

        The file's own rows tell which these are, whatever the period.
        """
        own = Periods(self._files, replace(self._settings, period_ns=self._files.period), self._span, False, ())
        deque(own.blocks(), maxlen=0)
        lacking = (own._last.max() - own._last) * (self._used & own._priced)
        ends, final = own._last.tolist(), int(own._last.max())
        if self._resampled:
            ends = [min(period_end(end - 1, self._settings.period_ns), final) for end in ends]
        symbols, early = self._files.symbols, lacking > own._holiday
        return dict(compress(zip(symbols, ends, strict=True), early)), list(compress(symbols, (lacking > 0) & ~early))

    @property
    def _holiday(self) -> float:
        return min(_HOLE_TIME, _HOLE_SHARE * (int(self._last.max()) - (self._first or 0)))

    def _rows(self) -> Iterator[tuple[int, list[Tick]]]:
        since, until = self._span
        for count, row in enumerate(self._files.rows()):
            if row[0] >= until:
                return
            if row[1] and row[0] >= since:
                self.share_done = count / self._files.row_count
                yield row

    def _of_rows(self, batches: Iterator[tuple[NDArray[np.int64], Vector]]) -> Iterator[Block]:
        """What `_of_closes` would give, with no tick made."""
        (since, until), (lowest, highest), done = self._span, price_range(self._settings), 0
        for known, closes in takewhile(lambda batch: int(batch[0][0]) < until, batches):
            self.share_done = (done := done + len(known)) / self._files.row_count
            wanted = np.array([since <= now < until for now in known.tolist()]) & ~np.isnan(closes).all(axis=1)
            known, closes = known[wanted], closes[wanted]
            self.dropped += Counter(invalid=int((invalid := (closes < lowest) | (closes > highest)).sum()))
            if len(known):
                closes = np.where(invalid, np.nan, closes)
                others: list[dict[str, Reading]] = [{} for _ in known]
                for row in self._trails.follow_rows(known + 1, closes):
                    others[row] = self._jumped(closes[row].tolist())
                ends = [period_end(now, self._settings.period_ns) for now in known.tolist()]
                yield Block(self._places, ends, closes, others)

    def _of_closes(self) -> Iterator[Block]:
        """A close needs no confirming, so these skip the board."""
        places, (lowest, highest) = self._places, price_range(self._settings)
        period, empty = self._settings.period_ns, [math.nan] * len(places)
        on_the_grid = not (self._each_row_counts and self._files.by_calendar)
        ends: list[int] = []
        rows: list[list[float]] = []
        others: list[dict[str, Reading]] = []
        row, latest = empty, 0
        for now, ticks in self._rows():
            meets = self._each_row_counts and ends and latest < now < ends[-1]
            if meets and any(row[places[tick.symbol]] >= 0 for tick in ticks):
                ends[-1] = latest + 1  # uneven rows have met in one period, and neither may be lost
            if not ends or now >= ends[-1]:
                others += [self._jumped(row)] if ends else []
                if len(ends) == self._size:
                    yield Block(places, ends, np.array(rows), others)
                    ends, rows, others = [], [], []
                ends.append(period_end(now, period) if on_the_grid else now + 1)
                rows.append(row := empty.copy())
            latest = now
            for tick in ticks:
                if lowest <= tick.bid <= highest:
                    row[places[tick.symbol]] = tick.bid
                    self._trails.follow(now + 1, places[tick.symbol], tick.bid)
                else:
                    self.dropped["invalid"] += 1
        if ends:
            ends[-1] = self._cut_short(ends[-1], latest)
            yield Block(places, ends, np.array(rows), [*others, self._jumped(row)])

    def _cut_short(self, end: int, latest: int) -> int:
        """The last period ends with the prices, or a yearly figure would count days that they do not have."""
        return min(end, period_end(latest, self._files.period)) if self._resampled else end

    def _jumped(self, row: list[float]) -> dict[str, Reading]:
        closes = {symbol: (row[self._places[symbol]], trail) for symbol, trail in self._trails.news().items()}
        return {symbol: Reading(Sign.GOOD, close, close, close, trail) for symbol, (close, trail) in closes.items()}

    def _of_ticks(self) -> Iterator[Block]:
        settings, symbols = self._settings, self._files.symbols
        # A file has no link that could be dead, so a period's last trade is its close, however early it came.
        stale_after = settings.checks.stale_after or format_duration(max(settings.period_ns, settings.stale_after_ns))
        board = QuoteBoard(replace(settings, checks=replace(settings.checks, stale_after=stale_after)))
        self.dropped = board.dropped
        ends: list[int] = []
        readings: list[dict[str, Reading]] = []

        def block() -> Block:
            mids = [[r.last if r.sign is Sign.GOOD else math.nan for r in each.values()] for each in readings]
            return Block(self._places, ends, np.array(mids), readings)

        for now, ticks in self._rows():
            if not ends or now >= ends[-1]:
                if ends:
                    readings.append(board.read(ends[-1], symbols, ends[-1] - settings.period_ns))
                if len(readings) == self._size:
                    yield block()
                    ends, readings = [], []
                ends.append(period_end(now, settings.period_ns))
            for tick in ticks:
                board.accept(now, tick)
        if ends:
            readings.append(board.read(ends[-1], symbols, ends[-1] - settings.period_ns))
            ends[-1] = self._cut_short(ends[-1], now)
            yield block()

    def _measure_holes(self, block: Block) -> None:
        ends, priced = np.array(block.ends, dtype=np.int64), block.mids >= 0
        self._first = block.ends[0] if self._first is None else self._first
        for place in np.flatnonzero(priced.any(axis=0)):
            times = ends[priced[:, place]]
            times = np.append(self._last[place], times) if self._priced[place] else times
            if len(times) > 1 and (gaps := np.diff(times)).max() > self._longest[place]:
                self._longest[place], self._longest_from[place] = gaps.max(), times[gaps.argmax()]
            self._last[place], self._priced[place] = times[-1], True
