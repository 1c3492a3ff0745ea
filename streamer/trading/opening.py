"""An account's start: its first balances, and the worth of the coins among them."""

from collections.abc import Mapping
from decimal import Decimal

from streamer.trading.account import EXACT, ZERO, exact
from streamer.trading.context import EventContext
from streamer.trading.fund import Fund
from streamer.trading.portfolio import Portfolio
from streamer.trading.sureness import unquestioned_prices


def open_account(portfolio: Portfolio, context: EventContext, earlier_quote: str) -> None:
    """Gives the account its starting balances. It has had no history, but may have had other starting ones."""
    account = portfolio.account
    paper = context.settings.paper
    cash = exact(paper.cash)
    coins = {symbol: exact(amount) for symbol, amount in paper.holdings.items() if amount}
    if (account.cash, account.coins, earlier_quote) != (cash, coins, context.settings.quote):
        if account.entries:
            taken_out = {symbol: amount.copy_negate() for symbol, amount in account.coins.items()}
            note = "the config changed before the first close"
            context.entries.append(account.post("opening", earlier_quote, account.cash.copy_negate(), taken_out, note))
        portfolio.post(context, "opening", cash, coins)
    account.spent = {}
    portfolio.risk.peak_prices = {}
    portfolio.fund = Fund()
    portfolio.fund.record_cash_flow(cash, cash)


def take_in_starting_coins(portfolio: Portfolio, worths: Mapping[str, Decimal]) -> None:
    """Coins held from the start count as a deposit, at what they are first known to be worth."""
    total = ZERO
    for symbol, worth in worths.items():
        portfolio.account.add_spent(symbol, worth)
        total = EXACT.add(total, worth)
    if total:
        portfolio.fund.record_cash_flow(total, portfolio.exact_equity_at(unquestioned_prices(portfolio)))
