"""Cuts the rows of price files into the periods that an engine closes on, some hundreds at a time."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.market.quotes import price_range
from streamer.market.trust import Reading, Sign
from streamer.prices import PriceFiles
from streamer.prices.files import price_rows
from streamer.prices.ticks.price_row import PriceRow
from streamer.research.period_prices import FromCloses, FromTicks
from streamer.research.reports.notes import Remark
from streamer.runtime.text import name_list
from streamer.settings import Settings
from streamer.times import DAY, format_duration, period_end, period_start, rfc3339
from streamer.vectors import Vector

_CELLS_A_BLOCK = 25_000
_PERIODS_A_NOTED_GAP = 5
_MOST_GAP_NOTES = 5
_LONGEST_HOLIDAY = 5 * DAY
_HOLIDAY_SHARE_OF_A_RUN = 0.1
_SHORTEST_SHARE_OF_A_PERIOD = 0.9  # a day of 23 hours is still a day
_QUIET = Reading(Sign.QUIET)


class Block(NamedTuple):
    places: dict[str, int]
    """This gives each symbol's column."""
    ends: list[int]
    mids: Vector
    """There is a row for each period, with NaN for no price."""
    others: list[dict[str, Reading]]
    """For each period, these are the readings that are more than a close."""

    def columns(self, symbols: Sequence[str]) -> list[int]:
        return [self.places[symbol] for symbol in symbols]

    def readings(self, row: int, symbols: Sequence[str]) -> dict[str, Reading]:
        mids = self.mids[row, self.columns(symbols)].tolist()
        others = self.others[row]
        readings = {}
        for symbol, mid in zip(symbols, mids, strict=True):
            if symbol in others:
                readings[symbol] = others[symbol]
            elif mid >= 0:
                readings[symbol] = Reading(Sign.GOOD, mid, mid, mid)
            else:
                readings[symbol] = _QUIET
        return readings


class Periods:
    def __init__(
        self, files: PriceFiles, settings: Settings, span: tuple[float, float], resampled: bool, used: Collection[str]
    ) -> None:
        """`resampled` says that the user chose the period. Notes are only about the symbols that are `used`."""
        self.dropped: Counter[str] = Counter()
        self.share_done = 0.0
        self._files = files
        self._settings = replace(settings, symbols=tuple(files.symbols))
        self._span = span
        self._resampled = resampled
        self._used = used
        self._each_row_counts = files.only_closes and files.one_spacing and not resampled
        self._places = {symbol: place for place, symbol in enumerate(files.symbols)}
        self._coverage = _Coverage(len(files.symbols))
        self._rows_read = 0
        self._second_rows = 0

    def blocks(self) -> Iterator[Block]:
        prices: FromCloses | FromTicks
        if self._files.only_closes:
            prices = FromCloses(self._settings, self._files.period)
        else:
            prices = FromTicks(self._settings)
        self.dropped = prices.dropped
        periods_a_block = max(_CELLS_A_BLOCK // len(self._places), 1)
        ends: list[int] = []
        for end in self._cut(prices):
            ends.append(end)
            if len(ends) == periods_a_block:
                yield self._block(ends, prices)
                ends = []
        if ends:
            yield self._block(ends, prices)

    def notes(self) -> list[str]:
        """Returns notes of what a wealth does not show: long gaps with no price, and rows that share a period."""
        if not self._files.timed:
            return []
        period = self._settings.period_ns
        shortest = max(_PERIODS_A_NOTED_GAP * period, self._coverage.longest_holiday)
        symbols_by_gap: dict[_Gap, list[str]] = {}
        for symbol, gap in zip(self._files.symbols, self._coverage.longest_gaps, strict=True):
            if gap.length > shortest and symbol in self._used:
                symbols_by_gap.setdefault(gap, []).append(symbol)
        notes: list[str] = []
        for gap in sorted(symbols_by_gap, key=lambda gap: -gap.length)[:_MOST_GAP_NOTES]:
            note = (
                f"{name_list(symbols_by_gap[gap])}: a gap with no price from {rfc3339(gap.start)} to "
                f"{rfc3339(gap.start + gap.length - period)}, {gap.length // period - 1:,} periods of "
                f"{format_duration(period)}; a move across it counts as one period's, "
                "unless it is a jump, which has an alert"
            )
            is_a_hole_in_the_file = len(symbols_by_gap[gap]) == len(self._used)
            notes.append(note if is_a_hole_in_the_file else Remark(note))
        if self._second_rows:
            note = (
                f"rows that came second within one period of {format_duration(period)}: {self._second_rows:,}; "
                "the last row of a period is its close"
            )
            notes.append(Remark(note))
        return notes

    def last_closes(self) -> tuple[dict[str, int], list[str]]:
        """Returns the last close of each symbol whose prices end early, and the symbols that lack only a holiday's.

        The file's own rows tell which these are, whatever the period.
        """
        by_row = Periods(self._files, replace(self._settings, period_ns=self._files.period), self._span, False, ())
        for _ in by_row.blocks():
            pass
        coverage = by_row._coverage
        final = coverage.final_close
        ended = {}
        on_holiday = []
        for symbol, last in zip(self._files.symbols, coverage.last_closes, strict=True):
            if last is None or last == final or symbol not in self._used:
                continue
            if final - last <= coverage.longest_holiday:
                on_holiday.append(symbol)
            elif self._resampled:
                ended[symbol] = min(period_end(last - 1, self._settings.period_ns), final)
            else:
                ended[symbol] = last
        return ended, on_holiday

    def _cut(self, prices: FromCloses | FromTicks) -> Iterator[int]:
        """Gives each row to `prices`, and closes each period that has one. Yields the end of each."""
        lowest_price, _ = price_range(self._settings)
        period = None
        for row in self._rows_in_span():
            if period and row.known != period.last_known:
                if self._is_a_second_row(row, period):
                    self._second_rows += 1
                    prices.add(row)
                    continue
                if row.known < period.end and period.would_lose_a_close_to(row):
                    period.end = period.last_known + 1  # uneven rows have met in one period, so it is split
                if row.known >= period.end:
                    prices.close(period.end)
                    yield period.end
                    period = None
            if period is None:
                period = _OpenPeriod(self._end_of_period(row.known), lowest_price)
            period.last_known = row.known
            period.last_stamp = row.stamp
            if self._each_row_counts:
                period.rows_to_keep.append(row)
            prices.add(row)
        if period is None:
            return
        prices.close(period.end)
        if self._resampled:  # the last period ends with the prices, or a yearly figure would count days they lack
            period.end = min(period.end, period_end(period.last_known, self._files.period))
        yield period.end

    def _is_a_second_row(self, row: PriceRow, period: "_OpenPeriod") -> bool:
        """Whether a row is a later price within the candle that its symbol has in the period, and no new candle."""
        length = self._settings.period_ns
        if row.stamp - period.last_stamp >= _SHORTEST_SHARE_OF_A_PERIOD * length or self._files.by_calendar:
            return False
        in_one_candle = period_start(row.stamp, length) == period_start(period.last_stamp, length)
        return in_one_candle and period.would_lose_a_close_to(row)

    def _end_of_period(self, known: int) -> int:
        if self._each_row_counts and self._files.by_calendar:
            return known + 1
        return period_end(known, self._settings.period_ns)

    def _rows_in_span(self) -> Iterator[PriceRow]:
        since, until = self._span
        for row in price_rows(self._files):
            if row.known >= until:
                return
            self._rows_read += 1
            if row.known >= since and row.has_a_price():
                yield row

    def _block(self, ends: list[int], prices: FromCloses | FromTicks) -> Block:
        block = Block(self._places, ends, *prices.take_closed())
        self._coverage.add(block)
        self.share_done = min(self._rows_read / self._files.row_count, 1.0)
        return block


class _OpenPeriod:
    def __init__(self, end: int, lowest_price: float) -> None:
        self.end = end
        self.last_known = 0
        self.last_stamp = 0
        self.rows_to_keep: list[PriceRow] = []
        """No later row may replace the closes of these."""
        self._symbols_to_keep: set[str] = set()
        self._lowest_price = lowest_price

    def would_lose_a_close_to(self, row: PriceRow) -> bool:
        while self.rows_to_keep:
            ticks = self.rows_to_keep.pop().ticks()
            self._symbols_to_keep.update(tick.symbol for tick in ticks if tick.bid >= self._lowest_price)
        return bool(self._symbols_to_keep) and any(tick.symbol in self._symbols_to_keep for tick in row.ticks())


class _Gap(NamedTuple):
    """A symbol has no price between its close at `start` and its next one, `length` later."""

    start: int
    length: int


class _Coverage:
    """Follows which periods have a price, for each column."""

    def __init__(self, column_count: int) -> None:
        self.last_closes: list[int | None] = [None] * column_count
        self.longest_gaps = [_Gap(0, 0)] * column_count
        self._first_close: int | None = None

    @property
    def final_close(self) -> int:
        return max((last for last in self.last_closes if last is not None), default=0)

    @property
    def longest_holiday(self) -> float:
        run_length = self.final_close - (self._first_close or 0)
        return min(_LONGEST_HOLIDAY, _HOLIDAY_SHARE_OF_A_RUN * run_length)

    def add(self, block: Block) -> None:
        if self._first_close is None:
            self._first_close = block.ends[0]
        ends = np.array(block.ends, dtype=np.int64)
        has_a_price = block.mids >= 0
        for column in np.flatnonzero(has_a_price.any(axis=0)).tolist():
            closes = ends[has_a_price[:, column]]
            last_close = self.last_closes[column]
            if last_close is not None:
                closes = np.append(last_close, closes)
            gaps = np.diff(closes)
            if len(gaps) and gaps.max() > self.longest_gaps[column].length:
                self.longest_gaps[column] = _Gap(int(closes[gaps.argmax()]), int(gaps.max()))
            self.last_closes[column] = int(closes[-1])
