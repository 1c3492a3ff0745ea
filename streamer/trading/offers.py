"""What one side of a market offers: any amount at the quote, or a book's levels one after another."""

from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal, localcontext

from streamer.market.books import BookSnapshot
from streamer.settings import Settings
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
    """A book is of another moment than the quote, so it gives only the shape: its best level is put at the quote.

    A quote with no spread, such as a trade, is taken as the mid instead, and the book supplies the spread.
    """

    def __init__(self, side: Side, bid: float, ask: float, held: BookSnapshot, settings: Settings, age: float) -> None:
        super().__init__(side, bid, ask)
        levels = held.book.asks if side == "buy" else held.book.bids
        self.book_age, self.limit = age, f"the book, which ends after {len(levels)} level{'s' * (len(levels) != 1)}"
        best = levels[0][0] if levels else 1.0
        narrow = abs(best / held.mid - 1) <= settings.checks.max_spread / 2
        anchor = rounded(held.mid) if bid == ask and narrow else exact(best)
        self._levels: list[tuple[Decimal, Decimal]] = []
        with localcontext(EXACT):
            for price, amount in levels:
                if abs(exact(price) - exact(best)) > exact(best) * exact(settings.paper.max_impact):
                    self.limit = "the book's depth within paper.max_impact"
                    break
                self._levels.append((_MEAN[side].divide(self.touch * exact(price), anchor), exact(amount)))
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
