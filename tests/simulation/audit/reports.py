"""What is remembered between two reports of the real account. See docs/reconciling.md."""

from decimal import Decimal

from tests.simulation.audit.rules import LONGEST_WAIT_FOR_A_REPORT


class Reports:
    def __init__(self):
        self.results = 0.0
        self.money_moved = 0.0
        self._has_had_one = False
        self._sold_at = {}

    def note_report(self, names):
        self._has_had_one = True
        if "USD" in names:
            self.money_moved = 0.0
        self._sold_at = {name: time for name, time in self._sold_at.items() if name not in names}

    def note_sale(self, now, name):
        if self._has_had_one:
            self._sold_at[name] = now

    def unconfirmed_sales(self, now):
        self._sold_at = {name: time for name, time in self._sold_at.items() if now - time < LONGEST_WAIT_FOR_A_REPORT}
        return self._sold_at.keys()


def differences(holdings, balances):
    """What a report adds to each asset that differs."""
    on_paper = {"USD": holdings.cash, **holdings.coins}
    added = {name: Decimal(amount) - on_paper.get(name, 0) for name, amount in balances.items()}
    return {name: amount for name, amount in added.items() if amount}


def worth_of(holdings, amounts):
    prices = {name: price.trusted for name, price in holdings.prices.items()} | {"USD": 1.0}
    return sum(float(amount) * prices[name] for name, amount in amounts.items())
