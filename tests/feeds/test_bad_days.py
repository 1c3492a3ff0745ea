"""Venues as their own documents describe them."""

import asyncio
import json
import time
from contextlib import aclosing
from decimal import Decimal

import pytest
from aiohttp import web
from streamer_adapters import ccxt_feed
from streamer_adapters.ccxt_feed import CcxtAdapter

from streamer import FeedError, InputError
from streamer.feeds import history, markets
from streamer.runtime.backoff import Backoff
from streamer.times import HOUR
from tests.feeds.test_adapters import both_adapters, connect, take
from tests.support.exchange import Exchange, Recorded, Scripted
from tests.support.running import SYMBOLS, alerts, closes, command, daemon_in_loop, quiet_config
from tests.support.waiting import until


def feed_of(server, native, **more):
    return {"adapter": "binance", **server.native_options()} if native else server.ccxt_options(**more)


@both_adapters
@pytest.mark.parametrize("path", ["instruments", "candles", "book", "ticks"])
async def test_retry_after_is_passed_on_and_holds_for_every_request(native, path):
    async with Scripted() as server, aclosing_adapter(connect(server, native)) as adapter:
        await adapter.instruments(SYMBOLS)
        server.status, server.headers = 429, {"Retry-After": "120"}
        calls = {
            "instruments": lambda: adapter.instruments(SYMBOLS),
            "candles": lambda: adapter.candles("AAA/USD", "1h", 0, 5),
            "book": lambda: adapter.book("AAA/USD"),
            "ticks": lambda: anext(adapter.ticks(SYMBOLS)),
        }
        with pytest.raises(FeedError, match="rate limit") as caught:
            await calls.pop(path)()
        assert caught.value.retry_after == 120
        server.requests.clear()
        for call in [] if calls.pop("ticks", None) is None else calls.values():
            with pytest.raises(FeedError, match="rate limit"):
                await call()
        assert not server.requests


class aclosing_adapter(aclosing):
    async def __aexit__(self, *exception):
        await self.thing.close()


@pytest.mark.parametrize(("venue", "wait"), [("bybit", 600), ("bybiteu", 600), ("binance", 120)])
async def test_a_403_is_a_rate_ban_where_the_docs_say_so(venue, wait):
    async with Exchange(venue) as server:
        server.status = 403
        with pytest.raises(FeedError, match="rate limit") as caught:
            await CcxtAdapter(**server.ccxt_options()).instruments(SYMBOLS)
    assert caught.value.retry_after == wait and "region" not in str(caught.value)


@both_adapters
async def test_a_rest_outage_keeps_no_stream_shut_and_new_rules_need_no_new_one(native, tmp_path):
    async with Scripted() as server:
        path = quiet_config(tmp_path, feed=feed_of(server, native), checks={"recheck": "200ms"})
        async with daemon_in_loop(path) as daemon:
            await closes(daemon)
            server.rest_status = 503
            await server.hang_up()
            await until(lambda: server.connections == 2 and daemon.timekeeper.feed.state == "receiving")
            server.rest_status, server.lot = None, "1"
            server.more_filters = [{"filterType": "MARKET_LOT_SIZE", "minQty": "0", "maxQty": "200", "stepSize": "0"}]
            await until(lambda: daemon.league.first.engine.view().coins["AAA/USD"].rules.max_amount == 200)
            await closes(daemon, 2)  # by which it has made up for the spread that it paid
            await daemon.command("liquidate")
            assert [fill["amount"] for fill in daemon.status()["fills"][0]["fills"]] == ["49", "165", "166", "166"]
            assert server.connections == 2


@both_adapters
async def test_only_our_markets_are_asked_for_and_many_are_subscribed_in_short_frames(native):
    symbols = [f"COIN{number}/USD" for number in range(400)]
    async with Scripted(quotes=dict.fromkeys(symbols, (1, 1)), gap=0.2) as server:
        adapter = connect(server, native)
        assert [item.symbol for item in await adapter.instruments(symbols[:2])] == symbols[:2]
        assert "symbols=" in server.requests[0] and "showPermissionSets=false" in server.requests[0]
        heard, symbols = set(), symbols[: adapter.max_symbols]
        await adapter.instruments(symbols)
        async with asyncio.timeout(30), aclosing(adapter.ticks(symbols)) as ticks:
            while len(heard) < len(symbols):
                heard.add((await anext(ticks)).symbol)


@pytest.mark.parametrize(("quote", "expected"), [((0, 4), (0, 4)), ((9, 0), (9, 0)), ((0, 0), (0, 1e30))])
async def test_a_missing_side_is_not_the_last_trade(quote, expected):
    async with Scripted("coinbase", {"AAA/USD": quote}) as server:
        server.last["AAA/USD"] = 10
        (tick,) = await take(CcxtAdapter(**server.ccxt_options()), 1, ["AAA/USD"])
    assert (tick.bid, tick.ask) == expected


@pytest.mark.long
async def test_a_channel_with_no_price_gives_way_to_the_next_down_to_polling(tmp_path, monkeypatch):
    async with Scripted() as server:
        server.silent = True
        path = quiet_config(tmp_path, feed=server.ccxt_options(poll_seconds=0.05), checks={"silence": "500ms"})
        async with daemon_in_loop(path) as daemon:
            daemon.timekeeper.feed.backoff = Backoff(0.01, 0.01)
            await closes(daemon)
            assert "bids_asks channel gave no price, so poll is read instead" in alerts(daemon, "feed-channel")[0]
            server.silent = False
            monkeypatch.setattr(ccxt_feed, "FALLBACK_SECONDS", 0)
            await until(lambda: "usual channel" in alerts(daemon, "feed-channel")[0])
        server.silent = True
        monkeypatch.undo()
        assert "poll is read instead" in (await command("check", "-c", path, "--wait", 0.5)).stdout


@pytest.mark.parametrize("outage", [False, True], ids=["slow", "down"])
async def test_a_slow_list_of_markets_does_not_excuse_a_silent_channel_as_an_outage_does(outage, tmp_path, monkeypatch):
    monkeypatch.setattr(markets, "_SECONDS_BEFORE_A_RECONNECTION", 30 if outage else 0.01)
    async with Scripted() as server:
        server.silent, answer = True, asyncio.Event()

        async def hold_the_list_back(request):
            if "exchangeInfo" in request.path and server.connections:
                if outage:
                    raise web.HTTPServiceUnavailable
                await answer.wait()

        async def refuse(socket):
            await socket.close()

        server.before_reply, server.play = hold_the_list_back, refuse
        feed = server.ccxt_options(poll_seconds=0.05)
        feed["ccxt"]["timeout"] = 60_000
        async with daemon_in_loop(quiet_config(tmp_path, feed=feed)) as daemon:
            daemon.timekeeper.feed.backoff = Backoff(0.01, 0.01)
            if outage:
                await until(lambda: server.connections > 8)
                assert all("bookTicker" in str(subscription) for subscription in server.subscriptions)
                return
            await closes(daemon)
            assert "poll is read instead" in alerts(daemon, "feed-channel")[0]
            server.lot = "1"  # the list that comes at last is still used, with no new connection
            answer.set()
            await until(lambda: daemon.league.first.engine.view().coins["AAA/USD"].rules.amount_step == 1)
            assert sum("exchangeInfo" in path for path in server.requests) == 2


@pytest.mark.parametrize(
    ("venue", "symbol", "rules"),
    [
        ("binance", "BLZ/ETH", {"max_amount": "262095.4447533", "min_cost": "0.005"}),
        ("bybit", "BTC/USDT", {"max_amount": "120", "max_cost": "8000000"}),
        ("coinbase", "BTC/USD", {"max_amount": "3400", "max_cost": "150000000"}),
        ("coinbaseexchange", "BAND/BTC", {"min_amount": "0.1", "max_amount": "18000", "max_cost": "10"}),
        ("kucoin", "ANKR/BTC", {"max_amount": "10000000000", "max_cost": "99999999"}),
        ("okx", "BTC/USDT", {"max_cost": "1000000"}),
    ],
)
async def test_the_recorded_descriptions_give_the_rules_of_a_market_order(venue, symbol, rules):
    async with Recorded(venue) as server:
        (item,) = await CcxtAdapter(**server.ccxt_options()).instruments([symbol])
    assert {key: getattr(item, key) for key in rules} == {key: Decimal(size) for key, size in rules.items()}


async def test_a_market_that_takes_only_limit_orders_is_known():
    async with Scripted("coinbaseexchange") as server:
        listed = server.markets()
        server.markets = lambda: [{**listed[0], "limit_only": True}, listed[1]]
        assert [item.market_orders for item in await CcxtAdapter(**server.ccxt_options()).instruments(SYMBOLS)] == [
            False,
            True,
        ]


async def test_kraken_is_asked_for_a_renamed_coin_by_its_own_name():
    prices = {"LUNA/USD": 0.0001, "LUNA2/USD": 0.5, "DOGE/USD": 0.1}
    async with Exchange("kraken") as server:
        shared = {"quote": "ZUSD", "lot_decimals": 8, "pair_decimals": 5, "status": "online", "fees": [[0, 0.4]]}
        pairs = {
            f"{c}USD": {"altname": f"{c}USD", "wsname": f"{c}/USD", "base": c, **shared}
            for c in ("LUNA", "LUNA2", "XDG")
        }
        server.markets = lambda: {"error": [], "result": pairs}

        async def play(socket):
            for name in socket.heard[0]["params"]["symbol"]:
                data = [{"symbol": name, "bid": prices[name], "ask": prices[name], "last": prices[name]}]
                await socket.send_str(json.dumps({"channel": "ticker", "type": "snapshot", "data": data}))

        server.play = play
        ticks = await take(CcxtAdapter(**server.ccxt_options()), 3, ["LUNA/USD", "LUNC/USD", "DOGE/USD"])
    assert {tick.symbol: tick.bid for tick in ticks} == {"LUNA/USD": 0.5, "LUNC/USD": 0.0001, "DOGE/USD": 0.1}


async def test_kucoins_time_of_the_last_trade_is_no_stamp_and_bitstamp_has_no_spread_or_week():
    async with Recorded("kucoin") as server:
        assert (await take(CcxtAdapter(**server.ccxt_options()), 1, ["BSV/USDT"]))[0].stamp_ms is None
    async with Recorded("bitstamp") as server, aclosing_adapter(CcxtAdapter(**server.ccxt_options())) as adapter:
        await take(adapter, 1, ["ETH/USD"])
        assert "has no spread" in adapter.caveat
        with pytest.raises(InputError, match="no candles of 1w"):
            await adapter.candles("ETH/USD", "1w", 0, 5)


async def test_bitfinex_counts_decimal_places():
    async with Exchange("bitfinex") as server:
        server.reply = lambda request: (
            [[["AAAUSD", [None, None, None, "0.1", "500"]]], [], [], []] if "pair" in request.path else [[]] * 20
        )
        options = server.ccxt_options()
        options["ccxt"]["has"] = {"fetchCurrencies": False}
        (item,) = await CcxtAdapter(**options).instruments(["AAA/USD"])
    assert (item.amount_step, item.amount_digits, item.max_amount) == (Decimal("1e-8"), None, 500)


def test_mexcs_frames_can_be_decoded():
    from ccxt.pro import mexc
    from ccxt.protobuf.mexc.PushDataV3ApiWrapper_pb2 import PushDataV3ApiWrapper

    frame = PushDataV3ApiWrapper(channel="c", symbol="AAAUSDT").SerializeToString()
    assert mexc().decode_proto_msg(frame)["symbol"] == "AAAUSDT" and CcxtAdapter("mexc").max_symbols == 30


@both_adapters
async def test_a_failed_page_costs_a_warm_up_only_that_page(native, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "Backoff", lambda *_: Backoff(0.001, 0.001))
    async with Scripted() as server:
        server.failures = {*range(3, 100, 4), *range(8, 14)}  # one in four, and once more than are tried
        async with daemon_in_loop(
            quiet_config(tmp_path, period="1s", warmup=1000, feed=feed_of(server, native))
        ) as daemon:
            assert (await closes(daemon))["learner"]["rounds"] == 1000
    asked = sum("klines" in path for path in server.requests)
    assert asked - len(server.failures & set(range(asked + 1))) == 12


async def test_download_outlasts_a_500_and_both_commands_name_a_hole(tmp_path):
    output, hour = tmp_path / "candles.csv", time.time_ns() // HOUR
    async with Scripted("coinbase") as server:
        server.status = 500
        with pytest.raises(FeedError, match="HTTP 500"):
            await CcxtAdapter(**server.ccxt_options()).instruments(SYMBOLS)
    async with Scripted() as server:
        arguments = [
            "download",
            "-c",
            quiet_config(tmp_path, feed=feed_of(server, True)),
            "-o",
            output,
            "--since",
            "730d",
        ]
        server.candles_from = (hour - 1000) * 3_600_000
        await command(*arguments, "--until", "900h")
        server.candles_from = (hour - 50) * 3_600_000  # it keeps only its newest
        assert "AAA/USD has a gap of 850 candles" in (await command(*arguments)).stderr
    assert "AAA/USD, BBB/USD: a gap with no price" in (await command("backtest", output)).stdout


async def test_check_warns_of_a_fee_below_the_venues(tmp_path):
    async with Scripted("coinbase") as server:
        shown = (
            await command("check", "-c", quiet_config(tmp_path, feed=server.ccxt_options(), paper={"fills": "book"}))
        ).stdout
    assert (
        "warn  fee      paper.fee is 0.1%, below the exchange's taker fee of 1.2% (ccxt's figure" in shown
        and "ok    books" in shown
    )


@both_adapters
async def test_fills_come_from_the_venues_book_with_few_requests(native, tmp_path):
    async with Scripted() as server:
        server.books["AAA/USD"] = [(99.5, 1e6)], [(100.5, 10), (101, 1e6)]
        tables = {"paper": {"fills": "book", "slippage": 0}, "period": "1d"}
        async with daemon_in_loop(quiet_config(tmp_path, feed=feed_of(server, native), **tables)) as daemon:
            await closes(daemon)
            first = daemon.status()["fills"][0]["fills"][0]
            assert first["source"] == "book" and 100.85 < float(first["price"]) < 100.95
            await daemon.command("liquidate")
            assert {fill["source"] for fill in daemon.status()["fills"][0]["fills"]} == {"book"}
        assert sum("/depth" in path for path in server.requests) <= 12


class Bookless(Scripted):
    def depth(self, market):
        raise ConnectionResetError


async def test_a_book_that_does_not_come_delays_no_close(tmp_path):
    async with Bookless() as server:
        async with daemon_in_loop(
            quiet_config(tmp_path, feed=feed_of(server, True), paper={"fills": "book"})
        ) as daemon:
            await until(lambda: alerts(daemon, "book-missing"))
            await closes(daemon, 2)
            assert daemon.status()["fills"][-1]["fills"][0]["source"] == "quote"
