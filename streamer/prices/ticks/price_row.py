"""Defines the row of prices, which every way of reading a file is a view of."""

from collections.abc import Sequence

from msgspec import Struct

from streamer.market.adapter import Tick


class Origin(Struct, frozen=True):
    """This is what a refusal of a row says about its table."""

    name: str
    advice_on_repeats: str


class PriceRow(Struct, gc=False):
    """The prices in one row of a table. Its lists have an item for each symbol, with None for an empty cell."""

    known: int
    """When the prices became known. For a candle, that is the last instant that it covers."""
    stamp: int
    """The time that the file gives the row."""
    number: int
    """The row's number in its file."""
    origin: Origin
    is_close: bool
    """Whether the prices are closes, and not ticks."""
    symbols: tuple[str, ...]
    bids: Sequence[float | None]
    asks: Sequence[float | None]
    """Where there is one price and no quote, these are the bids."""
    values_traded: Sequence[float | None] = ()
    """In the quote currency. They are read only when asked for."""

    def has_a_price(self) -> bool:
        if self.bids[0] is not None and self.asks[0] is not None:
            return True
        return bool(self.ticks())

    def mid(self, place: int) -> float:
        """Returns 0 for a symbol with no price."""
        return ((self.bids[place] or 0.0) + (self.asks[place] or 0.0)) / 2

    def ticks(self) -> list[Tick]:
        return [
            Tick(symbol, bid, ask, None, self.is_close)
            for symbol, bid, ask in zip(self.symbols, self.bids, self.asks, strict=True)
            if bid is not None and ask is not None
        ]

    def part(self, places: Sequence[int], known: int) -> "PriceRow":
        """Returns the row of only the symbols at `places`, which became known at another time."""
        return PriceRow(
            known,
            self.stamp,
            self.number,
            self.origin,
            self.is_close,
            tuple(self.symbols[place] for place in places),
            [self.bids[place] for place in places],
            [self.asks[place] for place in places],
            [self.values_traded[place] for place in places if self.values_traded],
        )
