"""Returns, counted in units as a fund counts them. Money paid in or out buys or sells units, and so is no gain."""

from decimal import Decimal

from msgspec import Struct

from streamer.trading.account import EXACT, ZERO

_LEAST_PRICE = 1e-100  # so that an account that lost everything can be paid into, and its drawdown still be seen


class Fund(Struct):
    units: float = 0.0
    unit_price: float = 1.0
    """What a unit was worth when money last moved."""
    paid_in: Decimal = ZERO
    """The starting value, plus deposits, less withdrawals."""
    peak: float = 0.0
    """The greatest wealth so far, or since the last halt was resumed."""

    def wealth(self, equity: float) -> float:
        """What 1 has become since the start, which is the worth of a unit."""
        if not self.units:
            return self.unit_price
        return equity / self.units

    def drawdown(self, equity: float) -> float:
        if not self.peak:
            return 0.0
        return max(1 - self.wealth(equity) / self.peak, 0.0)

    def record_cash_flow(self, amount: Decimal, equity: Decimal, emptied: bool = False) -> None:
        """`amount` has come in, or gone out if negative, and left `equity`. Dust that is left moves no return."""
        equity_before = float(EXACT.subtract(equity, amount))
        self.unit_price = max(self.wealth(equity_before), _LEAST_PRICE)
        self.units = 0.0 if emptied else float(equity) / self.unit_price
        self.paid_in = EXACT.add(self.paid_in, amount)
