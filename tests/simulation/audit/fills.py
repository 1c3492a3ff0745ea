"""The price and the fee of a fill. See "[rebalance] and [paper]" in docs/configuration.md."""

from pytest import approx

from tests.simulation.audit.rules import MARGIN, MINUTE, STALE_AFTER


class Fills:
    def __init__(self, paper):
        self._paper = paper
        self._taken = {}
        self._ids = set()

    def check(self, now, fill, price):
        assert fill["order_id"] not in self._ids, "an order's id was used twice"
        self._ids.add(fill["order_id"])
        tape = price.tape
        quote = tape.wide or tape.good
        is_purchase = fill["side"] == "buy"
        touch = quote.ask if is_purchase else quote.bid
        if fill["source"] == "quote":
            has_book = tape.book and not tape.has_had_a_gap_since_its_book
            assert not (has_book and self._paper["fills"] == "book"), "a book was not used"
            mean = touch
        else:
            mid = max(price.value, touch) if tape.wide else quote.mid
            mean = self._walk_the_book(now, fill, tape, touch, mid)

        slippage = self._paper["slippage"] if is_purchase else -self._paper["slippage"]
        paid = mean * (1 + slippage)
        assert float(fill["price"]) == approx(paid, rel=1e-11), "the price"
        assert float(fill["fee"]) == approx(paid * float(fill["amount"]) * self._paper["fee"], rel=1e-11), "the fee"

    def forget(self, name):
        self._taken.pop(name, None)

    def _walk_the_book(self, now, fill, tape, touch, mid):
        """The mean price. A book's levels begin at the quote, and are there once."""
        side = fill["side"]
        amount = float(fill["amount"])
        book = tape.book
        best = book.levels[side][0][0]
        levels = [(touch * price / best, size) for price, size in book.levels[side]]
        filled_up_at = book.time
        has_moved = not 1 / 1.01 <= mid / book.mid <= 1.01
        if tape.has_had_a_gap_since_its_book or now - book.time > STALE_AFTER or has_moved:
            levels = [(price, size * min(book.mid / mid, 1)) for price, size in levels]
            filled_up_at = now - (now - book.time) % MINUTE

        taken = self._taken.setdefault(fill["symbol"][:3], {})
        taken_at, start = taken.get(side, (None, 0.0))
        if taken_at != filled_up_at:
            start = 0.0
        taken[side] = filled_up_at, start + amount

        paid = 0.0
        depth = 0.0
        for price, size in levels:
            paid += price * max(min(depth + size, start + amount) - max(depth, start), 0.0)
            depth += size
        assert start + amount <= depth * (1 + MARGIN), "more than the book had"
        return paid / amount
