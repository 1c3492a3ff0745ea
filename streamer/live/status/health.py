"""What the dashboard, `streamer status`, /healthz and /metrics are told of a running daemon."""

from collections.abc import Callable
from typing import Any

from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.status.description import describe
from streamer.live.timing.timekeeper import Timekeeper
from streamer.market.adapter import Adapter
from streamer.runtime import logs
from streamer.times import SECOND, rfc3339


class Health:
    def __init__(
        self, league: League, timekeeper: Timekeeper, adapter: Adapter, publishing: Publishing, clock: Callable[[], int]
    ) -> None:
        self._league = league
        self._timekeeper = timekeeper
        self._adapter = adapter
        self._publishing = publishing
        self._clock = clock

    def status(self, name: str | None = None) -> dict[str, Any]:
        portfolio = self._league.named(name)
        feed = self._timekeeper.feed
        schedule = self._timekeeper.schedule
        now = self._clock()
        status = describe(self._league.config, portfolio, now)
        status["portfolio"]["next_close"] = rfc3339(schedule.due)
        status["feed"] |= {
            "state": feed.state,
            "problem": feed.problem,
            "ticks": feed.ticks,
            "dropped": dict(self._league.board.dropped + self._adapter.dropped),
            "reconnections": feed.reconnections,
        }
        return status | {
            "simulated": self._adapter.simulated or status["simulated"],
            "next_close": rfc3339(schedule.due),
            "close_owed": schedule.needs_catch_up and portfolio.engine.lacks_close(now),
            "problems": self.problems(),
            "bus": self._publishing.status(portfolio),
            "quotes": self._quotes(now),
            "log_lines_dropped": logs.stderr.dropped,
        }

    def problems(self) -> list[str]:
        league = self._league
        found = [
            self._feed_problem(),
            self._clock_problem(),
            *self._publishing.problems(),
            league.store.loss() or league.first.disk_problem,
            *(portfolio.failure for portfolio in league.portfolios),
        ]
        return [problem for problem in found if problem]

    def _feed_problem(self) -> str | None:
        feed = self._timekeeper.feed
        if not self._timekeeper.has_list.is_set():
            return "the top coins have had no review yet, so nothing is traded"
        if feed.state == "down":
            return f"the feed is stale: {feed.problem}"
        stale_after = self._league.first.settings.stale_after_ns / SECOND
        if all(quote["age"] > stale_after for quote in self._quotes(self._clock()).values()):
            return f"the feed is stale: no price in the last {stale_after:g} seconds"
        return None

    def _clock_problem(self) -> str | None:
        schedule = self._timekeeper.schedule
        if not schedule.behind:
            return None
        return f"the clock went back, and no period closes until {rfc3339(schedule.due)}"

    def _quotes(self, now: int) -> dict[str, dict[str, float]]:
        latest = self._league.board.latest()
        return {symbol: {"price": mid, "age": max(now - seen, 0) / SECOND} for symbol, (mid, seen) in latest.items()}
