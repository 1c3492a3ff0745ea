"""What one side of a market offers: any amount at the quote, or a book's levels one after another."""

from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal, localcontext

from streamer.market.books import Held
from streamer.trading.account import EXACT, ZERO, Side, exact, rounded

DOWN = Context(prec=60, rounding=ROUND_DOWN)
_MEAN = {"buy": Context(prec=20, rounding=ROUND_UP), "sell": Context(prec=20, rounding=ROUND_DOWN)}
_ROOM_FOR_THE_MEAN = Decimal("0.999999999999999999")


class Offer:
    depth = Decimal("Infinity")
    book_age: float | None = None
    limit = ""
    """In words, what ends the depth."""

    def __init__(self, side: Side, bid: float, ask: float) -> None:
        self.side, self.touch = side, exact(ask if side == "buy" else bid)
        self.half_spread = ZERO if bid == ask else EXACT.divide(EXACT.subtract(exact(ask), exact(bid)), 2)

    def worth(self, money: Decimal) -> Decimal:
        """The amount that `money` would buy, if the market were deep enough."""
        return DOWN.divide(money, self.touch)

    def take(self, amount: Decimal) -> Decimal:
        """The mean price of `amount`, which is then no longer on offer."""
        return self.touch


class BookOffer(Offer):
    """A book is older than the quote. Its levels move as the quote has since, and none is better than the quote."""

    def __init__(self, side: Side, bid: float, ask: float, held: Held, max_impact: float, age: float) -> None:
        super().__init__(side, bid, ask)
        worse, levels = (max, held.book.asks) if side == "buy" else (min, held.book.bids)
        self._levels: list[tuple[Decimal, Decimal]] = []
        self.book_age, self.limit = age, f"the book, which ends after {len(levels)} level{'s' * (len(levels) != 1)}"
        with localcontext(EXACT):
            moved = rounded((bid + ask) / 2) - rounded(held.mid) if held.mid else ZERO
            for price, amount in levels:
                counted = worse(exact(price) + moved, self.touch)
                best = self._levels[0][0] if self._levels else counted
                if counted <= 0 or abs(counted - best) > best * exact(max_impact):
                    self.limit = "the book's depth within paper.max_impact"
                    break
                self._levels.append((counted, exact(amount)))
            self.depth = sum((amount for _, amount in self._levels), ZERO)

    def worth(self, money: Decimal) -> Decimal:
        money, total, price = DOWN.multiply(money, _ROOM_FOR_THE_MEAN), ZERO, self.touch
        with localcontext(EXACT):
            for price, amount in self._levels:
                if price * amount >= money:
                    break
                money, total = money - price * amount, total + amount
            return total + DOWN.divide(money, price)

    def take(self, amount: Decimal) -> Decimal:
        """A mean that does not end is rounded against us, at 20 digits."""
        left, paid = amount, ZERO
        with localcontext(EXACT):
            while left:
                price, size = self._levels.pop(0)
                taken = min(size, left)
                left, paid = left - taken, paid + taken * price
                if taken < size:
                    self._levels.insert(0, (price, size - taken))
            self.depth -= amount
        return _MEAN[self.side].divide(paid, amount)
