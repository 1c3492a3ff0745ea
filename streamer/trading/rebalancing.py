"""Whether a close trades, and the trade towards the learner's target."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from streamer import intervals
from streamer.market.trust import State
from streamer.settings import Band, Rebalance
from streamer.trading import frictionless, limiting, ordered_sales, stops
from streamer.trading.context import EventContext
from streamer.trading.decision import Decision, Limit, Obstacle, Reason
from streamer.trading.drawdown import halt_on_drawdown, record_peak_prices, record_peak_wealth
from streamer.trading.execution import NO_TRADES, Trades, trade
from streamer.trading.goal import goal_for
from streamer.trading.memories import Turns
from streamer.trading.modes import Mode
from streamer.trading.planning import OWN_MINIMUM, SELL_ALL, Skipped
from streamer.trading.portfolio import Portfolio
from streamer.trading.sureness import note_quiet_coins
from streamer.vectors import Vector
from streamer.weights import NOISE


def trade_at_close(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    """There is no `target` while the first of a backtest's delayed ones is still waiting."""
    if context.settings.frictionless:
        return frictionless.hold_exactly(portfolio, context, target)
    note_quiet_coins(portfolio)
    record_peak_prices(portfolio)
    record_peak_wealth(portfolio)
    halt_on_drawdown(portfolio, context)
    stops.act_at_close(portfolio, context)
    portfolio.orders.waiting_for_close = []

    trades = _decide(portfolio, context, target)

    stops.record_highs(portfolio)
    bought = {fill.order.symbol for fill in trades.fills if fill.order.side == "buy"}
    portfolio.collapses.watch(portfolio.market, context, bought)
    return trades


def rebalance(
    portfolio: Portfolio,
    context: EventContext,
    target: Mapping[str, float],
    band: Band,
    may_sell: bool = True,
    stop_sales: Sequence[str] = (),
) -> tuple[Trades, Decision]:
    """Trades towards the target, and in the same orders sells all of the `stop_sales`."""
    risk = context.settings.risk
    is_retry = portfolio.orders.cut_short
    goal = goal_for(portfolio, context.settings, target, band, may_sell, stop_sales)
    context.alerts.extend(portfolio.risk.note_ceilings(goal.by_max_weight, goal.by_max_fall, risk))
    context.alerts.extend(limiting.note_reach(portfolio, goal.limits_are_out_of_reach))
    if goal.is_past_band:
        context.alerts.extend(portfolio.risk.note_turnover(goal.turnover_cut_from, risk))

    trades = NO_TRADES
    if goal.weights is not None:
        trades = _trade_to(portfolio, context, goal.weights)
    limits = tuple(dict.fromkeys([*goal.limits, *map(_limit_of, trades.skipped)]))
    reason = _reason(portfolio, trades, is_retry)
    return trades, Decision(reason, None, goal.drift, goal.threshold, band == "auto", limits)


def is_its_turn(last_chance: int | None, rules: Rebalance, now: int) -> bool:
    """Under `rebalance.every`, the turn falls to the first close of each that can trade."""
    if rules.every is None or last_chance is None:
        return True
    return intervals.next_turn(rules.every, now) != intervals.next_turn(rules.every, last_chance)


def _decide(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    """Makes the close's trade, if any, and notes why or why not."""
    sales = ordered_sales.due(portfolio, context)
    obstacle = _obstacle(portfolio)
    if obstacle or target is None:
        return _only_ordered_sales(portfolio, context, sales, obstacle)

    rules = context.settings.rebalance
    is_whole = (
        is_its_turn(portfolio.turns.last_chance, rules, context.time)
        or portfolio.orders.cut_short
        or portfolio.is_all_cash
    )
    has_cash_to_spend = portfolio.turns.has_new_cash or _has_a_leaver_to_sell(portfolio, target)
    portfolio.turns = Turns(last_chance=context.time)
    if not (is_whole or has_cash_to_spend):
        return _only_ordered_sales(portfolio, context, sales, "turn")

    is_opening = _is_opening(portfolio)
    trades, decision = rebalance(portfolio, context, target, rules.band, is_whole and rules.sell, sales)
    if is_opening and trades.fills and not sales:
        decision = replace(decision, reason="opening")
    portfolio.decision = decision
    return replace(trades, reason=decision.reason)


def _obstacle(portfolio: Portfolio) -> Obstacle | None:
    if portfolio.mode.is_liquidating:
        return "liquidating"
    if portfolio.mode.is_halted:
        return "halted"
    if portfolio.mode is not Mode.RUNNING:
        return "paused"
    if not portfolio.market.symbols_in(State.LIVE):
        return "no-price"
    return None


def _only_ordered_sales(
    portfolio: Portfolio, context: EventContext, sales: Sequence[str], obstacle: Obstacle | None
) -> Trades:
    trades = NO_TRADES
    if sales or portfolio.mode.is_liquidating:
        trades = ordered_sales.sell(portfolio, context, sales)
    if trades.fills:
        portfolio.decision = Decision(trades.reason)
    elif obstacle:
        portfolio.decision = Decision(obstacle=obstacle)
    return trades


def _has_a_leaver_to_sell(portfolio: Portfolio, target: Mapping[str, float]) -> bool:
    for symbol in portfolio.roster.leavers:
        is_live = portfolio.market.coins[symbol].state is State.LIVE
        if is_live and symbol not in target and not portfolio.is_dust(symbol):
            return True
    return False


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
    return trade(portfolio, context, amounts, cash_kept, context.settings.rebalance.min_order)


def _limit_of(order: Skipped) -> Limit:
    if order.reason == OWN_MINIMUM:
        return "min_order"
    return "minimum" if order.is_below_minimum else "depth"


def _reason(portfolio: Portfolio, trades: Trades, is_retry: bool) -> Reason | None:
    if not trades.fills:
        return None
    of_a_stop = ordered_sales.reason_for(portfolio, trades)
    if of_a_stop:
        return of_a_stop
    if any(portfolio.roster[fill.order.symbol].is_leaving for fill in trades.fills):
        return "removal"
    return "retry" if is_retry else "band"
