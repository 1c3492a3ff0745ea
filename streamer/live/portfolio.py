"""One portfolio of a daemon: its engine, what was last stored of it, and its lead over the first."""

import secrets
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import msgspec

from streamer import messages
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.market.alerts import Alert, listing
from streamer.market.quotes import QuoteBoard
from streamer.messages import Message
from streamer.scoring.lead import NO_LEAD, Lead, log_wealth
from streamer.settings import Settings
from streamer.store.codec import pack_apart, unpack_together
from streamer.store.shelf import Shelf
from streamer.trading.account import exact

_Sample = tuple[str, int, float]
"""The first portfolio's life, how many periods older it is, and our log wealth less its own."""


class Portfolio:
    shelf: Shelf
    _sample: _Sample | None

    def __init__(self, settings: Settings, key: str, saved: dict[str, Any] | None, board: QuoteBoard) -> None:
        self.settings, self.name, self.key, self._board = settings, settings.name, key, board
        self.failure: str | None = None
        """Why its learner was stopped."""
        self.disk_problem: str | None = None
        self.unstored: deque[Message] = deque(maxlen=100)
        """Alerts that could not be stored, because the disk is what they are about."""
        self.stored_rare: bytes | None = None
        self._load(saved if saved and _has_history(saved) else None)
        if saved and not _has_history(saved):  # until then no change of the config can spoil anything
            self.engine.life, self.engine.desk.mode = saved["life"], saved["desk"]["mode"]
        self._assets_before = saved["assets"] if saved and saved["periods"] else None
        if self.engine.game.learner.grows:
            raise InputError(
                f"the learner {settings.learner} keeps every past round, or has a member that does, so its "
                "memory grows for ever. It can be backtested, but a daemon needs constant memory"
            )

    def begin(self, first: "Portfolio") -> None:
        """Starts a run, whose orders no other run's can be taken for."""
        self.engine.life = self.engine.life or secrets.token_hex(6)
        self.engine.desk.run = secrets.token_hex(6)
        if self is not first and not (self.engine.periods or first.engine.periods):
            self._sample = first.engine.life, 0, 0.0  # they start together, so their first purchases count
        self.committed = self.packed()

    @property
    def state(self) -> str:
        return "halted" if self.disk_problem or self.failure else self.engine.desk.mode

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
        whose = {"life": engine.life, "run": engine.desk.run, "seq": engine.desk.seq, "period": engine.periods}
        return messages.message("status", now, simulated or engine.simulated, state=state, **whose)

    def changes(self) -> list[Alert]:
        """What the config has changed about the assets since the last run."""
        if self._assets_before is None:
            return []
        joined = [asset for asset in self.engine.assets if asset not in self._assets_before]
        leaving = [symbol for symbol in self.engine.symbols if symbol not in self.settings.symbols]
        notes = [
            (joined, "symbol-added", "joins the portfolio"),
            (leaving, "symbol-removed", "no longer in the config, and sold as soon as it can be"),
        ]
        return [Alert(kind, f"{listing(names)}: {what}") for names, kind, what in notes if names]

    def packed(self) -> tuple[bytes, bytes]:
        lead = {"lead": msgspec.to_builtins(self.lead), "sample": self._sample}
        return pack_apart({**self.engine.state(with_quotes=not self.key), **lead})

    def roll_back(self) -> None:
        self._load(unpack_together(*self.committed))

    def _load(self, saved: dict[str, Any] | None) -> None:
        self.engine = Engine(self.settings, saved, self._board)
        self.lead = Lead(**(saved or {}).get("lead", {}))
        sample = (saved or {}).get("sample")
        self._sample = sample and tuple(sample)


def _has_history(saved: dict[str, Any]) -> bool:
    desk = saved["desk"]
    moved = exact(saved["identity"]["starting cash"]) != Decimal(desk["paid_in"])
    return bool(saved["periods"] or desk["seq"] or desk["liquidating"] or moved)


def restored(config: Config, saved: Mapping[str, dict[str, Any]]) -> list[Portfolio]:
    """The config's portfolios, on one board, carrying on from what a state file holds."""
    board, found = QuoteBoard(config.settings), []
    for settings in config.portfolios:
        key = config.key(settings.name)
        try:
            if key and key not in saved and (own := config.state_dir / f"{key}.sqlite").exists():
                raise InputError(f"{own} is a portfolio of that name with a daemon of its own; choose another name")
            found.append(Portfolio(settings, key, saved.get(key), board))
        except InputError as error:
            raise InputError(f"{config.source}: {f'portfolio {key}: ' if key else ''}{error}") from None
    return found
