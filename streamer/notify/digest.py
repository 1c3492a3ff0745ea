"""Gathers what a person should hear into few messages, the gravest first. It reads no clock."""

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from streamer.alerts import Rank
from streamer.notify.order_lists import OrderList, OrderLists
from streamer.runtime.text import name_list

BURST = 4
"""Digests that may go out in quick succession. After them, one in `SECONDS_A_MESSAGE`."""
SECONDS_A_MESSAGE = 900.0
LONGEST_PIECE = 850
"""With a title and a word on its delay, this is under Pushover's 1,024, the least among the usual services."""
_LONGEST_LINE = 400
_MOST_GRAVE_LINES = 1000
_MOST_OTHER_LINES = 20
_MARKUP = str.maketrans("<>[]*_`@", "\u2039\u203a()\u2217\u02cd'\uff20")


class Piece(NamedTuple):
    rank: Rank
    """Of its first line."""
    text: str


_Told = dict[str, tuple[str, int]]
"""On one subject, by portfolio: the newest text, and how often it came."""


def as_text(text: str) -> str:
    """Many services read tags, links and mentions even in plain text, and a venue's words must be none of those."""
    line = "".join(c if c.isprintable() else " " for c in text)[:_LONGEST_LINE]
    return re.sub(r"(?<=\w)\u02cd(?=\w)", "_", line.translate(_MARKUP))


class Digest:
    def __init__(self, batch_seconds: float) -> None:
        self._batch = batch_seconds
        self._lines: dict[Rank, dict[str, _Told]] = {rank: {} for rank in Rank}
        self._about: dict[str, frozenset[str]] = {}
        self._hurried_at: dict[tuple[str, str], float] = {}
        self._order_lists = OrderLists()
        self._left_out = 0
        self._since = 0.0
        self._allowance_whole_at = 0.0
        """When the allowance of digests will be whole again."""
        self._hurried = False

    def __bool__(self) -> bool:
        return any(self._lines.values()) or bool(self._order_lists)

    @property
    def has_grave_news(self) -> bool:
        return any(self._lines[rank] for rank in Rank if rank.is_grave)

    def add(self, now: float, rank: Rank, subject: str, text: str, portfolio: str, about: Collection[str] = ()) -> None:
        """A later line on a `subject` replaces the earlier. One that flaps is hurried once, and then waits its turn.

        Lines `about` the same thing, such as a coin, keep their order whatever their ranks, so the last one holds.
        """
        if not self:
            self._since = now
        lines = self._lines[rank]
        if subject not in lines and len(lines) >= (_MOST_GRAVE_LINES if rank.is_grave else _MOST_OTHER_LINES):
            self._left_out += 1
            return
        self._bring_forward(rank, about)
        self._about[subject] = frozenset(about)
        _put_last(lines, subject, {portfolio: (as_text(text), 1)})
        if rank.is_grave and now >= self._hurried_at.get((subject, portfolio), -SECONDS_A_MESSAGE) + SECONDS_A_MESSAGE:
            self._hurried_at[subject, portfolio] = now
            self._hurried = True

    def _bring_forward(self, rank: Rank, about: Collection[str]) -> None:
        for lesser in Rank:
            if lesser <= rank:
                continue
            lines = self._lines[lesser]
            for subject in [subject for subject in lines if self._about[subject].intersection(about)]:
                _put_last(self._lines[rank], subject, lines.pop(subject))

    def add_orders(self, now: float, rebalance: OrderList) -> None:
        if not self:
            self._since = now
        self._order_lists.add(rebalance)

    def end_batch(self) -> None:
        """What it has now waits for no more news."""
        self._since = -math.inf

    def due(self) -> float:
        allowed = 0.0 if self._hurried else self._allowance_whole_at - (BURST - 1) * SECONDS_A_MESSAGE
        return max(self._since + self._batch, allowed)

    def take(self, now: float, portfolios: int) -> list[Piece]:
        """Every grave line, as many of the others as fill one piece, and the lists of orders."""
        pieces: list[Piece] = []
        room = LONGEST_PIECE - 50
        left_out = self._left_out
        for rank, text in self._worded(portfolios):
            if not rank.is_grave:
                room -= len(text) + 1
            if rank.is_grave or room >= 0:
                _append(pieces, rank, text)
            else:
                left_out += 1
        if left_out:
            _append(pieces, Rank.OTHER, f"And {left_out} more; see `streamer status`.")
        for line in self._order_lists.take(is_a_league=portfolios > 1):
            _append(pieces, Rank.FILL, as_text(line))
        self._allowance_whole_at = (
            min(max(self._allowance_whole_at, now), now + (BURST - 1) * SECONDS_A_MESSAGE) + SECONDS_A_MESSAGE
        )
        self._hurried_at = {key: at for key, at in self._hurried_at.items() if now < at + SECONDS_A_MESSAGE}
        self._lines = {rank: {} for rank in Rank}
        self._about = {}
        self._left_out = 0
        self._hurried = False
        return pieces

    def _worded(self, portfolios: int) -> Iterator[tuple[Rank, str]]:
        for rank in Rank:
            for told in self._lines[rank].values():
                for line in _lines_of(told, portfolios):
                    yield rank, line


def _put_last(lines: dict[str, _Told], subject: str, news: _Told) -> None:
    told = lines.pop(subject, {})
    for portfolio, (text, count) in news.items():
        _, earlier = told.get(portfolio, ("", 0))
        told[portfolio] = text, earlier + count
    lines[subject] = told


def _lines_of(told: _Told, portfolios: int) -> Iterator[str]:
    """Portfolios share a line only if they have the same words. One that all of them share names none."""
    counts_by_text: dict[str, dict[str, int]] = {}
    for name, (text, count) in told.items():
        counts_by_text.setdefault(text, {})[name] = count
    for text, counts in counts_by_text.items():
        line = text
        if len(counts) < portfolios:
            line = f"{name_list(list(counts))}: {line}"
        times = max(counts.values())
        if times > 1:
            line += f" ({times} times)"
        yield line


def _append(pieces: list[Piece], rank: Rank, line: str) -> None:
    if pieces and len(pieces[-1].text) + len(line) < LONGEST_PIECE:
        pieces[-1] = pieces[-1]._replace(text=f"{pieces[-1].text}\n{line}")
    else:
        pieces.append(Piece(rank, line[:LONGEST_PIECE]))
