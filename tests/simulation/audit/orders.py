"""Which orders a portfolio may make, and which it must. See docs/configuration.md and docs/limits.md."""

from collections import Counter

from tests.simulation.audit.rules import LEAST_ORDER, MOST_PIECES, TURN

ROOM_FOR_COSTS = 0.015
"""Weights are aimed at before the costs of a trade are known."""


class Orders:
    def __init__(self, audit, table):
        self._audit = audit
        self._table = table
        self._walks_books = table["paper"]["fills"] == "book"
        self.has_new_cash = False
        self._waiting_for_a_close = set()
        self._given_back = set()
        self._may_retry = self._walks_books
        """An order may have been cut short, and the rest of it waits for no turn."""
        self._last_turn = None

    @property
    def ordered_sold(self):
        audit = self._audit
        return audit.holdings.held if audit.mode.wish == "selling" else audit.stops.to_sell

    def check_before(self, fills, command):
        """`fills` are those of one event, of which none has been booked."""
        audit = self._audit
        action = command.action if command else None
        worths = Counter()
        for fill in fills:
            name = fill["symbol"][:3]
            price = audit.holdings.prices[name]
            if not (command and command.force):
                assert price.is_live and not price.tape.good.is_false, "a fill at a price that is not trusted"
            if fill["side"] == "buy":
                assert name in audit.list, "it bought a coin that is off the list"
                assert name not in audit.stops.stopped, "it bought a stopped coin"
                audit.risk.check_purchase(name)
            if fill["side"] == "sell" and (name in self.ordered_sold or action in ("withdraw", "liquidate")):
                continue
            assert audit.mode.state == "running" or action == "rebalance", f"an order while {audit.mode.state}"
            worths[name] += float(fill["amount"]) * float(fill["price"])

        least = self._table["rebalance"].get("min_order", 0)
        if not self._walks_books:
            assert all(worth >= least * (1 - ROOM_FOR_COSTS) for worth in worths.values()), "an order under min_order"

    def reopen_the_turn(self):
        self._last_turn = None

    def check_close(self, now, fills):
        """Before they are booked. Only a close keeps to `every` and `sell`."""
        audit = self._audit
        holdings = audit.holdings
        rules = self._table["rebalance"]
        self._waiting_for_a_close = set()
        self._given_back = set()
        live = [name for name, price in holdings.prices.items() if price.is_live]
        if audit.mode.state != "running" or not live:
            return

        is_all_cash = audit.mode.has_sold_out or not holdings.held
        is_its_turn = "every" not in rules or now // TURN != self._last_turn or is_all_cash or self._may_retry
        has_a_leaver = any(name in live and name not in audit.list for name in holdings.held)
        may_buy = is_its_turn or self.has_new_cash or has_a_leaver
        may_sell = is_its_turn and rules.get("sell", True)
        self._last_turn = now // TURN
        self.has_new_cash = False
        for fill in fills:
            name = fill["symbol"][:3]
            if fill["side"] == "buy":
                assert may_buy, "a purchase out of turn"
            else:
                assert may_sell or name in self.ordered_sold or name not in audit.list, "a sale to rebalance"

    def check_after(self, fills, cash_without_purchases):
        """`cash_without_purchases` is what there would be if only the ordered sales had been made."""
        pieces = Counter(fill["symbol"][:3] for fill in fills)
        cut = {name for name, count in pieces.items() if count == MOST_PIECES}
        self._waiting_for_a_close |= cut
        self._may_retry |= bool(cut)
        bought = {fill["symbol"][:3] for fill in fills if fill["side"] == "buy"}
        if bought:
            self._check_limits(bought)
            self._check_cash_of_stopped_coins(cash_without_purchases)

    def check_nothing_waits(self, now):
        """A sale that was ordered is made as soon as it can be. Only one that was cut short waits for a close."""
        names = set(self.ordered_sold) - self._waiting_for_a_close
        if not names or self._walks_books:
            return
        holdings = self._audit.holdings.as_of(now)
        for name in names:
            can_be_sold = holdings.prices[name].is_live and holdings.worth(name) > 1.1 * LEAST_ORDER
            assert not can_be_sold, f"the sale of {name} was put off"

    def note_given_back(self, name):
        """A sale that failed for real is made again at once. If that fails too, it waits for a close."""
        if name in self._given_back:
            self._waiting_for_a_close.add(name)
        self._given_back.add(name)

    def _check_limits(self, bought):
        limits = self._table["limits"]
        if not limits:
            return
        holdings = self._audit.holdings
        equity = holdings.equity(holdings.trusted)
        _, cap = limits["others"]
        for name in bought:
            assert holdings.worth(name) / equity <= cap + ROOM_FOR_COSTS, "a purchase passed a cap"
        if "weights" in limits:
            floor, _ = limits["weights"]["cash"]
            assert float(holdings.cash) / equity >= floor - ROOM_FOR_COSTS, "a purchase spent the cash's floor"

    def _check_cash_of_stopped_coins(self, cash_without_purchases):
        """Their share stays in cash. It is known here only for equal weights among coins that all have a price."""
        audit = self._audit
        holdings = audit.holdings
        has_equal_weights = self._table["learner"] == {"name": "uniform"} and not self._table["limits"]
        if not (has_equal_weights and all(price.is_live for price in holdings.prices.values())):
            return
        equity = holdings.equity()
        kept = sum(equity / len(audit.list) for name in audit.list if name in audit.stops.stopped)
        kept -= sum(holdings.worth(name) for name in holdings.held if name in audit.stops.stopped)
        least = (
            min(kept, cash_without_purchases) - ROOM_FOR_COSTS * equity - self._table["rebalance"].get("min_order", 0)
        )
        assert holdings.cash >= least - LEAST_ORDER, "it spent the cash of a stopped coin"
