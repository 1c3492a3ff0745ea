"""Plays a file's periods, and what is to happen between them, to one engine."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.engine import Engine, Outcome
from streamer.events import Command, Listing, Review
from streamer.market.adapter import Instrument
from streamer.market.alerts import Alert, listing
from streamer.market.trail import Trail
from streamer.market.trust import Reading, Sign, State
from streamer.research.backtest import calm
from streamer.research.backtest.calm import Stretch
from streamer.research.backtest.dated_events import Dated
from streamer.research.periods import Block

Ended = Literal["hold", "sell", "write-off"]
_SHORTEST_STRETCH, _MOST_NOTES = 4, 5
_WITH_NO_DAEMON = {
    "`streamer swap` or `streamer write-off`": "a swap or a write-off in --events",
    "until you run `streamer resume`": "for the rest of the run",
}


class Ending(NamedTuple):
    """Of a coin whose prices stop for good."""

    symbol: str
    how: Ended


Step = tuple[int, Dated | Ending | Review]
"""It comes after the closes up to its time, and before any later one."""


def script(
    events: Sequence[Dated], last_closes: Mapping[str, int], ended: Ended, reviews: Sequence[Review]
) -> list[Step]:
    """As live, the first list is bought at once, and any later change at the close after its review."""
    steps: list[Step] = [(review.time - (review is reviews[0]), review) for review in reviews]
    steps += [(dated.command.time, dated) for dated in events]
    steps += [(last - (ended == "sell"), Ending(symbol, ended)) for symbol, last in last_closes.items()]
    return sorted(steps, key=lambda step: step[0])


class Unplayed(NamedTuple):
    refused: list[str]
    outside: list[str]
    """The events that came before the first close, or after the last."""


def assets_in(steps: Sequence[Step], first: Sequence[str]) -> list[str]:
    """Every asset that an engine with these `first` ones will have had."""
    return list(dict.fromkeys([*first, *(s for _, step in steps if isinstance(step, Review) for s in step.members)]))


def writes_off(steps: Sequence[Step]) -> bool:
    actions = (s.command.action if isinstance(s, Dated) else s.how for _, s in steps if not isinstance(s, Review))
    return "write-off" in actions


def file_listing(symbols: Sequence[str], simulated: bool) -> Listing:
    """A file has no venue, so its amounts are as good as unrounded."""
    return Listing(0, tuple(map(_instrument, symbols)), simulated)


@lru_cache(maxsize=1024)
def _instrument(symbol: str) -> Instrument:
    return Instrument(symbol, amount_step=Decimal("1e-24"), amount_digits=12)


def notes_of(reports: Mapping[str, Unplayed]) -> list[str]:
    """`reports` are by learner."""
    outside, whose = next(iter(reports.values())).outside, defaultdict(list)
    for label, report in reports.items():
        for refusal in report.refused:
            whose[refusal].append(label)
    notes = [f"refused for {listing(labels)}: {refusal}" for refusal, labels in list(whose.items())[:_MOST_NOTES]]
    notes += [f"and {len(whose) - _MOST_NOTES:,} more events were refused"] * (len(whose) > _MOST_NOTES)
    if outside:
        notes.append(f"events outside the run were left out: {len(outside):,}, the first at {outside[0]}")
    return notes


def _reworded(alert: Alert) -> Alert:
    words = alert.message
    for live, here in _WITH_NO_DAEMON.items():
        words = words.replace(live, here)
    return Alert(alert.kind, words)


class Player:
    def __init__(self, engine: Engine, steps: Sequence[Step] = (), quick: bool = True) -> None:
        self.engine, self._steps, self._quick = engine, deque(steps), quick
        self.report = Unplayed([], [])
        self._trails: dict[str, Trail] = {}
        self._last: tuple[Block, int] | None = None
        self._just_closed = False

    def play(self, block: Block) -> Iterator[Outcome | Stretch]:
        row = 0
        while row < len(block.ends):
            yield from self._steps_until(block.ends[row] - 1)
            if (count := self._calm_rows(block, row)) >= _SHORTEST_STRETCH:
                closes = block.mids[row : row + count, block.columns(self.engine.symbols)]
                yield from calm.play(self.engine, block.ends[row : row + count], closes)
                self._last, row = (block, row + count - 1), row + count
                continue
            self._trails |= {symbol: each.trail for symbol, each in block.others[row].items() if each.trail}
            outcome = self.engine.close(block.ends[row], self._readings(block, row), late=True)
            self._just_closed = outcome.relatives is not None
            self._last, row = (block, row), row + 1
            yield replace(outcome, alerts=[*map(_reworded, outcome.alerts)])

    def finish(self) -> Iterator[Outcome]:
        if self._last:
            yield from self._steps_until(self._last[0].ends[self._last[1]])
        self.report.outside.extend([step.where for _, step in self._steps if isinstance(step, Dated)])

    def _calm_rows(self, block: Block, start: int) -> int:
        if not (self._quick and self._just_closed and not block.others[start] and calm.is_calm(self.engine)):
            return 0
        live = np.array([coin.state is State.LIVE for coin in self.engine.market.coins.values()])
        same = ((block.mids[start:, block.columns(self.engine.symbols)] > 0) == live).all(axis=1)
        due = self._steps[0][0] if self._steps else block.ends[-1]
        rows = zip(same.tolist(), block.ends[start:], block.others[start:], strict=True)
        return next((n for n, (alike, end, news) in enumerate(rows) if not alike or end > due or news), len(same))

    def _readings(self, block: Block, row: int) -> dict[str, Reading]:
        """A file gives a trail only when it has changed, and a coin that joins must be told the one that stands."""
        readings = block.readings(row, self.engine.symbols)
        for symbol in self._trails.keys() & readings.keys():
            was = readings[symbol]
            readings[symbol] = Reading(was.sign, was.bid, was.ask, was.last, self._trails[symbol], was.heard)
        return readings

    def _steps_until(self, time: int) -> Iterator[Outcome]:
        while self._steps and self._steps[0][0] <= time:
            when, step = self._steps.popleft()
            self._just_closed = False
            if isinstance(step, Ending):
                yield from self._end(when, step)
            elif isinstance(step, Review):
                yield self.engine.handle(step)
                self.engine.handle(file_listing(self.engine.symbols, bool(self.engine.simulated)))
            elif (
                step.command.symbol and step.command.symbol not in self.engine.places and self.engine.settings.universe
            ):
                continue  # a swap of a coin that is not among the top now
            elif not self.engine.periods:
                self.report.outside.append(step.where)
            elif (outcome := self._obey(step.command)).refusal:
                self.report.refused.append(f"{step.where}: {outcome.refusal}")
            else:
                yield outcome

    def _obey(self, command: Command) -> Outcome:
        """At the prices of the last close. A coin that is swapped or written off has stopped trading by now."""
        assert self._last
        readings = self._readings(*self._last)
        if command.symbol in readings:
            readings[command.symbol] = Reading(Sign.QUIET, trail=readings[command.symbol].trail)
        return self.engine.obey(command, readings)

    def _end(self, when: int, ending: Ending) -> Iterator[Outcome]:
        if ending.symbol not in self.engine.places:
            return
        self.engine.places.move(ending.symbol, "removed")
        if ending.how == "write-off":
            if (outcome := self._obey(Command(when, "write-off", symbol=ending.symbol))).refusal:
                self.engine.game.write_off(ending.symbol)  # the account has none, but a benchmark may
            else:
                yield outcome
