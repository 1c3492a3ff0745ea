"""The payments that are due. See "[savings]" in docs/configuration.md."""

from decimal import Decimal

from tests.simulation.audit.rules import FIRST_PAYMENT, SECOND

MOST_ENTRIES = 100


class Savings:
    def __init__(self, table):
        self._table = table
        self._payments_made = 0

    def pay(self, now):
        """The amount of each entry that the journal must now get."""
        if not self._table or now < FIRST_PAYMENT:
            return []
        every = int(self._table["every"].removesuffix("s")) * SECOND
        dates_so_far = (now - FIRST_PAYMENT) // every + 1
        due = max(dates_so_far - self._payments_made, 0)
        self._payments_made += due
        amount = Decimal(self._table["amount"])
        return [amount * due] if due > MOST_ENTRIES else [amount] * due
