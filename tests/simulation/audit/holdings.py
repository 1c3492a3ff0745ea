"""The balances, what they are worth, and whether that is sure. See "Sure and unsure values" in docs/operations.md."""

from collections import Counter
from copy import copy
from dataclasses import replace
from decimal import ROUND_DOWN, Decimal

from tests.simulation.audit.rules import LEAST_ORDER, LONGEST_DOUBT, SMALL_SHARE, STEP


class Holdings:
    def __init__(self, cash, coins):
        self.cash = Decimal(cash)
        self.coins = Counter({name: Decimal(amount) for name, amount in coins.items()})
        self.prices = {}
        """For each coin that is on the list, or has left it and is not yet forgotten."""
        self._doubtful_since = {}
        self._accepted = set()
        self._quiet = set()

    def as_of(self, now):
        """A copy that has taken the newest quotes."""
        later = copy(self)
        later.coins = self.coins.copy()
        later.prices = {name: replace(price) for name, price in self.prices.items()}
        for name, price in later.prices.items():
            later.coins[name] *= Decimal(price.look(now) or 1)
        later.note_doubts(now)
        return later

    def add(self, name, amount):
        if name == "USD":
            self.cash += amount
        else:
            self.coins[name] += amount
        assert self.cash >= 0 and self.coins[name] >= 0, "a balance below zero"

    @property
    def held(self):
        return [name for name in self.prices if self.coins[name]]

    def worth(self, name):
        return float(self.coins[name]) * self.prices[name].trusted

    def is_dust(self, name):
        trusted = self.prices[name].trusted
        sellable = Decimal(self.coins[name]).quantize(Decimal(STEP), ROUND_DOWN)
        return bool(trusted) and float(sellable) * trusted < LEAST_ORDER

    @property
    def are_only_dust(self):
        return all(self.is_dust(name) for name in self.held)

    def equity(self, price_of=None):
        """At each coin's value, unless `price_of` gives another price for its name."""
        price_of = price_of or self.value
        return float(self.cash) + sum(float(self.coins[name]) * price_of(name) for name in self.held)

    def value(self, name):
        return self.prices[name].value

    def trusted(self, name):
        return self.prices[name].trusted

    def believed(self, name):
        price = self.prices[name]
        return price.trusted if self.is_questioned(name) else price.value

    def note_doubts(self, now):
        doubtful = [name for name, price in self.prices.items() if price.is_doubtful]
        self._doubtful_since = {name: self._doubtful_since.get(name, now) for name in doubtful}
        expired = {name for name, since in self._doubtful_since.items() if now - since >= LONGEST_DOUBT}
        self._accepted = expired | self._accepted.intersection(doubtful)

    def is_questioned(self, name):
        return self.prices[name].is_doubtful and name not in self._accepted

    def are_small(self, names):
        return sum(self.worth(name) for name in names) <= SMALL_SHARE * self.equity(self.believed)

    @property
    def is_sure(self):
        return self.are_small(name for name in self.held if self.is_questioned(name))

    @property
    def may_move_money(self):
        return self.is_sure and self.are_small(name for name in self.held if self.awaits_a_price(name))

    def awaits_a_price(self, name):
        """Has it had none since a gap, though it was not already quiet at the last close?"""
        price = self.prices[name]
        return price.is_quiet and not price.tape.is_heard and name not in self._quiet

    def note_quiet_coins(self):
        if any(price.is_live for price in self.prices.values()):
            self._quiet = {name for name, price in self.prices.items() if price.is_quiet}
