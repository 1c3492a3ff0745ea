"""Real ccxt, and the native adapter, on the frames that ten venues really sent."""

import asyncio
from decimal import Decimal

import pytest
from streamer_adapters.binance import BinanceAdapter
from streamer_adapters.ccxt_feed import CcxtAdapter

from tests.support.exchange import Recorded
from tests.support.waiting import until

QUOTE, LAST, TRADE = ("last_bid", "last_ask"), ("last_ticker_price",) * 2, ("last_trade_price",) * 2
CASES = [
    *[(venue, "", None, QUOTE) for venue in ("binance", "binanceus", "coinbase", "coinbaseexchange")],
    *[(venue, "", None, QUOTE) for venue in ("kraken", "kucoin", "okx")],
    ("bybit", "-l1", None, QUOTE),
    ("bitstamp", "", None, TRADE),
    ("poloniex", "", None, TRADE),
    ("bybit", "", "tickers", LAST),
    ("kraken", "", "tickers", QUOTE),
    *[(venue, "", "trades", TRADE) for venue in ("binanceus", "bybit", "coinbase", "kucoin", "okx")],
]


async def assert_ends_on_the_expected_prices(adapter, server, fields):
    expected = {s: tuple(float(m[f]) for f in fields) for s, m in server.expected.items() if m[fields[0]]}
    listed = {item.symbol for item in await adapter.instruments(list(expected)) if item.active}
    assert expected and expected.keys() <= listed
    latest = {}

    async def read():
        async for tick in adapter.ticks(list(expected)):
            latest[tick.symbol] = tick.bid, tick.ask

    async with asyncio.TaskGroup() as tasks:
        reader = tasks.create_task(read())
        await until(lambda: server.delivered and latest == expected, explain=lambda: (latest, expected))
        reader.cancel()


@pytest.mark.parametrize("gap", [0, 0.001], ids=["burst", "paced"])
@pytest.mark.parametrize(("venue", "variant", "channel", "fields"), CASES, ids=lambda value: str(value)[:16])
@pytest.mark.long
async def test_ccxt_gives_the_last_prices(venue, variant, channel, fields, gap):
    async with Recorded(venue, variant, gap) as server:
        await assert_ends_on_the_expected_prices(CcxtAdapter(**server.ccxt_options(channel=channel)), server, fields)


@pytest.mark.parametrize("venue", ["binance", "binanceus"])
async def test_the_native_adapter_gives_the_last_prices(venue):
    async with Recorded(venue) as server:
        await assert_ends_on_the_expected_prices(BinanceAdapter(venue, **server.native_options()), server, QUOTE)


async def test_both_adapters_read_the_same_size_rules():
    async with Recorded("binanceus") as server:
        adapters = CcxtAdapter(**server.ccxt_options()), BinanceAdapter(**server.native_options())
        through_ccxt, native = [{item.symbol: item for item in await a.instruments([])} for a in adapters]
    assert through_ccxt == native
    assert (native["BTC/USD"].amount_step, native["BTC/USD"].min_cost) == (Decimal("0.000001"), 10)
