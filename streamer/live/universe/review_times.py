"""When the list of top coins is reviewed, and when a review that failed is tried again."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from streamer.alerts import Alert, Kind
from streamer.errors import InputError, describe
from streamer.feeds.retries import asked_wait
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.tasks import honour_cancellation
from streamer.settings import Universe
from streamer.times import SECOND, period_start

_LONGEST_DELAY = 30 * SECOND
_FIRST_RETRY, _LONGEST_RETRY = 15.0, 1800.0


class ReviewTimes:
    def __init__(self, clock: Callable[[], int], alert: Callable[[Alert], None]) -> None:
        self._clock, self._alert = clock, alert
        self.done: tuple[Universe, int] | None = None
        """The settings and the turn of the last review that worked."""
        self.problem: str | None = None

    def turn(self, universe: Universe, now: int) -> tuple[Universe, int]:
        """Each begins a little after its time, so that the close there goes first, and the exchange has its candle."""
        return universe, period_start(now - min(universe.every_ns // 10, _LONGEST_DELAY), universe.every_ns)

    async def run(
        self, wanted: Callable[[], Universe | None], review: Callable[[], Awaitable[None]], has_list: Callable[[], bool]
    ) -> None:
        """It raises only for a mistake in the config that leaves no list at all."""
        pauses, failed, not_before = Backoff(_FIRST_RETRY, _LONGEST_RETRY), None, 0.0
        while True:
            universe = wanted()
            turn = self.turn(universe, self._clock()) if universe else None
            if universe and turn != self.done and (time.monotonic() >= not_before or universe != failed):
                try:
                    await review()
                except Exception as error:
                    if isinstance(error, InputError) and not has_list():
                        raise
                    pause = max(min(pauses.delay(), universe.every_ns / SECOND), asked_wait(error))
                    failed, not_before = universe, time.monotonic() + pause
                    self._failed(describe(error), has_list())
                else:
                    self._worked(turn)
                    pauses.reset()
                honour_cancellation()
            await asyncio.sleep(min(universe.every_ns / SECOND / 4, 0.5) if universe else 0.5)

    def _failed(self, problem: str, has_list: bool) -> None:
        meanwhile = "the last list stands" if has_list else "nothing is traded"
        alert = Alert.of(Kind.REVIEW_FAILED, problem=problem, meanwhile=meanwhile)
        if self.problem:
            log.warning(alert.message)
        else:
            self._alert(alert)
        self.problem = problem

    def _worked(self, turn: tuple[Universe, int] | None) -> None:
        if self.problem:
            self._alert(Alert.of(Kind.REVIEW_RESTORED))
        self.done, self.problem = turn, None
