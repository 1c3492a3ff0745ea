"""Sizes the orders of one rebalance by the venue's rules, and fills them: sells first, then buys."""

from collections.abc import Mapping
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal

from msgspec import Struct

from streamer.market.adapter import Instrument
from streamer.market.closes import Market
from streamer.trading.account import EXACT, ZERO, Account, Fill, Order, Side, exact, plain

_DOWN = Context(prec=60, rounding=ROUND_DOWN)
_UP = Context(prec=8, rounding=ROUND_UP)
_SHOWN = Context(prec=8)


class Skipped(Struct, frozen=True):
    """An order too small for the venue. Both sizes are amounts of the coin."""

    symbol: str
    side: Side
    reason: str
    wanted: Decimal
    needed: Decimal

    def __str__(self) -> str:
        return (
            f"{self.side} {self.symbol} is below the venue's {self.reason}: "
            f"wanted {plain(self.wanted)}, needs {plain(self.needed)}"
        )


def execute(
    account: Account, market: Market, changes: Mapping[str, float], cash_kept: float, prefix: str
) -> tuple[list[Fill], list[Skipped]]:
    """Buy or sell each of `changes`, an amount of coins; minus infinity sells all. Keep `cash_kept` unspent."""
    fills: list[Fill] = []
    skipped: list[Skipped] = []

    def place(symbol: str, side: Side, wanted: Decimal, price: Decimal) -> None:
        rules = market.instruments[symbol]
        amount = _rounded_down(wanted, rules)
        if amount and amount >= rules.min_amount and EXACT.multiply(amount, price) >= rules.min_cost:
            fills.append(account.fill(Order(f"{prefix}-{len(fills) + 1}", symbol, side, amount, price)))
        else:
            needed, reason = _smallest_order(rules, price)
            skipped.append(Skipped(symbol, side, reason, _SHOWN.plus(wanted), needed))

    quotes = market.board.quotes
    for symbol, change in changes.items():
        if change < 0:
            place(symbol, "sell", min(exact(-change), account.coins[symbol]), exact(quotes[symbol].bid))

    asks = {symbol: exact(quotes[symbol].ask) for symbol, change in changes.items() if change > 0}
    costs = {symbol: account.unit_cost(ask) for symbol, ask in asks.items()}
    # Spread, slippage and fees leave less cash than the weights ask for. Every buy shrinks alike.
    needed = sum(changes[symbol] * float(cost) for symbol, cost in costs.items())
    scale = min(1.0, max(float(account.cash) - cash_kept, 0.0) / needed) if needed else 0.0
    for symbol, ask in asks.items():
        affordable = _DOWN.divide(account.cash, costs[symbol])
        place(symbol, "buy", min(exact(changes[symbol] * scale), affordable), ask)
    return fills, skipped


def _rounded_down(amount: Decimal, rules: Instrument) -> Decimal:
    if rules.amount_digits:
        amount = amount.quantize(Decimal(1).scaleb(amount.adjusted() + 1 - rules.amount_digits), context=_DOWN)
    return EXACT.multiply(EXACT.divide_int(amount, rules.amount_step), rules.amount_step)


def _smallest_order(rules: Instrument, price: Decimal) -> tuple[Decimal, str]:
    size, reason = max(
        (rules.amount_step, "amount step"),
        (rules.min_amount, "minimum amount"),
        (_UP.divide(rules.min_cost, price), "minimum cost"),
    )
    steps, rest = EXACT.divmod(size, rules.amount_step)
    return EXACT.multiply(EXACT.add(steps, rest > ZERO), rules.amount_step), reason
