"""Plans the orders of one rebalance: sales first, then the purchases that their cash allows. It changes nothing."""

import base64
import hashlib
import math
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from streamer.market.adapter import Instrument
from streamer.market.symbols import base_of
from streamer.settings import Paper
from streamer.trading.account import EXACT, ZERO, Account, Order, Side, exact, plain
from streamer.trading.costs import affordable_share, markdown, markup
from streamer.trading.offers import DOWN, Offer
from streamer.trading.sizing import NO_STEP, is_dust, pieces_of, smallest_order

SELL_ALL = -math.inf
OWN_MINIMUM = "rebalance.min_order"
_SHOWN = Context(prec=8)


class Change(NamedTuple):
    """What a rebalance wants for one coin, and the market that it meets."""

    symbol: str
    amount: float
    """The coins to buy. It is negative for a sale, and may be `SELL_ALL`."""
    rules: Instrument
    offer: Offer
    own_minimum: Decimal = ZERO
    """The user's least order, in the quote currency, if it applies to this one."""

    @property
    def strictest_rules(self) -> Instrument:
        if self.own_minimum > self.rules.min_cost:
            return replace(self.rules, min_cost=self.own_minimum)
        return self.rules


class PlannedOrder(Struct, frozen=True):
    order: Order
    mean_price: Decimal
    """What the market gives for this amount, before slippage."""
    half_spread: Decimal
    book_age: float | None


class Skipped(Struct, frozen=True):
    """An order that was left out, or cut. The sizes are amounts of the coin."""

    symbol: str
    side: Side
    reason: str
    wanted: Decimal
    needed: Decimal = ZERO
    """The venue's smallest order, if this one was below it."""
    filled: Decimal = ZERO

    @property
    def is_below_minimum(self) -> bool:
        return bool(self.needed)

    def __str__(self) -> str:
        order = f"{self.side} {self.symbol}"
        coin = base_of(self.symbol)
        wanted = f"wanted {plain(self.wanted)} {coin}"
        if self.is_below_minimum:
            rule = self.reason if self.reason == OWN_MINIMUM else f"the exchange's {self.reason}"
            return f"{order} is below {rule}: {wanted}, needs {plain(self.needed)} {coin}"
        return f"{order} is held back by {self.reason}: {wanted}, filled {plain(self.filled)} {coin}"


class Plan:
    """The orders so far, and the cash that they will leave."""

    def __init__(self, account: Account, paper: Paper, order_id: Callable[[int], str]) -> None:
        self.orders: list[PlannedOrder] = []
        self.skipped: list[Skipped] = []
        self.cash = account.cash
        self._account = account
        self._markup = markup(paper)
        self._markdown = markdown(paper)
        self._order_id = order_id

    def add_sales(self, sales: Sequence[Change]) -> None:
        for sale in sales:
            rules = sale.strictest_rules
            if sale.amount == SELL_ALL and rules.amount_step == NO_STEP:
                rules = replace(rules, amount_digits=None)
            wanted = min(exact(-sale.amount), self._account.coins[sale.symbol])
            self._add(sale, wanted, rules)

    def add_purchases(self, purchases: Sequence[Change], cash_kept: float, room: Callable[[str], float]) -> None:
        """Buys as much of each as leaves `cash_kept` unspent.

        A purchase is raised to the venue's minimum only if the coin has `room` for that much money.
        """
        cost = sum(each.amount * float(EXACT.multiply(each.offer.best_price, self._markup)) for each in purchases)
        share = float(affordable_share(cost, float(self.cash), cash_kept))
        amounts = {each.symbol: exact(each.amount * share) for each in purchases}
        raised = _raised_to_the_minimum(purchases, amounts, room)
        for purchase in purchases:
            symbol = purchase.symbol
            offer = purchase.offer
            wanted = raised.get(symbol) or offer.amount_for(EXACT.multiply(amounts[symbol], offer.best_price))
            affordable = offer.amount_for(DOWN.divide(self.cash, self._markup))
            self._add(purchase, min(wanted, affordable), purchase.strictest_rules)

    def _add(self, change: Change, wanted: Decimal, rules: Instrument) -> None:
        symbol = change.symbol
        offer = change.offer
        pieces = pieces_of(wanted, rules, offer)
        for amount in pieces.amounts:
            order = Order(self._order_id(len(self.orders) + 1), symbol, offer.side, amount, offer.best_price)
            mean_price = offer.take(amount)
            self.orders.append(PlannedOrder(order, mean_price, offer.half_spread, offer.book_age))
            worth = EXACT.multiply(amount, mean_price)
            if offer.side == "buy":
                self.cash = EXACT.subtract(self.cash, EXACT.multiply(worth, self._markup))
            else:
                self.cash = EXACT.add(self.cash, EXACT.multiply(worth, self._markdown))
        if pieces.held_back_by:
            filled = _SHOWN.plus(sum(pieces.amounts, ZERO))
            self.skipped.append(Skipped(symbol, offer.side, pieces.held_back_by, _SHOWN.plus(wanted), filled=filled))
        elif not pieces.amounts:
            minimum = smallest_order(rules, offer.best_price)
            is_own = minimum != smallest_order(change.rules, offer.best_price)
            rule = OWN_MINIMUM if is_own else minimum.rule
            self.skipped.append(Skipped(symbol, offer.side, rule, _SHOWN.plus(wanted), minimum.amount))


def order_ids(name: str, run: str, seq: int, time: int) -> Callable[[int], str]:
    """Names the orders of one rebalance, in few enough letters and digits for any venue's client order id.

    `run` is new at each start, so a restored backup repeats no id. What had no run keeps the plain form.
    """
    if not run:
        return lambda number: f"{name}-{seq}-{number}"
    digest = hashlib.blake2s(f"{run} {name} {time}".encode(), digest_size=5).digest()
    tag = base64.b32encode(digest).decode().lower()
    return lambda number: f"s{seq}n{number}x{tag}"


class _SmallPurchase(NamedTuple):
    change: Change
    worth: float
    minimum: Decimal
    cost_of_minimum: float


def _raised_to_the_minimum(
    purchases: Sequence[Change], amounts: dict[str, Decimal], room: Callable[[str], float]
) -> dict[str, Decimal]:
    """Purchases that are each too small put their money together, and those nearest to a minimum order get one.

    None gets more, so none is then overweight by enough to be sold again.
    """
    small = []
    for change in purchases:
        amount = amounts[change.symbol]
        price = change.offer.best_price
        rules = change.strictest_rules
        if rules.market_orders and is_dust(amount, rules, float(price)):
            minimum = smallest_order(rules, price).amount
            small.append(_SmallPurchase(change, float(amount * price), minimum, float(minimum) * float(price)))

    pool = sum(purchase.worth for purchase in small)
    raised = {}
    for purchase in sorted(small, key=lambda purchase: -purchase.worth / purchase.cost_of_minimum):
        if purchase.cost_of_minimum <= pool and purchase.cost_of_minimum <= room(purchase.change.symbol):
            raised[purchase.change.symbol] = purchase.minimum
            pool -= purchase.cost_of_minimum
    return raised
