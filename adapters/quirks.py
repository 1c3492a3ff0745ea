"""The ways in which a venue can differ. `venues.py` has each venue's row."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Channel = Literal["bids_asks", "tickers", "trades", "poll"]
Info = dict[str, Any]
"""A market as the venue describes it."""


class Fee(NamedTuple):
    """The fee of a market order, for an account with no volume."""

    rate: float | None
    source: str
    """Where the rate came from and when, or why there is none. Users read it."""


@dataclass(frozen=True)
class Quirks:
    channel: Channel | None = None
    """The channel to try first, where the usual order would choose badly."""
    one_by_one: tuple[Channel, ...] = ()
    """Channels whose method for many symbols is to be avoided."""
    per_call: int = 50
    """The most symbols in one subscription."""
    per_connection: int = 200
    """The most symbols on one connection."""
    config: dict[str, Any] = field(default_factory=dict)
    """These settings go to ccxt's constructor."""
    futures_calls: tuple[str, ...] = ()
    """ccxt's methods that ask for futures with the list of markets, where no option stops them."""
    needs_key: bool = False
    """It gives no prices without an account."""
    tickers_have_sides: bool = False
    """Its stream of tickers carries the best bid and ask."""
    tickers_have_stamps: bool = True
    """The time on a ticker moves whenever the book does."""
    keep_alive: str | None = None
    """A channel to subscribe to as well, without which a quiet connection is closed."""
    stream_name: Callable[[Info], str] | None = None
    """The stream's name for a market, where ccxt would subscribe by another."""
    rules: Callable[[Info], dict[str, Any]] = lambda info: {}
    """The rules for a market order that ccxt leaves out or has wrong, as fields of an Instrument."""
    decimal_places: bool = False
    """An amount's precision counts decimal places, whatever `precisionMode` says."""
    false_periods: tuple[str, ...] = ()
    """The periods for which ccxt asks for candles of another length."""
    candles_kept: int | None = None
    """It refuses a request that reaches back more periods than this."""
    candles_by_end: bool = False
    """A request for candles must say where they end."""
    candles_a_request: int | None = None
    """The periods that one request covers, where that is fewer than were asked for."""
    candles_after_start: bool = False
    """It may leave out the candle that opens exactly at the start of a request."""
    candle_seconds: float = 0.0
    """The least time between two requests for candles, where ccxt's limiter would send them too fast."""
    is_a_share: Callable[[Info], bool] = lambda info: False
    """Reads the venue's flag for a tokenised share, where ccxt does not."""
    ban_seconds: float | None = None
    """How long to wait after a 403, where that is a rate limit."""
    book_levels: int | None = 100
    """The depth to ask for, since a venue's default can be 5 levels. None where the default is its deepest."""
    lean_list: bool = False
    """Its list of markets is Binance's."""
    fee: Fee | None = None
    """Its taker fee, where ccxt's general figure is known to be wrong."""
