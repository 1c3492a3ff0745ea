"""Deposits and withdrawals. Money moves only when it is known what the account is worth."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from streamer.errors import Refused
from streamer.market.trust import State
from streamer.runtime.text import name_list
from streamer.trading import side_pockets, sureness
from streamer.trading.account import EXACT, EntryKind, plain
from streamer.trading.context import EventContext
from streamer.trading.execution import NO_TRADES, Trades, plan_orders, trade
from streamer.trading.ordered_sales import sellable
from streamer.trading.planning import SELL_ALL, Plan
from streamer.trading.portfolio import Portfolio
from streamer.trading.sizing import least_worth

_HALVINGS = 30


def deposit(portfolio: Portfolio, context: EventContext, amount: Decimal, note: str = "") -> None:
    refuse_unless_worth_is_known(portfolio, context)
    _move(portfolio, context, "deposit", amount, note)
    portfolio.turns.has_new_cash = True


def withdraw(portfolio: Portfolio, context: EventContext, amount: Decimal) -> Trades:
    """Takes cash out, after selling what it must."""
    refuse_unless_worth_is_known(portfolio, context)
    trades = NO_TRADES
    if portfolio.account.cash < amount:
        trades = _raise_cash(portfolio, context, amount)
    _move(portfolio, context, "withdrawal", amount.copy_negate())
    return replace(trades, reason="withdrawal")


def why_worth_is_not_known(portfolio: Portfolio, context: EventContext) -> str | None:
    """None if money may move now."""
    unsure = sureness.unsure_coins(portfolio)
    if unsure:
        return f"{name_list(unsure)} is in doubt or has a wide quote, so what the account is worth is not known"
    unheard = [symbol for symbol in portfolio.account.coins if is_unheard(portfolio, context, symbol)]
    if sureness.are_material(portfolio, unheard):
        return f"{name_list(unheard)} has had no price since the feed connected"
    return None


def is_unheard(portfolio: Portfolio, context: EventContext, symbol: str) -> bool:
    """Is its price from before a gap in the feed, rather than that of a coin which is merely quiet?"""
    is_newly_stale = portfolio.market.coins[symbol].state is State.STALE and symbol not in portfolio.doubts.quiet
    return is_newly_stale and not context.readings[symbol].heard


def refuse_unless_worth_is_known(portfolio: Portfolio, context: EventContext) -> None:
    why = why_worth_is_not_known(portfolio, context)
    if why:
        raise Refused(f"no money can be moved now: {why}")


def _move(portfolio: Portfolio, context: EventContext, kind: EntryKind, amount: Decimal, note: str = "") -> None:
    side_pockets.set_aside(portfolio)
    portfolio.post(context, kind, amount, {}, note)
    portfolio.reports.money_moved = EXACT.add(portfolio.reports.money_moved, amount.copy_abs())
    portfolio.fund.record_cash_flow(amount, portfolio.exact_equity_at(portfolio.market.values))


def _raise_cash(portfolio: Portfolio, context: EventContext, wanted: Decimal) -> Trades:
    """Sells the least share of each live coin that brings the cash to `wanted`."""
    symbols = sellable(portfolio, context)
    selling_all = _plan_sales(portfolio, context, symbols, 1.0)
    if selling_all.cash < wanted:
        raise Refused(_why_not(portfolio, context, symbols, selling_all, wanted))
    min_order = context.settings.rebalance.min_order
    if _plan_sales(portfolio, context, symbols, 1.0, min_order).cash < wanted:
        min_order = 0.0  # the user's own minimum must not lock their money in
    symbols = _without_small_parts(portfolio, context, symbols, wanted, min_order)

    too_little = 0.0
    enough = 1.0
    for _ in range(_HALVINGS):
        share = (too_little + enough) / 2
        if _plan_sales(portfolio, context, symbols, share, min_order).cash < wanted:
            too_little = share
        else:
            enough = share
    return trade(portfolio, context, _sales(portfolio, symbols, enough), min_order=min_order)


def _without_small_parts(
    portfolio: Portfolio, context: EventContext, symbols: list[str], wanted: Decimal, min_order: float
) -> list[str]:
    """Leaves out each coin whose part would be below the venue's minimum, the smallest first, if the rest will do."""
    market = portfolio.market
    shortfall = float(wanted - portfolio.account.cash)
    for symbol in sorted(symbols, key=portfolio.trusted_worth):
        part = shortfall * portfolio.trusted_worth(symbol) / sum(map(portfolio.trusted_worth, symbols))
        if part >= max(least_worth(market.instruments[symbol], market.coins[symbol].trusted), min_order):
            continue
        others = [other for other in symbols if other != symbol]
        if _plan_sales(portfolio, context, others, 1.0, min_order).cash >= wanted:
            symbols = others
    return symbols


def _why_not(portfolio: Portfolio, context: EventContext, symbols: Sequence[str], plan: Plan, wanted: Decimal) -> str:
    reasons = [f"cannot withdraw {plain(wanted)} {context.settings.quote}: only {float(plan.cash):.8g} can be had now"]
    stuck = [symbol for symbol in portfolio.account.coins if symbol not in symbols]
    if stuck:
        reasons.append(f"{name_list(stuck)} cannot be sold now")
    reasons += [str(order) for order in plan.skipped[:2]]
    return "; ".join(reasons)


def _plan_sales(
    portfolio: Portfolio, context: EventContext, symbols: Sequence[str], share: float, min_order: float = 0.0
) -> Plan:
    return plan_orders(portfolio, context, _sales(portfolio, symbols, share), min_order=min_order)


def _sales(portfolio: Portfolio, symbols: Sequence[str], share: float) -> dict[str, float]:
    if share >= 1:
        return dict.fromkeys(symbols, SELL_ALL)
    return {symbol: -share * float(portfolio.account.coins[symbol]) for symbol in symbols}
