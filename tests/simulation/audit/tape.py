"""What the feed has brought of one coin. All portfolios share it. See "Bad prices" in docs/alerts.md."""

from typing import NamedTuple

from tests.simulation.audit.rules import JUMP, MAX_SPREAD, STALE_AFTER


class Jump(NamedTuple):
    before: float
    after: float
    across_a_gap: bool
    before_had_lasted: bool


class Book(NamedTuple):
    time: int
    mid: float
    levels: dict


def times_apart(one, other):
    return max(one / other, other / one)


class Tape:
    def __init__(self):
        self.is_listed = True
        self.book = None
        self.forget()

    def forget(self):
        """The daemon does not follow this coin."""
        self.good = None
        """The last quote that was neither wide nor crossed."""
        self._is_denied = False
        self._lasted = STALE_AFTER
        self.note_gap()

    def note_gap(self):
        self.wide = None
        self._good_at = None
        self._wide_at = None
        self.has_had_a_gap_since_its_book = True

    def hear(self, now, quote):
        """Takes a quote that further ticks have confirmed, and returns the jump that it makes, if any."""
        if quote.bid > quote.ask:
            self._is_denied = True
            return None
        if quote.ask > quote.bid * (2 + MAX_SPREAD) / (2 - MAX_SPREAD):
            self.wide = quote
            self._wide_at = now
            return None

        jump = None
        if self.good and times_apart(self.good.mid, quote.mid) >= JUMP:
            jump = Jump(self.good.mid, quote.mid, not self.is_fresh(now), self.has_lasted)
            self._lasted = 0
        else:
            self._lasted += min(self._silence(now), STALE_AFTER / 3)
        self.good = quote
        self._good_at = now
        self.wide = None
        self._is_denied = False
        return jump

    def hear_book(self, now, levels):
        self.book = Book(now, self.good.mid, levels)
        self.has_had_a_gap_since_its_book = False

    @property
    def has_lasted(self):
        return self._lasted >= STALE_AFTER

    @property
    def is_heard(self):
        """Has it had a quote since the last gap?"""
        return self._good_at is not None or self.wide is not None

    def is_fresh(self, now):
        return self._silence(now) <= STALE_AFTER and not self.wide and not self._is_denied

    def bid(self, now):
        """The bid that stands now, or 0."""
        if self.wide:
            return self.wide.bid if now - self._wide_at <= STALE_AFTER else 0.0
        return self.good.bid if self.is_fresh(now) else 0.0

    def _silence(self, now):
        if self._good_at is None:
            return float("inf")
        return max(now - self._good_at, 0)
