"""What a portfolio gained today and on each day before, apart from the money that was paid in or out.

Old closes are thinned and a daemon can be down, so every figure comes with the two moments that it lies between.
"""

from itertools import pairwise
from typing import Any, NamedTuple

from streamer.engine import Engine
from streamer.live.portfolios.portfolio import LivePortfolio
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


def valued_at(portfolio: LivePortfolio) -> int | None:
    """The moment of its prices. An older state file has only its last close to go by."""
    if portfolio.valued_at is None and (last := portfolio.records.last_close()):
        return last.time
    return portfolio.valued_at


def history(portfolio: LivePortfolio, after: int) -> list[tuple[Any, ...]]:
    """The stored rows, each with its drawdown."""
    drawdowns = stored_drawdowns(portfolio.records).by_period
    return [(*row, drawdowns.get(row[0])) for row in portfolio.records.history(after)]


def days(portfolio: LivePortfolio) -> list[dict[str, Any]]:
    """Newest first, each from the last stored close of an earlier day to the last of its own."""
    first = portfolio.records.first_close()
    if first is None:
        return []
    points = [_start(first), *(_point(close) for close in portfolio.records.day_ends(MOST_DAYS + 1))]
    return [_between(*pair) for pair in pairwise(points)][::-1][:MOST_DAYS]


def today(portfolio: LivePortfolio, now: int) -> dict[str, Any] | None:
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
    since = _point(before) if before else _start(first)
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


def _point(close: StoredClose) -> _Point:
    return _Point(close.time, close.equity, close.wealth, close.paid_in)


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
