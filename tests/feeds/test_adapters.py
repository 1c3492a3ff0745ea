"""What is particular to each adapter."""

import asyncio
import json
import subprocess
import sys
from contextlib import aclosing

import numpy as np
import pytest
from streamer_adapters import binance
from streamer_adapters.binance import BinanceAdapter
from streamer_adapters.ccxt_feed import CcxtAdapter
from streamer_adapters.replay import ReplayAdapter
from streamer_adapters.simulated import SimulatedAdapter

from streamer import EndOfFeed, FeedError, InputError, Instrument, Tick
from tests.support.exchange import Scripted
from tests.support.running import SYMBOLS
from tests.support.waiting import free_port, until

both_adapters = pytest.mark.parametrize("native", [False, True], ids=["ccxt", "native"])


def connect(server, native, **options):
    return (
        BinanceAdapter(**server.native_options(), **options)
        if native
        else CcxtAdapter(**server.ccxt_options(**options))
    )


async def take(adapter, count, symbols=SYMBOLS):
    await adapter.instruments(symbols)
    async with asyncio.timeout(30), aclosing(adapter.ticks(symbols)) as ticks:
        return [await anext(ticks) for _ in range(count)]


async def test_the_simulated_market_is_seeded_correlated_and_crashes():
    ticks = await take(SimulatedAdapter(seed=1, rate=1e6, crash_at=1000), 4000)
    assert ticks == await take(SimulatedAdapter(seed=1, rate=1e6, crash_at=1000), 4000)
    assert ticks[:10] != await take(SimulatedAdapter(seed=2, rate=1e6), 10)
    assert all(tick.bid < tick.ask for tick in ticks)
    moves = np.diff(np.log([tick.bid for tick in ticks]).reshape(-1, 2), axis=0)
    assert 0.25 < np.corrcoef(moves[:990].T)[0, 1] < 0.6
    assert np.abs(moves[:, 0]).max() > 6 * 0.004
    assert np.exp(moves[995:1045, 1].sum()) == pytest.approx(0.1, rel=0.2)


async def test_replay_keeps_its_place_and_then_ends(tmp_path):
    (tmp_path / "p.csv").write_text("time,aaa,BBB-USD,CCC\n2024-01-01,1,2,3\n2024-01-02,4,,6\n2024-01-03,7,8,9\n")
    adapter = ReplayAdapter(tmp_path / "p.csv", speed=1e9)
    assert await take(adapter, 2) == [Tick("AAA/USD", 1, 1, candle=True), Tick("BBB/USD", 2, 2, candle=True)]
    assert [tick.bid for tick in await take(adapter, 3)] == [4, 7, 8]
    with pytest.raises(EndOfFeed):
        await take(adapter, 1)


async def test_coinbase_answers_for_a_usdc_market_with_its_usd_twin():
    async with Scripted("coinbase", {"AAA/USDC": (1, 1)}) as server:

        async def play(socket):
            await socket.send_str(server.frame("AAA/USD", 4.0, 5.0))

        server.play = play
        (tick,) = await take(CcxtAdapter(**server.ccxt_options()), 1, ["AAA/USDC"])
    assert (tick.symbol, tick.bid, tick.ask) == ("AAA/USDC", 4, 5)


async def test_ccxt_polls_a_venue_with_no_stream():
    async with Scripted() as server:
        options = server.ccxt_options(poll_seconds=0.01)
        streams = ["watchBidsAsks", "watchTickers", "watchTicker", "watchTrades", "watchTradesForSymbols"]
        options["ccxt"]["has"] = dict.fromkeys(streams, False)
        ticks = await take(CcxtAdapter(**options), 4)
    assert ticks[:2] == [Tick("AAA/USD", 99.5, 100.5), Tick("BBB/USD", 9.99, 10.01)]
    assert server.connections == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exchange": "coinbse"}, "Did you mean coinbase"),
        ({"exchange": "krakenfutures"}, "no spot markets"),
        ({"exchange": "bitstamp", "channel": "tickers"}, "no tickers channel; it has: trades, poll"),
        ({"exchange": "kraken", "ccxt": {"apiKey": "k"}}, "never holds an exchange key"),
        ({"exchange": "kraken", "proxy": "socks5://x"}, "must start with http"),
    ],
)
def test_ccxt_refuses_what_cannot_work(options, message):
    with pytest.raises(InputError, match=message):
        CcxtAdapter(**options)


@pytest.mark.long
def test_every_venue_is_the_same_when_it_is_imported_on_demand():
    describe = """
print(len([name for name in sys.modules if name.startswith("ccxt.")]))
import ccxt.async_support, ccxt.pro
for package in (ccxt.pro, ccxt.async_support, ccxt):
    for name in reversed(package.exchanges):
        print([(kind.__module__, kind.__name__, len(vars(kind))) for kind in getattr(package, name).__mro__])
print(ccxt.pro.binanceus().describe())
"""
    ways = ["import ccxt.pro", "from streamer_adapters.ccxt_import import packages; packages()"]
    plain, lazy = (
        subprocess.check_output([sys.executable, "-c", f"import sys; {way}{describe}"], text=True).splitlines()
        for way in ways
    )
    assert lazy[1:] == plain[1:] and int(lazy[0]) < int(plain[0]) / 3


async def test_significant_digits_become_a_size_rule():
    import ccxt

    async with Scripted("coinbaseexchange") as server:
        options = server.ccxt_options()
        options["ccxt"]["precisionMode"] = ccxt.SIGNIFICANT_DIGITS
        server.markets = lambda: [{"id": "AAA-USD", "base_increment": "8", "status": "online"}]
        assert await CcxtAdapter(**options).instruments([]) == [Instrument("AAA/USD", amount_digits=8)]


@both_adapters
async def test_a_regional_block_is_explained(native, status=451):
    async with Scripted() as server:
        adapter = connect(server, native)
        await adapter.instruments(SYMBOLS)
        server.status = status
        with pytest.raises(FeedError, match=rf"HTTP {status}\).*region.*feed.proxy"):
            await adapter.instruments(SYMBOLS)
        with pytest.raises(FeedError, match=rf"HTTP {status}\).*region"):
            await anext(adapter.ticks(SYMBOLS))


@both_adapters
async def test_requests_and_streams_go_through_the_proxy(native):
    async with Scripted() as server:
        # The server is the proxy as well. The address that the adapter is given has nothing behind it.
        proxy, server.address = f"http://{server.address}", f"127.0.0.1:{free_port()}"
        with pytest.raises(FeedError, match=r"cannot reach .* is the network down"):
            await take(connect(server, native), 1)
        assert await take(connect(server, native, proxy=proxy), 1) == [Tick("AAA/USD", 99.5, 100.5)]


async def test_binance_answers_pings_drops_bad_frames_and_leaves_on_shutdown():
    async with Scripted() as server:
        server.silent, adapter = True, connect(server, native=True)
        await adapter.instruments(SYMBOLS)

        async def read():
            return [tick async for tick in adapter.ticks(SYMBOLS)]

        reader = asyncio.create_task(read())
        await until(lambda: server.subscriptions)
        assert server.subscriptions == [
            {"method": "SUBSCRIBE", "params": ["aaausd@bookTicker", "bbbusd@bookTicker"], "id": 1}
        ]
        (socket,) = server.sockets
        await socket.ping(b"are you there")
        await until(lambda: socket.pongs == [b"are you there"])
        older, newer = (server.frame("AAA/USD", price, price, wrapped=True) for price in (1, 2))
        goodbye = json.dumps({"stream": "!serverShutdown", "data": {"e": "serverShutdown", "E": 1}})
        for frame in ['{"result":null,"id":1}', newer, older, '{"stream":', goodbye]:
            await server.broadcast(frame)
        assert await reader == [Tick("AAA/USD", 2, 2)]
        assert adapter.dropped == {"out-of-order": 1, "malformed": 1}


async def test_binance_leaves_before_its_day_is_up(monkeypatch):
    monkeypatch.setattr(binance, "LIFETIME_SECONDS", 0.3)
    async with Scripted() as server, asyncio.timeout(20):
        adapter = connect(server, native=True)
        await adapter.instruments(SYMBOLS)
        [tick async for tick in adapter.ticks(SYMBOLS)]
        await until(lambda: server.connections == 1 and not server.sockets)


async def test_binance_passes_on_retry_after():
    async with Scripted() as server:
        server.status, server.headers = 429, {"Retry-After": "17"}
        with pytest.raises(FeedError) as caught:
            await connect(server, native=True).instruments(SYMBOLS)
    assert caught.value.retry_after == 17
