"""When to close. It reads no clock: it is told the time, and how much of the market has a price.

- A period closes at its end.
- After a gap (a start, a lost feed, a sleep, a step of the clock) prices must come anew. A period that ends before
  they have is not closed, but owed.
- What is owed, and a new portfolio's opening, is one late close, as soon as prices have stood for a moment.
  It has no deadline, so it waits for its order books too.
- A clock that goes back a little is waited for, so that no period closes twice. One that goes back far is believed,
  and a close is owed, to take the place of any that lies in the future.
"""

from typing import Literal, NamedTuple

from streamer.times import SECOND, period_end

Priced = Literal["none", "some", "all"]
GAP = 2 * SECOND
"""Whoever keeps time looks several times a second, so this long between two looks is a gap."""
STANDING = 3 * SECOND
PATIENCE = 10 * SECOND


class Step(NamedTuple):
    close: Literal["on time", "late"] | None = None
    missed: int | None = None
    """The end of a period that has just become owed."""
    clock: Literal["behind", "rewound"] | None = None


class Continuity:
    def __init__(self, now: int) -> None:
        self._last = now

    def broken(self, now: int) -> bool:
        passed, self._last = now - self._last, now
        return not -SECOND <= passed <= GAP


class Schedule:
    def __init__(self, period: int, now: int, due: int | None, owed: bool) -> None:
        """`due` is the end of the period that was open at the last stop, if any was."""
        self._period, self.owed = period, owed
        self.due = period_end(now, period) if due is None else due
        self.behind = False
        self.interrupt(now)

    def interrupt(self, now: int) -> None:
        self._gap: int | None = now
        self._some_since: int | None = None
        self._all_since: int | None = None

    def look(self, now: int, priced: Priced, booked: bool = True) -> Step:
        """It is not `booked` while a close that is owed waits for its order books."""
        some, every = self._stood(now, priced)
        if priced == "all" or some >= STANDING:
            self._gap = None

        early = self.due - self._period - now
        if early > max(self._period, PATIENCE):
            self.due, self.behind, self.owed = period_end(now, self._period), False, True
            return Step(clock="rewound")
        was_behind, self.behind = self.behind, early > (0 if self.behind else SECOND)
        if early > 0:
            return Step(clock="behind" if self.behind and not was_behind else None)

        if now >= self.due:
            ended, self.due = self.due, period_end(now, self._period)
            if booked and (self._gap is None or (priced == "none" and now - self._gap >= PATIENCE)):
                return Step("on time")
            was_owed, self.owed = self.owed, True
            return Step(missed=None if was_owed else ended)
        return Step("late" if self.owed and booked and (every >= STANDING or some >= PATIENCE) else None)

    def closed(self, whole: bool) -> None:
        """A close that found no price, or could not be stored, is still owed."""
        self.owed = not whole
        self._some_since = self._all_since = None

    def _stood(self, now: int, priced: Priced) -> tuple[int, int]:
        """For how long some symbols, and all, have had a price; or -1."""
        self._some_since = None if priced == "none" else min(self._some_since or now, now)
        self._all_since = None if priced != "all" else min(self._all_since or now, now)
        return now - (self._some_since or now + 1), now - (self._all_since or now + 1)
