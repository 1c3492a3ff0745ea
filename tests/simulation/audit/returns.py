"""The wealth, which money paid in or out does not move. See "Money in and out" in docs/operations.md."""

from copy import copy, deepcopy
from dataclasses import dataclass


@dataclass
class Unsold:
    """A coin that could not be sold when money moved."""

    price: float
    share: float
    """Of the account, before the money moved."""
    wealth: float
    """The part of the wealth that it stood for."""


class Returns:
    def __init__(self, holdings):
        self._holdings = holdings
        self.paid_in = float(holdings.cash)
        self.unsold = {}
        self._mark(1.0, float(holdings.cash))

    def wealth(self, price_of=None):
        """While the value is unsure, an unsold coin's doubtful price counts by its old share too, and is not kept."""
        holdings = self._holdings
        supposed = copy(self)
        if not holdings.is_sure:
            supposed.unsold = deepcopy(self.unsold)
            for name in filter(holdings.is_questioned, self.unsold):
                supposed._revalue(name, (price_of or holdings.value)(name))
        return supposed._wealth_at(holdings.equity(price_of))

    def note_unsold(self, names):
        """Just before money moves."""
        holdings = self._holdings
        for name in names:
            price = holdings.value(name)
            if price and name not in self.unsold:
                share = float(holdings.coins[name]) * price / holdings.equity()
                self.unsold[name] = Unsold(price, share, share * self.wealth())

    def note_cash_flow(self, amount, wealth_before):
        """Just after it has come in, or gone out if negative."""
        self._mark(wealth_before, self._holdings.equity())
        self.paid_in += amount

    def note_starting_coin(self, worth):
        """It counts as a deposit, at its first price."""
        equity = self._holdings.equity(self._holdings.believed)
        self._mark(self._wealth_at(equity - worth), equity)
        self.paid_in += worth

    def follow_prices(self, unsellable):
        holdings = self._holdings
        for name in list(self.unsold):
            if not holdings.coins[name]:
                del self.unsold[name]
            elif not holdings.is_questioned(name):
                self._revalue(name, holdings.value(name))
                if name not in unsellable:
                    del self.unsold[name]

    def settle(self, name, price):
        """Just before the coin is written off, or sold to a doubtful bid."""
        if name in self.unsold:
            self._revalue(name, price)
            del self.unsold[name]

    def resize(self, name, added):
        """Just before a report corrects the holding."""
        if name in self.unsold:
            coin = self.unsold[name]
            factor = 1 + float(added / self._holdings.coins[name])
            coin.wealth *= factor
            coin.share = min(coin.share * factor, 1.0)

    def _revalue(self, name, price):
        """An unsold coin that stood for `w` of the wealth, and is worth `r` of its last price, adds `w (r - 1)`."""
        coin = self.unsold[name]
        r = price / coin.price
        if r == 1:
            return
        equity = self._holdings.equity(self._price_so_far)
        wealth = self._wealth_at(equity)
        weight_now = float(self._holdings.coins[name]) * coin.price / equity
        w = min(coin.wealth, wealth * max(coin.share, weight_now))
        wealth_after = wealth + w * (r - 1)

        self.unsold[name] = Unsold(price, coin.share * r, coin.wealth * r)
        for each in self.unsold.values():
            each.share = min(each.share * wealth / wealth_after, 1.0) if wealth_after else 1.0
        self._mark(wealth_after, self._holdings.equity(self._price_so_far))

    def _price_so_far(self, name):
        if name in self.unsold:
            return self.unsold[name].price
        return self._holdings.believed(name)

    def _mark(self, wealth, equity):
        self._marked_wealth = wealth
        self._marked_equity = equity

    def _wealth_at(self, equity):
        """An empty account's return stands still."""
        if not self._marked_equity:
            return self._marked_wealth
        return self._marked_wealth * equity / self._marked_equity
