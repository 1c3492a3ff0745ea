"""A backtest on a daemon's recordings."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from msgspec.structs import replace

from streamer import messages
from streamer.alerts import Kind
from streamer.engine import Engine, Outcome
from streamer.errors import InputError
from streamer.events import Command, Configure, Event, Listing
from streamer.market.adapter import Instrument
from streamer.research import overrides
from streamer.research.backtest import earlier_rules
from streamer.research.backtest.engines import new_engine
from streamer.research.backtest.history import History
from streamer.research.backtest.recorded_files import assets_ever_in, files_of, header_of, recordings_at
from streamer.research.backtest.run import Backtest
from streamer.research.reports.words import counted
from streamer.research.request import Request, Variant
from streamer.settings import Settings
from streamer.store import recording
from streamer.times import rfc3339
from streamer.trading.account import plain

_OTHER_ACCOUNT = (
    "the recording has reports of a real account, which followed other orders; "
    "their results are left out, and each transfer is paid in or out as cash"
)
_TWO_LEARNERS = "the learner changed during the recording; every figure, the regret too, is of the whole run"
_FOR_FILES = ("period", "since", "until", "events", "top")


def replay(run: Backtest, paths: Sequence[Path], request: Request) -> None:
    """Unless the request changes a setting, the recorded engine is restored, and gives the orders it gave live."""
    flags = [flag for flag in _FOR_FILES if getattr(request, flag)]
    if request.ended != "hold":
        flags.append("ended")
    flags += [f"set {key}" for key in overrides.of_tables(request.keys, ["period", "universe"])]
    if flags:
        raise InputError(f"--{flags[0]} does not apply to a recording, which holds its own closes and commands")
    name, ours = files_of(paths, request.portfolio)
    _Replay(run, request, name).play(ours, last=paths[-1])


class _Replay:
    """With a changed setting, new portfolios get the recorded events, each config with that setting overridden.

    The recorded engine is replayed beside them all the same, to see whether each file follows on from the last.
    """

    def __init__(self, run: Backtest, request: Request, name: str) -> None:
        self._run = run
        self._request = request
        self._name = name
        self._anew = request.changes_a_setting
        self._recorded: Engine | None = None
        self._seq_at_opening = 0
        self._has_earlier_rules = False
        self._release = recording.FORMAT

    def play(self, paths: Sequence[Path], last: Path) -> None:
        run = self._run
        run.is_replay = True
        run.keys = self._request.keys
        run.reading = {"text": f"Read {counted(len(paths), 'recording')} of the portfolio {self._name}."}
        for done, path in enumerate(paths):
            run.on_progress(done / len(paths))
            recorded = self._open(path, paths)
            engines = [history.engine for history in run.histories]
            if self._anew:
                engines.append(recorded)
            for item in recording.read_events(path, self._name, run.notes.append, last=path == last):
                if isinstance(item, tuple):
                    for engine in engines:
                        engine.tick(*item)
                else:
                    self._handle(item, recorded)
            run.dropped += recorded.dropped_ticks
        run.period = run.histories[0].engine.settings.period_ns
        run.finish()

    def _open(self, path: Path, paths: Sequence[Path]) -> Engine:
        """Returns the recorded engine as this file found it."""
        run = self._run
        header = header_of(path)
        earlier = self._recorded
        recorded = header.engine(self._name)
        if earlier:
            self._check_joint(earlier, recorded, path, paths[0])
        elif recorded.periods:
            run.notes.append(f"{path} begins after period {recorded.periods:,}; the figures count from there")
        self._recorded = recorded
        self._seq_at_opening = recorded.seq
        self._has_earlier_rules = header.streamer_recording < recording.FORMAT
        self._release = header.streamer_recording
        run.release = messages.LATEST if self._anew else header.streamer_recording

        if not earlier:
            self._start(recorded, assets_ever_in(paths, self._name))
        elif not self._anew:
            run.histories[0].engine = recorded
        elif recorded.settings != earlier.settings:  # the config changed between the files
            self._configure(Configure(recorded.closed_at, recorded.settings))
        if self._anew:
            self._list_new_markets(recorded)
        return recorded

    def _start(self, recorded: Engine, assets: Sequence[str]) -> None:
        if not self._anew:
            self._run.add(recorded.settings.learner, recorded, assets)
            return
        for label, settings in self._variants(recorded.settings):
            engine = new_engine(settings)
            self._run.add(label, engine, list(dict.fromkeys([*engine.view().assets, *assets])))

    def _variants(self, recorded: Settings) -> list[Variant]:
        """A portfolio with a past may have started from coins that are no longer on its list. A new one cannot."""
        holdings = {
            symbol: amount for symbol, amount in recorded.paper.holdings.items() if symbol in recorded.own_symbols
        }
        return self._request.variants(replace(recorded, paper=replace(recorded.paper, holdings=holdings)))

    def _handle(self, event: Event, recorded: Engine) -> None:
        if self._anew:
            outcome = recorded.handle(event)
            if isinstance(event, Configure):
                self._configure(event)
                return
            if isinstance(event, Command) and event.action == "reconcile":
                self._pay_transfers(outcome)
                return
        for history in self._run.histories:
            self._give(history, event)

    def _pay_transfers(self, reconciled: Outcome) -> None:
        """A report is of the recorded account, and must not overwrite one that has traded otherwise."""
        for entry in reconciled.entries:
            self._note_once(_OTHER_ACCOUNT)
            amount = round(entry.cash_flow, 15 - max(entry.cash_flow.adjusted(), 0))
            if not amount:
                continue
            payment = Command(reconciled.time, "deposit" if amount > 0 else "withdraw", amount=plain(abs(amount)))
            for history in self._run.histories:
                self._give(history, payment)

    def _configure(self, event: Configure) -> None:
        try:
            for history, variant in zip(self._run.histories, self._variants(event.settings), strict=True):
                self._give(history, Configure(event.time, variant.settings, simulated=event.simulated))
        except InputError as error:
            raise InputError(f"the recorded config changed at {rfc3339(event.time)}, and then: {error}") from None

    def _give(self, history: History, event: Event) -> None:
        outcome = history.engine.handle(event)
        self._run.record(history, outcome)
        is_old = self._has_earlier_rules and history is self._run.histories[0]
        if is_old and earlier_rules.may_differ(self._release, history.engine, event, outcome):
            self._note_once(earlier_rules.NOTE)
        if any(alert.kind is Kind.LEARNER_CHANGED for alert in outcome.alerts):
            self._note_once(_TWO_LEARNERS)

    def _note_once(self, note: str) -> None:
        if note not in self._run.notes:
            self._run.notes.append(note)

    def _list_new_markets(self, recorded: Engine) -> None:
        """A file's header holds the markets that were listed before it began."""
        listed = _instruments(recorded)
        for history in self._run.histories:
            known = _instruments(history.engine)
            if (listed.keys() - known.keys()) & set(history.engine.symbols):
                instruments = tuple((known | listed).values())
                self._give(history, Listing(recorded.closed_at, instruments, bool(recorded.simulated)))

    def _check_joint(self, earlier: Engine, later: Engine, path: Path, first: Path) -> None:
        """Where one file ends, the next must begin."""
        if earlier.periods and self._is_another_portfolio(earlier, later):
            raise InputError(
                f"{path} records another portfolio than {first}, or this one after it was restored or reset; "
                "replay one at a time"
            )
        periods = later.periods - earlier.periods
        rebalances = later.seq - earlier.seq
        if periods > 0 or (rebalances and not self._has_earlier_rules):
            missing = f"{periods:,} periods and {max(rebalances, 0):,} rebalances before {path} are missing"
            self._run.notes.append(f"the replay is not whole: {missing}")
        elif earlier.begun and (periods or rebalances or _balances(later) != _balances(earlier)):
            self._run.notes.append(
                f"the replay's account is not the daemon's where {path} begins; it goes on from the daemon's"
            )

    def _is_another_portfolio(self, earlier: Engine, later: Engine) -> bool:
        if earlier.life and later.life != earlier.life:
            return True
        if later.settings.period_ns != earlier.settings.period_ns:
            return True
        if self._has_earlier_rules:  # the replay may be ahead of the daemon, which only cannot go back within a file
            return later.seq < self._seq_at_opening
        return later.periods < earlier.periods or later.seq < earlier.seq


def _instruments(engine: Engine) -> dict[str, Instrument]:
    return {symbol: coin.rules for symbol, coin in engine.view().coins.items() if coin.rules}


def _balances(engine: Engine) -> tuple[Decimal, dict[str, Decimal]]:
    account = engine.view().account
    return account.cash, account.coins


def find_recordings(paths: Sequence[Path]) -> list[Path]:
    """Returns the recordings among `paths` and in its folders, oldest first; none if these are price files."""
    groups = [recordings_at(path) for path in paths]
    if any(groups) and not all(groups):
        raise InputError("recordings and price files cannot be backtested together")
    return sorted({path for group in groups for path in group})
