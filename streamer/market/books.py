"""Order books, as far as they can be believed."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from streamer.errors import FeedError
from streamer.market.adapter import Book
from streamer.times import MINUTE

MOST_LEVELS = 200
MOVED = 1.01
"""Two prices further apart than this are not of one market at one time."""


class BookSnapshot(NamedTuple):
    received_at: int
    book: Book
    before_gap: bool = False
    """The feed has had a gap since it came."""

    @property
    def mid(self) -> float:
        best = [side[0][0] for side in (self.book.bids, self.book.asks) if side]
        if not best:
            return math.inf
        return sum(best) / len(best)

    def as_of(self, now: int, mid: float, life: int) -> "BookSnapshot":
        """The book to fill against now, when the price is `mid`.

        A fresh one serves as it is. An old one is scaled to offer no more coins and no more money than it had. Its
        levels fill up again once a minute, so it then counts as having come anew.
        """
        age = now - self.received_at
        price_is_the_same = self.mid / MOVED <= mid <= self.mid * MOVED
        if age <= life and price_is_the_same and not self.before_gap:
            return self
        rise = max(mid / self.mid, 1.0)
        bids = [(price, size / rise) for price, size in self.book.bids]
        asks = [(price, size / rise) for price, size in self.book.asks]
        return BookSnapshot(now - age % MINUTE, Book(bids, asks))


def checked(book: Book) -> Book:
    """The book as floats, with no empty level and at most `MOST_LEVELS` a side. An impossible one raises."""
    bids = _checked_levels(book.bids)
    asks = _checked_levels(book.asks)
    if any(lower[0] > higher[0] for lower, higher in pairwise([*reversed(bids), *asks])):
        raise FeedError("a book must have its best levels first, and no bid above an ask")
    return Book(bids, asks)


def _checked_levels(side: Sequence[Sequence[float]]) -> list[tuple[float, float]]:
    levels = [(float(level[0]), float(level[1])) for level in side[:MOST_LEVELS] if float(level[1]) != 0]
    if not all(1e-30 <= number <= 1e30 for level in levels for number in level):
        raise FeedError("a book's prices and amounts must be finite and above 0")
    return levels
