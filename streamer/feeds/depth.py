"""Asks for order books shortly before they are needed, so that no close waits and the venue is not pestered."""

import asyncio
import time
from collections.abc import Callable, Sequence

from streamer.errors import describe
from streamer.feeds.retries import asked_wait
from streamer.market import books
from streamer.market.adapter import Adapter, Book
from streamer.market.alerts import Alert
from streamer.runtime.tasks import forever, honour_cancellation

_BETWEEN_REQUESTS = 0.1
_REST_A_SYMBOL = 0.4
_REQUEST_SECONDS = 5.0
_SPARE_SECONDS = 3.0
_WAIT_SECONDS = 3.0


class BookKeeper:
    def __init__(
        self,
        adapter: Adapter,
        symbols: Callable[[], Sequence[str]],
        needed_in: Callable[[], float],
        deliver: Callable[[str, Book], None],
        alert: Callable[[Alert], None],
    ) -> None:
        """`symbols` gives none while there is no feed. `needed_in` gives the seconds until the next close."""
        self._adapter, self._symbols, self._needed_in = adapter, symbols, needed_in
        self._deliver, self._alert = deliver, alert
        self._wanted = self._last_round = 0.0  # when books were last asked for, and when the last whole round began
        self._failing = False
        self._not_before = 0.0

    def ready(self, asked: float) -> bool:
        """For a trade between closes, which can wait a moment: has a round been read since `asked`, or will none be?"""
        waiting = self._symbols() and not self._failing and time.monotonic() - asked < _WAIT_SECONDS
        if waiting and self._last_round < asked:
            self._wanted = max(self._wanted, asked)
            return False
        return True

    async def refresh(self, asked: float) -> None:
        while not self.ready(asked):
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        a_request, rested = 0.5, 0.0
        while True:
            await asyncio.sleep(0.05)
            asked, symbols = self._wanted > self._last_round, self._symbols()
            due = self._needed_in() <= _SPARE_SECONDS + 1.5 * a_request * len(symbols) and time.monotonic() > rested
            if symbols and (asked or due) and time.monotonic() > self._not_before:
                began = time.monotonic()
                await self._round(symbols)
                self._last_round, a_request = began, min((time.monotonic() - began) / len(symbols), 1.5)
                rested = time.monotonic() + max(_REST_A_SYMBOL * len(symbols), 0.5)

    async def _round(self, symbols: Sequence[str]) -> None:
        problem = None
        for symbol in symbols:
            turn = time.monotonic() + _BETWEEN_REQUESTS
            try:
                async with asyncio.timeout(_REQUEST_SECONDS):
                    book = books.checked(await self._adapter.book(symbol))
            except NotImplementedError:
                self._report("this feed has no order books")
                await forever()
            except Exception as error:
                problem = f"no book came for {symbol} ({describe(error)})"
                if wait := asked_wait(error):
                    self._not_before = time.monotonic() + wait
                    break
            else:
                self._deliver(symbol, book)
            honour_cancellation()
            await asyncio.sleep(turn - time.monotonic())
        self._report(problem)

    def _report(self, problem: str | None) -> None:
        if problem and not self._failing:
            self._alert(Alert("book-missing", f"{problem}; an order with no book fills at the quote"))
        elif self._failing and not problem:
            self._alert(Alert("book-restored", "order books are arriving"))
        self._failing = bool(problem)
