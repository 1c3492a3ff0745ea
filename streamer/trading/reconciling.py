"""`reconcile`: sets the paper balances to those of a real account. It guesses nothing, and refuses what it cannot tell.

The difference in value is a result, which counts in the return, or a transfer, which is money paid in or out.
"""

from collections.abc import Collection, Mapping
from decimal import Decimal, localcontext

from streamer.alerts import Alert, Kind
from streamer.errors import Refused, did_you_mean
from streamer.events import Command
from streamer.market.symbols import base_of
from streamer.market.trust import State
from streamer.runtime.text import money, name_list
from streamer.times import DAY
from streamer.trading import cash_flows, ordered_sales, side_pockets, sureness
from streamer.trading.account import EXACT, ZERO, rounded
from streamer.trading.context import EventContext
from streamer.trading.memories import Reports
from streamer.trading.modes import ModeCause
from streamer.trading.portfolio import Portfolio

LARGEST_RESULT = Decimal("0.02")
"""A greater difference, as a share of the equity, must be named as a result or a transfer."""
LEAST_RETRIED = Decimal("0.02")
"""Coins that differ by less in all, as a share of the equity, are only the slippage and fees of orders that filled."""
LONGEST_UNCONFIRMED = 30 * DAY
_SAY_WHICH = "add --count-as result if the real fills made it, or --count-as transfer if it was paid in or out"


def reconcile(portfolio: Portfolio, context: EventContext, command: Command) -> None:
    _refuse_other_seq(portfolio, command.seq)
    reported = _by_asset(portfolio, context.settings.quote, command.balances)
    cash, coins = _differences(portfolio, context.settings.quote, reported)
    if cash or coins:
        worths = {symbol: _worth(portfolio, context, symbol, amount) for symbol, amount in coins.items()}
        with localcontext(EXACT):
            value = cash + sum(worths.values())
        if not command.count_as:
            _refuse_unless_plainly_a_result(portfolio, context, coins, value)
        if command.count_as == "transfer":
            _transfer(portfolio, context, cash, coins, value)
        else:
            _result(portfolio, context, cash, coins, value)
            _reopen_the_turn(portfolio, worths)
        for symbol, worth in worths.items():  # as if traded at the trusted price, which leaves each coin's profit
            portfolio.account.add_spent(symbol, worth)
        ordered_sales.end_liquidation_if_sold(portfolio)
        shown = money(value, context.settings.quote, sign="+")
        context.alerts.add(Alert.of(Kind.RECONCILED, value=shown, count_as=command.count_as or "result"))
    _confirm(portfolio.reports, context, reported)


def unconfirmed_sales(portfolio: Portfolio, now: int) -> list[str]:
    """At a close: the coins whose sale may yet turn out to have failed, and that must stay priced."""
    reports = portfolio.reports
    reports.came_back = []
    reports.unconfirmed_sales = {
        symbol: time for symbol, time in reports.unconfirmed_sales.items() if now - time < LONGEST_UNCONFIRMED
    }
    return list(reports.unconfirmed_sales)


def _confirm(reports: Reports, context: EventContext, assets: Collection[str]) -> None:
    """A report says nothing of a payment if it leaves the cash out, nor of a sale if it leaves that coin out."""
    reports.last_time = context.time
    if context.settings.quote in assets:
        reports.money_moved = ZERO
    for asset in assets:
        reports.unconfirmed_sales.pop(asset, None)


def _refuse_other_seq(portfolio: Portfolio, seq: int | None) -> None:
    latest = portfolio.account.seq
    if seq is None or seq == latest:
        return
    if seq < latest:
        raise Refused(f"the report is of rebalance {seq}, and there has been a later one: {latest}. Report after that")
    raise Refused(f"the report is of rebalance {seq}, and the last one was {latest}. Is it for another portfolio?")


def _by_asset(portfolio: Portfolio, quote: str, balances: Mapping[str, str]) -> dict[str, Decimal]:
    reported: dict[str, Decimal] = {}
    for name, text in balances.items():
        asset = _asset_named(portfolio, quote, name, Decimal(text))
        if asset in reported:
            raise Refused(f"the report names {base_of(asset)} twice")
        reported[asset] = Decimal(text)
    return reported


def _differences(
    portfolio: Portfolio, quote: str, reported: Mapping[str, Decimal]
) -> tuple[Decimal, dict[str, Decimal]]:
    """What must be added to the cash, and to each coin that differs."""
    account = portfolio.account
    held = dict(reported)
    cash = EXACT.subtract(held.pop(quote, account.cash), account.cash)
    coins = {symbol: EXACT.subtract(amount, account.amount_of(symbol)) for symbol, amount in held.items()}
    return cash, {symbol: amount for symbol, amount in coins.items() if amount}


def _asset_named(portfolio: Portfolio, quote: str, name: str, amount: Decimal) -> str:
    known = list(portfolio.market.coins)
    if not amount:  # a coin that has been sold and let go may still be reported as gone
        known += portfolio.account.spent
    wanted = name.strip().upper()
    if wanted == quote.upper():
        return quote
    for symbol in known:
        if wanted in (symbol.upper(), base_of(symbol).upper()):
            return symbol
    if wanted == "CASH":
        return quote
    hint = did_you_mean(name, [quote, *map(base_of, portfolio.market.coins)])
    raise Refused(f"the portfolio has no {name}; leave it out of the report, or add it to feed.symbols first.{hint}")


def _worth(portfolio: Portfolio, context: EventContext, symbol: str, amount: Decimal) -> Decimal:
    coin = portfolio.market.coins[symbol]
    cannot = f"the difference in {symbol} cannot be valued"
    if coin.announced_swap:
        raise Refused(f"{cannot}, as its swap waits for a price; report it once that is made, or leave it out")
    if coin.jump:
        raise Refused(f"{cannot}, as its price is in doubt; settle that with `swap` or `write-off`, or leave it out")
    if coin.value != coin.trusted:
        raise Refused(f"{cannot}, as its quote is wide; report it when that narrows, or leave it out")
    if not coin.trusted or cash_flows.is_unheard(portfolio, context, symbol):
        raise Refused(f"{cannot}, as it has no price yet; report it when it has one, or leave it out")
    return EXACT.multiply(amount, rounded(coin.trusted))


def _refuse_unless_plainly_a_result(
    portfolio: Portfolio, context: EventContext, coins: Collection[str], value: Decimal
) -> None:
    """A typing error, or a deposit that never reached the real account, must not pass as a gain or a loss."""
    quote = context.settings.quote
    difference = f"the report differs from the account by {money(value, quote, sign='+')}"
    equity = portfolio.exact_equity_at(sureness.unquestioned_prices(portfolio))
    if abs(value) > LARGEST_RESULT * equity:
        advice = f"Check it, and {_SAY_WHICH}"
        quiet = [symbol for symbol in coins if portfolio.market.coins[symbol].state is not State.LIVE]
        if quiet:  # new coins at the old price would be a great gain, and the swap would then multiply them again
            advice = (
                f"{name_list(quiet)} has no fresh price: if it was split, give `swap` instead. If not, {_SAY_WHICH}"
            )
        raise Refused(f"{difference}, over {LARGEST_RESULT:.0%} of its {money(equity)}. {advice}")
    moved = portfolio.reports.money_moved
    if moved and abs(value) >= moved / 2:
        raise Refused(f"{difference}, and {money(moved)} was paid in or out on paper since the last one; {_SAY_WHICH}")


def _result(
    portfolio: Portfolio, context: EventContext, cash: Decimal, coins: Mapping[str, Decimal], value: Decimal
) -> None:
    if value and not portfolio.fund.units:
        raise Refused("an account with no money in it can have no result; add --count-as transfer")
    for symbol, amount in coins.items():
        side_pockets.resize(portfolio, symbol, amount)
    context.entries.append(portfolio.account.adjust(context.settings.quote, cash, coins, "result", value))
    _sell_again(portfolio, [symbol for symbol, amount in coins.items() if amount > 0])


def _reopen_the_turn(portfolio: Portfolio, worths: Mapping[str, Decimal]) -> None:
    """Orders that failed for real are retried as those that were cut are: they do not wait under `rebalance.every`."""
    equity = portfolio.exact_equity_at(sureness.unquestioned_prices(portfolio))
    if sum(map(abs, worths.values())) > LEAST_RETRIED * equity:
        portfolio.turns.last_chance = None


def _transfer(
    portfolio: Portfolio, context: EventContext, cash: Decimal, coins: Mapping[str, Decimal], value: Decimal
) -> None:
    cash_flows.refuse_unless_worth_is_known(portfolio, context)
    side_pockets.set_aside(portfolio)
    context.entries.append(portfolio.account.adjust(context.settings.quote, cash, coins, "transfer", value))
    portfolio.fund.record_cash_flow(value, portfolio.exact_equity_at(portfolio.market.values))
    if cash > ZERO:
        portfolio.turns.has_new_cash = True
    if any(amount > 0 for amount in coins.values()) and not portfolio.mode.is_liquidating:
        portfolio.is_liquidated = False


def _sell_again(portfolio: Portfolio, grown: list[str]) -> None:
    """A sale that was ordered, and failed for real, is made again at once. If that fails too, it waits for a close."""
    if portfolio.is_liquidated and not portfolio.holds_only_dust():
        portfolio.mode = portfolio.mode.after(ModeCause.NOT_SOLD)
    for symbol in ordered_sales.waiting(portfolio):
        if symbol not in grown:
            continue
        if symbol not in portfolio.reports.came_back:
            portfolio.reports.came_back.append(symbol)
        elif symbol not in portfolio.orders.waiting_for_close:
            portfolio.orders.waiting_for_close.append(symbol)
