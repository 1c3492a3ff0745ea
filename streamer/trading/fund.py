"""Returns, counted in units as a fund counts them. Money paid in or out buys or sells units, and so is no gain."""

from decimal import Decimal

from msgspec import Struct

from streamer.trading.account import EXACT, ZERO

_LEAST_PRICE = 1e-100  # so that an account that lost everything can be paid into, and its drawdown still be seen


class SidePocket(Struct):
    """A coin that could not be sold when money moved. `streamer.trading.side_pockets` says why it is kept."""

    price: float
    share: float
    """Its share of the account before the money moved."""
    wealth: float
    """The part of the wealth that it stands for."""


class Fund(Struct):
    units: float = 0.0
    unit_price: float = 1.0
    """What a unit was worth when money last moved."""
    paid_in: Decimal = ZERO
    """The starting value, plus deposits, less withdrawals."""
    peak: float = 0.0
    """The greatest wealth so far, or since the last halt was resumed."""
    side_pockets: dict[str, SidePocket] = {}

    def wealth(self, equity: float) -> float:
        """What 1 has become since the start, which is the worth of a unit."""
        if not self.units:
            return self.unit_price
        return equity / self.units

    def drawdown(self, equity: float) -> float:
        if not self.peak:
            return 0.0
        return max(1 - self.wealth(equity) / self.peak, 0.0)

    def record_cash_flow(self, amount: Decimal, equity: Decimal) -> None:
        """`amount` has come in, or gone out if negative, and left `equity`."""
        equity_before = float(EXACT.subtract(equity, amount))
        self._reissue_units(self.wealth(equity_before), float(equity))
        self.paid_in = EXACT.add(self.paid_in, amount)

    def revalue(self, symbol: str, amount: float, price: float, equity: float) -> None:
        """A coin in a side pocket has a new price. `equity` still has it at the old one."""
        pocket = self.side_pockets[symbol]
        wealth = max(self.wealth(equity), _LEAST_PRICE)
        worth = amount * pocket.price
        # After a fall of the other coins, it is still no more of the wealth than it was then, or is of the account now.
        share = min(pocket.wealth / wealth, max(pocket.share, worth / equity))
        relative = price / pocket.price
        factor = 1 + share * (relative - 1)
        self._reissue_units(wealth * factor, max(equity + worth * (relative - 1), 0.0))

        pocket.price = price
        pocket.wealth *= relative
        pocket.share *= relative
        for each in self.side_pockets.values():
            each.share = min(each.share / max(factor, _LEAST_PRICE), 1.0)

    def _reissue_units(self, wealth: float, equity: float) -> None:
        self.unit_price = max(wealth, _LEAST_PRICE)
        self.units = equity / self.unit_price
