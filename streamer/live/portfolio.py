"""One portfolio of a daemon: its engine, what was last stored of it, and its lead over the first."""

from collections import deque
from typing import Any

import msgspec

from streamer import messages
from streamer.config import Config, checked_learner
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.market.alerts import Alert
from streamer.market.quotes import QuoteBoard
from streamer.messages import Message
from streamer.reconfiguring import carried_over
from streamer.scoring.lead import NO_LEAD, Lead, log_wealth
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack_apart, unpack_together
from streamer.store.database import Saved
from streamer.store.shelf import Position, Shelf

_Sample = tuple[str, int, float]
"""The first portfolio's life, how many periods older it is, and our log wealth less its own."""


class Portfolio:
    shelf: Shelf
    _sample: _Sample | None

    def __init__(self, name: str, key: str, engine: Engine, saved: dict[str, Any]) -> None:
        self.name, self.key = name, key
        self.failure: str | None = None
        """Why its learner was stopped."""
        self.disk_problem: str | None = None
        self.unstored: deque[Message] = deque(maxlen=100)
        """Alerts that could not be stored, because the disk is what they are about."""
        self.stored_rare: bytes | None = None
        self._take(engine, saved)
        self.committed, self.first_position = self.packed(), self.position

    def check(self, settings: Settings) -> list[Alert]:
        """What a change to `settings` would report. One that cannot be made raises InputError."""
        if (self.engine if self.engine.periods else Engine(settings)).game.learner.grows:
            raise InputError(
                f"the learner {settings.learner} keeps every past round, or has a member that does, so its "
                "memory grows for ever. It can be backtested, but a daemon needs constant memory"
            )
        return carried_over(self.settings, settings, self.engine.begun, self.engine.periods)[1]

    @property
    def settings(self) -> Settings:
        return self.engine.settings

    @property
    def state(self) -> str:
        return "halted" if self.disk_problem or self.failure else self.engine.desk.mode.shown

    @property
    def position(self) -> Position:
        return Position(self.engine.seq, self.engine.account.entries)

    def line_up(self, first: "Portfolio") -> None:
        if self is not first and not (self.engine.periods or first.engine.periods):
            self._sample = first.engine.life, 0, 0.0  # they start together, so their first purchases count
            self.committed = self.packed()

    def compare(self, first: "Portfolio") -> None:
        """After a close that both had. A stretch in which either missed one does not count."""
        ours, theirs = self.engine, first.engine
        sample = theirs.life, theirs.periods - ours.periods, log_wealth(ours.wealth) - log_wealth(theirs.wealth)
        if self._sample and self._sample[0] != sample[0]:
            self.lead = Lead()
        elif self._sample and self._sample[1] == sample[1]:
            self.lead.add(sample[2] - self._sample[2])
        self._sample = sample

    def lead_figures(self, compared: int) -> dict[str, Any]:
        return self.lead.figures(compared) if self.key else NO_LEAD

    def announcement(self, state: str, now: int, simulated: bool) -> Message:
        engine = self.engine
        whose = {"life": engine.life, "run": engine.desk.trader.run, "seq": engine.seq, "period": engine.periods}
        return messages.message("status", now, simulated or engine.simulated, state=state, **whose)

    def packed(self) -> tuple[bytes, bytes]:
        return pack_apart(
            {**snapshot.save(self.engine), "lead": msgspec.to_builtins(self.lead), "sample": self._sample}
        )

    def roll_back(self) -> None:
        saved = unpack_together(*self.committed)
        self._take(_engine(self.name, saved, self.engine.board), saved)

    def _take(self, engine: Engine, saved: dict[str, Any]) -> None:
        self.engine, self.lead = engine, Lead(**saved.get("lead", {}))
        self._sample = (sample := saved.get("sample")) and tuple(sample)


def _engine(name: str, saved: dict[str, Any], board: QuoteBoard) -> Engine:
    """A learner's options were stored as plain values, and get their types back."""
    settings = saved["rare"]["settings"]
    settings |= {"name": name, "learner_options": checked_learner(settings["learner"], settings["learner_options"])}
    return snapshot.restore(saved, board)


def restored(config: Config, saved: Saved, checked: bool = True) -> list[Portfolio]:
    """The config's portfolios on one board, each as it was stored. One that was not is empty until it is configured."""
    wanted = {*config.settings.symbols}
    wanted.update(*(saved.states.get(config.key(each.name), {}).get("places", ()) for each in config.portfolios))
    board, found = QuoteBoard(config.settings, {s: quote for s, quote in saved.quotes.items() if s in wanted}), []
    board.books = {s: held._replace(before_gap=True) for s, held in saved.books.items() if s in wanted}
    for settings in config.portfolios:
        key = config.key(settings.name)
        try:
            if key and key not in saved.states and (own := config.state_dir / f"{key}.sqlite").exists():
                raise InputError(f"{own} is a portfolio of that name with a daemon of its own; choose another name")
            state = saved.states.get(key, {})
            engine = _engine(settings.name, state, board) if state else Engine(settings, board)
            found.append(Portfolio(settings.name, key, engine, state))
            if checked:
                found[-1].check(settings)
        except InputError as error:
            raise InputError(f"{config.source}: {f'portfolio {key}: ' if key else ''}{error}") from None
    return found
