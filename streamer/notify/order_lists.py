"""The rebalances that wait to be sent. Whatever does not fit is named, so that no order is left out in silence."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamer.runtime.text import name_list

MOST_ORDERS = 100
"""In one digest."""


class OrderList(NamedTuple):
    portfolio: str
    seq: int
    why: str
    orders: Sequence[str]
    ending: str


class OrderLists:
    def __init__(self) -> None:
        self._lists: deque[OrderList] = deque()
        self._left_out: dict[str, range] = {}
        """By portfolio, the numbers of the rebalances that made room for later ones."""

    def __bool__(self) -> bool:
        return bool(self._lists)

    def add(self, newest: OrderList) -> None:
        self._lists.append(newest)
        while len(self._lists) > 1 and sum(len(each.orders) for each in self._lists) > MOST_ORDERS:
            oldest = self._lists.popleft()
            first = self._left_out[oldest.portfolio].start if oldest.portfolio in self._left_out else oldest.seq
            self._left_out[oldest.portfolio] = range(first, oldest.seq + 1)

    def take(self, is_a_league: bool) -> list[str]:
        lines = list(self._what_is_left_out(is_a_league))
        for each in self._lists:
            lines += _lines_of(each, is_a_league)
        self._lists.clear()
        self._left_out.clear()
        return lines

    def _what_is_left_out(self, is_a_league: bool) -> Iterator[str]:
        if not self._left_out:
            return
        count = sum(map(len, self._left_out.values()))
        first = min(numbers.start for numbers in self._left_out.values())
        whose = f" of {name_list(list(self._left_out))}" if is_a_league else ""
        yield f"Earlier rebalances{whose} left out: {count:,}. See streamer export orders --from-seq {first}"


def _lines_of(rebalance: OrderList, is_a_league: bool) -> Iterator[str]:
    """Each order has its number and the count, so that a message which was lost shows."""
    count = len(rebalance.orders)
    whose = f" of {rebalance.portfolio}" if is_a_league else ""
    yield f"Rebalance {rebalance.seq}{whose}: {rebalance.why}."
    for number, order in enumerate(rebalance.orders[:MOST_ORDERS], 1):
        yield f"{number}/{count} {order}"
    if count > MOST_ORDERS:
        yield f"Orders left out: {count - MOST_ORDERS:,}. See streamer export orders --from-seq {rebalance.seq}"
    yield rebalance.ending
