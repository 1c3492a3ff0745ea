"""The paper account. Money is exact: nothing here rounds."""

from collections.abc import Mapping
from decimal import Context, Decimal, Inexact, InvalidOperation, localcontext
from typing import Any, Literal

from msgspec import Struct

Side = Literal["buy", "sell"]
ZERO = Decimal(0)
EXACT = Context(prec=400, traps=[Inexact, InvalidOperation])
"""Wide enough for any price and amount that pass the checks, and raises rather than round."""


def exact(number: float) -> Decimal:
    """The shortest decimal that reads back as `number`, which for a price is what the exchange sent."""
    return Decimal(repr(float(number)))


def rounded(mid: float) -> Decimal:
    """A mid without the noise that halving a sum of floats leaves in its last digits."""
    return Decimal(f"{mid:.15g}")


def plain(number: Decimal) -> str:
    """Every digit, with no exponent and no trailing zero."""
    return f"{number.normalize(EXACT):f}"


class Order(Struct, frozen=True):
    id: str
    symbol: str
    side: Side
    amount: Decimal
    price: Decimal
    """The ask or bid that the order was sized at."""


class Fill(Struct, frozen=True):
    order: Order
    price: Decimal
    fee: Decimal


class Account:
    def __init__(self, cash: float, fee: float, slippage: float) -> None:
        self.cash = exact(cash)
        self.coins: dict[str, Decimal] = {}
        self.fees = ZERO
        self._fee, self._slippage = exact(fee), exact(slippage)

    def unit_cost(self, ask: Decimal) -> Decimal:
        """What buying one coin takes from the cash."""
        with localcontext(EXACT):
            return ask * (1 + self._slippage) * (1 + self._fee)

    def fill(self, order: Order) -> Fill:
        with localcontext(EXACT):
            sign = 1 if order.side == "buy" else -1
            price = order.price * (1 + sign * self._slippage)
            fee = order.amount * price * self._fee
            cash = self.cash - sign * order.amount * price - fee
            coins = self.coins.get(order.symbol, ZERO) + sign * order.amount
            if cash < 0 or coins < 0:
                raise ArithmeticError(f"{order} would leave a balance below zero")
            self.cash, self.coins[order.symbol] = cash, coins
            self.fees += fee
        return Fill(order, price, fee)

    def equity(self, prices: Mapping[str, Decimal]) -> Decimal:
        with localcontext(EXACT):
            return sum((held * prices[s] for s, held in self.coins.items() if held), self.cash)

    def state(self) -> dict[str, Any]:
        coins = {symbol: str(held) for symbol, held in self.coins.items() if held}
        return {"cash": str(self.cash), "fees": str(self.fees), "coins": coins}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.cash, self.fees = Decimal(state["cash"]), Decimal(state["fees"])
        self.coins = {symbol: Decimal(held) for symbol, held in state["coins"].items()}
