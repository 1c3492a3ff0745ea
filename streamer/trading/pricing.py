"""Brings a portfolio's prices up to date, and follows a swap or a write-off in its balances."""

from decimal import Context, Decimal

from streamer.alerts import Alert, Kind
from streamer.errors import Refused
from streamer.market.roster import RoleCause
from streamer.market.symbols import base_of
from streamer.market.trust import State
from streamer.runtime.text import money
from streamer.trading import side_pockets
from streamer.trading.account import EXACT, ZERO, plain, rounded
from streamer.trading.context import EventContext
from streamer.trading.opening import take_in_starting_coins
from streamer.trading.portfolio import Portfolio
from streamer.trading.sureness import note_doubts

_BALANCE = Context(prec=60)
_MAY_RETURN = "; while it is on the list, a new price makes it a new coin to buy"


def take_prices(portfolio: Portfolio, context: EventContext, overdue: bool = False) -> None:
    """Every event that values or trades begins here. `overdue` says that a new coin should have had a price by now."""
    market = portfolio.market
    account = portfolio.account
    unpriced = [symbol for symbol in account.coins if not market.coins[symbol].trusted]

    news = market.observe(
        context.time, context.readings, context.settings.checks, portfolio.expected_to_have_prices if overdue else ()
    )
    context.alerts.extend(news.alerts)
    for symbol, ratio in news.swaps.items():
        _convert_holding(portfolio, context, symbol, ratio)

    worths = {
        symbol: EXACT.multiply(account.coins[symbol], rounded(market.coins[symbol].trusted)) for symbol in unpriced
    }
    note_doubts(portfolio, context)
    side_pockets.follow_prices(portfolio)
    take_in_starting_coins(portfolio, worths)


def swap(portfolio: Portfolio, context: EventContext, symbol: str, ratio: str) -> None:
    """One old coin has become `ratio` new ones."""
    news = portfolio.market.swap(symbol, ratio, context.settings.checks)
    context.alerts.extend(news.alerts)
    if news.swaps:
        _convert_holding(portfolio, context, symbol, Decimal(ratio))
        take_prices(portfolio, context)


def write_off(portfolio: Portfolio, context: EventContext, symbol: str) -> None:
    """Ends a holding that cannot be sold, as a loss. The account need not hold a coin that the benchmarks may."""
    market = portfolio.market
    coin = market.coins[symbol]
    held = portfolio.account.amount_of(symbol)
    has_lost_its_price = coin.trusted and coin.state is not State.LIVE
    if not (held or has_lost_its_price):
        raise Refused(f"the portfolio holds no {symbol}")
    is_traded = coin.state is State.LIVE and market.instruments[symbol].market_orders
    if is_traded and not portfolio.is_dust(symbol):
        raise Refused(f"{symbol} can be sold now; to be rid of it, take it out of feed.symbols")

    value = money(float(held) * coin.value, context.settings.quote)
    remark = "" if portfolio.roster[symbol].is_leaving else _MAY_RETURN
    context.alerts.add(
        Alert.of(Kind.WRITTEN_OFF, symbol, amount=plain(held), coin=base_of(symbol), value=value, remark=remark)
    )
    if held:
        side_pockets.empty(portfolio, symbol, 0.0)
        portfolio.post(context, "write-off", ZERO, {symbol: held.copy_negate()})
    market.write_off(symbol)
    portfolio.roster.take_step(symbol, RoleCause.WRITTEN_OFF)
    portfolio.risk.peak_prices.pop(symbol, None)
    portfolio.stops.highs.pop(symbol, None)
    portfolio.collapses.forget(symbol)


def _convert_holding(portfolio: Portfolio, context: EventContext, symbol: str, ratio: Decimal) -> None:
    before = portfolio.account.amount_of(symbol)
    after = _BALANCE.multiply(before, ratio)
    if after != before:
        portfolio.post(
            context, "swap", ZERO, {symbol: EXACT.subtract(after, before)}, f"{plain(ratio)} new for one old"
        )
    peaks = portfolio.risk.peak_prices
    peaks[symbol] = peaks.get(symbol, 0.0) / float(ratio)
    portfolio.collapses.forget(symbol)
    if symbol in portfolio.stops.highs:
        portfolio.stops.highs[symbol] /= float(ratio)
    if symbol in portfolio.fund.side_pockets:
        portfolio.fund.side_pockets[symbol].price /= float(ratio)
    context.alerts.add(Alert.of(Kind.SWAPPED, symbol, before=plain(before), after=plain(after), coin=base_of(symbol)))
