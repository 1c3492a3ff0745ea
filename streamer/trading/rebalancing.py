"""Whether a close trades, and the trade towards the learner's target."""

from collections.abc import Mapping

from msgspec.structs import replace

from streamer.market.trust import State
from streamer.settings import Band
from streamer.trading import frictionless, limiting
from streamer.trading.context import EventContext
from streamer.trading.decision import Decision, Reason
from streamer.trading.drawdown import halt_on_drawdown, record_peaks
from streamer.trading.execution import NO_TRADES, Trades, trade
from streamer.trading.goal import goal_for
from streamer.trading.liquidation import continue_liquidation
from streamer.trading.modes import Mode
from streamer.trading.planning import SELL_ALL
from streamer.trading.portfolio import Portfolio
from streamer.trading.sureness import note_quiet_coins
from streamer.vectors import Vector
from streamer.weights import NOISE


def trade_at_close(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    """There is no `target` while the first of a backtest's delayed ones is still waiting."""
    if context.settings.frictionless:
        return frictionless.hold_exactly(portfolio, context, target)
    note_quiet_coins(portfolio)
    record_peaks(portfolio)
    halt_on_drawdown(portfolio, context)
    trades = _decide(portfolio, context, target)
    bought = {fill.order.symbol for fill in trades.fills if fill.order.side == "buy"}
    portfolio.collapses.watch(portfolio.market, context, bought)
    return trades


def rebalance(
    portfolio: Portfolio, context: EventContext, target: Mapping[str, float], band: Band
) -> tuple[Trades, Decision]:
    risk = context.settings.risk
    is_retry = portfolio.orders.cut_short
    goal = goal_for(portfolio, context.settings, target, band)
    context.alerts.extend(portfolio.risk.note_ceilings(goal.by_max_weight, goal.by_max_fall, risk))
    context.alerts.extend(limiting.note_reach(portfolio, goal.limits_are_out_of_reach))
    if goal.leaves_band:
        context.alerts.extend(portfolio.risk.note_turnover(goal.turnover_cut_from, risk))

    trades = NO_TRADES
    if goal.weights is not None:
        trades = _trade_to(portfolio, context, goal.weights)
    for order in trades.skipped:
        goal.limits.append("minimum" if order.needed else "depth")
    limits = tuple(dict.fromkeys(goal.limits))
    reason = _reason(portfolio, trades, is_retry)
    return trades, Decision(reason, None, goal.drift, goal.threshold, band == "auto", limits)


def _decide(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    """Trades if the mode and the prices allow it, and notes why or why not."""
    trades = NO_TRADES
    if portfolio.mode.is_liquidating:
        trades = continue_liquidation(portfolio, context)
        portfolio.decision = Decision("command") if trades.fills else Decision(obstacle="liquidating")
    elif portfolio.mode is Mode.PAUSED:
        portfolio.decision = Decision(obstacle="paused")
    elif portfolio.mode is Mode.HALTED:
        portfolio.decision = Decision(obstacle="halted")
    elif not portfolio.market.symbols_in(State.LIVE):
        portfolio.decision = Decision(obstacle="no-price")
    elif target is not None:
        is_opening = _is_opening(portfolio)
        trades, decision = rebalance(portfolio, context, target, context.settings.rebalance.band)
        if is_opening and trades.fills:
            decision = replace(decision, reason="opening")
        portfolio.decision = decision
        trades = replace(trades, reason=decision.reason)
    return trades


def _is_opening(portfolio: Portfolio) -> bool:
    """An account that starts from coins has had its opening once a close has left them as they are."""
    has_kept_its_coins = portfolio.decision is not None and bool(portfolio.account.coins)
    return not (portfolio.account.seq or has_kept_its_coins)


def _trade_to(portfolio: Portfolio, context: EventContext, goal: Vector) -> Trades:
    market = portfolio.market
    held, equity = portfolio.weigh(market.trusted)
    amounts = {}
    for symbol, before, after in zip(market.coins, held.tolist(), goal.tolist(), strict=True):
        if abs(after - before) <= NOISE:
            continue
        if after > 0:
            amounts[symbol] = (after - before) * equity / market.coins[symbol].trusted
        else:
            amounts[symbol] = SELL_ALL
    cash_kept = max(1 - float(goal.sum()), limiting.cash_floor(context.settings)) * equity
    return trade(portfolio, context, amounts, cash_kept)


def _reason(portfolio: Portfolio, trades: Trades, is_retry: bool) -> Reason | None:
    if not trades.fills:
        return None
    if any(portfolio.roster[fill.order.symbol].is_leaving for fill in trades.fills):
        return "removal"
    return "retry" if is_retry else "band"
