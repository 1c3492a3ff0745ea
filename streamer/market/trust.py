"""Which of a coin's prices a portfolio believes. Every state of a price is in `TABLE`, and every alert is a step of it.

A coin is traded only while it is live. Its trusted price is the one that is learned from, made a peak, and used to size
orders and to price money paid in or out. A price in doubt is none of those, so nothing done ever has to be undone.

Each portfolio follows the shared board for itself, so one that was away, or was not told of a swap, is in doubt alone.
"""

import math
from collections.abc import Callable
from enum import StrEnum, auto

from msgspec import Struct

from streamer.market.trail import Jump, Trail, is_jump
from streamer.settings import Checks
from streamer.times import rfc3339


class State(StrEnum):
    NEW = auto()
    SILENT = auto()  # new, and overdue
    LIVE = auto()
    STALE = auto()
    WIDE = auto()
    OFF = auto()  # not on offer at the venue
    DOUBT = auto()  # it jumped, and time will tell
    ASIDE = auto()  # it jumped, and only a person can tell


class Sign(StrEnum):
    GOOD = auto()
    WIDE = auto()
    QUIET = auto()
    UNLISTED = auto()
    JUMP = auto()
    FALL = auto()  # a jump down, across a gap
    RISE = auto()  # a jump up, across a gap or past checks.reuse
    BACK = auto()  # a jump to near the trusted price
    LASTED = auto()  # at a new level
    RETURNED = auto()  # near the trusted price, and it has lasted
    SWAP = auto()


class Reading(Struct, frozen=True, gc=False):
    """What a symbol's quote is now: good, wide or quiet. A wide one that is not yet confirmed has no bid or ask."""

    sign: Sign
    bid: float = 0.0
    ask: float = math.inf
    last: float = 0.0
    """The mid of the last good quote, or 0."""
    trail: Trail | None = None
    heard: bool = True  # since the last gap


_Step = tuple[State, str | None]
_JUMPS: dict[Sign, _Step] = {Sign.FALL: (State.ASIDE, "price-fall"), Sign.RISE: (State.ASIDE, "ticker-reused")}
_PRICED: dict[Sign, _Step] = {**_JUMPS, Sign.JUMP: (State.DOUBT, "price-doubt"), Sign.UNLISTED: (State.OFF, None)}
_LIVE, _RESTORED, _WIDE = (State.LIVE, None), (State.LIVE, "price-restored"), (State.WIDE, "wide-spread")
_SETTLED: dict[Sign, _Step] = {Sign.RETURNED: _RESTORED, Sign.SWAP: _LIVE}

TABLE: dict[State, dict[Sign, _Step]] = {
    State.NEW: {Sign.GOOD: _LIVE, Sign.WIDE: _WIDE, Sign.QUIET: (State.SILENT, "no-price")},
    State.SILENT: {Sign.GOOD: _RESTORED, Sign.WIDE: _WIDE},
    State.LIVE: {**_PRICED, Sign.WIDE: _WIDE, Sign.QUIET: (State.STALE, "stale")},
    State.STALE: {**_PRICED, Sign.GOOD: _LIVE, Sign.WIDE: _WIDE},
    State.WIDE: {**_PRICED, Sign.GOOD: _RESTORED, Sign.QUIET: (State.STALE, "stale")},
    State.OFF: {**_PRICED, Sign.GOOD: _LIVE, Sign.WIDE: _WIDE, Sign.QUIET: (State.STALE, None)},
    State.DOUBT: {**_SETTLED, **_JUMPS, Sign.BACK: _RESTORED, Sign.LASTED: (State.LIVE, "price-jump")},
    State.ASIDE: _SETTLED,
}
"""The next state and the alert, by state and sign. Any other sign changes nothing."""

_IN_DOUBT = "so it is not traded, and is valued at the lower price"
_SETTLE = f"{_IN_DOUBT} until the old level returns, or `streamer swap` or `streamer write-off` settles it"
_WORDS = {
    "no-price": "no price has come that a second tick bears out, so the others share its weight",
    "stale": "no fresh price, so not traded until one comes",
    "wide-spread": "the quote has one side only or is wider than checks.max_spread ({spread:.1%}); "
    "not traded, and valued at the last trusted price, pulled inside the quote",
    "price-restored": "priced again",
    "price-doubt": f"jumped {{move}}, {_IN_DOUBT} until that level lasts or the old one returns",
    "price-jump": "the jump {move} lasted, so it is accepted as real",
    "price-fall": f"fell across a gap {{move}}, as when a coin is split or swapped, {_SETTLE}",
    "ticker-reused": f"soared {{move}}, as when a coin is swapped or its ticker reused, {_SETTLE}",
}
Say = Callable[[str, str], None]
"""Takes an alert's kind and its words."""


class Coin(Struct, omit_defaults=True):
    state: State = State.NEW
    trusted: float = 0.0
    value: float = 0.0
    """What it counts for in the equity."""
    close: float = 0.0
    seen: int = 0
    """The number of the last jump that it has judged."""
    jump: Jump | None = None
    """While it is in doubt, the one that led to the present level."""
    ratio: str = ""
    """Of a swap that a person has announced, until it is applied."""

    def follow(self, now: int, reading: Reading, checks: Checks, say: Say) -> None:
        """Judges, in order, each jump since it last looked. A file's reading has a trail only when that has changed."""
        trail = reading.trail or Trail(self.seen)
        jumps = trail.since(self.seen) if self.trusted else ()
        for jump in (Jump(now, self.trusted, reading.last, True, False),) if jumps is None else jumps:
            if jump.from_lasting:
                self.step(Sign.RETURNED if self.is_near(jump.before, checks) else Sign.LASTED, checks, say)
            if not self.jump:
                self.trusted = self.value = jump.before
            if self.jump or is_jump(jump.before, jump.after, min(checks.jump, checks.reuse)):
                self.jump, grave = jump, jump.across_gap or jump.after >= self.trusted * checks.reuse
                sign = (Sign.RISE if jump.after > self.trusted else Sign.FALL) if grave else Sign.JUMP
                self.step(Sign.BACK if self.is_near(jump.after, checks) else sign, checks, say)
        self.seen = trail.number
        if self.jump and reading.last and trail.lasted >= 1:
            self.step(Sign.RETURNED if self.is_near(reading.last, checks) else Sign.LASTED, checks, say)

    def step(self, sign: Sign, checks: Checks, say: Say) -> None:
        self.state, kind = TABLE[self.state].get(sign, (self.state, None))
        if kind:
            jump = self.jump
            move = f"from {self.trusted:.6g} to {jump.after:.6g} at {rfc3339(jump.time)}" if jump else ""
            say(kind, _WORDS[kind].format(move=move, spread=checks.max_spread))
        if self.jump and self.state not in (State.DOUBT, State.ASIDE):
            self.jump, self.value = None, self.trusted

    def price(self, reading: Reading, checks: Checks) -> None:
        """Takes from the reading what its state allows."""
        if self.state is State.LIVE:
            self.trusted = self.value = reading.last
            return
        last = reading.last or self.value
        if self.jump:  # a price that has soared says nothing, so the one before it stands
            self.value = last if last < self.trusted or self.is_near(last, checks) else self.jump.before
        elif self.trusted and reading.last not in (0.0, self.trusted) and not self.fits(self.ratio, last, checks):
            self.trusted = self.value = last
        if reading.sign is Sign.WIDE and reading.ask < math.inf and not self.ratio:
            self.value = min(max(self.value if self.jump else self.trusted, reading.bid), reading.ask)
        if self.state is not State.WIDE or self.value >= self.trusted * checks.jump:
            self.value = min(self.value, self.trusted)

    def fits(self, ratio: str, price: float, checks: Checks) -> bool:
        """Does a swap explain most of the move to `price`, and leave less than a jump?"""
        move = math.log(price / self.trusted)
        return abs(move + math.log(float(ratio or 1))) < min(abs(move) / 2, math.log(checks.jump))

    def swap(self, ratio: float, checks: Checks, say: Say) -> None:
        """One old coin has become `ratio` new ones, so each past price was that much lower for a new one."""
        self.trusted = self.value = self.trusted / ratio
        self.close, self.ratio = self.close / ratio, ""
        self.step(Sign.SWAP, checks, say)

    def is_near(self, price: float, checks: Checks) -> bool:
        return not is_jump(self.trusted, price, math.sqrt(min(checks.jump, checks.reuse)))
