"""The figures and words that the dashboard and the terminal show, so that neither works out any of its own."""

from decimal import Decimal
from typing import Any

import msgspec

from streamer.alerts.kinds import Kind
from streamer.engine import View
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.portfolios.yearly_returns import cash_flow_of
from streamer.live.status import daily_returns
from streamer.live.status.drawdowns import drawdown, stored_drawdowns
from streamer.live.status.last_trade import last_decision, last_trade
from streamer.live.status.limits import limits_shown
from streamer.live.status.plan import empty_start_warning, plan_shown
from streamer.runtime.text import name_list
from streamer.trading.account import COSTS

_UNSEEN_DRAWDOWN = 1e-4
_MOST_CASH_FLOWS = 100


def display(portfolio: LivePortfolio, view: View, status: dict[str, Any]) -> dict[str, Any]:
    body = status["portfolio"]
    valued_at = daily_returns.valued_at(portfolio)
    trade = last_trade(portfolio.records)
    close_text = body["decision"]["text"] if body["decision"] else None
    return {
        **condition(portfolio),
        **_value(status),
        "unsure_because": _unsure_because(view),
        **_drawdown(portfolio, status),
        "returns": {name: wealth - 1 for name, wealth in body["wealth"].items()},
        "against_buy_and_hold": _against_buy_and_hold(body["wealth"]) if view.is_sure else None,
        "costs": float(sum(Decimal(body[cost]) for cost in COSTS)),
        "cash_weight": _cash_weight(status),
        **limits_shown(view.settings, body["target"]),
        **plan_shown(view, valued_at),
        "yearly_returns": portfolio.yearly_returns.shown(view, valued_at),
        "empty_start": empty_start_warning(portfolio.yearly_returns.empty_start(view.settings.quote)),
        "former_coins_profit": _former_coins_profit(status),
        "decision": last_decision(portfolio.records, close_text, trade),
        "last_trade": trade,
        "good_news": [kind.value for kind in Kind if kind.is_good_news],
        "cash_flows": _cash_flows(portfolio),
    }


def condition(portfolio: LivePortfolio) -> dict[str, Any]:
    """Says what `state` leaves out: that a sale is still waiting, that all was sold, and why trading is halted."""
    is_selling = portfolio.engine.mode.is_liquidating
    is_sold = False
    if portfolio.state != "running" and not is_selling:
        command = portfolio.records.last_command(("liquidate", "resume", "rebalance"))
        is_sold = command is not None and command.action == "liquidate"
    state = portfolio.state
    if is_selling:
        state = "halted, selling" if state == "halted" else "selling"
    return {"state": state, "selling": is_selling, "sold": is_sold, "halted_because": _halted_because(portfolio)}


def _halted_because(portfolio: LivePortfolio) -> str | None:
    if portfolio.state != "halted":
        return None
    return portfolio.disk_problem or portfolio.failure or "its drawdown passed risk.max_drawdown"


def _value(status: dict[str, Any]) -> dict[str, Any]:
    """The value is of the same moment as today's change."""
    body = status["portfolio"]
    today = status["today"]
    value = float(body["equity"])
    valued_at = status["valued_at"]
    if today and today["latest_prices"]:
        value = today["equity"]
        valued_at = today["until"]
    return {"value": value, "valued_at": valued_at, "gain": value - float(body["paid_in"])}


def _unsure_because(view: View) -> str | None:
    if view.is_sure:
        return None
    return f"the price of {name_list(view.unsure_coins)} is not trusted, so this value makes no return or drawdown"


def _drawdown(portfolio: LivePortfolio, status: dict[str, Any]) -> dict[str, Any]:
    body = status["portfolio"]
    stored = stored_drawdowns(portfolio.records)
    worst = max(stored.by_period.values(), default=0.0)
    peak_was_reset = False
    if body["sure"]:
        below_all_time_peak = drawdown(body["wealth"]["portfolio"], stored.peak)
        worst = max(worst, status["drawdown"], below_all_time_peak)
        peak_was_reset = below_all_time_peak > status["drawdown"] + _UNSEEN_DRAWDOWN
    return {
        "worst_drawdown": worst,
        "peak_was_reset": peak_was_reset,
        "thinned": portfolio.records.close_count() < body["period"],
    }


def _against_buy_and_hold(wealth: dict[str, float]) -> float | None:
    if not wealth["buy_and_hold"]:
        return None
    return wealth["portfolio"] / wealth["buy_and_hold"] - 1


def _cash_flows(portfolio: LivePortfolio) -> list[dict[str, Any]]:
    flows = []
    for entry in map(msgspec.json.decode, portfolio.records.recent_cash_flows(_MOST_CASH_FLOWS)):
        amount = cash_flow_of(entry, portfolio.settings.quote)
        if amount:
            flows.append({"time": entry["time"], "amount": amount})
    return flows


def _cash_weight(status: dict[str, Any]) -> float:
    equity = float(status["portfolio"]["equity"])
    if not equity:
        return 0.0
    return float(status["portfolio"]["balances"][status["quote"]]) / equity


def _former_coins_profit(status: dict[str, Any]) -> float | None:
    current = status["portfolio"]["weights"]
    profits = [float(coin["profit"]) for symbol, coin in status["coins"].items() if symbol not in current]
    return sum(profits) if profits else None
