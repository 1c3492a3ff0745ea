"""What each of a person's commands does to a portfolio."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec.structs import replace

from streamer.errors import Refused, did_you_mean
from streamer.events import Command
from streamer.market.trust import State
from streamer.trading import cash_flows, ordered_sales, pricing, stops
from streamer.trading.context import EventContext
from streamer.trading.drawdown import drawdown, is_past_the_limit, lower_the_peak
from streamer.trading.execution import NO_TRADES, Trades
from streamer.trading.modes import ModeCause
from streamer.trading.portfolio import Portfolio
from streamer.trading.rebalancing import rebalance
from streamer.trading.reconciling import reconcile


def obey(portfolio: Portfolio, context: EventContext, command: Command, target: Mapping[str, float] | None) -> Trades:
    """A command that cannot be carried out raises Refused, and may leave the portfolio half changed."""
    if context.settings.frictionless:  # it keeps no journal
        return NO_TRADES
    symbol = command.symbol
    lifts_a_stop = command.action == "resume" and symbol in portfolio.stops.out  # it may have left the list since
    if symbol and symbol not in portfolio.market.coins and not lifts_a_stop:
        raise Refused(f"the portfolio has no {symbol}.{did_you_mean(symbol, portfolio.market.coins)}")
    match command.action:
        case "pause":
            portfolio.mode = portfolio.mode.after(ModeCause.PAUSE)
            stops.pause(portfolio)
        case "resume" if symbol:
            stops.lift_by_hand(portfolio, context, symbol)
        case "resume":
            _resume(portfolio)
        case "liquidate":
            return _liquidate(portfolio, context, symbol, command.force)
        case "rebalance":
            return _rebalance_now(portfolio, context, target)
        case "deposit":
            cash_flows.deposit(portfolio, context, Decimal(command.amount))
        case "withdraw":
            return cash_flows.withdraw(portfolio, context, Decimal(command.amount))
        case "swap":
            pricing.swap(portfolio, context, symbol, command.ratio)
        case "write-off":
            pricing.write_off(portfolio, context, symbol)
            ordered_sales.end_liquidation_if_sold(portfolio)
        case "reconcile":
            reconcile(portfolio, context, command)
    return NO_TRADES


def _liquidate(portfolio: Portfolio, context: EventContext, symbol: str, force: bool) -> Trades:
    """Sells one coin, or with no `symbol` all of them."""
    symbols = ordered_sales.sellable(portfolio, context, force)
    if symbol:
        stops.stop_by_hand(portfolio, context, symbol)
        symbols = [symbol] if symbol in symbols else []
    else:
        portfolio.mode = portfolio.mode.after(ModeCause.LIQUIDATE)
        portfolio.is_liquidated = True
    return ordered_sales.sell(portfolio, context, symbols)


def _resume(portfolio: Portfolio) -> None:
    if portfolio.mode.is_halted:  # or the same drawdown would halt it again at once
        lower_the_peak(portfolio)
    portfolio.mode = portfolio.mode.after(ModeCause.RESUME)


def _rebalance_now(portfolio: Portfolio, context: EventContext, target: Mapping[str, float] | None) -> Trades:
    if portfolio.mode.is_liquidating:
        raise Refused("no rebalance while a liquidation has coins left to sell; pause or resume first")
    if portfolio.mode.is_halted:
        raise Refused("no rebalance while trading is halted; resume first")
    if target is None:
        raise Refused("no rebalance before the first close")
    fall = drawdown(portfolio)
    if is_past_the_limit(fall, context.settings.risk):
        raise Refused(f"no rebalance while equity is {fall:.1%} below its peak, past risk.max_drawdown")
    if not portfolio.market.symbols_in(State.LIVE):
        raise Refused("no rebalance while no symbol has a fresh price that is trusted")
    trades, _ = rebalance(portfolio, context, target, band=0.0)
    return replace(trades, reason="command")
