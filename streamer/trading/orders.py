"""Sizes the orders of one rebalance by the venue's rules, and fills them: sells first, then buys."""

import base64
import hashlib
import math
from collections.abc import Callable, Mapping
from decimal import ROUND_UP, Context, Decimal

from msgspec import Struct
from msgspec.structs import replace

from streamer.market.adapter import Instrument
from streamer.market.symbols import base_of
from streamer.settings import Paper
from streamer.trading.account import EXACT, ZERO, Account, Fill, Order, Side, exact, markup, plain
from streamer.trading.offers import DOWN, Offer

MOST_PIECES = 100
NO_STEP = Decimal("1e-24")
"""Of a market with no rules, whose amounts are rounded only to be read. A whole holding is sold as it is."""
_UP = Context(prec=8, rounding=ROUND_UP)
_SHOWN = Context(prec=8)


class Skipped(Struct, frozen=True):
    """An order that was left out, or cut. The sizes are amounts of the coin."""

    symbol: str
    side: Side
    reason: str
    wanted: Decimal
    needed: Decimal = ZERO
    """The venue's smallest order, if this one was below it."""
    filled: Decimal = ZERO

    def __str__(self) -> str:
        order, coin = f"{self.side} {self.symbol}", base_of(self.symbol)
        wanted = f"wanted {plain(self.wanted)} {coin}"
        if self.needed:
            return f"{order} is below the exchange's {self.reason}: {wanted}, needs {plain(self.needed)} {coin}"
        return f"{order} is held back by {self.reason}: {wanted}, filled {plain(self.filled)} {coin}"


def order_ids(name: str, run: str, seq: int, time: int) -> Callable[[int], str]:
    """Names the orders of one rebalance, in few enough letters and digits for any venue's client order id.

    `run` is new at each start, so a restored backup repeats no id. What had no run keeps the plain form.
    """
    if not run:
        return lambda number: f"{name}-{seq}-{number}"
    tag = base64.b32encode(hashlib.blake2s(f"{run} {name} {time}".encode(), digest_size=5).digest()).decode().lower()
    return lambda number: f"s{seq}n{number}x{tag}"


def execute(
    account: Account,
    paper: Paper,
    changes: Mapping[str, tuple[float, Instrument, Offer]],
    cash_kept: float,
    order_id: Callable[[int], str],
    has_room: Callable[[str, float], bool],
) -> tuple[list[Fill], list[Skipped]]:
    """Buy or sell each of `changes`, an amount of coins; minus infinity sells all. Keep `cash_kept` unspent.

    A purchase is raised to the venue's minimum only if the coin `has_room` for that much money.
    """
    fills: list[Fill] = []
    skipped: list[Skipped] = []

    def place(symbol: str, wanted: Decimal, rules: Instrument, offer: Offer) -> None:
        pieces, held_back = _pieces(wanted, rules, offer)
        for amount in pieces:
            order = Order(order_id(len(fills) + 1), symbol, offer.side, amount, offer.touch)
            fills.append(account.fill(order, offer.take(amount), offer.half_spread, offer.book_age, paper))
        if held_back:
            filled = _SHOWN.plus(sum(pieces, ZERO))
            skipped.append(Skipped(symbol, offer.side, held_back, _SHOWN.plus(wanted), filled=filled))
        elif not pieces:
            needed, reason = _smallest_order(rules, offer.touch)
            skipped.append(Skipped(symbol, offer.side, reason, _SHOWN.plus(wanted), needed))

    costs, dearer = {}, markup(paper)
    for symbol, (change, rules, offer) in changes.items():
        if change < 0:
            whole = change == -math.inf and rules.amount_step == NO_STEP
            sizes = replace(rules, amount_digits=None) if whole else rules
            place(symbol, min(exact(-change), account.coins[symbol]), sizes, offer)
        else:
            costs[symbol] = change * float(EXACT.multiply(offer.touch, dearer))

    # Spread, slippage and fees leave less cash than the weights ask for. Every buy shrinks alike.
    needed = sum(costs.values())
    scale = min(1.0, max(float(account.cash) - cash_kept, 0.0) / needed) if needed else 0.0
    buys = {symbol: (exact(changes[symbol][0] * scale), *changes[symbol][1:]) for symbol in costs}
    raised = _pooled(buys, has_room)
    for symbol, (amount, rules, offer) in buys.items():
        affordable = offer.worth(DOWN.divide(account.cash, dearer))
        wanted = raised.get(symbol) or offer.worth(EXACT.multiply(amount, offer.touch))
        place(symbol, min(wanted, affordable), rules, offer)
    account.seq += bool(fills)
    return fills, skipped


def _pooled(
    buys: Mapping[str, tuple[Decimal, Instrument, Offer]], has_room: Callable[[str, float], bool]
) -> dict[str, Decimal]:
    """Purchases that are each too small put their money together, and those nearest to a minimum order get one.

    None gets more, so none is then overweight by enough to be sold again.
    """
    small = {
        symbol: (float(amount * offer.touch), _smallest_order(rules, offer.touch)[0], float(offer.touch))
        for symbol, (amount, rules, offer) in buys.items()
        if rules.market_orders and is_dust(amount, rules, float(offer.touch))
    }
    pool, raised = sum(worth for worth, _, _ in small.values()), {}
    for symbol in sorted(small, key=lambda s: -small[s][0] / (float(small[s][1]) * small[s][2])):
        _, least, price = small[symbol]
        if (cost := float(least) * price) <= pool and has_room(symbol, cost):
            raised[symbol], pool = least, pool - cost
    return raised


def least_worth(rules: Instrument, price: float) -> float:
    """Of the venue's smallest order, to within its step."""
    return max(float(rules.min_cost), float(max(rules.min_amount, rules.amount_step)) * price)


def is_dust(amount: Decimal, rules: Instrument, price: float) -> bool:
    return not _is_enough(_rounded_down(amount, rules), rules, exact(price))


def _pieces(wanted: Decimal, rules: Instrument, offer: Offer) -> tuple[list[Decimal], str | None]:
    """The amounts of the orders that go furthest towards `wanted`, and what holds back the rest, if anything."""
    amount, held_back = _rounded_down(wanted, rules), None
    if not _is_enough(amount, rules, offer.touch):
        return [], None
    if not rules.market_orders:
        return [], "the venue, which takes no market orders now"
    if amount > offer.depth:
        amount, held_back = _rounded_down(offer.depth, rules), offer.limit
    largest = min(rules.max_amount or amount, DOWN.divide(rules.max_cost, offer.touch) if rules.max_cost else amount)
    if amount <= largest and not held_back:
        return [amount], None

    largest = _rounded_down(largest, rules)
    count = int(_UP.divide(amount, largest).to_integral_value(ROUND_UP)) if largest else 0
    if count > MOST_PIECES or not count:
        count, held_back = min(count, MOST_PIECES), held_back or "the venue's largest order"
    pieces = []
    for left in range(count, 0, -1):  # even pieces, so that the last is not below the minimum
        piece = min(_rounded_down(DOWN.divide(amount, left), rules), largest)
        if _is_enough(piece, rules, offer.touch):
            pieces.append(piece)
            amount = EXACT.subtract(amount, piece)
    return pieces, held_back or (None if pieces else "the venue's largest order")


def _is_enough(amount: Decimal, rules: Instrument, price: Decimal) -> bool:
    return bool(amount) and amount >= rules.min_amount and EXACT.multiply(amount, price) >= rules.min_cost


def _rounded_down(amount: Decimal, rules: Instrument) -> Decimal:
    if rules.amount_digits:
        amount = amount.quantize(Decimal(1).scaleb(amount.adjusted() + 1 - rules.amount_digits), context=DOWN)
    return EXACT.multiply(EXACT.divide_int(amount, rules.amount_step), rules.amount_step)


def _smallest_order(rules: Instrument, price: Decimal) -> tuple[Decimal, str]:
    size, reason = max(
        (rules.amount_step, "amount step"),
        (rules.min_amount, "minimum amount"),
        (_UP.divide(rules.min_cost, price), "minimum cost"),
    )
    steps, rest = EXACT.divmod(size, rules.amount_step)
    return EXACT.multiply(EXACT.add(steps, rest > ZERO), rules.amount_step), reason
