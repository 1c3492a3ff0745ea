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

STORED_TOPICS = ("orders", "fills", "journal")
TOPICS = (*STORED_TOPICS, "portfolio", "status", "alerts")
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
        """It is of the portfolio `name`, or of all. It gives the money movements that come after `positions`."""
        self._path = path
        self._topics = topics
        self._name = name
        self._positions = positions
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
        self._ended = True
        self._failure = failure
        self._wake.set()

    def __aiter__(self) -> "Subscription":
        return self

    async def __anext__(self) -> Message:
        await asyncio.sleep(0)  # a reader with a long backlog must not keep the loop to itself
        while True:
            message = next(self._ready, None)
            if message is not None:
                return message
            self._ready = await self._next_batch()

    async def _next_batch(self) -> Iterator[Message]:
        while True:
            if self._waiting:
                return self._batch(*self._waiting.popleft())
            for portfolio, position in self._positions.items():
                if position != portfolio.position:
                    return self._batch(portfolio, portfolio.position, ())
            if self._ended:
                raise self._failure or StopAsyncIteration
            self._wake.clear()
            await self._wake.wait()

    def _batch(self, portfolio: LivePortfolio, after: Position, sent: Sequence[messages.Message]) -> Iterator[Message]:
        """Gives the messages of one event, which led to the position `after`, and first any that were missed."""
        topics = [message.topic for message in sent]
        before = Position(after.seq - topics.count("fills"), after.entry - topics.count("journal"))
        if any(topic in self._topics for topic in STORED_TOPICS):
            yield from self._from_the_state_file(portfolio, before)
        self._positions[portfolio] = after
        yield from self._wanted(portfolio, sent)

    def _from_the_state_file(self, portfolio: LivePortfolio, until: Position) -> Iterator[Message]:
        while self._positions[portfolio] != until:
            with database.reading(self._path) as db:
                page = PortfolioRecords(db, portfolio.key).movements(self._positions[portfolio], until, _PAGE)
            if not page:
                raise StateError(f"{self._path} no longer holds the orders that were not read")
            for position, stored in page:
                self._positions[portfolio] = position
                yield from self._wanted(portfolio, stored)

    def _wanted(self, portfolio: LivePortfolio, sent: Sequence[messages.Message]) -> Iterator[Message]:
        for topic, payload in sent:
            if topic in self._topics:
                yield Message(topic, msgspec.json.decode(payload), portfolio.name)
