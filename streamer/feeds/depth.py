"""Asks for order books shortly before they are needed, the most wanted first, and does not pester the venue."""

import asyncio
import math
import time
from collections.abc import Sequence
from typing import Protocol

from streamer.alerts import Alert, Kind
from streamer.errors import describe
from streamer.feeds.retries import asked_wait
from streamer.market import books
from streamer.market.adapter import Adapter, Book
from streamer.runtime.tasks import forever, honour_cancellation

_BETWEEN_REQUESTS = 0.1
_REQUEST_SECONDS = 5.0
_SPARE_SECONDS = 3.0
_JUST_NOW = 0.3


class Client(Protocol):
    def books_wanted(self) -> Sequence[str]:
        """The symbols, the likeliest to trade first; none while there is no feed."""

    def seconds_to_close(self) -> float: ...

    def take_book(self, symbol: str, book: Book) -> None: ...

    def alert(self, alert: Alert) -> None: ...


class Demand:
    """For books from just now or later, by a trade that can wait `seconds` for them."""

    def __init__(self, symbols: Sequence[str], seconds: float) -> None:
        self.symbols, self.since, self.until = symbols, time.monotonic() - _JUST_NOW, time.monotonic() + seconds


class BookKeeper:
    def __init__(self, adapter: Adapter, client: Client, life_seconds: float) -> None:
        """A book is fresh for `life_seconds`."""
        self._adapter, self._client, self.life = adapter, client, life_seconds
        self._asked: dict[str, float] = {}
        self._failed: set[str] = set()
        self._demands: list[Demand] = []
        self._a_request = 0.5
        self._not_before = 0.0
        self._reported = False

    def demand(self, symbols: Sequence[str], seconds: float) -> Demand:
        self._demands = [Demand(symbols, seconds), *(each for each in self._demands if not self.has_met(each))]
        return self._demands[0]

    def has_met(self, demand: Demand) -> bool:
        """Or never will."""
        return max(time.monotonic(), self._not_before) >= demand.until or not self._older(demand.symbols, demand.since)

    async def meet(self, symbols: Sequence[str], seconds: float) -> None:
        demand = self.demand(symbols, seconds)
        while not self.has_met(demand):
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        while True:
            began = time.monotonic()
            symbol = self._next() if began >= self._not_before else None
            if symbol:
                await self._ask(symbol)
                honour_cancellation()
                self._a_request += (max(time.monotonic() - began, _BETWEEN_REQUESTS) - self._a_request) / 4
            await asyncio.sleep(began + _BETWEEN_REQUESTS - time.monotonic())

    def _next(self) -> str | None:
        """For a trade that waits; or one never asked for; or for the coming close, so late that it is fresh then."""
        due = [s for each in self._demands if not self.has_met(each) for s in self._older(each.symbols, each.since)]
        symbols = () if due else self._client.books_wanted()
        if symbols:
            self._failed.intersection_update(symbols)
            lead = min(_SPARE_SECONDS + 1.5 * self._a_request * len(symbols), 0.9 * self.life)
            early = self._client.seconds_to_close() - lead
            due = [symbol for symbol in symbols if symbol not in self._asked]
            due += self._older(symbols, time.monotonic() + early) if early <= 0 else []
        return min(due, key=lambda symbol: symbol in self._failed, default=None)  # one that hangs goes last

    def _older(self, symbols: Sequence[str], since: float) -> list[str]:
        return [symbol for symbol in symbols if self._asked.get(symbol, -math.inf) < since]

    async def _ask(self, symbol: str) -> None:
        try:
            async with asyncio.timeout(_REQUEST_SECONDS):
                book = books.checked(await self._adapter.book(symbol))
        except NotImplementedError:
            self._not_before = math.inf
            self._report("this feed has no order books; orders go by the last one seen, or with none fill at the quote")
            await forever()
        except Exception as error:
            self._not_before = time.monotonic() + asked_wait(error)
            if symbol in self._failed or asked_wait(error):  # else it is asked for once more
                self._asked[symbol] = time.monotonic()
                self._report(f"no book came for {symbol} ({describe(error)}); its orders go by the last one seen")
            self._failed.add(symbol)
        else:
            self._client.take_book(symbol, book)
            self._asked[symbol] = time.monotonic()
            self._failed.discard(symbol)
            if self._reported and not self._failed:
                self._reported = False
                self._client.alert(Alert.of(Kind.BOOK_RESTORED))

    def _report(self, problem: str) -> None:
        if not self._reported:
            self._reported = True
            self._client.alert(Alert.of(Kind.BOOK_MISSING, problem=problem))
