"""Which of a coin's prices a portfolio believes.

It works in three parts. `signs.signs_of` turns what the market shows into signs. `TABLE`, here, takes a step for each
sign, and names the alert. `valuation.TABLE` then says what a coin in that state is worth. A person's swap or write-off
is a sign too, so nothing else changes a coin's state.

A coin is traded only while it is live. Its trusted price is the one that is learned from, made a peak, and used to size
orders and to price money paid in or out. A price in doubt is none of those, so nothing done ever has to be undone.

Each portfolio follows the shared board for itself, so one that was away, or was not told of a swap, is in doubt alone.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from streamer.alerts import Kind
from streamer.market.jump_log import Jump, JumpLog, is_jump
from streamer.settings import Checks


class State(Enum):
    NEW = auto()  # it has had no price yet
    SILENT = auto()  # new, and its first price is overdue
    LIVE = auto()
    STALE = auto()  # its last price is too old to trade at
    WIDE = auto()  # its quote is too wide, or has one side only
    UNLISTED = auto()  # not on offer at the venue
    IN_DOUBT = auto()  # it jumped, and time will tell
    SUSPENDED = auto()  # it jumped, and only a person can tell


class Sign(Enum):
    # What the quote is now
    GOOD = auto()
    WIDE = auto()
    QUIET = auto()
    UNLISTED = auto()
    # What the price did since the last look
    MOVED = auto()  # by less than a jump, so the new price is trusted
    JUMP = auto()
    FALL = auto()  # a jump down, across a gap
    RISE = auto()  # a jump up, across a gap or past checks.reuse
    BACK = auto()  # a jump to near the trusted price
    LASTED = auto()  # at a new level
    RETURNED = auto()  # near the trusted price, and it has lasted
    # What a person said
    SWAP = auto()
    SWAP_ANNOUNCED = auto()  # before the price has shown it
    SWAP_WITHDRAWN = auto()
    SWAP_MISSED = auto()  # the price came back with no move that the announced swap fits
    WRITE_OFF = auto()


class Reading(Struct, frozen=True, gc=False):
    """What a symbol's quote is now: good, wide or quiet. A wide one that is not yet confirmed has no bid or ask."""

    sign: Sign
    bid: float = 0.0
    ask: float = math.inf
    last: float = 0.0
    """The mid of the last good quote, or 0."""
    jump_log: JumpLog | None = None
    """A file's reading has one only when it has changed."""
    heard: bool = True
    """A price has come since the last gap."""


class Evidence(Struct, frozen=True, gc=False):
    """A sign, with the figure that goes with it."""

    sign: Sign
    price: float = 0.0
    """Where the price has `MOVED` to."""
    jump: Jump | None = None
    ratio: str = ""
    """The new coins for one old one, in a swap."""


class Step(NamedTuple):
    state: State
    alert: Kind | None = None


_LIVE = Step(State.LIVE)
_RESTORED = Step(State.LIVE, Kind.PRICE_RESTORED)
_STALE = Step(State.STALE, Kind.STALE)
_WIDE = Step(State.WIDE, Kind.WIDE_SPREAD)

_SUSPENDING = {
    Sign.FALL: Step(State.SUSPENDED, Kind.PRICE_FALL),
    Sign.RISE: Step(State.SUSPENDED, Kind.TICKER_REUSED),
}
_PRICED = {
    **_SUSPENDING,
    Sign.JUMP: Step(State.IN_DOUBT, Kind.PRICE_DOUBT),
    Sign.UNLISTED: Step(State.UNLISTED),
}
_SETTLING = {Sign.RETURNED: _RESTORED, Sign.SWAP: _LIVE}


def _in_any_state(state: State) -> dict[Sign, Step]:
    return {
        Sign.SWAP_ANNOUNCED: Step(state, Kind.SWAP_KEPT),
        Sign.SWAP_WITHDRAWN: Step(state, Kind.SWAP_DROPPED),
        Sign.SWAP_MISSED: Step(state, Kind.SWAP_DROPPED),
        Sign.WRITE_OFF: Step(State.NEW),
    }


_BY_STATE: dict[State, dict[Sign, Step]] = {
    State.NEW: {Sign.GOOD: _LIVE, Sign.WIDE: _WIDE, Sign.QUIET: Step(State.SILENT, Kind.NO_PRICE)},
    State.SILENT: {Sign.GOOD: _RESTORED, Sign.WIDE: _WIDE},
    State.LIVE: {**_PRICED, Sign.WIDE: _WIDE, Sign.QUIET: _STALE},
    State.STALE: {**_PRICED, Sign.GOOD: _LIVE, Sign.WIDE: _WIDE},
    State.WIDE: {**_PRICED, Sign.GOOD: _RESTORED, Sign.QUIET: _STALE},
    State.UNLISTED: {**_PRICED, Sign.GOOD: _LIVE, Sign.WIDE: _WIDE, Sign.QUIET: Step(State.STALE)},
    State.IN_DOUBT: {**_SETTLING, **_SUSPENDING, Sign.BACK: _RESTORED, Sign.LASTED: Step(State.LIVE, Kind.PRICE_JUMP)},
    State.SUSPENDED: _SETTLING,
}

TABLE = {state: steps | _in_any_state(state) for state, steps in _BY_STATE.items()}
"""The next state and the alert, by state and sign. Any other sign leaves the state as it is."""

DOUBTFUL = (State.IN_DOUBT, State.SUSPENDED)


def swap_fits(ratio: str, before: float, after: float, checks: Checks) -> bool:
    """Does a swap at that ratio explain most of the price's move, and leave less than a jump?"""
    move = math.log(after / before)
    unexplained = abs(move + math.log(float(ratio)))
    return unexplained < min(abs(move) / 2, math.log(checks.jump))


class Coin(Struct):
    state: State = State.NEW
    trusted: float = 0.0
    """Its last trusted price, or 0 if it has had none."""
    value: float = 0.0
    """What one coin counts for in the equity."""
    close: float = 0.0
    """Its trusted price at the last close."""
    jumps_seen: int = 0
    """The number, in the board's log, of the last jump that it has judged."""
    jump: Jump | None = None
    """While it is in doubt, the jump that led to the present level."""
    announced_swap: str = ""
    """The ratio of a swap that a person has announced, until it is made or dropped."""

    def take_step(self, evidence: Evidence) -> Kind | None:
        """Moves to the state that the table gives, and returns the kind of alert that this calls for."""
        self._take_figures(evidence)
        step = TABLE[self.state].get(evidence.sign)
        if step:
            self.state = step.state
        if self.jump and self.state not in DOUBTFUL:
            self.jump = None
            self.value = self.trusted
        return step.alert if step else None

    def _take_figures(self, evidence: Evidence) -> None:
        if evidence.jump:
            self.jump = evidence.jump
        match evidence.sign:
            case Sign.MOVED:
                self.trusted = self.value = evidence.price
            case Sign.SWAP:  # each past price was that much lower for a new coin
                self.trusted = self.value = self.trusted / float(evidence.ratio)
                self.close /= float(evidence.ratio)
                self.announced_swap = ""
            case Sign.SWAP_ANNOUNCED:
                self.announced_swap = evidence.ratio
            case Sign.SWAP_WITHDRAWN | Sign.SWAP_MISSED:
                self.announced_swap = ""
            case Sign.WRITE_OFF:
                self.trusted = self.value = self.close = 0.0
                self.jumps_seen = 0
                self.announced_swap = ""

    def is_near(self, price: float, checks: Checks) -> bool:
        """Is `price` within half a jump of the trusted one?"""
        return not is_jump(self.trusted, price, math.sqrt(checks.least_jump))
