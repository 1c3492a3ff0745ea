"""Order books, as far as they can be believed."""

import math
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import astuple

from streamer.errors import FeedError
from streamer.market.adapter import Book
from streamer.times import MINUTE

MOST_LEVELS = 200
MOVED = 1.01
"""Two prices further apart than this are not of one market at one time."""


class Held(NamedTuple):
    came: int
    book: Book
    before_gap: bool = False

    @property
    def mid(self) -> float:
        best = [side[0][0] for side in (self.book.bids, self.book.asks) if side]
        return sum(best) / len(best) if best else math.inf

    def as_of(self, now: int, mid: float, life: int) -> "Held":
        """Itself, if it is fresh. Else one that, at `mid`, offers no more coins and no more money than it had.

        The levels of such a one fill up again once a minute, so it then counts as having come anew.
        """
        if not self.before_gap and now - self.came <= life and self.mid / MOVED <= mid <= self.mid * MOVED:
            return self
        rise = max(mid / self.mid, 1.0)
        bids, asks = ([(price, size / rise) for price, size in side] for side in astuple(self.book))
        return Held(now - (now - self.came) % MINUTE, Book(bids, asks))


def checked(book: Book) -> Book:
    """The book as floats, with no empty level and at most `MOST_LEVELS` a side. An impossible one raises."""
    bids, asks = (
        [(float(level[0]), float(level[1])) for level in side[:MOST_LEVELS] if float(level[1]) != 0]
        for side in (book.bids, book.asks)
    )
    if not all(1e-30 <= number <= 1e30 for level in (*bids, *asks) for number in level):
        raise FeedError("a book's prices and amounts must be finite and above 0")
    if any(lower[0] > higher[0] for lower, higher in pairwise([*reversed(bids), *asks])):
        raise FeedError("a book must have its best levels first, and no bid above an ask")
    return Book(bids, asks)
