"""Takes the pieces to one service, the gravest first. Each service has its own, so none can hold up another."""

import asyncio
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from streamer import notify
from streamer.notify.digest import Piece
from streamer.runtime.backoff import Backoff
from streamer.times import SECOND, rfc3339

_MOST_WAITING = 200
_TRIES = 3
_GRAVE_TRIES = 400  # about a day


@dataclass(eq=False)
class _Waiting:
    piece: Piece
    made: int = field(default_factory=time.time_ns)
    tries: int = 0
    not_before: float = 0.0
    backoff: Backoff = field(default_factory=lambda: Backoff(4.0, 300.0))

    @property
    def text(self) -> str:
        """One that is late may come after newer news."""
        if not self.tries:
            return self.piece.text
        return f"{self.piece.text}\n(Delayed: this is from {rfc3339(self.made // SECOND * SECOND)}.)"


class Courier:
    def __init__(self, number: int, title: Callable[[], str], on_failure: Callable[[str], None]) -> None:
        """`number` is the place of its URL. `on_failure` is told why, once until the service works again."""
        self._number = number
        self._title = title
        self._on_failure = on_failure
        self._waiting: list[_Waiting] = []
        self._failing = False

    @property
    def has_grave_news(self) -> bool:
        return any(each.piece.rank.is_grave for each in self._waiting)

    def add(self, pieces: Iterable[Piece]) -> None:
        for older in self._waiting:  # so that it comes first, if the service is back
            older.not_before = 0.0
        self._waiting += map(_Waiting, pieces)
        self._waiting.sort(key=lambda each: each.piece.rank)
        del self._waiting[_MOST_WAITING:]

    async def run(self) -> None:
        await self._send(None)
        while True:
            await asyncio.sleep(0.05)
            due = [each for each in self._waiting if each.not_before <= time.monotonic()]
            if due:
                await self._try(due[0])

    async def _try(self, waiting: _Waiting) -> None:
        was_sent = await self._send(waiting.text)
        waiting.tries += 1
        waiting.not_before = time.monotonic() + waiting.backoff.delay()
        most_tries = _GRAVE_TRIES if waiting.piece.rank.is_grave else _TRIES
        if was_sent or waiting.tries >= most_tries:
            self._waiting = [each for each in self._waiting if each is not waiting]

    async def finish(self, seconds: float) -> None:
        """One last try at all that waits."""
        if self._waiting:
            await notify.send(self._number, self._title(), [each.text for each in self._waiting], seconds)

    async def _send(self, text: str | None) -> bool:
        reason = await notify.send(self._number, self._title(), [text] if text else [])
        if reason and not self._failing:
            self._on_failure(f"{notify.which(self._number)} {reason}")
        self._failing = bool(reason)
        return not reason
