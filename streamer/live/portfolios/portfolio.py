"""One portfolio of a daemon: its engine, what was last stored of it, and its lead over the first."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec

from streamer import messages, plugins
from streamer.alerts import Alert, Kind
from streamer.config import Config, checked_learner
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.events import Configure
from streamer.learners import forgetting
from streamer.market.quotes import QuoteBoard
from streamer.market.trust import DOUBTFUL
from streamer.messages import Message
from streamer.reconfiguring import refuse_growth
from streamer.scoring.lead import NO_LEAD, Lead, log_wealth
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack_apart, unpack_together
from streamer.store.database import Saved
from streamer.store.portfolio_records import PortfolioRecords, Position

_Sample = tuple[str, int, float]
"""The first portfolio's life, how many periods older it is, and our log wealth less its own."""
_GONE = "streamer.learners:Learner"
"""Stands for a stored learner whose code is gone, until the config's takes over."""


class LivePortfolio:
    records: PortfolioRecords
    valued_at: int | None
    """When the account last took prices: at a close, a command, or news of a coin."""
    shared_ns: int
    """The time that the lead covers."""
    comparable_from: int
    """It joined while a coin was in doubt, and no close before this time can start a comparison."""
    _sample: _Sample | None
    _compared_at: int

    def __init__(self, name: str, key: str, engine: Engine, board: QuoteBoard, saved: dict[str, Any]) -> None:
        self.board = board
        self.name, self.key = name, key
        self.failure: str | None = None
        """Why its learner was stopped."""
        self.disk_problem: str | None = None
        self.unstored: deque[Message] = deque(maxlen=100)
        """Alerts that could not be stored, because the disk is what they are about."""
        self.stored_rare: bytes | None = None
        self._closes, self._forgotten = 0, set[str]()
        self._take(engine, saved)
        self.committed, self.first_position, self.first_wealth = self.packed(), self.position, engine.view().wealth

    def tried(self, settings: Settings) -> tuple[Engine, Sequence[Alert]]:
        """A copy that has taken `settings`, and what it reported. A refusal raises InputError."""
        copy = _engine(self.name, unpack_together(*self.committed), QuoteBoard(settings))
        alerts = copy.handle(Configure(0, settings)).alerts
        refuse_growth(settings, copy.learner_view().grows)
        return copy, alerts

    def forgetting(self) -> Alert | None:
        """After a close. It looks ever more seldom, and speaks once."""
        self._closes += 1
        if self._closes.bit_count() > 1:
            return None
        names = self.engine.learner_would_forget()
        known, self._forgotten = self._forgotten, self._forgotten | {*names}
        return Alert.of(Kind.LEARNER_FORGETS, advice=forgetting.advice(names)) if self._forgotten > known else None

    def reconfigured(self) -> None:
        self.failure, self._closes = None, 0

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

    @property
    def drawdown(self) -> float:
        """As `risk.max_drawdown` sees it: below the peak, which starts anew when a halt is resumed."""
        return self.engine.view().drawdown

    def line_up(self, first: "LivePortfolio") -> None:
        if self is not first and not (self.engine.periods or first.engine.periods):
            self._sample = first.engine.life, 0, 0.0  # they start together, so their first purchases count
            self.committed = self.packed()

    def compare(self, first: "LivePortfolio", time: int) -> None:
        """After a close that both had. A stretch in which either missed one does not count.

        None starts while a holding is in doubt, or the end of that doubt would be a gain.
        """
        ours, theirs = self.engine.view(), first.engine.view()
        sample = theirs.life, theirs.periods - ours.periods, log_wealth(ours.wealth) - log_wealth(theirs.wealth)
        if self._sample and self._sample[0] != sample[0]:
            self.lead, self.shared_ns = Lead(), 0
        elif self._sample and self._sample[1] == sample[1]:
            self.lead.add(sample[2] - self._sample[2])
            self.shared_ns += max(self.engine.closed_at - self._compared_at, 0) if ours.periods > 1 else 0
        goes_on = self._sample and self._sample[:2] == sample[:2]
        if not goes_on and any(e.coins[s].state in DOUBTFUL for e in (ours, theirs) for s in e.account.coins):
            self._sample, self.comparable_from = None, time + 1
        else:
            self._sample, self._compared_at = sample, self.engine.closed_at

    def lead_figures(self, compared: int) -> dict[str, Any]:
        return self.lead.figures(max(compared, 1)) if self.key else NO_LEAD

    def announcement(self, state: str, now: int, simulated: bool) -> Message:
        engine = self.engine
        whose = {"life": engine.life, "run": engine.view().run, "seq": engine.seq, "period": engine.periods}
        return messages.message("status", now, simulated or engine.simulated, state=state, **whose)

    def packed(self) -> tuple[bytes, bytes]:
        lead = {"lead": msgspec.to_builtins(self.lead), "sample": self._sample, "shared_ns": self.shared_ns}
        moments = {"valued_at": self.valued_at, "comparable_from": self.comparable_from}
        return pack_apart({**snapshot.save(self.engine), **lead, **moments})

    def roll_back(self) -> None:
        saved = unpack_together(*self.committed)
        self._take(_engine(self.name, saved, self.board), saved)

    def _take(self, engine: Engine, saved: dict[str, Any]) -> None:
        self.engine, self.lead = engine, Lead(**saved.get("lead", {}))
        self._sample = (sample := saved.get("sample")) and tuple(sample)
        self.shared_ns = saved.get("shared_ns", self.lead.periods * engine.settings.period_ns)
        self.valued_at, self._compared_at = saved.get("valued_at"), engine.closed_at
        self.comparable_from = saved.get("comparable_from", 0)


def _engine(name: str, saved: dict[str, Any], board: QuoteBoard) -> Engine:
    """A learner's options were stored as plain values, and get their types back."""
    settings = saved["rare"]["settings"]
    settings |= {"name": name, "learner_options": checked_learner(settings["learner"], settings["learner_options"])}
    return snapshot.restore(saved, board)


def restored(config: Config, saved: Saved, checked: bool = True) -> list[LivePortfolio]:
    """The config's portfolios on one board, each as it was stored. One that was not is empty until it is configured."""
    wanted = {*config.settings.symbols}
    wanted.update(*(saved.states.get(config.key(each.name), {}).get("places", ()) for each in config.portfolios))
    board = snapshot.restore_board(config.settings, {s: quote for s, quote in saved.quotes.items() if s in wanted})
    board.books = {s: held._replace(before_gap=True) for s, held in saved.books.items() if s in wanted}
    found = []
    for settings in config.portfolios:
        with blaming(config, settings):
            found.append(member(config, settings, saved.states.get(config.key(settings.name), {}), board))
            if checked:
                found[-1].tried(settings)
    return found


def member(config: Config, settings: Settings, state: dict[str, Any], board: QuoteBoard) -> LivePortfolio:
    key = config.key(settings.name)
    if key and not state and (own := config.state_dir / f"{key}.sqlite").exists():
        raise InputError(f"{own} is a portfolio of that name with a daemon of its own; choose another name")
    if not state:
        return LivePortfolio(settings.name, key, Engine(settings, board), board, state)
    stored = state["rare"]["settings"]
    plugins.look_beside(stored["learner"], config.folder)
    try:
        return LivePortfolio(settings.name, key, _engine(settings.name, state, board), board, state)
    except InputError:
        if (stored["learner"], stored["learner_options"]) == (settings.learner, settings.learner_options):
            raise
    stored |= {"learner": _GONE, "learner_options": {}}
    return LivePortfolio(settings.name, key, _engine(settings.name, state, board), board, state)


@contextmanager
def blaming(config: Config, settings: Settings) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = config.key(settings.name)
        raise InputError(f"{config.source}: {f'portfolio {key}: ' if key else ''}{error}") from None
