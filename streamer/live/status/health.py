"""What the dashboard, `streamer status`, /healthz and /metrics are told: of a running daemon, or from a state file."""

import math
import time
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import msgspec

from streamer import messages
from streamer.config import Config
from streamer.errors import InputError
from streamer.events import Configure
from streamer.live.control.settings_in_force import unapplied
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.portfolios.restoring import naming_the_portfolio, restore_all
from streamer.live.status import daily_returns
from streamer.live.status.display import display
from streamer.live.status.standings import Standings
from streamer.live.timing.timekeeper import Timekeeper
from streamer.market.adapter import Adapter
from streamer.runtime import logs
from streamer.store import database
from streamer.store.portfolio_records import PortfolioRecords
from streamer.store.state import in_use
from streamer.times import SECOND, format_duration, rfc3339
from streamer.trading.account import EXACT, ZERO, plain


class Health:
    def __init__(
        self, league: League, timekeeper: Timekeeper, adapter: Adapter, publishing: Publishing, clock: Callable[[], int]
    ) -> None:
        self._league, self._timekeeper, self._adapter, self._publishing, self._clock = (
            league,
            timekeeper,
            adapter,
            publishing,
            clock,
        )

    def status(self, name: str | None = None) -> dict[str, Any]:
        portfolio, feed, now = self._league.named(name), self._timekeeper.feed, self._clock()
        schedule, found = self._timekeeper.schedule, _described(self._league.config, portfolio, now)
        found["portfolio"]["next_close"] = found["next_close"] = rfc3339(schedule.due)
        found["feed"] |= {
            "state": feed.state,
            "problem": feed.problem,
            "ticks": feed.ticks,
            "dropped": dict(self._league.board.dropped + self._adapter.dropped),
            "reconnections": feed.reconnections,
        }
        return found | {
            "simulated": self._adapter.simulated or found["simulated"],
            "close_owed": schedule.owed and portfolio.engine.lacks_close(now),
            "problems": self.problems(),
            "bus": self._publishing.status(portfolio),
            "quotes": self._quotes(now),
            "log_lines_dropped": logs.stderr.dropped,
        }

    def problems(self) -> list[str]:
        feed, schedule, first = self._timekeeper.feed, self._timekeeper.schedule, self._league.first
        stale_after = first.settings.stale_after_ns / SECOND
        found = []
        if not self._timekeeper.has_list.is_set():
            found.append("the top coins have had no review yet, so nothing is traded")
        elif feed.state == "down":
            found.append(f"the feed is stale: {feed.problem}")
        elif min((quote["age"] for quote in self._quotes(self._clock()).values()), default=math.inf) > stale_after:
            found.append(f"the feed is stale: no price in the last {stale_after:g} seconds")
        if schedule.behind:
            found.append(f"the clock went back, and no period closes until {rfc3339(schedule.due)}")
        failures = [portfolio.failure for portfolio in self._league.portfolios]
        disk_problem = self._league.store.loss() or first.disk_problem
        return [*found, *self._publishing.problems(), *filter(None, [disk_problem, *failures])]

    def _quotes(self, now: int) -> dict[str, dict[str, float]]:
        latest = self._league.board.latest()
        return {symbol: {"price": mid, "age": max(now - seen, 0) / SECOND} for symbol, (mid, seen) in latest.items()}


def from_file(config: Config, name: str | None) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """A portfolio's status and the league's standings, as last stored."""
    path = config.state_file("sqlite")
    with database.reading(path) as db:
        db.execute("BEGIN")
        portfolios = restore_all(config, database.read(db), checked=False)
        differences = _differences(config, portfolios)
        for each in portfolios:
            each.attach(PortfolioRecords(db, each.key))
            if not each.position.entry:  # as it will start
                each.engine.handle(Configure(0, each.settings))
        portfolio = portfolios[config.portfolios.index(config.named(name))]
        found, table = _described(config, portfolio, time.time_ns()), Standings().rows(portfolios)
        found["bus"] = {
            "url": config.bus.url,
            "connected": False,
            "problem": None,
            "outbox": portfolio.records.outbox_depth(),
        }
        last = portfolio.records.last_close()
    running = in_use(path)
    when = f"the last close was at {rfc3339(last.time)}" if last else "there has been no close"
    why = "runs, but cannot be asked" if running else "is not running"
    found["problems"] = [f"the daemon {why}, so these figures are from its state file; {when}"]
    found["config"] = differences
    for entry in () if running else (found, *table):
        entry["stored_state"], entry["state"] = entry["state"], "offline"
    return found, table


def _differences(config: Config, portfolios: Sequence[LivePortfolio]) -> dict[str, Any]:
    """Between the file and the stored settings. An older format stored too few of them to compare."""
    found = dict[str, Any](changed=[], ignored=[], restart=[], error=None)
    if database.is_current(config.state_file("sqlite")):
        found |= unapplied([portfolio for portfolio in portfolios if portfolio.position.entry], config.portfolios)
    try:
        for portfolio, settings in zip(portfolios, config.portfolios, strict=True):
            with naming_the_portfolio(config, settings):
                portfolio.tried(settings)
    except InputError as error:
        found["error"] = str(error)
    return found


def _described(config: Config, portfolio: LivePortfolio, now: int) -> dict[str, Any]:
    """The part of a status that needs no running daemon."""
    engine, settings, records = portfolio.engine, portfolio.settings, portfolio.records
    view = engine.view()
    body = messages.portfolio(view, engine.learner_view()) | portfolio.lead_figures(len(config.portfolios) - 1)
    account, coins = view.account, {}
    for symbol in {**body["prices"], **account.spent}:  # one that is sold or written off keeps its profit
        value = EXACT.multiply(account.coins.get(symbol, ZERO), Decimal(body["prices"].get(symbol, 0)))
        coins[symbol] = {"value": plain(value), "profit": plain(EXACT.subtract(value, account.spent.get(symbol, ZERO)))}
    alerts = [*(message.payload for message in reversed(portfolio.unstored)), *records.recent_alerts(20)]
    idle: dict[str, Any] = {"state": "offline", "problem": None, "ticks": 0, "dropped": {}, "reconnections": 0}
    found = {
        "name": settings.name,
        "portfolios": [each.name for each in config.portfolios],
        "time": rfc3339(now),
        "state": portfolio.state,
        "simulated": bool(engine.simulated),
        "quote": settings.quote,
        "period": format_duration(settings.period_ns),
        "next_close": None,
        "close_owed": False,
        "starting_cash": settings.paper.cash,
        "feed": {"adapter": config.adapter, **idle, "stale_after": settings.stale_after_ns / SECOND},
        "quotes": {},
        "symbols": list(settings.symbols),
        "valued_at": rfc3339(valued_at) if (valued_at := daily_returns.valued_at(portfolio)) else None,
        "today": daily_returns.today(portfolio, view, now),
        "drawdown": view.drawdown,
        "portfolio": body,
        "coins": coins,
        "fills": [msgspec.json.decode(payload) for payload in records.recent_fills(10)],
        "alerts": [msgspec.json.decode(payload) for payload in alerts],
    }
    return found | {"display": display(portfolio, view, found)}
