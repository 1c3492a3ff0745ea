"""A gain or a loss belongs to the money that was there.

Money moves at the last price of a coin that cannot be sold. If nine tenths of the account are then withdrawn, and the
coin dies, that must not count as the loss of everything. So such a coin goes into a side pocket when money moves:
its next change of price counts in the return by the share that it had before. The same holds for the dust that a
liquidation leaves.
"""

from copy import deepcopy
from decimal import Decimal

from streamer.market.trust import State
from streamer.trading.fund import Fund, SidePocket
from streamer.trading.portfolio import Portfolio
from streamer.trading.sureness import is_questioned, is_sure, unquestioned_prices
from streamer.vectors import Vector


def set_aside(portfolio: Portfolio) -> None:
    """Called just before money moves."""
    market = portfolio.market
    fund = portfolio.fund
    weights, equity = portfolio.weigh(market.values)
    for (symbol, coin), weight in zip(market.coins.items(), weights.tolist(), strict=True):
        if weight and _cannot_be_sold(portfolio, symbol) and symbol not in fund.side_pockets:
            fund.side_pockets[symbol] = SidePocket(coin.value, weight, weight * fund.wealth(equity))


def follow_prices(portfolio: Portfolio) -> None:
    """Counts each new price that is believed, and empties the pocket of a coin that trades again."""
    for symbol in list(portfolio.fund.side_pockets):
        if symbol not in portfolio.account.coins:
            del portfolio.fund.side_pockets[symbol]
        elif not is_questioned(portfolio, symbol):
            _revalue(portfolio, portfolio.fund, symbol, portfolio.market.coins[symbol].value)
            if not _cannot_be_sold(portfolio, symbol):
                del portfolio.fund.side_pockets[symbol]


def in_question(portfolio: Portfolio) -> list[str]:
    """The coins in a pocket that have a new price which is not yet believed."""
    return [symbol for symbol in portfolio.fund.side_pockets if is_questioned(portfolio, symbol)]


def fund_at(portfolio: Portfolio, prices: Vector) -> Fund:
    """The fund by which to judge the equity at these prices, without recording them.

    A price that is not believed counts by its pocket's share too. But dust in doubt must not move a sure value.
    """
    symbols = in_question(portfolio)
    if not symbols or is_sure(portfolio):
        return portfolio.fund
    fund = deepcopy(portfolio.fund)
    for symbol, price in zip(portfolio.market.coins, prices.tolist(), strict=True):
        if symbol in symbols:
            _revalue(portfolio, fund, symbol, price)
    return fund


def empty(portfolio: Portfolio, symbol: str, price: float) -> None:
    """Called just before the coin is written off, or sold to a doubtful bid, at that price."""
    if symbol in portfolio.fund.side_pockets:
        _revalue(portfolio, portfolio.fund, symbol, price)
        del portfolio.fund.side_pockets[symbol]


def resize(portfolio: Portfolio, symbol: str, added: Decimal) -> None:
    """Called just before a holding is corrected by that many coins."""
    pocket = portfolio.fund.side_pockets.get(symbol)
    if pocket:
        factor = 1 + float(added / portfolio.account.coins[symbol])
        pocket.wealth *= factor
        pocket.share = min(pocket.share * factor, 1.0)


def _cannot_be_sold(portfolio: Portfolio, symbol: str) -> bool:
    if portfolio.market.coins[symbol].state is not State.LIVE:
        return True
    return portfolio.is_liquidated and portfolio.is_dust(symbol)


def _revalue(portfolio: Portfolio, fund: Fund, symbol: str, price: float) -> None:
    pockets = fund.side_pockets
    if price == pockets[symbol].price:
        return
    prices = unquestioned_prices(portfolio)
    for index, each in enumerate(portfolio.market.coins):
        if each in pockets:
            prices[index] = pockets[each].price
    fund.revalue(symbol, float(portfolio.account.amount_of(symbol)), price, portfolio.equity_at(prices))
