"""Plays a file's periods, and what is to happen between them, to one engine.

The events of one period do not disturb each other. Swaps come first, as they change no value, and the rest keep their
order. No event is shown an older price than the one before it was, nor a price of a coin that has since stopped.
"""

from bisect import insort
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from streamer.alerts import Kind
from streamer.engine import Engine, Outcome, SkippedCloses
from streamer.events import Close, Command, Review
from streamer.market.jump_log import JumpLog
from streamer.market.trust import Reading, Sign, swap_fits
from streamer.research.backtest import quick_path
from streamer.research.backtest.dated_events import Dated
from streamer.research.backtest.engines import file_listing
from streamer.research.backtest.script import Ending, Step
from streamer.research.backtest.unplayed import Unplayed
from streamer.research.periods import Block

_FEWEST_TO_SKIP = 4


class _Period(NamedTuple):
    block: Block
    row: int

    @property
    def end(self) -> int:
        return self.block.ends[self.row]

    @property
    def changed_jump_logs(self) -> dict[str, JumpLog]:
        readings = self.block.others[self.row]
        return {symbol: reading.jump_log for symbol, reading in readings.items() if reading.jump_log}


def _is_event(step: Step, action: str) -> bool:
    return isinstance(step.what, Dated) and step.what.command.action == action


def _true_order(step: Step) -> tuple[int, int]:
    """An event that waited for a close comes before those that are dated at it."""
    own_time = step.what.command.time if isinstance(step.what, Dated) else step.time
    return step.time, own_time


class Player:
    def __init__(self, engine: Engine, steps: Sequence[Step] = (), quick: bool = True) -> None:
        self.engine = engine
        self.unplayed = Unplayed()
        self._steps = deque(steps)
        self._quick = quick and quick_path.knows(engine.settings)
        self._jump_logs: dict[str, JumpLog] = {}
        self._last_closed: _Period | None = None
        self._just_closed = False
        self._for_sale: list[str] = []
        self._stopped: set[str] = set()
        """An event has said of these coins that they stopped trading after the last close."""

    def play(self, block: Block) -> Iterator[Outcome | SkippedCloses]:
        row = 0
        while row < len(block.ends):
            period = _Period(block, row)
            yield from self._take_steps_until(period.end - 1, coming=period)
            count = self._uneventful_periods_from(period)
            if count >= _FEWEST_TO_SKIP:
                yield from self._skip(period, count)
                row += count
            else:
                yield self._close(period)
                row += 1

    def finish(self) -> Iterator[Outcome]:
        if self._last_closed:
            yield from self._take_steps_until(self._last_closed.end)
        view = self.engine.view()
        for symbol in self._for_sale:
            if symbol in view.account.coins and not view.is_dust(symbol):
                self.unplayed.refused.append(f"--ended sell: a risk limit, a halt or a jump left {symbol} unsold")
        self.unplayed.outside += [step.what.where for step in self._steps if isinstance(step.what, Dated)]

    def _close(self, period: _Period) -> Outcome:
        self._jump_logs |= period.changed_jump_logs
        outcome = self.engine.handle(Close(period.end, late=True), self._readings(period))
        self._just_closed = outcome.relatives is not None
        self._last_closed = period
        self._stopped.clear()
        return outcome

    def _skip(self, first: _Period, count: int) -> Iterator[Outcome | SkippedCloses]:
        block = first.block
        rows = slice(first.row, first.row + count)
        closes = block.mids[rows, block.columns(self.engine.symbols)]
        first_to_decide = partial(quick_path.first_to_decide, self.engine.settings)
        yield from self.engine.skip_to(block.ends[rows], closes, first_to_decide)
        self._last_closed = _Period(block, rows.stop - 1)

    def _uneventful_periods_from(self, first: _Period) -> int:
        """Counts the periods in which the same coins have a price, none jumps, and no step is due."""
        block, start = first
        if not self._quick or not self._just_closed or block.others[start]:
            return 0
        steady = self.engine.steady()
        if steady is None:
            return 0
        priced = block.mids[start:, block.columns(self.engine.symbols)] > 0
        has_same_coins = (priced == steady.live).all(axis=1).tolist()
        next_step = self._steps[0].time if self._steps else block.ends[-1]
        if steady.until is not None:
            next_step = min(next_step, steady.until - 1)
        for count, is_same in enumerate(has_same_coins):
            if not is_same or block.ends[start + count] > next_step or block.others[start + count]:
                return count
        return len(has_same_coins)

    def _readings(self, period: _Period) -> dict[str, Reading]:
        """A file gives a jump log only when it has changed, and a coin that joins must be told the latest."""
        readings = period.block.readings(period.row, self.engine.symbols)
        changed = period.changed_jump_logs
        for symbol, jump_log in self._jump_logs.items():
            if symbol in readings and symbol not in changed:
                readings[symbol] = replace(readings[symbol], jump_log=jump_log)
        return readings

    def _take_steps_until(self, time: int, coming: _Period | None = None) -> Iterator[Outcome]:
        due = []
        while self._steps and self._steps[0].time <= time:
            due.append(self._steps.popleft())
        due.sort(key=lambda step: not _is_event(step, "swap"))
        waits_for_the_close = False
        for step in due:
            self._just_closed = False
            if isinstance(step.what, Ending):
                yield from self._end_coin(step.time, step.what)
                continue
            if isinstance(step.what, Review):
                yield self.engine.handle(step.what)
                self.engine.handle(file_listing(self.engine.symbols, bool(self.engine.simulated)))
                continue
            period = self._period_around(step.time, coming)
            if period and (waits_for_the_close or self._closes_on_an_earlier_price(step.what.command, period)):
                insort(self._steps, Step(period.end, step.what), key=_true_order)
                waits_for_the_close = not _is_event(step, "swap")  # later money must not share in a write-off
            else:
                yield from self._take_event(step.what, period)

    def _take_event(self, event: Dated, period: _Period | None) -> Iterator[Outcome]:
        """`period` is the one that the event lies within, unless it comes right at a close."""
        command = event.command
        if command.symbol and command.symbol not in self.engine.symbols and self.engine.settings.universe:
            self.unplayed.not_held.append(event.where)
            return
        if not self.engine.periods:
            self.unplayed.outside.append(event.where)
            return
        # A swap is announced at the last close's prices, so that the jump after it raises no alarm.
        outcome = self._obey(command, None if command.action == "swap" else period)
        if outcome.refusal:
            self.unplayed.refused.append(f"{event.where}: {outcome.refusal}")
        else:
            yield outcome

    def _period_around(self, time: int, coming: _Period | None) -> _Period | None:
        """Returns None for the very time of a close, whose prices are known."""
        if self._last_closed and time > self._last_closed.end:
            return coming
        return None

    def _closes_on_an_earlier_price(self, command: Command, period: _Period) -> bool:
        """A period may close on a price from before a swap or a write-off within it. The event then follows it."""
        coin = self.engine.view().coins.get(command.symbol)
        if coin is None or not self.engine.periods:
            return False
        reading = self._readings(period)[command.symbol]
        if reading.sign is not Sign.GOOD:
            return False
        if not (command.ratio and coin.trusted):
            return True
        return not swap_fits(command.ratio, coin.trusted, reading.last, self.engine.settings.checks)

    def _obey(self, command: Command, period: _Period | None = None) -> Outcome:
        """It uses the prices of `period`, or of the last close. A coin that the command names has stopped trading."""
        assert self._last_closed
        readings = self._readings(period or self._last_closed)
        stopped = {command.symbol} if period else {command.symbol, *self._stopped}
        for symbol in stopped & readings.keys():
            readings[symbol] = Reading(Sign.QUIET, jump_log=readings[symbol].jump_log)
        outcome = self.engine.handle(command, readings)
        is_trading_again = any(alert.kind is Kind.SWAPPED for alert in outcome.alerts)
        if command.symbol and not outcome.refusal and not is_trading_again:
            self._stopped.add(command.symbol)
        return outcome

    def _end_coin(self, time: int, ending: Ending) -> Iterator[Outcome]:
        if ending.symbol not in self.engine.symbols:
            return
        self.engine.retire(ending.symbol)
        if ending.how == "sell":
            self._for_sale.append(ending.symbol)
            return
        outcome = self._obey(Command(time, "write-off", symbol=ending.symbol))
        if not outcome.refusal:  # it is refused if the coin never had a price
            yield outcome
