"""The paper account. A balance changes only by a fill or by an entry in the journal, and nothing here rounds."""

from collections.abc import Collection, Mapping
from decimal import Context, Decimal, Inexact, InvalidOperation, localcontext
from typing import Literal

from msgspec import Struct

from streamer.settings import Paper

Side = Literal["buy", "sell"]
EntryKind = Literal["opening", "deposit", "withdrawal", "swap", "write-off", "carried"]
ZERO = Decimal(0)
EXACT = Context(prec=400, capitals=1, traps=[Inexact, InvalidOperation])
"""Wide enough for any price and amount that pass the checks, and raises rather than round."""
COSTS = ("fees", "spread", "impact", "slippage")
FORMER = "former members"
"""In place of a symbol: all the coins that have left a universe, so that the state does not grow with them."""


def exact(number: float) -> Decimal:
    """The shortest decimal that reads back as `number`, which for a price is what the exchange sent."""
    return Decimal(repr(float(number)))


def rounded(mid: float) -> Decimal:
    """A mid without the noise that halving a sum of floats leaves in its last digits."""
    return Decimal(f"{mid:.15g}")


def plain(number: Decimal) -> str:
    """Every digit, with no exponent and no trailing zero."""
    return f"{number.normalize(EXACT) or ZERO:f}"


class Order(Struct, frozen=True):
    id: str
    symbol: str
    side: Side
    amount: Decimal
    price: Decimal
    """The ask or bid that the order was sized at."""


class Fill(Struct, frozen=True):
    """Its costs are in the quote currency. The last three are in the price: together, its distance from the mid."""

    order: Order
    book_age: float | None
    """In seconds, or None for a fill at the quote."""
    price: Decimal
    fee: Decimal
    spread: Decimal
    impact: Decimal
    slippage: Decimal

    @property
    def source(self) -> str:
        return "quote" if self.book_age is None else "book"


class Entry(Struct, frozen=True):
    """Of the journal: a change of balances that is not a fill."""

    number: int
    seq: int
    """The last rebalance before it."""
    kind: EntryKind
    quote: str
    cash: Decimal
    coins: Mapping[str, Decimal]
    note: str = ""


def markup(paper: Paper) -> Decimal:
    """What a purchase takes from the cash, over its price in the market."""
    return EXACT.multiply(EXACT.add(1, exact(paper.slippage)), EXACT.add(1, exact(paper.fee)))


class Account(Struct):
    cash: Decimal = ZERO
    coins: dict[str, Decimal] = {}
    """Only those that are held."""
    spent: dict[str, Decimal] = {}
    """The cash that has gone into each coin, less what has come out. Its profit is its value minus this."""
    fees: Decimal = ZERO
    spread: Decimal = ZERO
    impact: Decimal = ZERO
    slippage: Decimal = ZERO
    seq: int = 0
    """The rebalances so far."""
    entries: int = 0

    def post(self, kind: EntryKind, quote: str, cash: Decimal, coins: Mapping[str, Decimal], note: str = "") -> Entry:
        self._move(cash, coins)
        self.entries += 1
        return Entry(self.entries, self.seq, kind, quote, cash, coins, note)

    def fill(self, order: Order, mean: Decimal, half_spread: Decimal, book_age: float | None, paper: Paper) -> Fill:
        """`mean` is the price that the market gives for this amount, before slippage."""
        symbol, amount = order.symbol, order.amount
        with localcontext(EXACT):
            sign = 1 if order.side == "buy" else -1
            slip = mean * exact(paper.slippage)
            price = mean + sign * slip
            fee = amount * price * exact(paper.fee)
            paid = sign * amount * price + fee
            fill = Fill(
                order, book_age, price, fee, amount * half_spread, amount * abs(mean - order.price), amount * slip
            )
            self._move(-paid, {symbol: sign * amount})
            self.spent[symbol] = self.spent.get(symbol, ZERO) + paid
            self.fees += fee
            self.spread += fill.spread
            self.impact += fill.impact
            self.slippage += fill.slippage
        return fill

    def merge_spent(self, kept: Collection[str]) -> dict[str, Decimal]:
        """Moves that of each other coin to `FORMER`, and returns those."""
        gone = {symbol: self.spent.pop(symbol) for symbol in list(self.spent) if symbol not in (*kept, FORMER)}
        for spent in gone.values():
            self.spent[FORMER] = EXACT.add(self.spent.get(FORMER, ZERO), spent)
        return gone

    def equity(self, prices: Mapping[str, Decimal]) -> Decimal:
        with localcontext(EXACT):
            return sum((held * prices.get(s, ZERO) for s, held in self.coins.items()), self.cash)

    def _move(self, cash: Decimal, coins: Mapping[str, Decimal]) -> None:
        after = {symbol: EXACT.add(self.coins.get(symbol, ZERO), amount) for symbol, amount in coins.items()}
        if min(left := EXACT.add(self.cash, cash), *after.values(), ZERO) < 0:
            raise ArithmeticError(f"{cash} in cash and {coins} would leave a balance below zero")
        self.cash = left
        self.coins.update(after)
        for symbol, amount in after.items():
            if not amount:
                del self.coins[symbol]
