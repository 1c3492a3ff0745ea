"""Where a venue needs handling of its own, each with its source. None of it has been seen on a live exchange.

A venue that is not listed gets the row of the ccxt class that it derives from, or else the defaults.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from . import binance_markets

Channel = Literal["bids_asks", "tickers", "trades", "poll"]
Info = dict[str, Any]
"""A market as the venue describes it."""


@dataclass(frozen=True)
class Quirks:
    channel: Channel | None = None
    """The channel to try first, where the usual order would choose badly."""
    one_by_one: tuple[Channel, ...] = ()
    """Channels whose method for many symbols is to be avoided."""
    per_call: int = 50
    per_connection: int = 200
    config: dict[str, Any] = field(default_factory=dict)
    tickers_have_sides: bool = False
    tickers_have_stamps: bool = True
    keep_alive: str | None = None
    """A channel to subscribe to as well, without which a quiet connection is closed."""
    stream_name: Callable[[Info], str] | None = None
    """The stream's name for a market, where ccxt would subscribe by another."""
    rules: Callable[[Info], dict[str, Any]] = lambda info: {}
    """The rules for a market order that ccxt leaves out or has wrong, as fields of an Instrument."""
    decimal_places: bool = False
    """An amount's precision counts decimal places, whatever `precisionMode` says."""
    false_periods: tuple[str, ...] = ()
    ban_seconds: float | None = None
    """How long to wait after a 403, where that is a rate limit."""
    book_levels: int | None = None
    lean_list: bool = False
    """Its list of markets is Binance's."""


def _given(info: Info, **keys: str) -> dict[str, Any]:
    return {name: info[key] for name, key in keys.items() if float(info.get(key) or 0) > 0}


def _coinbase(info: Info) -> dict[str, Any]:
    closed = ("limit_only", "post_only", "cancel_only", "auction_mode", "view_only", "is_disabled", "trading_disabled")
    sizes = _given(info, min_amount="base_min_size", max_amount="base_max_size", max_cost="max_market_funds")
    return {**sizes, "market_orders": not any(info.get(key) for key in closed)}


def _kraken_name(info: Info) -> str:
    return "/".join({"XBT": "BTC", "XDG": "DOGE"}.get(coin, coin) for coin in info.get("wsname", "").split("/"))


_NO_CURRENCIES: dict[str, Any] = {"has": {"fetchCurrencies": False}}
_SPOT = {**_NO_CURRENCIES, "options": {"fetchMarkets": {"types": ["spot"]}}}

QUIRKS = {
    "binance": Quirks(
        per_call=100,  # a SUBSCRIBE of over 4 kB may be ignored: binance-connector-rust 27, ccxws 161
        per_connection=100,  # each list of symbols opens a stream of its own: ccxt's pro/binance.py
        config=_SPOT,
        tickers_have_sides=True,  # web-socket-streams.md in binance/binance-spot-api-docs
        rules=binance_markets.rules,  # filters.md there; freqtrade/freqtrade 6579 and 5481
        ban_seconds=120,  # 403 is its firewall's rate limit, and 451 its region block: rest-api.md there
        book_levels=100,  # the most at the least weight: rest-api.md
        lean_list=True,  # exchangeInfo takes `symbols` and `showPermissionSets`: rest-api.md
    ),
    "bitfinex": Quirks(
        per_connection=25,  # channels a connection: its websocket docs
        decimal_places=True,  # ccxt's bitfinex.amount_to_precision
        book_levels=100,
    ),
    "bithumb": Quirks(decimal_places=True),  # ccxt's bithumb.amount_to_precision
    "bitstamp": Quirks(
        config=_NO_CURRENCIES,
        false_periods=("1w",),  # ccxt asks for 259,200 seconds, three days: its bitstamp.timeframes
        rules=lambda info: {"market_orders": info.get("instant_and_market_orders") != "Disabled"},  # its market list
    ),
    "bybit": Quirks(
        per_call=10,  # arguments a spot subscription: its v5 docs
        config=_SPOT,
        rules=lambda info: _given(info.get("lotSizeFilter", {}), max_amount="maxMarketOrderQty"),  # its market list
        ban_seconds=600,  # a 403 can be a rate ban of ten minutes: its v5 docs
        book_levels=200,
    ),
    "coinbase": Quirks(
        one_by_one=("tickers",),  # watch_tickers is the batched channel, with no bid or ask: ccxt's pro/coinbase.py
        config={**_NO_CURRENCIES, "options": {"ws": {"cost": 5}}},  # 8 messages a second: its websocket rate limits
        tickers_have_sides=True,  # and an idle market can have a bid of 0: ccxt/ccxt 8908
        keep_alive="heartbeats",  # a quiet channel is closed after 60 to 90 seconds: its websocket channel docs
        rules=_coinbase,  # its market list
        book_levels=100,
    ),
    "coinbaseexchange": Quirks(
        one_by_one=("trades",),  # watch_trades_for_symbols never resolves: seen on recorded frames
        config=_NO_CURRENCIES,
        tickers_have_sides=True,
        rules=_coinbase,  # its market list
    ),
    "kraken": Quirks(
        config=_NO_CURRENCIES,
        tickers_have_sides=True,
        # ccxt calls LUNA2 "LUNA" and subscribes by that, which is Terra Classic: its pro/kraken.py.
        # The stream has BTC and DOGE for the list's XBT and XDG: nautechsystems/nautilus_trader 3509 and 3960.
        stream_name=_kraken_name,
        book_levels=100,
    ),
    "kucoin": Quirks(
        "tickers",  # they carry the best bid and ask: recorded frames
        per_call=100,  # ccxt's pro/kucoin.py
        config={**_NO_CURRENCIES, "options": {"fetchMarkets": {"types": ["spot"], "fetchTickersFees": False}}},
        tickers_have_sides=True,
        tickers_have_stamps=False,  # `time` is the last execution's, and stands while the book moves: its docs
        rules=lambda info: _given(info, min_cost="minFunds"),  # its market list
        book_levels=100,
    ),
    "mexc": Quirks(per_call=30, per_connection=30),  # its docs; its stream is protobuf, so we depend on that
    "okx": Quirks(
        "tickers",  # they carry the best bid and ask: recorded frames
        config=_SPOT,
        tickers_have_sides=True,
        book_levels=100,
    ),
    "poloniex": Quirks(
        "trades",  # its tickers are daily statistics, with no bid or ask: ccxt's pro/poloniex.py
        config=_NO_CURRENCIES,
        rules=lambda info: _given(info.get("symbolTradeLimit", {}), max_amount="maxQuantity", max_cost="maxAmount"),
        book_levels=100,
    ),
}


def quirks_of(kind: type) -> Quirks:
    return next((QUIRKS[base.__name__] for base in kind.__mro__ if base.__name__ in QUIRKS), Quirks())
