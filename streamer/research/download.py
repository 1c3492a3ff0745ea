"""`streamer download`: candles into a CSV that `backtest` reads, and that a later run carries on."""

import csv
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TextIO

from streamer.errors import FeedError, InputError
from streamer.feeds.history import pages, patiently
from streamer.feeds.loading import list_instruments
from streamer.market.adapter import Adapter
from streamer.runtime.text import name_list
from streamer.times import DAY, MILLISECOND, format_duration, from_datetime, rfc3339

_HEADER = ["time", "symbol", "interval", "open", "high", "low", "close", "volume"]
_MOST_GAPS = 10
SURVIVORS = (
    "the exchange serves no candles of the coins that it has dropped, so these are the survivors, and a backtest on "
    "them is flattered"
)


@dataclass
class Span:
    """What the file holds of one symbol."""

    candles: int = 0
    first: int = 0
    last: int = 0
    hole: tuple[int, int] = (0, 0)
    """The opening times of the two neighbouring candles that are furthest apart."""

    def add(self, time: int) -> None:
        if self.candles and time - self.last > self.hole[1] - self.hole[0]:
            self.hole = self.last, time
        self.first = min(self.first, time) if self.candles else time
        self.last = max(self.last, time) if self.candles else time
        self.candles += 1


async def download(
    adapter: Adapter,
    symbols: Sequence[str],
    period: int,
    since: int,
    until: int,
    path: Path,
    on_progress: Callable[[str, float], None],
    quote: str | None = None,
) -> dict[str, Span]:
    """Each page is on disk before the next is asked for, so a download can be stopped at any moment.

    With a `quote`, it is of every market in that currency.
    """
    interval = format_duration(period)
    mark = {"simulated": "yes"} if adapter.simulated else {}
    spans = _already_there(path, interval, [*_HEADER, *mark])
    held = sum(span.candles for span in spans.values())

    async def fetch(symbol: str, span: Span, file: TextIO) -> None:
        start = span.last + period if span.candles else since
        async for page, reached in pages(adapter, symbol, period, start, until):
            for c in page:
                time = c.open_ms * MILLISECOND
                prices = c.open, c.high, c.low, c.close
                csv.writer(file).writerow([rfc3339(time), symbol, interval, *prices, c.volume, *mark.values()])
                span.add(time)
            file.flush()
            on_progress("Download", (symbols.index(symbol) + (reached - since) / (until - since)) / len(symbols))

    try:
        if not quote:
            await patiently(lambda: list_instruments(adapter, symbols, symbols))
        else:
            volumes = await patiently(lambda: adapter.volumes(quote, DAY // MILLISECOND))
            # A file keeps no flag, so a backtest would take these for coins.
            traded = {symbol: value for symbol, value in volumes.traded.items() if symbol not in volumes.flagged}
            if not traded:
                raise InputError(f"--quote: the exchange has no market in {quote} that is trading")
            symbols = sorted(traded, key=lambda symbol: -(traded[symbol] or 0))
        with path.open("a", newline="", encoding="utf-8") as file:
            if not file.tell():
                csv.writer(file).writerow([*_HEADER, *mark])
            for symbol in symbols:
                await fetch(symbol, spans.setdefault(symbol, Span()), file)
    except FeedError as error:
        if sum(span.candles for span in spans.values()) == held:
            raise  # nothing shows that another run would get further
        raise FeedError(f"{error}. Run the same command again to carry on") from None
    finally:
        await adapter.close()
    return {symbol: spans[symbol] for symbol in symbols}


def notes(spans: dict[str, Span], period: int, since: int) -> list[str]:
    found = [
        f"{symbol} has a gap of {(span.hole[1] - span.hole[0]) // period - 1:,} candles, from "
        f"{rfc3339(span.hole[0] + period)} to {rfc3339(span.hole[1])}: the exchange has none, or keeps only its newest"
        for symbol, span in spans.items()
        if span.hole[1] - span.hole[0] > period
    ]
    if len(found) > _MOST_GAPS:
        found[_MOST_GAPS:] = [f"and {len(found) - _MOST_GAPS} more symbols have gaps"]
    late = [symbol for symbol, span in spans.items() if span.candles and span.first >= since + period]
    if late:
        why = "the exchange serves nothing older, or the file began later, and a download only adds to its end"
        found.append(f"{name_list(late)} starts after --since: {why}")
    empty = [symbol for symbol, span in spans.items() if not span.candles]
    if empty:
        why = "it was not traded then, or the exchange serves only newer ones; try later dates or a longer --period"
        found.append(f"{name_list(empty)} has no candles in that time: {why}")
    return found


def _already_there(path: Path, interval: str, header: list[str]) -> dict[str, Span]:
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
                if (cells != header) if number == 1 else (cells and len(cells) != len(header)):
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
