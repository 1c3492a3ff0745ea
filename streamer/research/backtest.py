"""Drives the daemon's engine from price files or from recordings, one engine for each learner."""

from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import BinaryIO

from msgspec.structs import replace

from streamer import messages
from streamer.engine import Close, Engine, Event, Listing
from streamer.errors import InputError
from streamer.market.adapter import Instrument
from streamer.market.alerts import Alert
from streamer.prices import PriceFiles
from streamer.research.tally import Tally
from streamer.settings import Settings
from streamer.store import recording
from streamer.store.codec import unpack
from streamer.times import format_duration

Variants = Callable[[Settings], Sequence[tuple[str, Settings]]]
"""From the settings that the input implies, the label and settings of each run."""

_MOST_ALERTS = 20


class Backtest:
    def __init__(self, orders: BinaryIO | None = None, fills: BinaryIO | None = None, charted: bool = False) -> None:
        """The first learner's `orders` and `fills` messages are written to these, one a line."""
        self.tallies: list[Tally] = []
        self.notes: list[str] = []
        self.alerts: list[tuple[int, Alert]] = []
        """The first learner's first few."""
        self.dropped: Counter[str] = Counter()
        self.on_progress: Callable[[int, int], None] = lambda done, total: None
        self._charted = charted
        self._outputs = [(orders, messages.for_orders), (fills, messages.for_fills)]

    def run_files(self, files: PriceFiles, period: int, variants: Variants) -> None:
        for label, settings in variants(Settings(symbols=tuple(files.symbols), quote="cash", period_ns=period)):
            # A file has no link that could be dead, so a period's last trade is its close, however early it came.
            stale_after = settings.checks.stale_after or format_duration(max(period, settings.stale_after_ns))
            self._add(label, replace(settings, checks=replace(settings.checks, stale_after=stale_after)))
        # A file has no venue, so its amounts are as good as unrounded.
        instruments = tuple(Instrument(s, amount_step=Decimal("1e-24"), amount_digits=12) for s in files.symbols)
        self._handle(Listing(files.first_time, instruments))
        engines = [tally.engine for tally in self.tallies]
        end: int | None = None
        for count, (now, ticks) in enumerate(files.rows()):
            if not ticks:
                continue
            if end is None or now >= end:
                if end is not None:
                    self._handle(Close(end))
                for engine in engines:
                    engine.skip_to(now)
                end = engines[0].period_end
            for engine in engines:
                accept = engine.tick
                for tick in ticks:
                    accept(now, tick)
            if not count % 500:
                self.on_progress(count, files.row_count)
        if end is not None:
            self._handle(Close(end))
        self.notes += files.notes
        self.dropped += engines[0].market.board.dropped

    def run_recordings(self, paths: Sequence[Path], variants: Variants | None) -> None:
        """With no `variants`, the recorded engine itself is restored, and gives the orders that it gave live."""
        headers = {path: header for path in paths if (header := recording.read_header(path))}
        if not headers:
            raise InputError(f"{paths[0]} was cut short before anything was recorded")
        first = next(iter(headers.values()))
        for path, header in headers.items():
            if (header.settings.name, header.settings.period_ns) != (
                first.settings.name,
                first.settings.period_ns,
            ):
                raise InputError(f"{path} records another portfolio than {paths[0]}; replay one at a time")
        assets = list(dict.fromkeys(asset for header in headers.values() for asset in unpack(header.state)["assets"]))
        if variants:
            symbols = tuple(asset for asset in assets if asset != first.settings.quote)
            for label, settings in variants(replace(first.settings, symbols=symbols)):
                self._add(label, settings)

        for done, (path, header) in enumerate(headers.items()):
            self.on_progress(done, len(headers))
            recorded = Engine(header.settings, unpack(header.state))
            if variants:
                market = recorded.market
                listed = tuple(market.instruments[symbol] for symbol in market.named(market.listed))
                if listed and not self.tallies[0].engine.market.instruments:
                    self._handle(Listing(market.closed_at, listed, bool(recorded.simulated)))
            elif self.tallies:
                self.dropped += self.tallies[0].engine.market.board.dropped
                self.tallies[0].follow(recorded)
            else:
                self.tallies.append(Tally(header.settings.learner, assets, recorded, self._charted))
            for item in recording.read_events(path, self.notes.append):
                if isinstance(item, tuple):
                    for tally in self.tallies:
                        tally.engine.tick(*item)
                else:
                    self._handle(item)
        self.dropped += self.tallies[0].engine.market.board.dropped

    def close(self) -> None:
        for tally in self.tallies:
            tally.close()

    def _add(self, label: str, settings: Settings) -> None:
        engine = Engine(settings)
        self.tallies.append(Tally(label, engine.assets, engine, self._charted))

    def _handle(self, event: Event) -> None:
        for tally in self.tallies:
            outcome = tally.engine.handle(event)
            tally.add(outcome)
            if tally is self.tallies[0]:
                if outcome.alerts:
                    room = _MOST_ALERTS - len(self.alerts)
                    self.alerts += [(outcome.time, a) for a in outcome.alerts if a.kind != "stale"][:room]
                for file, message in self._outputs if outcome.trades.fills else ():
                    if file:
                        file.write(message(tally.engine, outcome).payload + b"\n")


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """The recordings among `paths` and in its folders, oldest first; none if these are price files."""
    groups = [sorted(p.rglob(f"*{recording.SUFFIX}")) if p.is_dir() else [p] * recording.is_recording(p) for p in paths]
    if any(groups) and not all(groups):
        raise InputError("recordings and price files cannot be backtested together")
    return sorted({path for group in groups for path in group})
