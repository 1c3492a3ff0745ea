"""The part of a portfolio's status that needs no running daemon."""

from decimal import Decimal
from typing import Any

import msgspec

from streamer import messages
from streamer.config import Config
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.status import daily_returns
from streamer.live.status.display import display
from streamer.times import SECOND, format_duration, rfc3339
from streamer.trading.account import EXACT, ZERO, Account, plain

_MOST_ALERTS = 20
_MOST_REBALANCES = 10


def describe(config: Config, portfolio: LivePortfolio, now: int) -> dict[str, Any]:
    settings = portfolio.settings
    view = portfolio.engine.view()
    body = messages.portfolio(view, portfolio.engine.learner_view())
    body |= portfolio.lead_figures(len(config.portfolios) - 1)
    valued_at = daily_returns.valued_at(portfolio)
    status = {
        "name": settings.name,
        "portfolios": [each.name for each in config.portfolios],
        "time": rfc3339(now),
        "state": portfolio.state,
        "simulated": bool(view.simulated),
        "quote": settings.quote,
        "period": format_duration(settings.period_ns),
        "next_close": None,
        "close_owed": False,
        "starting_cash": settings.paper.cash,
        "feed": {
            "adapter": config.adapter,
            "state": "offline",
            "problem": None,
            "ticks": 0,
            "dropped": {},
            "reconnections": 0,
            "stale_after": settings.stale_after_ns / SECOND,
        },
        "quotes": {},
        "symbols": list(settings.symbols),
        "valued_at": rfc3339(valued_at) if valued_at else None,
        "today": daily_returns.today(portfolio, view, now),
        "drawdown": view.drawdown,
        "money_weighted_return": portfolio.yearly_returns.money_weighted(view, valued_at).rate,
        "portfolio": body,
        "coins": _values_and_profits(view.account, body["prices"]),
        "fills": [msgspec.json.decode(payload) for payload in portfolio.records.recent_fills(_MOST_REBALANCES)],
        "alerts": _recent_alerts(portfolio),
    }
    return status | {"display": display(portfolio, view, status)}


def _values_and_profits(account: Account, prices: dict[str, str]) -> dict[str, dict[str, str]]:
    coins = {}
    for symbol in dict.fromkeys([*prices, *account.spent]):  # one that is sold or written off keeps its profit
        value = EXACT.multiply(account.amount_of(symbol), Decimal(prices.get(symbol, 0)))
        profit = EXACT.subtract(value, account.spent.get(symbol, ZERO))
        coins[symbol] = {"value": plain(value), "profit": plain(profit)}
    return coins


def _recent_alerts(portfolio: LivePortfolio) -> list[dict[str, Any]]:
    unstored = [message.payload for message in reversed(portfolio.unstored)]
    return [msgspec.json.decode(payload) for payload in unstored + portfolio.records.recent_alerts(_MOST_ALERTS)]
