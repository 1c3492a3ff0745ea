"""Order books, as far as they can be believed."""

from itertools import pairwise
from typing import NamedTuple

from streamer.errors import FeedError
from streamer.market.adapter import Book

MOST_LEVELS = 200
MOVED = 1.01
"""Two prices further apart than this are not of one market at one time."""


class Held(NamedTuple):
    came: int
    book: Book
    mid: float | None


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


def describes(book: Book, mid: float) -> bool:
    """False if the market has since moved away from the book."""
    return (not book.bids or book.bids[0][0] / MOVED <= mid) and (not book.asks or mid <= book.asks[0][0] * MOVED)
