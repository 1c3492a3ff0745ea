"""The paper account. Money is exact: nothing here rounds."""

from collections.abc import Mapping
from decimal import Context, Decimal, Inexact, InvalidOperation, localcontext
from functools import lru_cache
from typing import Any, Literal

from msgspec import Struct

from streamer.settings import Paper

Side = Literal["buy", "sell"]
Source = Literal["quote", "book"]
ZERO = Decimal(0)
EXACT = Context(prec=400, capitals=1, traps=[Inexact, InvalidOperation])
"""Wide enough for any price and amount that pass the checks, and raises rather than round."""
COSTS = ("fees", "spread", "impact", "slippage")


def exact(number: float) -> Decimal:
    """The shortest decimal that reads back as `number`, which for a price is what the exchange sent."""
    return Decimal(repr(float(number)))


@lru_cache(4096)  # a league's portfolios all ask for the same
def rounded(mid: float) -> Decimal:
    """A mid without the noise that halving a sum of floats leaves in its last digits."""
    return Decimal(f"{mid:.15g}")


def plain(number: Decimal) -> str:
    """Every digit, with no exponent and no trailing zero."""
    text = EXACT.to_sci_string(number := number.normalize(EXACT))  # quicker than a format, where it will do
    return f"{number:f}" if "E" in text else text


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
    source: Source
    price: Decimal
    fee: Decimal
    spread: Decimal
    impact: Decimal
    slippage: Decimal


class Account:
    def __init__(self, paper: Paper) -> None:
        self.cash = exact(paper.cash)
        self.coins = {symbol: exact(amount) for symbol, amount in paper.holdings.items() if amount}
        self.fees = self.spread = self.impact = self.slippage = ZERO
        self.spent: dict[str, Decimal] = {}
        """The cash that has gone into each coin, less what has come out. Its profit is its value minus this."""
        self._fee, self._slippage = exact(paper.fee), exact(paper.slippage)
        self.markup = EXACT.multiply(EXACT.add(1, self._slippage), EXACT.add(1, self._fee))
        """What a purchase takes from the cash, over its price in the market."""

    def fill(self, order: Order, mean: Decimal, half_spread: Decimal, source: Source) -> Fill:
        """`mean` is the price that the market gives for this amount, before slippage."""
        symbol, amount = order.symbol, order.amount
        with localcontext(EXACT):
            sign = 1 if order.side == "buy" else -1
            slip = mean * self._slippage
            price = mean + sign * slip
            fee = amount * price * self._fee
            paid = sign * amount * price + fee
            cash, coins = self.cash - paid, self.coins.get(symbol, ZERO) + sign * amount
            if cash < 0 or coins < 0:
                raise ArithmeticError(f"{order} would leave a balance below zero")
            fill = Fill(
                order, source, price, fee, amount * half_spread, amount * abs(mean - order.price), amount * slip
            )
            self.cash, self.coins[symbol] = cash, coins
            self.spent[symbol] = self.spent.get(symbol, ZERO) + paid
            self.fees += fee
            self.spread += fill.spread
            self.impact += fill.impact
            self.slippage += fill.slippage
        return fill

    def equity(self, prices: Mapping[str, Decimal]) -> Decimal:
        with localcontext(EXACT):
            return sum((held * prices.get(s, ZERO) for s, held in self.coins.items() if held), self.cash)

    def state(self) -> dict[str, Any]:
        return {
            **{name: str(getattr(self, name)) for name in ("cash", *COSTS)},
            "coins": {symbol: str(held) for symbol, held in self.coins.items() if held},
            "spent": {symbol: str(paid) for symbol, paid in self.spent.items()},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        for name in ("cash", *COSTS):
            setattr(self, name, Decimal(state[name]))
        self.coins, self.spent = ({s: Decimal(v) for s, v in state[name].items()} for name in ("coins", "spent"))
