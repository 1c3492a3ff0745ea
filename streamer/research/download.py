"""`streamer download`: candles into a CSV that `backtest` reads, and that a later run carries on."""

import asyncio
import csv
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TextIO

import structlog

from streamer.errors import FeedError, InputError, describe
from streamer.feeds.history import pages
from streamer.feeds.loading import list_instruments
from streamer.market.adapter import Adapter
from streamer.runtime.backoff import Backoff
from streamer.times import MILLISECOND, format_duration, from_datetime, rfc3339

log = structlog.get_logger()

_HEADER = ["time", "symbol", "interval", "open", "high", "low", "close", "volume"]
_TRIES = 5


@dataclass
class Span:
    """What the file holds of one symbol."""

    candles: int = 0
    first: int = 0
    last: int = 0

    def add(self, time: int) -> None:
        self.first, self.last = (min(self.first, time), max(self.last, time)) if self.candles else (time, time)
        self.candles += 1


async def download(
    adapter: Adapter,
    symbols: Sequence[str],
    period: int,
    since: int,
    until: int,
    path: Path,
    on_progress: Callable[[str, float], None],
) -> dict[str, Span]:
    """Each page is on disk before the next is asked for, so a download can be stopped at any moment."""
    interval = format_duration(period)
    spans = _already_there(path, interval)

    async def fetch(symbol: str, span: Span, file: TextIO) -> None:
        start = span.last + period if span.candles else since
        async for page, reached in pages(adapter, symbol, period, start, until):
            for c in page:
                time = c.open_ms * MILLISECOND
                csv.writer(file).writerow([rfc3339(time), symbol, interval, c.open, c.high, c.low, c.close, c.volume])
                span.add(time)
            file.flush()
            on_progress(symbol, (reached - since) / (until - since))
        on_progress(symbol, 1.0)

    try:
        await list_instruments(adapter, symbols, symbols)
        with path.open("a", newline="", encoding="utf-8") as file:
            if not file.tell():
                csv.writer(file).writerow(_HEADER)
            for symbol in symbols:
                span = spans.setdefault(symbol, Span())
                backoff, failures = Backoff(0.5, 30.0), 0
                while True:
                    before = span.candles
                    try:
                        await fetch(symbol, span, file)
                        break
                    except (FeedError, TimeoutError) as error:
                        failures = 1 if span.candles > before else failures + 1
                        if failures == _TRIES:
                            raise FeedError(f"{describe(error)}. Run the same command again to carry on") from None
                        log.warning("a page failed; trying again", error=describe(error))
                        await asyncio.sleep(max(backoff.delay(), min(getattr(error, "retry_after", 0), 120)))
    finally:
        await adapter.close()
    return {symbol: spans[symbol] for symbol in symbols}


def _already_there(path: Path, interval: str) -> dict[str, Span]:
    spans: dict[str, Span] = {}
    if not path.exists() or not path.stat().st_size:
        return spans
    whole = 0
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            cells = next(csv.reader([line.decode("utf-8-sig", "replace").rstrip("\r\n").replace("\r", " ")]), [])
            if number > 1 and not line.endswith(b"\n"):
                break  # the row that an earlier run was stopped in
            try:
                if (cells != _HEADER) if number == 1 else (cells and len(cells) != len(_HEADER)):
                    raise ValueError
                if number > 1 and cells:
                    spans.setdefault(cells[1], Span()).add(from_datetime(datetime.fromisoformat(cells[0])))
            except ValueError:
                raise InputError(
                    f"{path}, row {number}, is not as `streamer download` writes it; choose another -o"
                ) from None
            if number > 1 and cells and cells[2] != interval:
                raise InputError(f"{path} holds candles of {cells[2]}, not {interval}; choose another -o")
            whole += len(line)
    os.truncate(path, whole)
    return spans
