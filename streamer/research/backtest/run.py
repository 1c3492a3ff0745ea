"""Drives the daemon's engine from prices or from recordings, one engine for each learner."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO

from msgspec.structs import replace

from streamer import messages
from streamer.engine import Engine, Outcome
from streamer.errors import InputError
from streamer.events import Configure, Event, Listing
from streamer.market.alerts import Alert, listing
from streamer.prices import PriceFiles
from streamer.research.backtest.tally import Keep, Tally
from streamer.research.request import Request, engine_for_files, new_engine
from streamer.settings import Settings
from streamer.store import recording

_MOST_ALERTS = 20
_EARLIER_RULES = ("price-doubt", "price-fall", "ticker-reused", "swap-kept", "command-refused", "drawdown")
_OTHER_RULES = "an earlier release made this recording, and may have traded otherwise after a jump or on an old book"
_ONE_CONFIG = (
    "the config changed during the recording; this run keeps the first one, with every symbol that was ever in it"
)
_TWO_LEARNERS = "the learner changed during the recording; every figure, the regret too, is of the whole run"
_EVERYDAY = ("stale", "no-price", "price-restored", "collapse")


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
        self._alert_count = self._opened = 0
        self._collapsed: dict[str, None] = {}
        self._release, self._earlier_rules = messages.LATEST, False

    def run_files(self, files: PriceFiles, request: Request) -> None:
        for label, settings in request.variants(request.base_for(files)):
            self._add(label, engine_for_files(settings))
        self.period = settings.period_ns if files.timed else None
        periods = request.periods(files, settings)
        for block in periods.blocks():
            for end, readings in block.periods():
                for tally in self.tallies:
                    self._note(tally, tally.engine.close(end, readings, late=True))
            self.on_progress(periods.share_done)
        self.notes += files.notes + periods.notes()
        self.dropped += periods.dropped
        self._count_alerts()

    def run_recordings(self, paths: Sequence[Path], request: Request) -> None:
        """Unless the request changes a setting, the recorded engine is restored, and gives the orders it gave live."""
        if flag := next((flag for flag in ("period", "since", "until") if getattr(request, flag)), None):
            raise InputError(f"--{flag} does not apply to a recording, which holds its own closes; choose its files")
        newest = paths[-1]
        name, paths = self._files_of(paths, request.portfolio)
        first, assets, changed = _course(paths, name)
        self.period, anew = first.period_ns, request.changes_a_setting
        if anew:
            base = replace(first, symbols=tuple(asset for asset in assets if asset != first.quote))
            holdings = {symbol: amount for symbol, amount in first.paper.holdings.items() if symbol in assets}
            for label, settings in request.variants(replace(base, paper=replace(base.paper, holdings=holdings))):
                self._add(label, new_engine(settings))
            if changed:
                self.notes.append(_ONE_CONFIG)

        recorded: Engine | None = None
        for done, path in enumerate(paths):
            self.on_progress(done / len(paths))
            earlier, recorded = recorded, (header := _header(path)).engine(name)
            self._check_joint(earlier, recorded, path, paths[0])
            self._earlier_rules, self._opened = header.streamer_recording < recording.FORMAT, recorded.seq
            self.dropped += earlier.board.dropped if earlier else Counter()
            if anew:
                self._list(recorded)
            elif earlier:
                self.tallies[0].engine = recorded
            else:
                self.tallies.append(Tally(first.learner, assets, recorded, self._keep))
            self._release = messages.LATEST if anew else header.streamer_recording
            followers = [recorded] * anew  # it is replayed all the same, to see whether the next file follows on
            for item in recording.read_events(path, name, self.notes.append, last=path == newest):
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
        periods, rebalances = later.periods - earlier.periods, later.seq - earlier.seq
        same = not (periods or rebalances) and later.account.coins == earlier.account.coins
        same = same and later.account.cash == earlier.account.cash
        # Under other rules the replay may be ahead of the daemon, which only cannot have gone back within a file.
        went_back = later.seq < self._opened if self._earlier_rules else min(periods, rebalances) < 0
        if earlier.periods and (
            (earlier.life and later.life != earlier.life)
            or later.settings.period_ns != earlier.settings.period_ns
            or went_back
        ):
            raise InputError(
                f"{path} records another portfolio than {first}, or this one after it was restored or reset; "
                "replay one at a time"
            )
        if periods > 0 or (rebalances and not self._earlier_rules):
            missing = f"{periods:,} periods and {max(rebalances, 0):,} rebalances before {path} are missing"
            self.notes.append(f"the replay is not whole: {missing}")
        elif not same and earlier.begun:
            self.notes.append(
                f"the replay's account is not the daemon's where {path} begins; it goes on from the daemon's"
            )

    def _list(self, recorded: Engine) -> None:
        market = recorded.market
        if market.instruments and not self.tallies[0].engine.market.instruments:
            self._replay(Listing(recorded.closed_at, tuple(market.instruments.values()), bool(recorded.simulated)), [])

    def _replay(self, event: Event, followers: Sequence[Engine]) -> None:
        for engine in followers:
            engine.handle(event)
        if not (followers and isinstance(event, Configure)):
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
        if self._earlier_rules and _OTHER_RULES not in self.notes and _may_differ(outcome):
            self.notes.append(_OTHER_RULES)
        for alert in outcome.alerts:
            if alert.kind == "learner-changed" and _TWO_LEARNERS not in self.notes:
                self.notes.append(_TWO_LEARNERS)
            if alert.kind == "collapse":
                self._collapsed[alert.message.partition(": ")[0]] = None
            if alert.kind not in _EVERYDAY:
                self._alert_count += 1
                self.alerts += [(outcome.time, alert)] * (len(self.alerts) < _MOST_ALERTS)
        if outcome.trades.fills and self._orders:
            self._orders.write(messages.for_orders(tally.engine, outcome, self._release).payload + b"\n")
        if outcome.trades.fills and self._fills:
            self._fills.write(messages.for_fills(tally.engine, outcome, self._release).payload + b"\n")

    def _count_alerts(self) -> None:
        if self._collapsed:  # in a long run they would crowd out every other alert
            self.notes.append(
                f"{listing(list(self._collapsed))}: bought after losing half within weeks; with no risk.max_fall, "
                "one coin that collapses can take the whole account"
            )
        if self._alert_count > len(self.alerts):
            self.notes.append(f"only the first {len(self.alerts)} of {self._alert_count:,} alerts are shown")


def _may_differ(outcome: Outcome) -> bool:
    booked = any(fill.source == "book" for fill in outcome.trades.fills)
    return booked or any(alert.kind in _EARLIER_RULES for alert in outcome.alerts)


def _header(path: Path) -> recording.Header:
    header = recording.read_header(path)
    assert header
    return header


def _course(paths: Sequence[Path], name: str) -> tuple[Settings, list[str], bool]:
    """The settings that the portfolio `name` first ran under, every asset that it had, and whether they changed."""
    first, assets, changed = None, [], False
    for path in paths:
        engine, given = _header(path).engine(name), recording.read_settings(path, name)
        first = first or (given or [engine.settings])[0]
        assets += [asset for settings in given for asset in settings.assets] + engine.assets + engine.game.assets
        changed = changed or any(settings != first for settings in given or [engine.settings])
    assert first
    return first, list(dict.fromkeys(assets)), changed


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """The recordings among `paths` and in its folders, oldest first; none if these are price files."""
    groups = [sorted(p.rglob(f"*{recording.SUFFIX}")) if p.is_dir() else [p] * recording.is_recording(p) for p in paths]
    if any(groups) and not all(groups):
        raise InputError("recordings and price files cannot be backtested together")
    return sorted({path for group in groups for path in group})
