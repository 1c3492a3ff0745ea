"""Price files as the periods that an engine closes on, some hundreds at a time."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.market.adapter import Tick
from streamer.market.alerts import listing
from streamer.market.quotes import QuoteBoard, View, price_range
from streamer.prices import PriceFiles
from streamer.settings import Settings
from streamer.times import DAY, format_duration, period_end, rfc3339
from streamer.vectors import Vector

_CELLS_A_BLOCK = 25_000
_HOLE_PERIODS, _HOLE_TIME, _HOLE_SHARE = 5, 5 * DAY, 0.1


class Block(NamedTuple):
    ends: list[int]
    mids: Vector
    """A row for each period, with NaN for no price."""
    views: list[View] | None = None
    """Where the prices are more than closes."""

    def periods(self) -> Iterable[tuple[int, View]]:
        return zip(self.ends, self.views or (View(row, row, row) for row in self.mids), strict=True)


class Periods:
    def __init__(self, files: PriceFiles, settings: Settings, span: tuple[float, float], resampled: bool) -> None:
        self._files, self._settings, self._span = files, settings, span
        self._each_row_counts = files.one_spacing and not resampled
        self._size = max(_CELLS_A_BLOCK // len(files.symbols), 1)
        self.dropped: Counter[str] = Counter()
        self.share_done = 0.0
        self._last, self._longest, self._longest_from = np.zeros((3, len(files.symbols)), dtype=np.int64)
        self._priced = np.zeros(len(files.symbols), dtype=bool)
        self._first: int | None = None

    def blocks(self) -> Iterator[Block]:
        rows = self._files.whole_periods() if self._each_row_counts else None
        for block in (
            self._of_rows(rows) if rows else self._of_closes() if self._files.only_closes else self._of_ticks()
        ):
            self._measure_holes(block)
            yield block

    def notes(self) -> list[str]:
        """Of long stretches with no price, which a wealth does not show."""
        period, span = self._settings.period_ns, int(self._last.max()) - (self._first or 0)
        least = max(_HOLE_PERIODS * period, min(_HOLE_TIME, _HOLE_SHARE * span))
        holes: dict[tuple[int, int], list[str]] = {}
        for symbol, start, length in zip(self._files.symbols, self._longest_from, self._longest, strict=True):
            if length > least and self._files.timed:
                holes.setdefault((int(start), int(length)), []).append(symbol)
        return [
            f"{listing(symbols)}: a gap with no price from {rfc3339(start)} to {rfc3339(start + length - period)}, "
            f"{length // period - 1:,} periods of {format_duration(period)}; the whole move across it counts as one"
            for (start, length), symbols in sorted(holes.items(), key=lambda hole: -hole[0][1])[:5]
        ]

    def _rows(self) -> Iterator[tuple[int, list[Tick]]]:
        since, until = self._span
        for count, row in enumerate(self._files.rows()):
            if row[0] >= until:
                return
            if row[1] and row[0] >= since:
                self.share_done = count / self._files.row_count
                yield row

    def _of_rows(self, rows: Iterator[tuple[int, list[float | None]]]) -> Iterator[Block]:
        """What `_of_closes` would give, with no tick made."""
        (since, until), (lowest, highest), done = self._span, price_range(self._settings), 0
        wanted = (row for row in takewhile(lambda row: row[0] < until, rows) if row[0] >= since)
        while batch := list(islice(wanted, self._size)):
            ends = np.array([period_end(now, self._settings.period_ns) for now, _ in batch])
            closes = np.array([closes for _, closes in batch], dtype=np.float64)
            some, invalid = ~np.isnan(closes).all(axis=1), (closes < lowest) | (closes > highest)
            self.dropped += Counter(invalid=int(invalid.sum()))
            self.share_done = (done := done + len(batch)) / self._files.row_count
            if some.any():
                yield Block(ends[some].tolist(), np.where(invalid, np.nan, closes)[some])

    def _of_closes(self) -> Iterator[Block]:
        """A close needs no confirming, so these skip the board."""
        places = {symbol: place for place, symbol in enumerate(self._files.symbols)}
        lowest, highest = price_range(self._settings)
        period, empty = self._settings.period_ns, [math.nan] * len(places)
        on_the_grid = not (self._each_row_counts and self._files.by_calendar)
        ends: list[int] = []
        rows: list[list[float]] = []
        row, latest = empty, 0
        for now, ticks in self._rows():
            meets = self._each_row_counts and ends and latest < now < ends[-1]
            if meets and any(row[places[tick.symbol]] >= 0 for tick in ticks):
                ends[-1] = latest + 1  # uneven rows have met in one period, and neither may be lost
            if not ends or now >= ends[-1]:
                if len(ends) == self._size:
                    yield Block(ends, np.array(rows))
                    ends, rows = [], []
                ends.append(period_end(now, period) if on_the_grid else now + 1)
                rows.append(row := empty.copy())
            latest = now
            for tick in ticks:
                if lowest <= tick.bid <= highest:
                    row[places[tick.symbol]] = tick.bid
                else:
                    self.dropped["invalid"] += 1
        if ends:
            yield Block(ends, np.array(rows))

    def _of_ticks(self) -> Iterator[Block]:
        settings, symbols = self._settings, self._files.symbols
        # A file has no link that could be dead, so a period's last trade is its close, however early it came.
        stale_after = settings.checks.stale_after or format_duration(max(settings.period_ns, settings.stale_after_ns))
        board = QuoteBoard(replace(settings, checks=replace(settings.checks, stale_after=stale_after)), symbols)
        self.dropped = board.dropped
        ends: list[int] = []
        views: list[View] = []
        for now, ticks in self._rows():
            if not ends or now >= ends[-1]:
                if ends:
                    views.append(board.view(ends[-1], symbols, ends[-1] - settings.period_ns))
                if len(views) == self._size:
                    yield Block(ends, np.array([view.mids for view in views]), views)
                    ends, views = [], []
                ends.append(period_end(now, settings.period_ns))
            for tick in ticks:
                board.accept(now, tick)
        if ends:
            views.append(board.view(ends[-1], symbols, ends[-1] - settings.period_ns))
            yield Block(ends, np.array([view.mids for view in views]), views)

    def _measure_holes(self, block: Block) -> None:
        ends, priced = np.array(block.ends, dtype=np.int64), block.mids >= 0
        self._first = block.ends[0] if self._first is None else self._first
        for place in np.flatnonzero(priced.any(axis=0)):
            times = ends[priced[:, place]]
            times = np.append(self._last[place], times) if self._priced[place] else times
            if len(times) > 1 and (gaps := np.diff(times)).max() > self._longest[place]:
                self._longest[place], self._longest_from[place] = gaps.max(), times[gaps.argmax()]
            self._last[place], self._priced[place] = times[-1], True
