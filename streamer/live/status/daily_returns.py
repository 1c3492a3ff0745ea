"""What a portfolio gained today and on each day before, apart from the money that was paid in or out.

Old closes are thinned and a daemon can be down, so every figure comes with the two moments that it lies between.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from streamer.engine import Engine
from streamer.live.portfolios.portfolio import Portfolio
from streamer.live.status.drawdowns import stored_drawdowns
from streamer.market.trust import State
from streamer.store.portfolio_records import StoredClose
from streamer.times import DAY, period_start, rfc3339

MOST_DAYS = 366


class _Point(NamedTuple):
    time: int
    equity: float
    wealth: float
    paid_in: float | None
    is_start: bool = False


class PaidIn:
    """What had been paid in by a stored close: today's sum, less the deposits and withdrawals since."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._fund = portfolio.engine.view().fund
        self._cash_flows = portfolio.cash_flows()
        # A starting coin whose first price came late was paid in with no entry. Then the sums miss the first close.
        first = portfolio.records.first_close()
        self._complete = first is None or math.isclose(first.equity, self._by_journal(first) * first.wealth)

    def at(self, close: StoredClose) -> float | None:
        """None if the journal cannot tell."""
        if self._complete:
            return self._by_journal(close)
        return float(self._fund.paid_in) if math.isclose(close.equity, self._fund.units * close.wealth) else None

    def _by_journal(self, close: StoredClose) -> float:
        return float(self._fund.paid_in - self._cash_flows.since(close))


def valued_at(portfolio: Portfolio) -> int | None:
    """The moment of its prices. An older state file has only its last close to go by."""
    if portfolio.valued_at is None and (last := portfolio.records.last_close()):
        return last.time
    return portfolio.valued_at


def history(portfolio: Portfolio, after: int) -> list[tuple[Any, ...]]:
    """The stored rows, each with what had been paid in, and its drawdown."""
    paid_in, records = PaidIn(portfolio), portfolio.records
    drawdowns = stored_drawdowns(records).by_period
    rows = zip(records.history(after), records.closes(after), strict=True)
    return [(*row, paid_in.at(close), drawdowns.get(close.period)) for row, close in rows]


def days(portfolio: Portfolio) -> list[dict[str, Any]]:
    """Newest first, each from the last stored close of an earlier day to the last of its own."""
    paid_in, first = PaidIn(portfolio), portfolio.records.first_close()
    if first is None:
        return []
    points = [_start(first), *(_point(close, paid_in) for close in portfolio.records.day_ends(MOST_DAYS + 1))]
    return [_between(*pair) for pair in pairwise(points)][::-1][:MOST_DAYS]


def today(portfolio: Portfolio, now: int) -> dict[str, Any] | None:
    """Since midnight UTC, or the last close before it. None while the account has had no value since."""
    engine, midnight, first = portfolio.engine, period_start(now, DAY), portfolio.records.first_close()
    if first is None:
        return None
    valued = _Point(
        valued_at(portfolio) or 0, engine.view().equity, engine.view().wealth, float(engine.view().fund.paid_in)
    )
    seldom = valued.time <= midnight or engine.settings.period_ns >= DAY
    latest = _at_the_latest_prices(engine, now) if seldom else None
    if not latest and valued.time <= midnight:
        return None
    before = portfolio.records.last_close(until=midnight)
    since = _point(before, PaidIn(portfolio)) if before else _start(first)
    return _between(since, latest or valued) | {"latest_prices": bool(latest)}


def _at_the_latest_prices(engine: Engine, now: int) -> _Point | None:
    """As a command would value it now. None unless each coin that is held has a fresh, trusted price."""
    view = engine.view(now)
    if any(view.coins[symbol].state is not State.LIVE for symbol in view.account.coins):
        return None
    return _Point(now, view.equity, view.wealth, float(view.fund.paid_in))


def _start(first: StoredClose) -> _Point:
    """Just before the first purchase, so that its costs count."""
    return _Point(first.time, 0.0, 1.0, 0.0, is_start=True)


def _point(close: StoredClose, paid_in: PaidIn) -> _Point:
    return _Point(close.time, close.equity, close.wealth, paid_in.at(close))


def _between(since: _Point, until: _Point) -> dict[str, Any]:
    moved = None if since.paid_in is None or until.paid_in is None else until.paid_in - since.paid_in
    return {
        "since": rfc3339(since.time),
        "until": rfc3339(until.time),
        "from_start": since.is_start,
        "equity": until.equity,
        "change": None if moved is None else until.equity - since.equity - moved,
        "cash_flow": None if since.is_start else moved,
        "return": until.wealth / since.wealth - 1 if since.wealth else None,
    }
