"""When the list of top coins is reviewed, and when a review that failed, wholly or in part, is tried again."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from streamer.alerts import Alert, Kind
from streamer.errors import InputError, describe
from streamer.feeds.retries import asked_wait
from streamer.feeds.survey import Surveyed
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.tasks import honour_cancellation
from streamer.settings import Universe
from streamer.times import SECOND, period_start

_LONGEST_DELAY = 30 * SECOND
_FIRST_RETRY_SECONDS = 15.0
_LONGEST_RETRY_SECONDS = 1800.0
_LONGEST_SLEEP_SECONDS = 0.5


class Turn(NamedTuple):
    """One review is due for each `universe.every`, and another whenever the settings change."""

    universe: Universe
    start: int


def turn_at(universe: Universe, now: int) -> Turn:
    """A turn begins a little after its time, so that the close there goes first, and the exchange has its candle."""
    delay = min(universe.every_ns // 10, _LONGEST_DELAY)
    return Turn(universe, period_start(now - delay, universe.every_ns))


class ReviewTimes:
    def __init__(self, clock: Callable[[], int], alert: Callable[[Alert], None]) -> None:
        self._clock = clock
        self._alert = alert
        self.tried: Turn | None = None
        """The turn of the last review."""
        self.problem: str | None = None
        """What went wrong in the last review."""
        self._failed_wholly = False
        self._unread: set[str] = set()
        self._unmatched: list[str] = []
        self._pauses = Backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        self._retry_at = 0.0

    async def run(
        self,
        wanted: Callable[[], Universe | None],
        review: Callable[[], Awaitable[Surveyed]],
        has_list: Callable[[], bool],
    ) -> None:
        """Calls `review` whenever one is due. It raises only for a mistake in the config that leaves no list at all."""
        while True:
            universe = wanted()
            if universe is None:
                await asyncio.sleep(_LONGEST_SLEEP_SECONDS)
                continue
            turn = turn_at(universe, self._clock())
            if self._is_due(turn):
                self.tried = turn
                try:
                    found = await review()
                except Exception as error:
                    if isinstance(error, InputError) and not has_list():
                        raise
                    self._failed(error, universe, has_list())
                else:
                    self._worked(found, universe)
                honour_cancellation()
            await asyncio.sleep(min(universe.every_ns / SECOND / 4, _LONGEST_SLEEP_SECONDS))

    def _is_due(self, turn: Turn) -> bool:
        if self.tried is None or turn.universe != self.tried.universe:
            return True
        if self.problem and time.monotonic() >= self._retry_at:
            return True
        # After a whole failure the exchange may have asked for a wait, which a new turn does not end.
        return turn != self.tried and not self._failed_wholly

    def _failed(self, error: Exception, universe: Universe, has_list: bool) -> None:
        self.problem = describe(error)
        meanwhile = "the last list stands" if has_list else "nothing is traded"
        alert = Alert.of(Kind.REVIEW_FAILED, problem=self.problem, meanwhile=meanwhile)
        self._report(alert, is_news=not self._failed_wholly)
        self._failed_wholly = True
        self._retry_later(universe, asked_wait(error))

    def _worked(self, found: Surveyed, universe: Universe) -> None:
        if found.unmatched and found.unmatched != self._unmatched:
            self._alert(Alert.of(Kind.UNIVERSE_UNMATCHED, sentences=" ".join(found.unmatched)))
        self._unmatched = found.unmatched

        if found.problem:
            is_news = self._failed_wholly or not self._unread.issuperset(found.unread)
            self._report(Alert.of(Kind.REVIEW_PARTIAL, problem=found.problem), is_news)
            self._retry_later(universe)
        elif self.problem:
            self._alert(Alert.of(Kind.REVIEW_RESTORED))
            self._pauses.reset()
        self.problem = found.problem
        self._unread = set(found.unread)
        self._failed_wholly = False

    def _report(self, alert: Alert, is_news: bool) -> None:
        if is_news:
            self._alert(alert)
        else:
            log.warning(alert.message)

    def _retry_later(self, universe: Universe, least_seconds: float = 0.0) -> None:
        pause = min(self._pauses.delay(), universe.every_ns / SECOND)
        self._retry_at = time.monotonic() + max(pause, least_seconds)
