"""The adapter contract: what a feed supplies, and the kinds of thing it supplies."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import cached_property

from msgspec import Struct
from msgspec.structs import force_setattr

from streamer.errors import InputError

_SMALLEST_SIZE = Decimal("1e-30")
_LARGEST_SIZE = Decimal("1e30")
_SIZES_THAT_MEAN_NO_RULE = {
    "amount_step": Decimal("1e-8"),
    "min_amount": Decimal(0),
    "min_cost": Decimal(0),
    "max_amount": None,
    "max_cost": None,
}


class Tick(Struct, frozen=True, gc=False):
    """The best bid and ask of a symbol, as floats. A trade has its price as both, and an empty side is 0.

    `stamp_ms` is the exchange's own time, in milliseconds from 1970. It serves only to spot old and
    out-of-order ticks. `candle` marks a finished candle's close, which needs no confirming.
    """

    symbol: str
    bid: float
    ask: float
    stamp_ms: float | None = None
    candle: bool = False


class Instrument(Struct, frozen=True):
    """A spot market, named `BASE/QUOTE`, with the venue's rules for one market order.

    Amounts are in the coin and costs in the quote currency. A size may be any number or its text, or None for no rule.
    """

    symbol: str
    amount_step: Decimal = Decimal("1e-8")
    """An amount is a multiple of this. Three decimal places are a step of 0.001."""
    min_amount: Decimal = Decimal(0)
    min_cost: Decimal = Decimal(0)
    amount_digits: int | None = None
    """The most SIGNIFICANT digits, which few venues count: with 3, 1234.5 becomes 1230. Not decimal places."""
    active: bool = True
    max_amount: Decimal | None = None
    max_cost: Decimal | None = None
    market_orders: bool = True
    """False while the venue quotes the market but takes only limit orders."""

    def __post_init__(self) -> None:
        for name, no_rule in _SIZES_THAT_MEAN_NO_RULE.items():
            size = self._checked_size(name)
            force_setattr(self, name, size or no_rule)
        if self.amount_digits is not None and not 1 <= self.amount_digits <= 50:
            raise ValueError(f"{self.symbol}: amount_digits cannot be {self.amount_digits!r}")

    def _checked_size(self, name: str) -> Decimal:
        """Returns a field as a decimal, which is 0 if the venue has no such rule."""
        given = getattr(self, name)
        if given is None:
            return Decimal(0)
        with suppress(InvalidOperation):
            size = Decimal(str(given or 0))
            if _SMALLEST_SIZE <= size <= _LARGEST_SIZE:
                return size.normalize()
            if size == 0 and name != "amount_step":
                return size
        raise ValueError(f"{self.symbol}: {name} cannot be {given!r}")


class Book(Struct, frozen=True):
    """The orders that rest in a market: a `(price, amount)` for each level, best first."""

    bids: Sequence[tuple[float, float]]
    asks: Sequence[tuple[float, float]]


class Candle(Struct, frozen=True):
    """One period of a market. It opens at `open_ms`, in milliseconds from 1970, and its `volume` is in the coin."""

    open_ms: int
    open: float
    high: float
    low: float
    close: float
    volume: float


class Volumes(Struct, frozen=True):
    """What the markets of one quote currency traded lately."""

    traded: Mapping[str, float | None]
    """The value that each symbol traded, in the quote currency, or None where only its candles can tell.

    A market that is not trading, or that has no bid, is left out.
    """
    time_ms: float | None = None
    """The feed's own time, if it is not the machine's. It settles which candles have finished."""
    flagged: Mapping[str, str] = {}
    """The markets that the feed knows to be no candidates, such as tokenised shares, each with the reason."""


class Adapter(ABC):
    """A feed. The typed keyword arguments of `__init__` are its keys in the config's `[feed]` table.

    An adapter neither retries nor checks prices: when anything goes wrong it raises, and it is called again.
    """

    simulated: bool = False
    """True if the prices are made up, or replayed. Every message and page then says so."""
    max_symbols: int | None = None
    """The most symbols for one call of `ticks`. A longer list is split among several calls."""
    taker_fee: float | None = None
    """What the venue lists as its fee for a market order. `streamer check` warns of a lower `paper.fee`."""
    caveat: str | None = None
    """What a user should know about the prices as they are read now. It is shown whenever it changes."""

    @abstractmethod
    async def instruments(self, symbols: Sequence[str]) -> Iterable[Instrument]:
        """Returns those of `symbols` that exist. Add the venue's other markets, and a typo gets suggestions."""

    @abstractmethod
    def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        """This async generator opens one connection, yields its ticks, and closes it on the way out."""

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> Sequence[Candle]:
        """Optional, for `warmup` and `download`: every candle of the `limit` periods from `since_ms`."""
        raise InputError(f"{type(self).__name__} has no candles, which warmup and download need")

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        """Optional, for `[universe]`: what each spot market in `quote` traded lately, by one request if possible.

        That is in the last day, or nearer to `window_ms`. It only picks the coins whose `candles` are then read.
        """
        raise InputError(f"{type(self).__name__} has no volumes, which [universe] and download --quote need")

    async def book(self, symbol: str) -> Book:
        """Optional, for `paper.fills = "book"`: the market's depth now. It is asked for one symbol at a time."""
        raise NotImplementedError

    def fall_back(self) -> bool:
        """Optional: connections give no price, so choose another way to read them. False if there is none."""
        return False

    async def close(self) -> None:  # noqa: B027
        """Optional: release what outlives a connection."""

    @cached_property
    def dropped(self) -> Counter[str]:
        """Count here, by reason, the messages that the adapter itself throws away."""
        return Counter()
