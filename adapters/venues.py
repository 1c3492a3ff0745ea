"""Where a venue needs handling of its own, each with its source. None of it has been seen on a live exchange.

Where no source is named, it is ccxt's code for that venue, and the sample replies in it.
A venue that is not listed gets the row of the ccxt class that it derives from, or else the defaults.
"""

from typing import Any

from . import binance_markets
from .quirks import Fee, Info, Quirks


def _given(info: Info, **keys: str) -> dict[str, Any]:
    """Returns fields of an Instrument, each from the venue's key for it, where that has a size above 0."""
    return {name: info[key] for name, key in keys.items() if float(info.get(key) or 0) > 0}


def _coinbase(info: Info) -> dict[str, Any]:
    closed = ("limit_only", "post_only", "cancel_only", "auction_mode", "view_only", "is_disabled", "trading_disabled")
    sizes = _given(info, min_amount="base_min_size", max_amount="base_max_size", max_cost="max_market_funds")
    return {**sizes, "market_orders": not any(info.get(key) for key in closed)}


def _kraken(info: Info) -> dict[str, Any]:
    if info.get("status") in ("limit_only", "post_only"):
        return {"active": True, "market_orders": False}
    return {}


def _kraken_name(info: Info) -> str:
    renamed = {"XBT": "BTC", "XDG": "DOGE"}
    coins = info.get("wsname", "").split("/")
    return "/".join(renamed.get(coin, coin) for coin in coins)


def _mexc_share(info: Info) -> bool:
    """Its market list sorts each coin into themes, as a third party reports."""
    return "Tokenized Stocks" in (info.get("conceptPlates") or ())


_NO_CURRENCIES: dict[str, Any] = {"has": {"fetchCurrencies": False}}
_SPOT_LIST: dict[str, Any] = {"fetchMarkets": {"types": ["spot"]}}
_SPOT = {**_NO_CURRENCIES, "options": _SPOT_LIST}


def _without(*methods: str) -> dict[str, Any]:
    """Switches off what ccxt says that it has, and cannot give for several spot markets without a key."""
    return {"has": dict.fromkeys(methods, False)}


QUIRKS = {
    "alpaca": Quirks(needs_key=True),
    "aster": Quirks(futures_calls=("fapiPublicGetV3ExchangeInfo",)),
    "bigone": Quirks(futures_calls=("contractPublicGetSymbols",)),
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
    "bingx": Quirks(futures_calls=("fetch_swap_markets", "fetch_inverse_swap_markets"), tickers_have_sides=True),
    "bitfinex": Quirks(
        per_connection=25,  # channels a connection: its websocket docs
        decimal_places=True,  # ccxt's bitfinex.amount_to_precision
        tickers_have_sides=True,
        candle_seconds=2.1,  # 30 a minute, and ccxt sends 89: bitfinexcom/bfx-reports-framework 316
    ),
    "bitget": Quirks(
        config=_SPOT,
        book_levels=None,  # ccxt refuses a limit for its tokenized stocks, and the default is the most: its spot docs
        candles_after_start=True,  # ccxt/ccxt 20587
    ),
    "bithumb": Quirks(
        per_connection=50,  # one call: a second subscription may replace the first
        decimal_places=True,  # ccxt's bithumb.amount_to_precision
        book_levels=30,
    ),
    "bitopro": Quirks(book_levels=50),  # the most, and the default is 5: bitoex/bitopro-offical-api-docs
    "bitrue": Quirks(config={**_without("watchTicker", "watchTrades"), "options": _SPOT_LIST}),  # it streams futures
    "bitstamp": Quirks(
        config=_NO_CURRENCIES,
        false_periods=("1w",),  # ccxt asks for 259,200 seconds, three days: its bitstamp.timeframes
        rules=lambda info: {"market_orders": info.get("instant_and_market_orders") != "Disabled"},  # its market list
    ),
    "bitvavo": Quirks(per_connection=50),  # one call: ccxt takes a second for the first, and sends nothing
    "bullish": Quirks(tickers_have_sides=True, candles_a_request=100),
    "bybit": Quirks(
        per_call=10,  # arguments a spot subscription: its v5 docs
        config=_SPOT,
        rules=lambda info: _given(info.get("lotSizeFilter", {}), max_amount="maxMarketOrderQty"),  # its market list
        ban_seconds=600,  # a 403 can be a rate ban of ten minutes: its v5 docs
        book_levels=200,
        is_a_share=lambda info: info.get("symbolType") == "xstocks",  # its market list, as third parties read it
        fee=Fee(0.001, "ccxt's figure for Bybit's spot markets in December 2026"),  # its general one is 0.075%
    ),
    # ccxt reads its trades for one symbol only, and its candles are of bids or of asks.
    "cex": Quirks(config={**_without("watchTrades"), "options": {"fetchOHLCV": {"dataType": "bestBid"}}}),
    "coinbase": Quirks(
        one_by_one=("tickers",),  # watch_tickers is the batched channel, with no bid or ask: ccxt's pro/coinbase.py
        config={
            **_NO_CURRENCIES,
            "rateLimit": 42,  # 8 books a second; third parties report a limit of 10, which ccxt's pace nearly reaches
            "options": {"ws": {"cost": 4}},  # under 8 messages a second: its websocket rate limits
        },
        tickers_have_sides=True,  # and an idle market can have a bid of 0: ccxt/ccxt 8908
        keep_alive="heartbeats",  # a quiet channel is closed after 60 to 90 seconds: its websocket channel docs
        rules=_coinbase,  # its market list
        futures_calls=("request_contract_products",),
    ),
    "coinbaseexchange": Quirks(
        one_by_one=("trades",),  # watch_trades_for_symbols never resolves: seen on recorded frames
        config=_NO_CURRENCIES,
        tickers_have_sides=True,
        rules=_coinbase,  # its market list
    ),
    "coinone": Quirks(tickers_have_sides=True, book_levels=16),
    "coinspot": Quirks(config=_without("fetchOrderBook")),  # that needs a key
    "cryptocom": Quirks(one_by_one=("poll",)),
    "deepcoin": Quirks(config={"options": _SPOT_LIST}, tickers_have_sides=True, candles_by_end=True, book_levels=400),
    "deribit": Quirks(one_by_one=("poll",)),
    "derive": Quirks(futures_calls=("fetch_swap_markets", "fetch_option_markets")),
    "digifinex": Quirks(futures_calls=("publicSwapGetPublicInstruments",)),
    "gate": Quirks(
        config=_SPOT,
        candles_kept=10_000,  # ccxt/ccxt 27887
    ),
    "htx": Quirks(
        config={
            **_NO_CURRENCIES,
            "options": {
                "fetchMarkets": {"types": {"linear": False, "inverse": False}},
                "watchTicker": {"name": "market.{marketId}.ticker"},  # the default has no bid or ask
            },
        },
        tickers_have_sides=True,
        book_levels=150,
    ),
    "hyperliquid": Quirks(
        per_call=1,
        # ccxt cannot share its markets without these two tables, which only futures need.
        config={**_NO_CURRENCIES, "options": {**_SPOT_LIST, "hip3TokensByName": {}, "cachedCurrenciesById": {}}},
        # Of the 1,200 allowed a minute, a request weighs 20 and 1 more for each 60 candles: its page on rate limits.
        # ccxt counts 4. With the end given, this pace takes at most 720, and leaves the rest for books.
        candle_seconds=2.0,
        candles_by_end=True,
    ),
    "interactivebrokers": Quirks(needs_key=True),
    "kraken": Quirks(
        config=_NO_CURRENCIES,
        tickers_have_sides=True,
        # ccxt calls LUNA2 "LUNA" and subscribes by that, which is Terra Classic: its pro/kraken.py.
        # The stream has BTC and DOGE for the list's XBT and XDG: nautechsystems/nautilus_trader 3509 and 3960.
        stream_name=_kraken_name,
        rules=_kraken,  # ccxt calls such a pair inactive, though it still quotes: ccxt/ccxt 22343
        fee=Fee(0.008, "Kraken's first tier as reported in August 2026"),  # nautechsystems/nautilus_trader 4789
    ),
    "kucoin": Quirks(
        "tickers",  # they carry the best bid and ask: recorded frames
        per_call=100,  # ccxt's pro/kucoin.py
        config={**_NO_CURRENCIES, "options": {"fetchMarkets": {"types": ["spot"], "fetchTickersFees": False}}},
        tickers_have_sides=True,
        tickers_have_stamps=False,  # `time` is the last execution's, and stands while the book moves: its docs
        rules=lambda info: _given(info, min_cost="minFunds"),  # its market list
    ),
    "lbank": Quirks(futures_calls=("fetch_swap_markets",), book_levels=60),
    "lighter": Quirks(config=_without("watchTickers", "watchTicker")),  # those are for futures
    "luno": Quirks(config=_without("watchTrades", "fetchOHLCV")),  # those need a key
    "mexc": Quirks(
        one_by_one=("tickers",),  # watch_tickers is for futures
        per_call=30,
        per_connection=30,  # its docs; its stream is protobuf, so we depend on that
        is_a_share=_mexc_share,
        futures_calls=("fetch_swap_markets",),
    ),
    "nado": Quirks(candles_by_end=True),
    "ndax": Quirks(tickers_have_sides=True),
    "okx": Quirks(
        "tickers",  # they carry the best bid and ask: recorded frames
        config=_SPOT,
        tickers_have_sides=True,
        is_a_share=lambda info: info.get("instCategory") == "3",  # its market list, as third parties read it
    ),
    "onetrading": Quirks(book_levels=None),
    "p2b": Quirks(per_connection=50),  # one call: a second subscription may replace the first
    "paradex": Quirks(per_call=1),  # within a call, ccxt waits for the answer to each subscription
    "phemex": Quirks(futures_calls=("v1GetExchangePublicProducts",), tickers_have_sides=True),
    "poloniex": Quirks(
        "trades",  # its tickers are daily statistics, with no bid or ask: ccxt's pro/poloniex.py
        config=_NO_CURRENCIES,
        rules=lambda info: _given(info.get("symbolTradeLimit", {}), max_amount="maxQuantity", max_cost="maxAmount"),
        futures_calls=("fetch_swap_markets",),
    ),
    "revolutx": Quirks(book_levels=50),
    "upbit": Quirks(config={"rateLimit": 63}, book_levels=None),  # 8 books a second, as for Coinbase
    "weex": Quirks(futures_calls=("contractGetCapiV3MarketExchangeInfo",)),
    "whitebit": Quirks(per_connection=50),  # one call: a second subscription may replace the first
    "woo": Quirks(config=_without("fetchTickers", "fetchTicker")),  # those are for futures
    "xt": Quirks(futures_calls=("fetch_swap_and_future_markets",)),
    "zebpay": Quirks(config={"options": _SPOT_LIST}, candles_by_end=True),
}


def quirks_of(kind: type) -> Quirks:
    for ancestor in kind.__mro__:
        if ancestor.__name__ in QUIRKS:
            return QUIRKS[ancestor.__name__]
    return Quirks()
