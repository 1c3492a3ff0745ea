"""A program's own stream of a daemon's messages. The daemon never waits for it."""

import asyncio
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamer import messages
from streamer.errors import StateError
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.store import database
from streamer.store.portfolio_records import PortfolioRecords, Position

SURE_TOPICS = ("orders", "fills", "journal")
TOPICS = (*SURE_TOPICS, "portfolio", "status", "alerts")
MOST_WAITING = 1000
_PAGE = 100


class Message(NamedTuple):
    topic: str
    """One of orders, fills, journal, portfolio, status and alerts."""
    body: dict[str, Any]
    portfolio: str


class Subscription:
    """The newest messages wait in memory. Those of money that fall out of it are read back from the state file."""

    def __init__(
        self, path: Path, topics: Collection[str], name: str | None, positions: dict[LivePortfolio, Position]
    ) -> None:
        """It follows the portfolio `name`, or all. `positions` has each one's last rebalance and entry not wanted."""
        self._path, self._topics, self._name, self._positions = path, topics, name, positions
        self._waiting: deque[tuple[LivePortfolio, Position, Sequence[messages.Message]]] = deque(maxlen=MOST_WAITING)
        self._ready: Iterator[Message] = iter(())
        self._wake = asyncio.Event()
        self._ended = False
        self._failure: BaseException | None = None

    def offer(self, portfolio: LivePortfolio, sent: Sequence[messages.Message]) -> None:
        if self._name in (None, portfolio.name) and any(message.topic in self._topics for message in sent):
            self._positions.setdefault(portfolio, portfolio.first_position)  # a reload may have added it
            self._waiting.append((portfolio, portfolio.position, sent))
            self._wake.set()

    def end(self, failure: BaseException | None) -> None:
        self._ended, self._failure = True, failure
        self._wake.set()

    def __aiter__(self) -> "Subscription":
        return self

    async def __anext__(self) -> Message:
        await asyncio.sleep(0)  # a reader with a long backlog must not keep the loop to itself
        while (message := next(self._ready, None)) is None:
            if self._waiting:
                self._ready = self._batch(*self._waiting.popleft())
            elif behind := next((p for p, position in self._positions.items() if position != p.position), None):
                self._ready = self._batch(behind, behind.position, ())
            elif self._ended:
                raise self._failure or StopAsyncIteration
            else:
                self._wake.clear()
                await self._wake.wait()
        return message

    def _batch(self, portfolio: LivePortfolio, after: Position, sent: Sequence[messages.Message]) -> Iterator[Message]:
        topics = [message.topic for message in sent]
        before = Position(after.seq - topics.count("fills"), after.entry - topics.count("journal"))
        while self._positions[portfolio] != before and {*SURE_TOPICS} & {*self._topics}:
            with database.reading(self._path) as db:
                page = PortfolioRecords(db, portfolio.key).movements(self._positions[portfolio], before, _PAGE)
            if not page:
                raise StateError(f"{self._path} no longer holds the orders that were not read")
            for self._positions[portfolio], stored in page:
                yield from self._wanted(portfolio, stored)
        self._positions[portfolio] = after
        yield from self._wanted(portfolio, sent)

    def _wanted(self, portfolio: LivePortfolio, sent: Sequence[messages.Message]) -> Iterator[Message]:
        for topic, payload in sent:
            if topic in self._topics:
                yield Message(topic, msgspec.json.decode(payload), portfolio.name)
