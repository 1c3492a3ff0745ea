"""A program's own stream of a daemon's messages. The daemon never waits for it."""

import asyncio
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from streamer import messages
from streamer.errors import StateError
from streamer.live.portfolio import Portfolio
from streamer.store import database
from streamer.store.shelf import Shelf

TOPICS = ("orders", "fills", "portfolio", "status", "alerts")
MOST_WAITING = 1000
_PAGE = 100


class Message(NamedTuple):
    topic: str
    """One of orders, fills, portfolio, status and alerts."""
    body: dict[str, Any]
    portfolio: str


class Subscription:
    """The newest messages wait in memory. Orders and fills that fall out of it are read back from the state file."""

    def __init__(self, path: Path, topics: Collection[str], seqs: dict[Portfolio, int]) -> None:
        """`seqs` has each portfolio to follow, with the last rebalance that is not wanted."""
        self._path, self._topics, self._seqs = path, topics, seqs
        self._waiting: deque[tuple[Portfolio, int, Sequence[messages.Message]]] = deque(maxlen=MOST_WAITING)
        self._ready: Iterator[Message] = iter(())
        self._wake = asyncio.Event()
        self._ended = False
        self._failure: BaseException | None = None

    def offer(self, portfolio: Portfolio, sent: Sequence[messages.Message]) -> None:
        if portfolio in self._seqs and (wanted := [message for message in sent if message.topic in self._topics]):
            self._waiting.append((portfolio, portfolio.engine.desk.seq, wanted))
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
            elif behind := next((p for p, seq in self._seqs.items() if seq < p.engine.desk.seq), None):
                self._ready = self._batch(behind, behind.engine.desk.seq, ())
            elif self._ended:
                raise self._failure or StopAsyncIteration
            else:
                self._wake.clear()
                await self._wake.wait()
        return message

    def _batch(self, portfolio: Portfolio, seq: int, sent: Sequence[messages.Message]) -> Iterator[Message]:
        traded = any(message.topic in ("orders", "fills") for message in sent)
        while self._seqs[portfolio] < seq - traded and {"orders", "fills"} & set(self._topics):
            with database.reading(self._path) as db:
                missing = seq - traded - self._seqs[portfolio]
                page = Shelf(db, portfolio.key).rebalances(self._seqs[portfolio] + 1, min(missing, _PAGE))
            if not page:
                raise StateError(f"{self._path} no longer holds the orders that were not read")
            for number, orders, fills in page:
                self._seqs[portfolio] = number
                for topic, payload in (("orders", orders), ("fills", fills)):
                    if topic in self._topics:
                        yield Message(topic, msgspec.json.decode(payload), portfolio.name)
        self._seqs[portfolio] = max(self._seqs[portfolio], seq)
        for topic, payload in sent:
            yield Message(topic, msgspec.json.decode(payload), portfolio.name)
