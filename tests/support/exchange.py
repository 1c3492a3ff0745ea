"""Exchanges on loopback, for real ccxt and for the native adapters."""

import asyncio
import json
import re
import time
from contextlib import suppress
from datetime import UTC, datetime

from aiohttp import WSMsgType, web

from tests.support import needs
from tests.support.waiting import until

MARKETS_PATH = {
    "binance": "/api/v3/exchangeInfo",
    "binanceus": "/api/v3/exchangeInfo",
    "bitstamp": "/api/v2/markets/",
    "bybit": "/v5/market/instruments-info",
    "coinbase": "/api/v3/brokerage/market/products",
    "coinbaseexchange": "/products",
    "kraken": "/0/public/AssetPairs",
    "kucoin": "/api/v2/symbols",
    "okx": "/api/v5/public/instruments",
    "poloniex": "/markets",
}
_SUBSCRIPTION = re.compile('subscribe|"sub"', re.IGNORECASE)


class Exchange:
    """Serves a list of markets, and calls `play` for each connection once it has subscribed."""

    def __init__(self, venue):
        self.venue, self.status, self.headers = venue, 200, {}
        self.rest_status = None
        self.requests, self.subscriptions, self.sockets, self.connections = [], [], set(), 0

    async def __aenter__(self):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._handle)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.address = f"127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *exception):
        await self._runner.cleanup()

    def ccxt_options(self, **more):
        """The adapter's options, with every address that ccxt knows for the venue pointed here."""
        import ccxt.pro

        def rewritten(value):
            if isinstance(value, dict):
                return {key: rewritten(item) for key, item in value.items() if item is not None}
            return re.sub(r"^(http|ws)s?://", rf"\1://{self.address}/", value)

        urls = rewritten(getattr(ccxt.pro, self.venue)().urls["api"])
        return {"exchange": self.venue, "ccxt": {"urls": {"api": urls}, "rateLimit": 1}, **more}

    def native_options(self):
        return {"rest_url": f"http://{self.address}", "ws_url": f"ws://{self.address}"}

    async def before_reply(self, request):
        """For a test that holds a reply back."""

    def reply(self, request):
        if request.path.endswith("/bullet-public"):
            server = {"endpoint": f"ws://{self.address}/kucoin", "pingInterval": 18000}
            return {"code": "200000", "data": {"token": "t", "instanceServers": [server]}}
        if request.path.endswith(MARKETS_PATH[self.venue]):
            return self.markets()
        raise web.HTTPNotFound

    async def _handle(self, request):
        self.requests.append(request.path_qs)
        streaming = request.headers.get("Upgrade", "").lower() == "websocket"
        if (status := self.status if streaming else self.rest_status or self.status) != 200:
            return web.Response(status=status, text="no", headers=self.headers)
        if not streaming:
            await self.before_reply(request)
            return web.json_response(self.reply(request))
        socket = web.WebSocketResponse(compress=False, autoping=False)
        await socket.prepare(request)
        socket.heard, socket.pongs, player = [], [], None
        self.connections += 1
        self.sockets.add(socket)
        try:
            async for message in socket:
                if message.type == WSMsgType.PING:
                    await socket.pong(message.data)
                elif message.type == WSMsgType.PONG:
                    socket.pongs.append(bytes(message.data))
                elif _SUBSCRIPTION.search(message.data) and len(message.data) <= 4096:  # Binance ignores a longer one
                    socket.heard.append(json.loads(message.data))
                    self.subscriptions.append(socket.heard[-1])
                    player = player or asyncio.create_task(self.play(socket))
        finally:
            self.sockets.discard(socket)
            if player:
                player.cancel()
                with suppress(asyncio.CancelledError, ConnectionError):
                    await player
        return socket

    async def broadcast(self, frame):
        for socket in list(self.sockets):
            await socket.send_str(frame)

    async def hang_up(self):
        for socket in list(self.sockets):
            await socket.close()


class Recorded(Exchange):
    """Plays the frames that a venue really sent."""

    def __init__(self, venue, variant="", gap=0.0):
        super().__init__(venue)
        self.folder, self.gap, self.delivered = needs.data(f"exchanges/{venue}"), gap, False
        lines = (self.folder / f"frames{variant}.jsonl").read_text().splitlines()
        self.frames = [json.loads(line)["raw"] for line in lines]
        self.expected = {m["symbol"]: m for m in self._json(f"expected{variant}")["markets"].values()}

    def _json(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def markets(self):
        return self._json("markets")

    async def play(self, socket):
        size = len(self.frames) // 10 + 1  # ccxt keeps only the newest of a burst, and one tick alone is no price
        for burst, start in enumerate(range(0, len(self.frames), size)):
            for frame in self.frames[start : start + size]:
                await socket.send_str(frame)
                if self.gap:
                    await asyncio.sleep(self.gap)
            await socket.ping()  # the answer shows that the client has read all that came before
            await until(lambda burst=burst: len(socket.pongs) > burst)
        self.delivered = True


class Scripted(Exchange):
    """Speaks as Binance, Coinbase or Coinbase Exchange, and repeats `quotes`, which a test may change."""

    def __init__(self, venue="binanceus", quotes=None, gap=0.02):
        super().__init__(venue)
        self.quotes = dict(quotes or {"AAA/USD": (99.5, 100.5), "BBB/USD": (9.99, 10.01)})
        self.listed = dict.fromkeys(self.quotes, True)
        self.gap, self.silent, self.frozen_at, self.count = gap, False, None, 0
        self.candles_from, self.failures, self.volumes = 0, set(), {}
        self.lot, self.more_filters, self.books, self.last, self.padding = "0.001", [], {}, {}, 0

    def markets(self):
        pairs = [(*symbol.split("/"), active) for symbol, active in self.listed.items()]
        if self.venue.startswith("binance"):
            filters = [
                {"filterType": "LOT_SIZE", "minQty": "0.001", "maxQty": "1000000", "stepSize": self.lot},
                {"filterType": "NOTIONAL", "minNotional": "5"},
                *self.more_filters,
            ]
            shared = {"isSpotTradingAllowed": True, "filters": filters}
            return {
                "symbols": [
                    {"symbol": b + q, "baseAsset": b, "quoteAsset": q, "status": "TRADING" if on else "BREAK", **shared}
                    for b, q, on in pairs
                ]
            }
        shared = {"base_increment": "0.001", "quote_increment": "0.01", "quote_min_size": "5", "status": "online"}
        if self.venue == "coinbaseexchange":
            return [{"id": f"{b}-{q}", **shared} for b, q, _ in pairs]
        shared |= {"product_type": "SPOT", "trading_disabled": False}
        return {
            "products": [
                {"product_id": f"{b}-{q}", "base_currency_id": b, "quote_currency_id": q, **shared} for b, q, _ in pairs
            ]
        }

    def frame(self, symbol, bid, ask, wrapped=False):
        self.count += 1
        if self.venue.startswith("binance"):
            book = {"u": self.count, "s": symbol.replace("/", ""), "b": str(bid), "B": "1", "a": str(ask), "A": "1"}
            return json.dumps({"stream": f"{book['s'].lower()}@bookTicker", "data": book} if wrapped else book)
        ticker = {"type": "ticker", "product_id": symbol.replace("/", "-"), "price": str(self.last.get(symbol, bid))}
        ticker |= {"best_bid": str(bid), "best_ask": str(ask)}
        if self.venue == "coinbaseexchange":
            return json.dumps(ticker)
        stamp = (self.frozen_at or datetime.now(UTC)).isoformat(timespec="microseconds").replace("+00:00", "Z")
        return json.dumps({"channel": "ticker", "timestamp": stamp, "events": [{"tickers": [ticker]}]})

    async def play(self, socket):
        wrapped = any(request == "/stream" for request in self.requests)
        while True:
            asked = re.sub(r"[-/]|@BOOKTICKER", "", json.dumps(socket.heard).upper())
            for symbol, quote in list(self.quotes.items()):
                if not self.silent and f'"{symbol.replace("/", "")}"' in asked:
                    await socket.send_str(self.frame(symbol, *quote, wrapped))
            await asyncio.sleep(self.gap)

    def reply(self, request):
        if request.path.endswith("/ticker/24hr"):
            rows = [(symbol.replace("/", ""), *quote) for symbol, quote in self.quotes.items()]
            return [
                {"symbol": s, "bidPrice": str(b), "askPrice": str(a), "lastPrice": str(b)}
                | {"quoteVolume": str(self.volumes.get(s, 1))}
                for s, b, a in rows
            ]
        if request.path.endswith(("/depth", "/product_book")):
            return self.depth(request.query.get("symbol") or request.query["product_id"].replace("-", ""))
        if request.path.endswith("/exchangeInfo"):
            return self.exchange_info(request.query)
        if not request.path.endswith("/klines"):
            return super().reply(request)
        if sum("/klines" in path for path in self.requests) in self.failures:
            raise web.HTTPServiceUnavailable
        length = {"1s": 1000, "1m": 60_000, "1h": 3_600_000, "1d": 86_400_000}[request.query["interval"]]
        start = -(-max(int(request.query["startTime"]), self.candles_from) // length) * length
        opens = range(start, int(time.time() * 1000), length)[: int(request.query["limit"])]  # the last is unfinished
        closes = ((t, str(candle_close(request.query["symbol"], t // length))) for t in opens)
        value = self.volumes.get(request.query["symbol"])
        return [
            [
                t,
                *[close] * 4,
                "1" if value is None else str(value / float(close)),
                t + length - 1,
                "1",
                1,
                "1",
                "1",
                "0",
            ]
            for t, close in closes
        ]

    def exchange_info(self, query):
        """As Binance's docs have it: an unknown symbol spoils the request, and most of the list is permissions."""
        markets = self.markets()["symbols"]
        if "symbols" in query:
            asked = json.loads(query["symbols"])
            markets = [market for market in markets if market["symbol"] in asked]
            if len(markets) < len(asked):
                raise web.HTTPBadRequest(text='{"code":-1121,"msg":"Invalid symbol."}', content_type="application/json")
        groups = (
            [] if query.get("showPermissionSets") == "false" else [[f"TRD_GRP_{n:03}" for n in range(self.padding)]]
        )
        return {"symbols": [{**market, "permissionSets": groups} for market in markets]}

    def depth(self, market):
        symbol = next(symbol for symbol in self.listed if symbol.replace("/", "") == market)
        bid, ask = self.quotes[symbol]
        bids, asks = self.books.get(symbol) or ([(bid, 1e6)], [(ask, 1e6)])
        if self.venue == "coinbase":
            sides = ([{"price": str(price), "size": str(size)} for price, size in side] for side in (bids, asks))
            return {"pricebook": dict(zip(("bids", "asks"), sides, strict=True))}
        return {"lastUpdateId": 1, "bids": [list(map(str, x)) for x in bids], "asks": [list(map(str, x)) for x in asks]}


def candle_close(market, index):
    return 100.0 + index % 7 if market.startswith("AAA") else 10.0 + index % 3
