"""A backtest on a daemon's recordings."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from streamer import messages
from streamer.alerts import Kind
from streamer.engine import Engine, Outcome
from streamer.errors import InputError
from streamer.events import Configure, Event, Listing
from streamer.market.adapter import Instrument
from streamer.research.backtest.engines import new_engine
from streamer.research.backtest.run import Backtest
from streamer.research.request import Request
from streamer.settings import Settings
from streamer.store import recording

_EARLIER_RULES = (
    Kind.PRICE_DOUBT,
    Kind.PRICE_FALL,
    Kind.TICKER_REUSED,
    Kind.SWAP_KEPT,
    Kind.COMMAND_REFUSED,
    Kind.DRAWDOWN,
)
_OTHER_RULES = "an earlier release made this recording, and may have traded otherwise under its own rules"
_ONE_CONFIG = (
    "the config changed during the recording; this run keeps the first one, with every symbol that was ever in it"
)
_TWO_LEARNERS = "the learner changed during the recording; every figure, the regret too, is of the whole run"
_FOR_FILES = ("period", "since", "until", "events", "top")


def replay(run: Backtest, paths: Sequence[Path], request: Request) -> None:
    """Unless the request changes a setting, the recorded engine is restored, and gives the orders it gave live."""
    if flag := next((flag for flag in _FOR_FILES if getattr(request, flag)), "ended" * (request.ended != "hold")):
        raise InputError(f"--{flag} does not apply to a recording, which holds its own closes and commands")
    _Replay(run, request).play(paths)


class _Replay:
    def __init__(self, run: Backtest, request: Request) -> None:
        self._run, self._request, self._anew = run, request, request.changes_a_setting
        self._opened, self._earlier_rules = 0, False

    def play(self, given: Sequence[Path]) -> None:
        run, (name, paths) = self._run, _files_of(given, self._request.portfolio)
        first, configured, reviewed, changed = _course(paths, name)
        assets = list(dict.fromkeys([*configured, *reviewed]))
        run.period = first.period_ns
        run.is_replay = True
        run.reading = {"text": f"Read {len(paths):,} recording{'s' * (len(paths) > 1)} of the portfolio {name}."}
        if self._anew:
            own = tuple(symbol for symbol in configured if symbol != first.quote)
            base = replace(first.with_members(()), symbols=own).with_members(first.members)
            holdings = {symbol: amount for symbol, amount in first.paper.holdings.items() if symbol in own}
            for label, settings in self._request.variants(replace(base, paper=replace(base.paper, holdings=holdings))):
                run.add(label, engine := new_engine(settings), list(dict.fromkeys([*engine.view().assets, *reviewed])))
            run.notes += [_ONE_CONFIG] * changed

        recorded: Engine | None = None
        for done, path in enumerate(paths):
            run.on_progress(done / len(paths))
            earlier, recorded = recorded, (header := _header(path)).engine(name)
            self._check_joint(earlier, recorded, path, paths[0])
            self._earlier_rules, self._opened = header.streamer_recording < recording.SAME_RULES_SINCE, recorded.seq
            run.dropped += earlier.dropped_ticks if earlier else Counter()
            run.release = messages.LATEST if self._anew else header.streamer_recording
            if self._anew:
                self._list(recorded)
            elif earlier:
                run.histories[0].engine = recorded
            else:
                run.add(first.learner, recorded, assets)
            followers = [recorded] * self._anew  # it is replayed all the same, to see whether the next file follows on
            for item in recording.read_events(path, name, run.notes.append, last=path == given[-1]):
                if isinstance(item, tuple):
                    for engine in (*followers, *(history.engine for history in run.histories)):
                        engine.tick(*item)
                else:
                    self._handle(item, followers)
        run.dropped += recorded.dropped_ticks if recorded else Counter()
        run.finish()

    def _handle(self, event: Event, followers: Sequence[Engine]) -> None:
        for engine in followers:
            engine.handle(event)
        if followers and isinstance(event, Configure):
            return
        for history in self._run.histories:
            self._run.record(history, outcome := history.engine.handle(event))
            if self._earlier_rules and history is self._run.histories[0] and _may_differ(outcome):
                self._say(_OTHER_RULES)
            if any(alert.kind is Kind.LEARNER_CHANGED for alert in outcome.alerts):
                self._say(_TWO_LEARNERS)

    def _say(self, note: str) -> None:
        self._run.notes += [note] * (note not in self._run.notes)

    def _list(self, recorded: Engine) -> None:
        instruments = _instruments(recorded)
        if instruments and not _instruments(self._run.histories[0].engine):
            self._handle(Listing(recorded.closed_at, instruments, bool(recorded.simulated)), [])

    def _check_joint(self, earlier: Engine | None, later: Engine, path: Path, first: Path) -> None:
        """Where one file ends, the next must begin."""
        if earlier is None:
            if later.periods:
                self._run.notes.append(f"{path} begins after period {later.periods:,}; the figures count from there")
            return
        periods, rebalances = later.periods - earlier.periods, later.seq - earlier.seq
        same = not (periods or rebalances) and later.view().account.coins == earlier.view().account.coins
        same = same and later.view().account.cash == earlier.view().account.cash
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
            self._run.notes.append(f"the replay is not whole: {missing}")
        elif not same and earlier.begun:
            self._run.notes.append(
                f"the replay's account is not the daemon's where {path} begins; it goes on from the daemon's"
            )


def _files_of(paths: Sequence[Path], name: str | None) -> tuple[str, list[Path]]:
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


def _instruments(engine: Engine) -> tuple[Instrument, ...]:
    return tuple(coin.rules for coin in engine.view().coins.values() if coin.rules)


def _may_differ(outcome: Outcome) -> bool:
    booked = any(fill.source == "book" for fill in outcome.trades.fills)
    return booked or any(alert.kind in _EARLIER_RULES for alert in outcome.alerts)


def _header(path: Path) -> recording.Header:
    header = recording.read_header(path)
    assert header
    return header


def _course(paths: Sequence[Path], name: str) -> tuple[Settings, list[str], list[str], bool]:
    """The first settings of the portfolio `name`, its assets by config and by review, and whether a config changed."""
    first, assets, reviewed, changed = None, [], [], False
    for path in paths:
        engine, (given, members) = _header(path).engine(name), recording.read_settings(path, name)
        first = first or (given or [engine.settings])[0]
        own = [settings.with_members(()) for settings in given or [engine.settings]]
        assets += [asset for settings in own for asset in settings.assets]
        reviewed += members + [symbol for settings in given for symbol in settings.members]
        held = engine.view().assets + [asset for asset in engine.view().learner_assets if engine.settings.assets]
        (reviewed if engine.settings.universe else assets).extend(held)
        changed = changed or any(settings != first.with_members(()) for settings in own)
    assert first
    return first, list(dict.fromkeys(assets)), reviewed, changed


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """The recordings among `paths` and in its folders, oldest first; none if these are price files."""
    groups = [sorted(p.rglob(f"*{recording.SUFFIX}")) if p.is_dir() else [p] * recording.is_recording(p) for p in paths]
    if any(groups) and not all(groups):
        raise InputError("recordings and price files cannot be backtested together")
    return sorted({path for group in groups for path in group})
