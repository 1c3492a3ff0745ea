"""The paper account. A balance changes only by a fill or by an entry in the journal, and nothing here rounds."""

from collections.abc import Collection, Mapping
from decimal import Context, Decimal, Inexact, InvalidOperation, localcontext
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

Side = Literal["buy", "sell"]
EntryKind = Literal["opening", "deposit", "withdrawal", "swap", "write-off", "carried", "adjustment"]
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


class JournalEntry(Struct, frozen=True):
    """A change of balances that is not a fill."""

    number: int
    seq: int
    """The number of the last rebalance before it."""
    kind: EntryKind
    quote: str
    cash: Decimal
    coins: Mapping[str, Decimal]
    note: str = ""
    count_as: Literal["result", "transfer"] | None = None
    """What an adjustment counts as."""
    value: Decimal = ZERO
    """What an adjustment was worth, in the quote currency."""

    @property
    def cash_flow(self) -> Decimal:
        """What it paid into the account, or out of it if negative."""
        if self.kind in ("deposit", "withdrawal"):
            return self.cash
        return self.value if self.count_as == "transfer" else ZERO


class Account(Struct):
    cash: Decimal = ZERO
    coins: dict[str, Decimal] = {}
    """The amount of each coin that is held."""
    spent: dict[str, Decimal] = {}
    """The cash that has gone into each coin, less what has come out. Its profit is its value minus this."""
    fees: Decimal = ZERO
    spread: Decimal = ZERO
    impact: Decimal = ZERO
    slippage: Decimal = ZERO
    adjustments: Decimal = ZERO
    """The sum of the results of reconciling: what the real fills gained over those on paper. A cost is negative."""
    seq: int = 0
    """The number of rebalances so far."""
    entries: int = 0
    """The number of entries in the journal so far."""

    def copy(self) -> "Account":
        return replace(self, coins=dict(self.coins), spent=dict(self.spent))

    def amount_of(self, symbol: str) -> Decimal:
        return self.coins.get(symbol, ZERO)

    def post(
        self, kind: EntryKind, quote: str, cash: Decimal, coins: Mapping[str, Decimal], note: str = ""
    ) -> JournalEntry:
        """Adds `cash` and `coins` to the balances, as the next entry of the journal."""
        self._move(cash, coins)
        self.entries += 1
        return JournalEntry(self.entries, self.seq, kind, quote, cash, coins, note)

    def adjust(
        self,
        quote: str,
        cash: Decimal,
        coins: Mapping[str, Decimal],
        count_as: Literal["result", "transfer"],
        value: Decimal,
    ) -> JournalEntry:
        """Brings the balances to those of a real account."""
        entry = self.post("adjustment", quote, cash, coins, f"a {count_as}")
        if count_as == "result":
            self.adjustments = EXACT.add(self.adjustments, value)
        return replace(entry, count_as=count_as, value=value)

    def record_rebalance(self, fills: Collection[Fill]) -> None:
        if not fills:
            return
        self.seq += 1
        with localcontext(EXACT):
            for fill in fills:
                order = fill.order
                bought = order.amount if order.side == "buy" else -order.amount
                paid = bought * fill.price + fill.fee
                self._move(-paid, {order.symbol: bought})
                self.add_spent(order.symbol, paid)
                self.fees += fill.fee
                self.spread += fill.spread
                self.impact += fill.impact
                self.slippage += fill.slippage

    def add_spent(self, symbol: str, cash: Decimal) -> None:
        self.spent[symbol] = EXACT.add(self.spent.get(symbol, ZERO), cash)

    def merge_spent(self, kept: Collection[str]) -> dict[str, Decimal]:
        """Adds what was spent on every coin that is not `kept` to `FORMER`, and returns those amounts."""
        gone = {symbol: cash for symbol, cash in self.spent.items() if symbol not in kept and symbol != FORMER}
        for symbol, cash in gone.items():
            del self.spent[symbol]
            self.add_spent(FORMER, cash)
        return gone

    def equity(self, prices: Mapping[str, Decimal]) -> Decimal:
        with localcontext(EXACT):
            return sum((amount * prices.get(symbol, ZERO) for symbol, amount in self.coins.items()), self.cash)

    def _move(self, cash: Decimal, coins: Mapping[str, Decimal]) -> None:
        cash_after = EXACT.add(self.cash, cash)
        coins_after = {symbol: EXACT.add(self.amount_of(symbol), amount) for symbol, amount in coins.items()}
        if min(cash_after, *coins_after.values(), ZERO) < 0:
            raise ArithmeticError(f"{cash} in cash and {coins} would leave a balance below zero")
        self.cash = cash_after
        for symbol, amount in coins_after.items():
            if amount:
                self.coins[symbol] = amount
            else:
                self.coins.pop(symbol, None)
