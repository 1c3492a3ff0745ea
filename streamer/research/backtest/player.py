"""Plays a file's periods, and what is to happen between them, to one engine."""

from bisect import insort
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from msgspec.structs import replace

from streamer.engine import Engine, Outcome, SkippedCloses
from streamer.events import Close, Command, Listing, Review
from streamer.market.adapter import Instrument
from streamer.market.jump_log import JumpLog
from streamer.market.trust import Reading, Sign, swap_fits
from streamer.research.backtest import quick_path
from streamer.research.backtest.dated_events import Dated
from streamer.research.periods import Block
from streamer.runtime.text import name_list
from streamer.trading.sizing import NO_STEP

Ended = Literal["hold", "sell", "write-off"]
_SHORTEST_STRETCH, _MOST_NOTES = 4, 5


class Ending(NamedTuple):
    """Of a coin whose prices stop for good."""

    symbol: str
    how: Ended


Step = tuple[int, Dated | Ending | Review]
"""It comes after the closes up to its time. It never meets a price from before its time as if that came after."""


def script(
    events: Sequence[Dated], last_closes: Mapping[str, int], ended: Ended, reviews: Sequence[Review]
) -> list[Step]:
    """As live, the first list is bought at once, and any later change at the close after its review."""
    steps: list[Step] = [(review.time - (review is reviews[0]), review) for review in reviews]
    steps += [(dated.command.time, dated) for dated in events]
    steps += [(last - (ended == "sell"), Ending(symbol, ended)) for symbol, last in last_closes.items()]
    return sorted(steps, key=lambda step: step[0])


Row = tuple[Block, int]


class Unplayed(NamedTuple):
    refused: list[str]
    outside: list[str]
    """The events that came before the first close, or after the last."""
    idle: list[str]
    """The events of a coin that was neither among the top nor held at the time."""


def assets_in(steps: Sequence[Step], first: Sequence[str]) -> list[str]:
    """Every asset that an engine with these `first` ones will have had."""
    return list(dict.fromkeys([*first, *(s for _, step in steps if isinstance(step, Review) for s in step.members)]))


def writes_off(steps: Sequence[Step]) -> bool:
    actions = (s.command.action if isinstance(s, Dated) else s.how for _, s in steps if not isinstance(s, Review))
    return "write-off" in actions


def file_listing(symbols: Sequence[str], simulated: bool) -> Listing:
    """A file has no exchange, so its amounts are as good as unrounded."""
    return Listing(0, tuple(map(_instrument, symbols)), simulated)


@lru_cache(maxsize=1024)
def _instrument(symbol: str) -> Instrument:
    return Instrument(symbol, amount_step=NO_STEP, amount_digits=12)


def halt_notes(halted: Sequence[str]) -> list[str]:
    return [f"halted by risk.max_drawdown: {name_list(halted)}"] * bool(halted)


def notes_of(reports: Mapping[str, Unplayed]) -> list[str]:
    """`reports` are by learner."""
    first, whose = next(iter(reports.values())), defaultdict(list)
    for label, report in reports.items():
        for refusal in report.refused:
            whose[refusal].append(label)
    notes = [f"refused for {name_list(labels)}: {refusal}" for refusal, labels in list(whose.items())[:_MOST_NOTES]]
    notes += [f"and {len(whose) - _MOST_NOTES:,} more events were refused"] * (len(whose) > _MOST_NOTES)
    for_all = set(first.idle).intersection(*(report.idle for report in reports.values()))
    idle = [where for where in first.idle if where in for_all]
    for which, events in (("outside the run", first.outside), ("of coins then neither listed nor held", idle)):
        if events:
            notes.append(f"events {which} were left out: {len(events):,}, the first at {events[0]}")
    return notes


def _trails_in(block: Block, row: int) -> dict[str, JumpLog]:
    return {symbol: reading.jump_log for symbol, reading in block.others[row].items() if reading.jump_log}


class Player:
    def __init__(self, engine: Engine, steps: Sequence[Step] = (), quick: bool = True) -> None:
        self.engine, self._steps, self._quick = engine, deque(steps), quick and quick_path.knows(engine.settings)
        self.report = Unplayed([], [], [])
        self._trails: dict[str, JumpLog] = {}
        self._last: Row | None = None
        self._for_sale: list[str] = []
        self._just_closed = False

    def play(self, block: Block) -> Iterator[Outcome | SkippedCloses]:
        row = 0
        while row < len(block.ends):
            yield from self._steps_until(block.ends[row] - 1, coming=(block, row))
            if (count := self._calm_rows(block, row)) >= _SHORTEST_STRETCH:
                closes = block.mids[row : row + count, block.columns(self.engine.symbols)]
                hand_over = partial(quick_path.first_to_decide, self.engine.settings)
                yield from self.engine.skip_to(block.ends[row : row + count], closes, hand_over)
                self._last, row = (block, row + count - 1), row + count
                continue
            self._trails |= _trails_in(block, row)
            outcome = self.engine.handle(Close(block.ends[row], late=True), self._readings(block, row))
            self._just_closed = outcome.relatives is not None
            self._last, row = (block, row), row + 1
            yield outcome

    def finish(self) -> Iterator[Outcome]:
        if self._last:
            yield from self._steps_until(self._last[0].ends[self._last[1]])
        for symbol in self._for_sale:
            if symbol in self.engine.view().account.coins and not self.engine.view().is_dust(symbol):
                self.report.refused.append(f"--ended sell: a risk limit, a halt or a jump left {symbol} unsold")
        self.report.outside.extend([step.where for _, step in self._steps if isinstance(step, Dated)])

    def _calm_rows(self, block: Block, start: int) -> int:
        if not (self._quick and self._just_closed and not block.others[start]):
            return 0
        live = self.engine.steady_coins()
        if live is None:
            return 0
        same = ((block.mids[start:, block.columns(self.engine.symbols)] > 0) == live).all(axis=1)
        due = self._steps[0][0] if self._steps else block.ends[-1]
        rows = zip(same.tolist(), block.ends[start:], block.others[start:], strict=True)
        return next((n for n, (alike, end, news) in enumerate(rows) if not alike or end > due or news), len(same))

    def _readings(self, block: Block, row: int) -> dict[str, Reading]:
        """A file gives a trail only when it has changed, and a coin that joins must be told the one that stands."""
        readings = block.readings(row, self.engine.symbols)
        for symbol in self._trails.keys() & readings.keys() - _trails_in(block, row).keys():
            readings[symbol] = replace(readings[symbol], jump_log=self._trails[symbol])
        return readings

    def _steps_until(self, time: int, coming: Row | None = None) -> Iterator[Outcome]:
        while self._steps and self._steps[0][0] <= time:
            when, step = self._steps.popleft()
            self._just_closed = False
            if isinstance(step, Ending):
                yield from self._end(when, step)
            elif isinstance(step, Review):
                yield self.engine.handle(step)
                self.engine.handle(file_listing(self.engine.symbols, bool(self.engine.simulated)))
            elif (
                step.command.symbol and step.command.symbol not in self.engine.symbols and self.engine.settings.universe
            ):
                self.report.idle.append(step.where)
            elif not self.engine.periods:
                self.report.outside.append(step.where)
            elif (inside := self._period_around(when, coming)) and self._is_priced_before(step.command, inside):
                insort(self._steps, (time + 1, step), key=lambda each: each[0])
            elif (outcome := self._obey(step.command, inside if step.command.amount else None)).refusal:
                self.report.refused.append(f"{step.where}: {outcome.refusal}")
            else:
                yield outcome

    def _period_around(self, when: int, coming: Row | None) -> Row | None:
        """None for the very time of a close, whose prices are known."""
        return coming if self._last and when > self._last[0].ends[self._last[1]] else None

    def _is_priced_before(self, command: Command, period: Row) -> bool:
        """A period may close on a price from before a swap or a write-off within it. The event then follows it."""
        if not (coin := self.engine.view().coins.get(command.symbol)):
            return False
        if (reading := self._readings(*period)[command.symbol]).sign is not Sign.GOOD:
            return False
        return not (
            command.ratio
            and coin.trusted
            and swap_fits(command.ratio, coin.trusted, reading.last, self.engine.settings.checks)
        )

    def _obey(self, command: Command, row: Row | None = None) -> Outcome:
        """At the prices of `row`, or of the last close. A coin that is swapped or written off has stopped trading."""
        assert self._last
        readings = self._readings(*row or self._last)
        if command.symbol in readings:
            readings[command.symbol] = Reading(Sign.QUIET, jump_log=readings[command.symbol].jump_log)
        return self.engine.handle(command, readings)

    def _end(self, when: int, ending: Ending) -> Iterator[Outcome]:
        if ending.symbol not in self.engine.symbols:
            return
        self.engine.retire(ending.symbol)
        if ending.how == "sell":
            self._for_sale.append(ending.symbol)
        elif (outcome := self._obey(Command(when, "write-off", symbol=ending.symbol))).refusal:
            self.engine.write_off_in_benchmarks(ending.symbol)  # the account has none, but a benchmark may
        else:
            yield outcome
