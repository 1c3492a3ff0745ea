"""Where a venue's ccxt class needs handling of its own. Any venue not listed gets the defaults."""

from dataclasses import dataclass, field
from typing import Any, Literal

Channel = Literal["bids_asks", "tickers", "trades", "poll"]


@dataclass(frozen=True)
class Quirks:
    channel: Channel | None = None
    """The channel to try first, where the usual order would choose badly."""
    one_by_one: tuple[Channel, ...] = ()
    """Channels whose method for many symbols is to be avoided."""
    per_call: int = 50
    per_connection: int = 200
    config: dict[str, Any] = field(default_factory=dict)


_NO_CURRENCIES: dict[str, Any] = {"has": {"fetchCurrencies": False}}
_SPOT = {"fetchMarkets": {"types": ["spot"]}}

QUIRKS = {
    # Each distinct list of symbols opens a stream of its own, which takes 200.
    "binance": Quirks(per_call=200, config={**_NO_CURRENCIES, "options": _SPOT}),
    "binanceus": Quirks(per_call=200, config={**_NO_CURRENCIES, "options": _SPOT}),
    "bitfinex": Quirks(per_connection=25),
    "bitstamp": Quirks(config=_NO_CURRENCIES),
    "bybit": Quirks(per_call=10, config={**_NO_CURRENCIES, "options": _SPOT}),
    # watch_tickers is the batched channel, which comes every few seconds with no bid or ask.
    # It takes 8 messages a second from a client with no key, and ccxt would send 29.
    "coinbase": Quirks(one_by_one=("tickers",), config={**_NO_CURRENCIES, "options": {"ws": {"cost": 5}}}),
    # watch_trades_for_symbols never resolves.
    "coinbaseexchange": Quirks(one_by_one=("trades",), config=_NO_CURRENCIES),
    "kraken": Quirks(config=_NO_CURRENCIES),
    # The tickers of these two carry the best bid and ask.
    "kucoin": Quirks(
        "tickers",
        per_call=100,
        config={
            **_NO_CURRENCIES,
            "options": {"fetchMarkets": {"types": ["spot"], "fetchTickersFees": False}},
        },
    ),
    "okx": Quirks("tickers", config={**_NO_CURRENCIES, "options": _SPOT}),
    # Its tickers are daily statistics, with no bid or ask.
    "poloniex": Quirks("trades", config=_NO_CURRENCIES),
}
