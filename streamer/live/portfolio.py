"""The engine made durable: an event counts only once its whole outcome is on disk."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import structlog

from streamer import messages
from streamer.config import Config
from streamer.engine import Close, Command, Engine, Event, Listing, Outcome
from streamer.errors import InputError, StateError
from streamer.learners import Learner
from streamer.market.adapter import Tick
from streamer.market.alerts import Alert, listing
from streamer.messages import Message
from streamer.store.codec import pack, unpack
from streamer.store.recording import Recorder
from streamer.store.state import Store

log = structlog.get_logger()


def resume(config: Config, saved: dict[str, Any] | None) -> Engine:
    """The engine for `config`. Until the first close there is no history that a change could spoil."""
    try:
        if saved and saved["periods"]:
            return Engine(config.settings, saved)
        engine = Engine(config.settings)
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None
    if saved:
        engine.desk.mode = saved["desk"]["mode"]
    return engine


class Portfolio:
    def __init__(self, config: Config, unstored: Callable[[Message], None]) -> None:
        """`unstored` takes the alerts that the disk would not."""
        self.config, self._unstored = config, unstored
        self.disk_problem: str | None = None
        self._recording_failed = False
        self._recorder: Recorder | None = None
        with ExitStack() as stack:
            self.store = Store(config.state_file("sqlite"))
            stack.callback(self.store.close)
            self.engine = resume(config, self.store.saved)
            self._committed = pack(self.engine.state())
            if config.record.enabled:
                folder = config.state_dir / "recordings" / config.settings.name
                self._recorder = Recorder(folder, config.record, lambda: self.engine)
                stack.callback(self._recorder.close)
                self._recorder.start_file()
            self.close = stack.pop_all().close

    @property
    def state(self) -> str:
        return "halted" if self.disk_problem else self.engine.desk.mode

    def changes(self) -> list[Alert]:
        """What the config has changed about the assets since the last run."""
        saved, engine = self.store.saved, self.engine
        if not (saved and saved["periods"]):
            return []
        joined = [asset for asset in engine.assets if asset not in saved["assets"]]
        leaving = engine.market.named(~engine.market.wanted)
        notes = [
            (joined, "symbol-added", "joins the portfolio"),
            (leaving, "symbol-removed", "no longer in the config, and sold as soon as it can be"),
        ]
        return [Alert(kind, f"{listing(names)}: {what}") for names, kind, what in notes if names]

    def tick(self, now: int, tick: Tick) -> bool:
        alive = self.engine.tick(now, tick)
        if self._recorder:
            self._recorder.tick(now, tick)
        return alive

    def apply(self, event: Event) -> Outcome | None:
        """None if the outcome could not be stored. Then the event has not happened."""
        outcome = self.engine.handle(event)
        if isinstance(event, Close) and outcome.relatives is None:
            return outcome
        state = pack(self.engine.state())
        try:
            command = event if isinstance(event, Command) else None
            self.store.commit(state, messages.for_outcome(self.engine, outcome), outcome.time, command)
        except StateError as error:
            if isinstance(event, Listing):  # it moves no money, and the next commit will hold it
                self._committed = state
            self._roll_back(error, event.time)
            return None
        self._committed = state
        for alert in outcome.alerts:
            log.warning(alert.message, kind=alert.kind)
        if self.disk_problem and isinstance(event, Close):
            self.disk_problem = None
            self.alert(Alert("disk-restored", "the state can be written again, and trading goes on"), event.time)
        self._record(event)
        return outcome

    def alert(self, alert: Alert, now: int, simulated: bool = False) -> None:
        (log.info if alert.kind.endswith("restored") else log.warning)(alert.message, kind=alert.kind)
        message = messages.for_alert(alert, now, simulated or self.engine.simulated)
        try:
            self.store.commit(None, [message], now)
        except StateError:
            self._unstored(message)

    def adopt(self, learner: Learner) -> None:
        self.engine.game.learner = learner
        self._committed = pack(self.engine.state())
        if self._recorder:
            self._recorder.start_file()

    def _roll_back(self, error: StateError, now: int) -> None:
        abandoned = self.engine
        self.engine = Engine(self.config.settings, unpack(self._committed))
        self.engine.period_end = abandoned.period_end
        self.engine.market.board.quotes.update(abandoned.market.board.quotes)
        self.engine.market.board.dropped.update(abandoned.market.board.dropped)
        if self._recorder:
            self._recorder.start_file()
        if not self.disk_problem:
            self.disk_problem = str(error)
            self.alert(Alert("disk-full", f"{error}; trading is halted until there is room on the disk"), now)

    def _record(self, event: Event) -> None:
        if self._recorder:
            self._recorder.event(event)
            problem = self._recorder.problem
            if problem and not self._recording_failed:
                self.alert(Alert("recording-failed", f"cannot record ({problem}); trading goes on"), event.time)
            self._recording_failed = problem is not None
