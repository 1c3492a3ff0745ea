"""Drives the daemon's engine from prices or from recordings, one engine for each learner."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from msgspec.structs import replace

from streamer import messages
from streamer.engine import Engine, Outcome
from streamer.errors import InputError
from streamer.events import Event, Listing
from streamer.market.alerts import Alert
from streamer.prices import PriceFiles
from streamer.research.request import Request, engine_for_files
from streamer.research.tally import Keep, Tally
from streamer.settings import Settings
from streamer.store import recording

_MOST_ALERTS = 20
_EVERYDAY = ("stale", "no-price", "price-restored")


class Backtest:
    def __init__(self, orders: BinaryIO | None = None, fills: BinaryIO | None = None, keep: Keep = "ends") -> None:
        """The first learner's `orders` and `fills` messages are written to these, one a line."""
        self.tallies: list[Tally] = []
        self.notes: list[str] = []
        self.alerts: list[tuple[int, Alert]] = []
        """The first learner's first few."""
        self.dropped: Counter[str] = Counter()
        self.period: int | None = None
        """None for prices with no times."""
        self.on_progress: Callable[[float], None] = lambda share: None
        self._orders, self._fills, self._keep = orders, fills, keep
        self._alert_count = 0
        self._first_format = False

    def run_files(self, files: PriceFiles, request: Request) -> None:
        for label, settings in request.variants(request.base_for(files)):
            self._add(label, engine_for_files(settings))
        self.period = settings.period_ns if files.timed else None
        periods = request.periods(files, settings)
        for block in periods.blocks():
            for end, view in block.periods():
                for tally in self.tallies:
                    self._note(tally, tally.engine.close(end, view, late=True))
            self.on_progress(periods.share_done)
        self.notes += files.notes + periods.notes()
        self.dropped += periods.dropped
        self._count_alerts()

    def run_recordings(self, paths: Sequence[Path], request: Request) -> None:
        """Unless the request changes a setting, the recorded engine is restored, and gives the orders it gave live."""
        if flag := next((flag for flag in ("period", "since", "until") if getattr(request, flag)), None):
            raise InputError(f"--{flag} does not apply to a recording, which holds its own closes; choose its files")
        name, paths = self._files_of(paths, request.portfolio)
        first, _ = _opening(paths[0], name)
        assets = list(dict.fromkeys(asset for path in paths for asset in _opening(path, name)[1]["assets"]))
        self.period, anew = first.period_ns, request.changes_a_setting
        if anew:
            base = replace(first, symbols=tuple(asset for asset in assets if asset != first.quote))
            for label, settings in request.variants(base):
                self._add(label, Engine(settings, bracketed=False))

        recorded: Engine | None = None
        for done, path in enumerate(paths):
            self.on_progress(done / len(paths))
            earlier, recorded = recorded, Engine(*_opening(path, name), bracketed=False)
            self._check_joint(earlier, recorded, path, paths[0])
            self.dropped += earlier.board.dropped if earlier else Counter()
            if anew:
                self._list(recorded)
            elif earlier:
                self.tallies[0].follow(recorded)
            else:
                self.tallies.append(Tally(first.learner, assets, recorded, self._keep))
            self._first_format = not anew and not recorded.desk.run
            followers = [recorded] * anew  # it is replayed all the same, to see whether the next file follows on
            for item in recording.read_events(path, name, self.notes.append, last=path == paths[-1]):
                if isinstance(item, tuple):
                    for engine in (*followers, *(tally.engine for tally in self.tallies)):
                        engine.tick(*item)
                else:
                    self._replay(item, followers)
        self.dropped += recorded.board.dropped if recorded else Counter()
        self._count_alerts()

    def close(self) -> None:
        for tally in self.tallies:
            tally.close()

    def _files_of(self, paths: Sequence[Path], name: str | None) -> tuple[str, list[Path]]:
        names = {path: header.names for path in paths if (header := recording.read_header(path))}
        if not names:
            raise InputError(f"{paths[0]} was cut short before anything was recorded")
        leader = next(iter(names.values()))[0]
        if other := next((path for path, found in names.items() if found[0] != leader), None):
            raise InputError(f"{other} records another portfolio than {paths[0]}; replay one at a time")
        if not (ours := [path for path, found in names.items() if (name or leader) in found]):
            known = dict.fromkeys(each for found in names.values() for each in found)
            raise InputError(f'the recording has no portfolio "{name}"; it has: {", ".join(known)}')
        return name or leader, ours

    def _check_joint(self, earlier: Engine | None, later: Engine, path: Path, first: Path) -> None:
        """Where one file ends, the next must begin."""
        if earlier is None:
            if later.periods:
                self.notes.append(f"{path} begins after period {later.periods:,}; the figures count from there")
            return
        periods, rebalances = later.periods - earlier.periods, later.desk.seq - earlier.desk.seq
        same_account = later.ledger.account.state()["coins"] == earlier.ledger.account.state()["coins"]
        if (
            (earlier.life and earlier.periods and later.life != earlier.life)
            or later.settings.period_ns != earlier.settings.period_ns
            or min(periods, rebalances) < 0
            or (not earlier.life and not rebalances and not same_account)
        ):
            raise InputError(
                f"{path} records another portfolio than {first}, or this one after it was restored or reset; "
                "replay one at a time"
            )
        if periods or rebalances:
            missing = f"{periods:,} periods and {rebalances:,} rebalances before {path} are missing"
            self.notes.append(f"the replay is not whole: {missing}")

    def _list(self, recorded: Engine) -> None:
        market = recorded.market
        listed = tuple(market.instruments[symbol] for symbol in market.named(market.listed))
        if listed and not self.tallies[0].engine.market.instruments:
            self._replay(Listing(market.closed_at, listed, bool(recorded.simulated)), [])

    def _replay(self, event: Event, followers: Sequence[Engine]) -> None:
        for engine in followers:
            engine.handle(event)
        for tally in self.tallies:
            self._note(tally, tally.engine.handle(event))

    def _add(self, label: str, engine: Engine) -> None:
        repeats = sum(tally.label.partition(" #")[0] == label for tally in self.tallies)
        first = self.tallies[0] if self.tallies else None
        self.tallies.append(
            Tally(f"{label} #{repeats + 1}" if repeats else label, engine.assets, engine, self._keep, first)
        )

    def _note(self, tally: Tally, outcome: Outcome) -> None:
        tally.add(outcome)
        if tally is not self.tallies[0]:
            return
        for alert in outcome.alerts:
            if alert.kind not in _EVERYDAY:
                self._alert_count += 1
                self.alerts += [(outcome.time, alert)] * (len(self.alerts) < _MOST_ALERTS)
        if outcome.trades.fills and self._orders:
            self._orders.write(messages.for_orders(tally.engine, outcome, first=self._first_format).payload + b"\n")
        if outcome.trades.fills and self._fills:
            self._fills.write(messages.for_fills(tally.engine, outcome, first=self._first_format).payload + b"\n")

    def _count_alerts(self) -> None:
        if self._alert_count > len(self.alerts):
            self.notes.append(f"only the first {len(self.alerts)} of {self._alert_count:,} alerts are shown")


def _opening(path: Path, name: str) -> tuple[Settings, dict[str, Any]]:
    header = recording.read_header(path)
    assert header
    return header.portfolio(name)


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """The recordings among `paths` and in its folders, oldest first; none if these are price files."""
    groups = [sorted(p.rglob(f"*{recording.SUFFIX}")) if p.is_dir() else [p] * recording.is_recording(p) for p in paths]
    if any(groups) and not all(groups):
        raise InputError("recordings and price files cannot be backtested together")
    return sorted({path for group in groups for path in group})
