"""One portfolio of a daemon: its engine, what was last stored of it, and its lead over the first."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from streamer import messages
from streamer.alerts import Alert, Kind
from streamer.config import checked_learner
from streamer.engine import Engine
from streamer.events import Configure
from streamer.learners import forgetting
from streamer.live.portfolios.comparison import Comparison
from streamer.live.portfolios.yearly_returns import YearlyReturns
from streamer.market.quotes import QuoteBoard
from streamer.messages import Message
from streamer.reconfiguring import refuse_growth
from streamer.scoring.lead import NO_LEAD
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack_apart, unpack_together
from streamer.store.portfolio_records import PortfolioRecords, Position

_MOST_UNSTORED = 100


class LivePortfolio:
    engine: Engine
    comparison: Comparison
    records: PortfolioRecords
    yearly_returns: YearlyReturns
    valued_at: int | None
    """When the account last took prices: at a close, a command, or news of a coin."""
    first_wealth: float
    """The last sure wealth before this run."""

    def __init__(self, name: str, key: str, engine: Engine, board: QuoteBoard, saved: dict[str, Any]) -> None:
        self.name = name
        self.key = key
        """What the state file calls it. It is empty for the league's first."""
        self.board = board
        self.failure: str | None = None
        """Why its learner was stopped."""
        self.disk_problem: str | None = None
        self.unstored: deque[Message] = deque(maxlen=_MOST_UNSTORED)
        """Alerts that could not be stored, because the disk is what they are about."""
        self.stored_rare: bytes | None = None
        """The part of its state that seldom changes, as the state file has it."""
        self._closes_since_config = 0
        self._forgetting_told: set[str] = set()
        self._take(engine, saved)
        self.committed = self.packed()
        """The state that it goes back to if an event cannot be stored."""
        self.first_position = self.position

    def attach(self, records: PortfolioRecords) -> None:
        self.records = records
        self.yearly_returns = YearlyReturns(records)
        view = self.engine.view()
        if view.is_sure:
            self.first_wealth = view.wealth
            return
        close = records.last_sure_close()
        self.first_wealth = close.wealth if close else 1.0

    def tried(self, settings: Settings) -> tuple[Engine, Sequence[Alert]]:
        """Returns a copy of the engine that has taken `settings`, and its alerts. A refusal raises InputError."""
        copy = restore_engine(self.name, unpack_together(*self.committed), QuoteBoard(settings))
        alerts = copy.handle(Configure(0, settings)).alerts
        refuse_growth(settings, copy.learner_view().grows)
        return copy, alerts

    def forgetting_alert(self) -> Alert | None:
        """Warns once of a learner that a restart would make forget. It looks after closes 1, 2, 4, 8 and so on."""
        self._closes_since_config += 1
        is_a_power_of_two = self._closes_since_config.bit_count() == 1
        if not is_a_power_of_two:
            return None
        names = self.engine.learner_would_forget()
        if self._forgetting_told.issuperset(names):
            return None
        self._forgetting_told.update(names)
        return Alert.of(Kind.LEARNER_FORGETS, advice=forgetting.advice(names))

    def note_new_config(self, baseline: "LivePortfolio") -> None:
        self.failure = None
        self._closes_since_config = 0
        if self is not baseline and not self.engine.periods and not baseline.engine.periods:
            self.comparison.start_with(baseline.engine)
            self.committed = self.packed()

    @property
    def settings(self) -> Settings:
        return self.engine.settings

    @property
    def state(self) -> str:
        return "halted" if self.disk_problem else self.state_once_stored

    @property
    def state_once_stored(self) -> str:
        """A commit that succeeds ends any halt for want of a disk."""
        return "halted" if self.failure else self.engine.mode.shown

    @property
    def position(self) -> Position:
        return Position(self.engine.seq, self.engine.entries)

    def lead_figures(self, compared: int) -> dict[str, Any]:
        """`compared` counts the portfolios that are held against the baseline."""
        if not self.key:
            return NO_LEAD
        return self.comparison.lead.figures(max(compared, 1))

    def announcement(self, state: str, now: int, simulated: bool) -> Message:
        engine = self.engine
        whose = {"life": engine.life, "run": engine.view().run, "seq": engine.seq, "period": engine.periods}
        return messages.message("status", now, simulated or engine.simulated, state=state, **whose)

    def packed(self) -> tuple[bytes, bytes]:
        return pack_apart({**snapshot.save(self.engine), **self.comparison.saved(), "valued_at": self.valued_at})

    def roll_back(self) -> None:
        saved = unpack_together(*self.committed)
        self._take(restore_engine(self.name, saved, self.board), saved)

    def _take(self, engine: Engine, saved: dict[str, Any]) -> None:
        self.engine = engine
        self.comparison = Comparison(saved, engine)
        self.valued_at = saved.get("valued_at")


def restore_engine(name: str, saved: dict[str, Any], board: QuoteBoard) -> Engine:
    settings = saved["rare"]["settings"]
    settings["name"] = name
    # The options were stored as plain values, and get their types back here.
    settings["learner_options"] = checked_learner(settings["learner"], settings["learner_options"])
    return snapshot.restore(saved, board)
