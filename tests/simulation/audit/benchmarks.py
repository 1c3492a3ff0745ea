"""Buy-and-hold and the uniform portfolio, as coins and cash. See "The benchmarks" in docs/operations.md.

Nothing here is told of the account.
"""

from collections import Counter
from dataclasses import replace

from tests.simulation.audit.prices import Price
from tests.simulation.audit.rules import LONGEST_WAIT_FOR_A_LEAVER


class Basket:
    def __init__(self, cash):
        self.amounts = Counter(USD=cash)
        self.units = cash

    def wealth(self, prices):
        return sum(amount * prices[name] for name, amount in self.amounts.items()) / self.units

    def sell(self, name, price):
        return self.amounts.pop(name, 0.0) * price

    def buy(self, money, proportions, prices):
        for name, part in proportions.items():
            self.amounts[name] += money * part / sum(proportions.values()) / prices[name]


class Benchmarks:
    def __init__(self, tapes, paper, holds_cash):
        self._holds_cash = holds_cash
        self._tapes = tapes
        self.prices = {}
        self._list = []
        self._hold = Basket(paper["cash"])
        self._uniform = Basket(1.0)
        self._starting_coins = dict(paper["holdings"])
        self._has_opened = False
        self._waiting_since = {}
        self._sold = []

    @property
    def wealths(self):
        return {"buy_and_hold": self._hold.wealth(self._trusted), "uniform": self._uniform.wealth(self._trusted)}

    def set_list(self, names):
        self._list = names
        for name in names:
            self.prices.setdefault(name, Price(self._tapes[name]))

    def close(self, now):
        """Returns whether any coin had a good quote."""
        has_prices = any(price.has_a_good_quote(now) for price in self.prices.values())
        for name in self.prices:
            self._look(now, name)
        if has_prices:
            for price in self.prices.values():
                price.close = price.trusted
        for name in self._leavers:
            if name in self._sold or not self.prices[name].close:
                del self.prices[name]
                self._starting_coins.pop(name, None)

        buyable = [name for name in self._list if self.prices[name].is_live]
        if self._holds_cash:
            buyable.append("USD")
        if has_prices:
            self._start_holding(buyable)
        self._sell_leavers(now, buyable)
        if buyable:
            money = sum(self._uniform.sell(name, self._trusted[name]) for name in ["USD", *buyable])
            self._uniform.buy(money, dict.fromkeys(buyable, 1), self._trusted)
        return has_prices

    def swap(self, now, name, ratio):
        if name in self.prices and self._as_of(now, name).takes_swap(ratio):
            self._look(now, name)
            if self.prices[name].swap(ratio):
                self._convert(name, ratio)

    def write_off(self, now, name):
        if name in self.prices and not self._as_of(now, name).is_live:
            self.prices[name] = Price(self._tapes[name])
            self._starting_coins.pop(name, None)
            for basket in (self._hold, self._uniform):
                basket.sell(name, 0.0)

    @property
    def _trusted(self):
        return {name: price.trusted for name, price in self.prices.items()} | {"USD": 1.0}

    @property
    def _leavers(self):
        return [name for name in self.prices if name not in self._list]

    def _as_of(self, now, name):
        price = replace(self.prices[name])
        price.look(now)
        return price

    def _look(self, now, name):
        ratio = self.prices[name].look(now)
        if ratio:
            self._convert(name, ratio)

    def _convert(self, name, ratio):
        for basket in (self._hold, self._uniform):
            if name in basket.amounts:
                basket.amounts[name] *= float(ratio)

    def _start_holding(self, buyable):
        """It takes each starting coin as a deposit, at its first close. With none, it buys the first list."""
        hold = self._hold
        if not self._has_opened and not self._starting_coins:
            hold.buy(hold.sell("USD", 1.0), dict.fromkeys(buyable, 1), self._trusted)
        self._has_opened = True
        for name in [name for name in self._starting_coins if self.prices[name].close]:
            amount = self._starting_coins.pop(name)
            hold.units += amount * self.prices[name].close / hold.wealth(self._trusted)
            hold.amounts[name] += amount

    def _sell_leavers(self, now, buyable):
        self._waiting_since = {name: self._waiting_since.get(name, now) for name in self._leavers}
        self._sold = []
        for name in self._leavers:
            has_waited = now - self._waiting_since[name] >= LONGEST_WAIT_FOR_A_LEAVER
            if buyable and (self.prices[name].is_live or has_waited):
                self._sold.append(name)

        held = {name: self._hold.amounts[name] * self._trusted[name] for name in buyable}
        proportions = held if any(held.values()) else dict.fromkeys(buyable, 1)
        for name in self._sold:
            del self._waiting_since[name]
            last_value = min(self.prices[name].value, self.prices[name].trusted)
            self._uniform.amounts["USD"] += self._uniform.sell(name, last_value)
            self._hold.buy(self._hold.sell(name, last_value), proportions, self._trusted)
