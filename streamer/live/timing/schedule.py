"""When to close. It reads no clock: it is told the time, and how much of the market has a price.

- A period closes at its end.
- After a gap (a start, a lost feed, a sleep, a step of the clock) prices must come anew. A period that ends before
  they have is missed, and needs a catch-up.
- A catch-up is one late close, as soon as prices have stood for a moment. A new portfolio opens with one too.
  It has no deadline, so it waits for its order books as well.
- A clock that goes back a little is waited for, so that no period closes twice. One that goes back far is believed,
  and a catch-up takes the place of any close that lies in the future.
"""

from typing import Literal, NamedTuple

from streamer.times import SECOND, period_end

Priced = Literal["none", "some", "all"]
GAP = 2 * SECOND
"""Whoever keeps time looks several times a second, so this long between two looks is a gap."""
STANDING = 3 * SECOND
"""For how long prices must have come before a catch-up uses them."""
PATIENCE = 10 * SECOND
"""For how long a close waits for the symbols that have no price."""


class Step(NamedTuple):
    close: Literal["on time", "late"] | None = None
    missed: int | None = None
    """The end of a period that has just been missed."""
    clock: Literal["behind", "rewound"] | None = None


class Continuity:
    def __init__(self, now: int) -> None:
        self._last = now

    def broken(self, now: int) -> bool:
        passed = now - self._last
        self._last = now
        return not -SECOND <= passed <= GAP


class _Spell:
    """For how long something has been true without a break."""

    def __init__(self) -> None:
        self._since: int | None = None

    def note(self, now: int, is_true: bool) -> None:
        if not is_true:
            self._since = None
        elif self._since is None or now < self._since:
            self._since = now

    def has_lasted(self, length: int, now: int) -> bool:
        return self._since is not None and now - self._since >= length


class Schedule:
    def __init__(self, period: int, now: int, due: int | None, needs_catch_up: bool) -> None:
        """`due` is the end of the period that was open at the last stop, if any was."""
        self._period = period
        self.due = period_end(now, period) if due is None else due
        self.needs_catch_up = needs_catch_up
        self.behind = False
        """The clock is before the start of the open period."""
        self.interrupt(now)

    def interrupt(self, now: int) -> None:
        self._gap_at: int | None = now
        self._forget_prices()

    def look(self, now: int, priced: Priced, has_books: bool = True) -> Step:
        """`has_books` is false while a catch-up waits for its order books."""
        self._some_priced.note(now, priced != "none")
        self._all_priced.note(now, priced == "all")
        if priced == "all" or self._some_priced.has_lasted(STANDING, now):
            self._gap_at = None

        period_start = self.due - self._period
        if now < period_start:
            return self._look_before_the_period(now, period_start - now)
        self.behind = False
        if now >= self.due:
            return self._end_period(now, priced, has_books)
        prices_stand = self._all_priced.has_lasted(STANDING, now) or self._some_priced.has_lasted(PATIENCE, now)
        if self.needs_catch_up and has_books and prices_stand:
            return Step("late")
        return Step()

    def closed(self, whole: bool) -> None:
        """A close that found no price, or could not be stored, is not `whole`, and needs a catch-up."""
        self.needs_catch_up = not whole
        self._forget_prices()

    def _look_before_the_period(self, now: int, early_by: int) -> Step:
        if early_by > max(self._period, PATIENCE):
            self.due = period_end(now, self._period)
            self.behind = False
            self.needs_catch_up = True
            return Step(clock="rewound")
        if early_by > SECOND and not self.behind:
            self.behind = True
            return Step(clock="behind")
        return Step()

    def _end_period(self, now: int, priced: Priced, has_books: bool) -> Step:
        ended = self.due
        self.due = period_end(now, self._period)
        # A market that stays without a price is not waited for.
        gap_is_over = self._gap_at is None or (priced == "none" and now - self._gap_at >= PATIENCE)
        if has_books and gap_is_over:
            return Step("on time")
        if self.needs_catch_up:
            return Step()
        self.needs_catch_up = True
        return Step(missed=ended)

    def _forget_prices(self) -> None:
        self._some_priced = _Spell()
        self._all_priced = _Spell()
