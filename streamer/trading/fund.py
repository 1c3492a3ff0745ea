"""Returns, counted in units as a fund counts them. Money paid in or out buys or sells units, and so is no gain."""

from decimal import Decimal

from msgspec import Struct

from streamer.trading.account import EXACT, ZERO

_LEAST_PRICE = 1e-100  # so that an account that lost everything can be paid into, and its drawdown still be seen


class Fund(Struct):
    units: float = 0.0
    price: float = 1.0
    """Of a unit, when money last moved."""
    paid_in: Decimal = ZERO
    """The starting value, plus deposits, less withdrawals."""
    peak: float = 0.0
    """The greatest wealth so far, or since the last halt."""

    def wealth(self, equity: float) -> float:
        return equity / self.units if self.units else self.price

    def admit(self, amount: Decimal, equity: Decimal, emptied: bool = False) -> None:
        """`amount` has come in, or gone out if negative, and left `equity`. Dust that is left moves no return."""
        self.price = max(self.wealth(float(EXACT.subtract(equity, amount))), _LEAST_PRICE)
        self.units, self.paid_in = 0.0 if emptied else float(equity) / self.price, EXACT.add(self.paid_in, amount)
