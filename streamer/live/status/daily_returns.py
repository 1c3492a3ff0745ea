"""What a portfolio gained today and on each day before, apart from the money that was paid in or out.

Old closes are thinned, a daemon can be down and a value can be unsure. So every figure comes with the two moments that
it lies between.
"""

from itertools import pairwise
from typing import Any, NamedTuple

from streamer.engine import Engine, View
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.status.drawdowns import stored_drawdowns
from streamer.market.trust import DOUBTFUL, State
from streamer.store.portfolio_records import StoredClose
from streamer.times import DAY, period_start, rfc3339

MOST_DAYS = 366
_QUOTED = (State.LIVE, State.WIDE, *DOUBTFUL)


class _Point(NamedTuple):
    time: int
    equity: float
    wealth: float
    paid_in: float | None
    is_start: bool = False


def valued_at(portfolio: LivePortfolio) -> int | None:
    """The moment of its prices. An older state file has only its last close to go by."""
    if portfolio.valued_at is not None:
        return portfolio.valued_at
    last = portfolio.records.last_close()
    return last.time if last else None


def history(portfolio: LivePortfolio, after: int) -> list[tuple[Any, ...]]:
    """The stored closes. Each ends with what had been paid in, its drawdown if it is sure, and whether it is."""
    drawdowns = stored_drawdowns(portfolio.records).by_period
    return [
        (period, *figures, drawdowns.get(period), bool(sure))
        for period, *figures, sure in portfolio.records.history(after)
    ]


def days(portfolio: LivePortfolio) -> list[dict[str, Any]]:
    """Newest first, each from the last sure close of an earlier day to the last of its own."""
    first = portfolio.records.first_close()
    if first is None:
        return []
    points = [_start(first), *map(_at_close, portfolio.records.day_ends(MOST_DAYS + 1))]
    oldest_first = [_between(since, until) for since, until in pairwise(points)]
    return oldest_first[::-1][:MOST_DAYS]


def today(portfolio: LivePortfolio, view: View, now: int) -> dict[str, Any] | None:
    """The change since the last sure close up to midnight UTC. It is None while there has been no sure value since."""
    first = portfolio.records.first_close()
    if first is None:
        return None
    midnight = period_start(now, DAY)
    until = _last_sure_value(portfolio, view)
    if until and until.time <= midnight:
        until = None

    latest = None
    if until is None or view.settings.period_ns >= DAY:
        latest = _at_the_latest_prices(portfolio.engine, now)
    until = latest or until
    if until is None:
        return None
    before = portfolio.records.last_sure_close(until=midnight)
    since = _at_close(before) if before else _start(first)
    return _between(since, until) | {"latest_prices": latest is not None}


def _last_sure_value(portfolio: LivePortfolio, view: View) -> _Point | None:
    if view.is_sure:
        return _at_view(view, valued_at(portfolio) or 0)
    close = portfolio.records.last_sure_close()
    return _at_close(close) if close else None


def _at_the_latest_prices(engine: Engine, now: int) -> _Point | None:
    """The value that a command would find now. It is None if that is unsure, or a held coin has no fresh quote."""
    view = engine.view(now)
    if not view.is_sure or any(view.coins[symbol].state not in _QUOTED for symbol in view.account.coins):
        return None
    return _at_view(view, now)


def _at_view(view: View, time: int) -> _Point:
    return _Point(time, view.equity, view.wealth, float(view.fund.paid_in))


def _start(first: StoredClose) -> _Point:
    """Just before the first purchase, so that its costs count."""
    return _Point(first.time, 0.0, 1.0, 0.0, is_start=True)


def _at_close(close: StoredClose) -> _Point:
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
