"""The balances, what they are worth, and whether that is sure. See "Sure and unsure values" in docs/operations.md."""

from collections import Counter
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

    @property
    def held(self):
        return [name for name in self.prices if self.coins[name]]

    def worth(self, name):
        return float(self.coins[name]) * self.prices[name].trusted

    def is_dust(self, name):
        trusted = self.prices[name].trusted
        sellable = Decimal(self.coins[name]).quantize(Decimal(STEP), ROUND_DOWN)
        return bool(trusted) and float(sellable) * trusted < LEAST_ORDER

    def equity(self, price_of=None):
        """At each coin's value, unless `price_of` gives another price for its name."""
        price_of = price_of or self.value
        return float(self.cash) + sum(float(self.coins[name]) * price_of(name) for name in self.held)

    def value(self, name):
        return self.prices[name].value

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
