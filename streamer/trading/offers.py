"""What one side of a market offers: any amount at the quote, or a book's levels one after another.

An offer is scratch paper for one plan. Taking from it changes no book.
"""

from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal, localcontext

from streamer.market.books import BookSnapshot
from streamer.settings import Settings
from streamer.trading.account import EXACT, ZERO, Side, exact, rounded

DOWN = Context(prec=60, rounding=ROUND_DOWN)
_AGAINST_US = {"buy": Context(prec=20, rounding=ROUND_UP), "sell": Context(prec=20, rounding=ROUND_DOWN)}
_ROOM_FOR_ROUNDING = Decimal("0.999999999999999999")


class Offer:
    depth = Decimal("Infinity")
    """The amount that is on offer."""
    limit = ""
    """In words, what ends the depth."""
    book_age: float | None = None

    def __init__(self, side: Side, bid: float, ask: float) -> None:
        self.side = side
        self.best_price = exact(ask if side == "buy" else bid)
        self.half_spread = ZERO
        if bid != ask:
            self.half_spread = EXACT.divide(EXACT.subtract(exact(ask), exact(bid)), 2)

    def amount_for(self, money: Decimal) -> Decimal:
        """The amount that `money` would buy, if the market were deep enough."""
        return DOWN.divide(money, self.best_price)

    def take(self, amount: Decimal) -> Decimal:
        """The mean price of `amount`, which is then no longer on offer."""
        return self.best_price


class BookOffer(Offer):
    """A book is of another moment than the quote, so it gives only the shape: its best level is put at the quote.

    A quote with no spread, such as a trade, `is_mid`: the book's mid is put there, and the book supplies the spread.
    """

    def __init__(
        self, side: Side, bid: float, ask: float, snapshot: BookSnapshot, settings: Settings, age: float, is_mid: bool
    ) -> None:
        super().__init__(side, bid, ask)
        levels = snapshot.book.asks if side == "buy" else snapshot.book.bids
        self.book_age = age
        self.limit = f"the book, which ends after {len(levels)} {'level' if len(levels) == 1 else 'levels'}"

        top = levels[0][0] if levels else 1.0
        book_is_narrow = abs(top / snapshot.mid - 1) <= settings.checks.max_spread / 2
        anchor = rounded(snapshot.mid) if is_mid and book_is_narrow else exact(top)
        self._levels: list[tuple[Decimal, Decimal]] = []
        with localcontext(EXACT):
            for price, amount in levels:
                if abs(exact(price) - exact(top)) > exact(top) * exact(settings.paper.max_impact):
                    self.limit = "the book's depth within paper.max_impact"
                    break
                moved_price = _AGAINST_US[side].divide(self.best_price * exact(price), anchor)
                self._levels.append((moved_price, exact(amount)))
            self.depth = sum((amount for _, amount in self._levels), ZERO)

    def amount_for(self, money: Decimal) -> Decimal:
        money = DOWN.multiply(money, _ROOM_FOR_ROUNDING)
        bought = ZERO
        price = self.best_price
        with localcontext(EXACT):
            for price, amount in self._levels:
                if price * amount >= money:
                    break
                money -= price * amount
                bought += amount
            return bought + DOWN.divide(money, price)

    def take(self, amount: Decimal) -> Decimal:
        """A mean price that does not end is rounded against us, at 20 digits."""
        left = amount
        paid = ZERO
        with localcontext(EXACT):
            while left:
                price, size = self._levels.pop(0)
                taken = min(size, left)
                left -= taken
                paid += taken * price
                if taken < size:
                    self._levels.insert(0, (price, size - taken))
            self.depth -= amount
        return _AGAINST_US[self.side].divide(paid, amount)
