"""Venues with no recording, played on loopback as their documents describe them. Their futures APIs are down."""

import asyncio
import csv
import gzip
import json
import time
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest
from aiohttp import web
from streamer_adapters.ccxt_feed import CcxtAdapter

from streamer import FeedError, InputError, Tick
from streamer.feeds import history
from streamer.research.download import download
from streamer.runtime.backoff import Backoff
from streamer.times import HOUR
from tests.feeds.test_adapters import take
from tests.feeds.test_bad_days import aclosing_adapter
from tests.support.exchange import Exchange
from tests.support.running import alerts, closes, command, daemon_in_loop, held, quiet_config
from tests.support.waiting import until

COINS = ["AAA", "BBB"]
SYMBOLS = ["AAA/USDT", "BBB/USDT"]


class Venue(Exchange):
    """Answers a path with `paths()`, and each subscription with `frames()`, again and again."""

    async def before_reply(self, request):
        self.body = await request.text()

    def reply(self, request):
        for ending, reply in self.paths().items():
            if request.path.endswith(ending):
                return reply(request) if callable(reply) else reply
        raise web.HTTPServiceUnavailable

    async def play(self, socket):
        while True:
            for frame in [frame for heard in socket.heard for frame in self.frames(heard)]:
                await (socket.send_bytes(frame) if isinstance(frame, bytes) else socket.send_json(frame))
            await asyncio.sleep(0.02)


def rejection(message):
    text = json.dumps({"label": "INVALID_PARAM_VALUE", "message": message})
    return web.HTTPBadRequest(text=text, content_type="application/json")


class Gate(Venue):
    def __init__(self, kept=10_000):
        super().__init__("gate")
        self.kept = kept

    def paths(self):
        rules = {"quote": "USDT", "amount_precision": 3, "precision": 3, "trade_status": "tradable"}
        return {
            "/spot/currencies": [],
            "/margin/currency_pairs": [],
            "/spot/currency_pairs": [{"id": f"{coin}_USDT", "base": coin, **rules} for coin in COINS],
            "/spot/order_book": self.book,
            "/spot/candlesticks": self.candles,
        }

    def book(self, request):
        if (levels := int(request.query.get("limit", 10))) > 100:
            raise rejection("Invalid request parameter `limit`")
        bids, asks = ([[f"{100 + side * (1 + n) / 1000:.3f}", "1"] for n in range(levels)] for side in (-1, 1))
        return {"id": 1, "current": int(time.time() * 1000), "bids": bids, "asks": asks}

    def candles(self, request):
        length = {"1m": 60, "1h": 3600}[request.query["interval"]]
        start, end = int(request.query["from"]), int(request.query["to"])
        if start < time.time() - self.kept * length:
            raise rejection(f"Candlestick too long ago. Maximum {self.kept} points ago are allowed")
        return [[str(t), "1", "100", "100", "100", "100", "1"] for t in range(start - start % length, end + 1, length)]

    def frames(self, heard):
        quote = {"t": int(time.time() * 1000), "b": "99.999", "B": "1", "a": "100.001", "A": "1"}
        return [
            {"channel": "spot.book_ticker", "event": "update", "result": {"s": pair, **quote}}
            for pair in heard["payload"]
        ]


class Htx(Venue):
    def __init__(self):
        super().__init__("htx")

    def paths(self):
        rules = {"quote-currency": "usdt", "amount-precision": 3, "price-precision": 2, "state": "online"}
        pairs = [{"base-currency": coin.lower(), "symbol": f"{coin.lower()}usdt", **rules} for coin in COINS]
        return {"/v2/reference/currencies": {"data": []}, "/v1/common/symbols": {"status": "ok", "data": pairs}}

    def frames(self, heard):
        tick = {"close": 100} | ({"bid": 99, "ask": 101} if heard["sub"].endswith(".ticker") else {})
        return [gzip.compress(json.dumps({"ch": heard["sub"], "ts": 1, "tick": tick}).encode())]


class Bitget(Venue):
    def __init__(self):
        super().__init__("bitget")

    def paths(self):
        rules = {"quoteCoin": "USDT", "quantityPrecision": "3", "pricePrecision": "2", "status": "online"}
        pairs = [{"symbol": f"{coin}USDT", "baseCoin": coin, **rules} for coin in COINS]
        empty = dict.fromkeys(("/public/coins", "/margin/currencies", "/v3/market/instruments"), ())
        return {path: {"code": "00000", "data": data} for path, data in {**empty, "/public/symbols": pairs}.items()}


class Mexc(Venue):
    def __init__(self):
        super().__init__("mexc")

    def paths(self):
        rules = {"quoteAsset": "USDT", "baseAssetPrecision": 3, "status": "1", "isSpotTradingAllowed": True}
        return {"/exchangeInfo": {"symbols": [{"symbol": f"{c}USDT", "baseAsset": c, **rules} for c in COINS]}}


class Hyperliquid(Venue):
    def __init__(self):
        super().__init__("hyperliquid")

    def paths(self):
        return {"/info": self.info}

    def info(self, request):
        tokens = [{"name": name, "szDecimals": 3, "index": n} for n, name in enumerate(["USDC", *COINS])]
        meta = {"tokens": tokens, "universe": [{"name": f"@{n}", "tokens": [n + 1, 0], "index": n} for n in (0, 1)]}
        replies = {"spotMeta": meta, "spotMetaAndAssetCtxs": [meta, [{"midPx": "100"}] * 2]}
        if (kind := json.loads(self.body)["type"]) not in replies:
            raise web.HTTPServiceUnavailable
        return replies[kind]

    def frames(self, heard):
        if heard["subscription"]["type"] == "allMids":
            return [{"channel": "allMids", "data": {"mids": {"@0": "100", "@1": "100"}}}]
        sides = [{"px": price, "sz": "1", "n": 1} for price in ("99.5", "100.5")]
        data = {"coin": heard["subscription"]["coin"], "time": int(time.time() * 1000), "bbo": sides}
        return [{"channel": "bbo", "data": data}]


class Kraken(Venue):
    def __init__(self):
        super().__init__("kraken")
        self.states, self.prices = dict.fromkeys(COINS, "online"), dict.fromkeys(SYMBOLS, 100)

    def paths(self):
        rules = {"quote": "USDT", "lot_decimals": 8, "pair_decimals": 5}
        pairs = {
            f"{coin}USDT": {"altname": f"{coin}USDT", "wsname": f"{coin}/USDT", "base": coin, "status": state, **rules}
            for coin, state in self.states.items()
        }
        return {"/AssetPairs": {"error": [], "result": pairs}}

    def frames(self, heard):
        quotes = [{"symbol": s, "bid": self.prices[s], "ask": self.prices[s]} for s in heard["params"]["symbol"]]
        return [{"channel": "ticker", "type": "update", "data": [quote]} for quote in quotes]


def config_for(server, folder, symbols=SYMBOLS, **tables):
    return quiet_config(folder, feed=server.ccxt_options(symbols=symbols), **tables)


@pytest.mark.parametrize("venue", [Gate, Htx, Bitget, Mexc])
async def test_an_outage_of_the_futures_api_stops_nothing(venue):
    async with venue() as server:
        listed = await CcxtAdapter(**server.ccxt_options()).instruments(SYMBOLS)
    assert [(item.symbol, item.active, item.amount_step) for item in listed] == [
        (symbol, True, Decimal("0.001")) for symbol in SYMBOLS
    ]


async def test_gates_book_is_asked_for_its_full_depth():
    async with Gate() as server, aclosing_adapter(CcxtAdapter(**server.ccxt_options())) as adapter:
        await adapter.instruments(SYMBOLS)
        book = await adapter.book("AAA/USDT")
    assert len(book.bids) == len(book.asks) == 100


@pytest.mark.long
async def test_a_download_from_too_far_back_gets_what_gate_keeps_and_says_so(tmp_path):
    output = tmp_path / "candles.csv"
    async with Gate() as server:
        arguments = ["download", "AAA/USDT", "-c", config_for(server, tmp_path), "-o", output, "--since", "2020-01-01"]
        said = (await command(*arguments, "--until", "2021-01-01")).stderr
        assert "AAA/USDT has no candles in that time" in said and "again" not in said
        said = (await command(*arguments)).stderr
        assert "AAA/USDT starts after --since: the exchange serves nothing older" in said and "again" not in said
    hours = [
        datetime.fromisoformat(row["time"]).timestamp() / 3600 for row in csv.DictReader(output.read_text().split())
    ]
    assert 9_995 < len(hours) <= 10_000 and hours == [hours[0] + n for n in range(len(hours))]


@pytest.mark.parametrize(("periods", "short"), [(10_000, True), (300, False)])
async def test_a_warm_up_takes_what_gate_keeps_and_says_when_that_is_less(periods, short, monkeypatch):
    warnings = []
    monkeypatch.setattr(history, "log", SimpleNamespace(warning=lambda text, **facts: warnings.append((text, facts))))
    async with Gate() as server, aclosing_adapter(CcxtAdapter(**server.ccxt_options())) as adapter:
        await history.WarmUp(adapter, HOUR, periods, time.time_ns()).fetch(await adapter.instruments(["AAA/USDT"]))
    assert len(warnings) == short
    assert all("fewer candles" in text and 9_995 < facts["candles"] <= 10_000 for text, facts in warnings)


async def test_a_download_advises_another_run_only_when_it_was_getting_somewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "Backoff", lambda *_: Backoff(0.001, 0.001))
    async with Gate(kept=100) as server:

        async def fetch():
            adapter, now = CcxtAdapter(**server.ccxt_options()), time.time_ns()
            await download(adapter, SYMBOLS, HOUR, now - 500 * HOUR, now, tmp_path / "c.csv", lambda *_: None)

        async def fail_from_the_second_page(request):
            if sum("candlesticks" in path for path in server.requests) > 2:
                raise web.HTTPServiceUnavailable

        with pytest.raises(InputError, match=r"gate refuses the 1h candles of AAA/USDT.*too long ago"):
            await fetch()
        assert sum("candlesticks" in path for path in server.requests) == 1
        server.kept, server.before_reply = 10_000, fail_from_the_second_page
        with pytest.raises(FeedError, match=r"HTTP 503\. Run the same command again"):
            await fetch()
        with pytest.raises(FeedError, match=r"HTTP 503$"):
            await fetch()


async def test_bullishs_short_pages_lose_no_candle_after_a_listing():
    hour = 3_600_000

    def candles(request):
        start, end = (datetime.fromisoformat(request.query[f"createdAtDatetime[{k}]"]) for k in ("gte", "lte"))
        hours = range(max(int(start.timestamp()) // 3600, 1150), int(end.timestamp()) // 3600)
        return [{"createdAtTimestamp": str(n * hour), "close": "1"} for n in hours]

    market = {"symbol": "AAAUSDT", "baseSymbol": "AAA", "quoteSymbol": "USDT", "marketType": "SPOT"}
    async with Venue("bullish") as server, aclosing_adapter(CcxtAdapter(**server.ccxt_options())) as adapter:
        server.paths = lambda: {"/assets": [], "/markets": [market], "/candle": candles}
        await adapter.instruments(["AAA/USDT"])
        pages = history.pages(adapter, "AAA/USDT", HOUR, 1000 * HOUR, 1400 * HOUR)
        assert [candle.open_ms // hour async for page, _ in pages for candle in page] == list(range(1150, 1400))


async def test_htx_has_a_spread():
    async with Htx() as server:
        adapter = CcxtAdapter(**server.ccxt_options())
        assert await take(adapter, 1, ["AAA/USDT"]) == [Tick("AAA/USDT", 99, 101, 1)] and adapter.caveat is None


async def test_hyperliquid_starts_cleanly_with_two_coins_and_pays_the_spread(tmp_path):
    async with Hyperliquid() as server:
        config = config_for(server, tmp_path, ["AAA/USDC", "BBB/USDC"], period="1d", paper={"slippage": 0})
        async with daemon_in_loop(config) as daemon:
            await closes(daemon)
            assert not alerts(daemon, "feed-down") and not alerts(daemon, "feed-channel")
            assert [float(fill["price"]) for fill in daemon.status()["fills"][0]["fills"]] == [100.5, 100.5]


@pytest.mark.parametrize(("state", "active"), [("limit_only", True), ("post_only", True), ("cancel_only", False)])
async def test_krakens_states(state, active):
    async with Kraken() as server:
        server.states["BBB"] = state
        online, other = await CcxtAdapter(**server.ccxt_options()).instruments(SYMBOLS)
    assert online.active and online.market_orders
    assert other.active == active and not (other.active and other.market_orders)


async def test_a_held_coin_that_turns_limit_only_on_kraken_still_moves_the_equity(tmp_path):
    async with Kraken() as server:
        tables = {"paper": {"fee": 0, "slippage": 0}, "checks": {"recheck": "100ms"}, "learner": {"name": "uniform"}}
        async with daemon_in_loop(config_for(server, tmp_path, **tables)) as daemon:
            await until(lambda: daemon.status()["fills"])
            server.states["BBB"] = "limit_only"
            await until(lambda: not daemon.league.first.engine.view().coins["BBB/USDT"].rules.market_orders)
            server.prices["BBB/USDT"] = 92
            await until(lambda: float(daemon.status()["portfolio"]["equity"]) == pytest.approx(9600, abs=1))
            assert held(await closes(daemon, 2))["BBB"] == pytest.approx(50) and not alerts(daemon, "delisted")
