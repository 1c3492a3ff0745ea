"""The amounts that a venue's rules allow in an order."""

from decimal import ROUND_UP, Context, Decimal
from typing import NamedTuple

from streamer.market.adapter import Instrument
from streamer.trading.account import EXACT, ZERO, exact
from streamer.trading.offers import DOWN, Offer

MOST_PIECES = 100
NO_STEP = Decimal("1e-24")
"""The step of a market with no rules, whose amounts are rounded only to be read. A whole holding is sold as it is."""
_UP = Context(prec=8, rounding=ROUND_UP)
_LARGEST_ORDER = "the venue's largest order"


class Pieces(NamedTuple):
    amounts: list[Decimal]
    held_back_by: str | None = None
    """In words, what keeps the amounts short of what was wanted. It is None too if that was below the minimum."""


class Minimum(NamedTuple):
    amount: Decimal
    rule: str


def least_worth(rules: Instrument, price: float) -> float:
    """What the venue's smallest order is worth, to within its step."""
    least_amount = max(rules.min_amount, rules.amount_step)
    return max(float(rules.min_cost), float(least_amount) * price)


def is_dust(amount: Decimal, rules: Instrument, price: float) -> bool:
    """Is the amount too little for an order?"""
    return not _is_enough(_rounded_down(amount, rules), rules, exact(price))


def is_known_dust(amount: Decimal, rules: Instrument | None, trusted_price: float) -> bool:
    """A holding whose price or rules are not known is not taken for dust."""
    if not (trusted_price and rules):
        return False
    return is_dust(amount, rules, trusted_price)


def smallest_order(rules: Instrument, price: Decimal) -> Minimum:
    amount, rule = max(
        (rules.amount_step, "amount step"),
        (rules.min_amount, "minimum amount"),
        (_UP.divide(rules.min_cost, price), "minimum cost"),
    )
    steps, rest = EXACT.divmod(amount, rules.amount_step)
    if rest:
        steps = EXACT.add(steps, 1)
    return Minimum(EXACT.multiply(steps, rules.amount_step), rule)


def pieces_of(wanted: Decimal, rules: Instrument, offer: Offer) -> Pieces:
    """The amounts of the orders that go furthest towards `wanted`."""
    amount = _rounded_down(wanted, rules)
    if not _is_enough(amount, rules, offer.best_price):
        return Pieces([])
    if not rules.market_orders:
        return Pieces([], "the venue, which takes no market orders now")

    held_back_by = None
    if amount > offer.depth:
        amount = _rounded_down(offer.depth, rules)
        held_back_by = offer.limit
    largest = rules.max_amount or amount
    if rules.max_cost:
        largest = min(largest, DOWN.divide(rules.max_cost, offer.best_price))
    else:
        largest = min(largest, amount)
    if amount <= largest and not held_back_by:
        return Pieces([amount])

    split = _split(amount, _rounded_down(largest, rules), rules, offer.best_price)
    return Pieces(split.amounts, held_back_by or split.held_back_by)


def _split(amount: Decimal, largest: Decimal, rules: Instrument, price: Decimal) -> Pieces:
    """Cuts an amount into even pieces, so that the last is not below the minimum."""
    if not largest:
        return Pieces([], _LARGEST_ORDER)
    needed = int(_UP.divide(amount, largest).to_integral_value(ROUND_UP))
    amounts = []
    for pieces_left in range(min(needed, MOST_PIECES), 0, -1):
        piece = min(_rounded_down(DOWN.divide(amount, pieces_left), rules), largest)
        if _is_enough(piece, rules, price):
            amounts.append(piece)
            amount = EXACT.subtract(amount, piece)
    if needed > MOST_PIECES or not amounts:
        return Pieces(amounts, _LARGEST_ORDER)
    return Pieces(amounts)


def _is_enough(amount: Decimal, rules: Instrument, price: Decimal) -> bool:
    return amount != ZERO and amount >= rules.min_amount and EXACT.multiply(amount, price) >= rules.min_cost


def _rounded_down(amount: Decimal, rules: Instrument) -> Decimal:
    if rules.amount_digits:
        last_digit = Decimal(1).scaleb(amount.adjusted() + 1 - rules.amount_digits)
        amount = amount.quantize(last_digit, context=DOWN)
    return EXACT.multiply(EXACT.divide_int(amount, rules.amount_step), rules.amount_step)
