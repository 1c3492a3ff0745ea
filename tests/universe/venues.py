"""Exchanges on loopback that answer a review's requests, in the shapes of their documents and of ccxt's samples."""

import json
import time
from datetime import datetime

from aiohttp import web

from tests.support.exchange import Exchange

DAY_MS = 86_400_000


class Listing(Exchange):
    """Each coin of `traded` trades that value every day, and has done for a year."""

    quote = "USDT"

    def __init__(self, traded, shares=()):
        super().__init__(type(self).__name__.lower())
        self.traded, self.shares = traded, shares
        self.candles_asked = []

    async def before_reply(self, request):
        self.body = await request.text()

    def reply(self, request):
        for part, reply in self.paths().items():
            if part in request.path:
                return reply(request) if callable(reply) else reply
        raise web.HTTPNotFound

    def days(self, coin, since_ms=0, until_ms=None):
        """The opening time, the close and the amount of each daily candle, up to the open one."""
        self.candles_asked.append(coin)
        today = int(time.time() * 1000) // DAY_MS
        closes = {day * DAY_MS: 10.0 + day % 3 for day in range(today - 365, today + 1)}
        wanted = [opened for opened in closes if since_ms <= opened <= (until_ms or opened)]
        return [(opened, closes[opened], self.traded[coin] / closes[opened]) for opened in wanted]


class CoinbaseExchange(Listing):
    """Its only request for all markets that ccxt knows has prices, and no volumes."""

    quote = "USD"

    def paths(self):
        rules = {"base_increment": "0.001", "quote_increment": "0.01", "status": "online"}
        return {
            "/spark-lines": {f"{coin}-USD": [[int(time.time()), 9, 11, 10, 10]] for coin in self.traded},
            "/candles": self.candles,
            "/products": [{"id": f"{coin}-USD", **rules} for coin in self.traded],
        }

    def candles(self, request):
        start, end = (datetime.fromisoformat(request.query[key]).timestamp() * 1000 for key in ("start", "end"))
        days = self.days(request.path.split("/")[-2].removesuffix("-USD"), start, end)
        return [[opened // 1000, *[close] * 4, amount] for opened, close, amount in reversed(days)]


class Gemini(Listing):
    """Its price feed has no volumes, and its candles take no start."""

    quote = "USD"

    def paths(self):
        return {
            "/v1/symbols": [f"{coin.lower()}usd" for coin in self.traded],
            "/v1/pricefeed": [{"pair": f"{coin}USD", "price": "10", "percentChange24h": "0"} for coin in self.traded],
            "/v2/candles": self.candles,
        }

    def candles(self, request):
        days = self.days(request.path.split("/")[-2].removesuffix("usd").upper())
        return [[opened, *[close] * 4, amount] for opened, close, amount in reversed(days)]


class Bitget(Listing):
    """It flags its shares, leaves out the candle at the start of a request, and refuses the candles of `refused`."""

    refused = ()

    def paths(self):
        rules = {"quoteCoin": "USDT", "quantityPrecision": "3", "pricePrecision": "2", "status": "online"}
        quote = {"lastPr": "10", "bidPr": "9.99", "askPr": "10.01"}
        lists = {
            "/public/symbols": [{"symbol": f"{coin}USDT", "baseCoin": coin, **rules} for coin in self.traded],
            "/margin/currencies": [],
            "/v3/market/instruments": [{"symbol": f"{coin}USDT", "isReality": "yes"} for coin in self.shares],
            "/tickers": [{"symbol": f"{c}USDT", "quoteVolume": str(v), **quote} for c, v in self.traded.items()],
        }
        return {"candles": self.candles} | {path: {"code": "00000", "data": data} for path, data in lists.items()}

    def candles(self, request):
        coin = request.query["symbol"].removesuffix("USDT")
        if coin in self.refused:
            text = '{"code":"48001","msg":"Parameter validation failed null"}'
            raise web.HTTPBadRequest(text=text, content_type="application/json")
        days = self.days(coin, int(request.query["startTime"]) + 1, int(request.query["endTime"]))
        return {"code": "00000", "data": [[str(t), *[str(close)] * 4, str(amount)] for t, close, amount in days]}


class Mexc(Listing):
    def paths(self):
        rules = {"quoteAsset": "USDT", "baseAssetPrecision": 3, "status": "1", "isSpotTradingAllowed": True}
        themes = {coin: ["Tokenized Stocks"] if coin in self.shares else ["Innovation"] for coin in self.traded}
        markets = [{"symbol": f"{c}USDT", "baseAsset": c, "conceptPlates": themes[c], **rules} for c in self.traded]
        quote = {"lastPrice": "10", "bidPrice": "9.99", "askPrice": "10.01"}
        return {
            "/exchangeInfo": {"symbols": markets},
            "/ticker/24hr": [{"symbol": f"{c}USDT", "quoteVolume": str(v), **quote} for c, v in self.traded.items()],
            "/klines": self.candles,
        }

    def candles(self, request):
        days = self.days(request.query["symbol"].removesuffix("USDT"), int(request.query["startTime"]))
        return [[opened, *[str(close)] * 4, str(amount)] for opened, close, amount in days]


class Bybit(Listing):
    def paths(self):
        rules = {"quoteCoin": "USDT", "status": "Trading", "lotSizeFilter": {"basePrecision": "0.001"}}
        kinds = {coin: "xstocks" if coin in self.shares else "" for coin in self.traded}
        quote = {"lastPrice": "10", "bid1Price": "9.99", "ask1Price": "10.01"}
        markets = [{"symbol": f"{c}USDT", "baseCoin": c, "symbolType": kinds[c], **rules} for c in self.traded]
        tickers = [{"symbol": f"{c}USDT", "turnover24h": str(v), **quote} for c, v in self.traded.items()]
        return {"/instruments-info": self.listed(markets), "/tickers": self.listed(tickers), "/kline": self.candles}

    def listed(self, rows):
        return {"retCode": 0, "result": {"category": "spot", "list": rows}}

    def candles(self, request):
        days = self.days(request.query["symbol"].removesuffix("USDT"), int(request.query["start"]))
        return self.listed([[str(t), *[str(c)] * 4, str(amount), str(amount * c)] for t, c, amount in reversed(days)])


class Okx(Listing):
    def paths(self):
        rules = {"instType": "SPOT", "quoteCcy": "USDT", "state": "live", "lotSz": "0.001", "tickSz": "0.01"}
        kinds = {coin: "3" if coin in self.shares else "1" for coin in self.traded}
        quote = {"instType": "SPOT", "last": "10", "bidPx": "9.99", "askPx": "10.01"}
        markets = [{"instId": f"{c}-USDT", "baseCcy": c, "instCategory": kinds[c], **rules} for c in self.traded]
        tickers = [{"instId": f"{c}-USDT", "volCcy24h": str(v), **quote} for c, v in self.traded.items()]
        return {
            "/instruments": {"code": "0", "data": markets},
            "/tickers": {"code": "0", "data": tickers},
            "candles": self.candles,
        }

    def candles(self, request):
        days = self.days(request.query["instId"].removesuffix("-USDT"), int(request.query["before"]) + 1)
        return {"code": "0", "data": [[str(t), *[str(c)] * 4, str(amount)] for t, c, amount in reversed(days)]}


class Limited(Listing):
    """It answers 429 once requests for candles weigh more than `allowed` in a minute of the test's clock, `now`."""

    now = 0.0

    def __init__(self, traded):
        super().__init__(traded)
        self.spent = []

    def spend(self, weight):
        self.spent.append((self.now, weight))
        if sum(each for at, each in self.spent if at >= self.now - 60) > self.allowed:
            raise web.HTTPTooManyRequests


class Bitfinex(Limited):
    quote, allowed = "USD", 30

    def paths(self):
        rules = [None, None, None, "0.001", "1000", None, None, None, None, None]
        return {
            "/conf/pub:info:pair": [[[f"{coin}USD", rules] for coin in self.traded], [], [], []],
            "/conf/": [[]] * 12,
            "/tickers": [[f"t{c}USD", 9.99, 1, 10.01, 1, 0, 0, 10, v / 10, 11, 9] for c, v in self.traded.items()],
            "/candles/": self.candles,
            "/book/": [[9.99, 1, 5], [10.01, 1, -5]],
        }

    def candles(self, request):
        self.spend(1)
        coin = request.path.split("/")[-2].rpartition(":t")[2].removesuffix("USD")
        return [[t, *[close] * 4, amount] for t, close, amount in self.days(coin, int(request.query["start"]))]


class Hyperliquid(Limited):
    """Its limit is 1,200 for all requests. A third of that is to be left for books."""

    quote, allowed = "USDC", 800

    def paths(self):
        return {"/info": self.info}

    def info(self, request):
        asked, coins = json.loads(self.body), list(self.traded)
        if asked["type"] == "l2Book":
            return {"levels": [[{"px": price, "sz": "5", "n": 1}] for price in ("9.99", "10.01")], "time": 1}
        if asked["type"] == "candleSnapshot":
            days = self.days(coins[int(asked["req"]["coin"][1:])], asked["req"]["startTime"], asked["req"]["endTime"])
            self.spend(20 + len(days) // 60)
            return [{"t": t, **dict.fromkeys("ohlc", str(close)), "v": str(amount)} for t, close, amount in days]
        meta = {
            "tokens": [{"name": name, "szDecimals": 3, "index": n} for n, name in enumerate(["USDC", *coins])],
            "universe": [{"name": f"@{n}", "tokens": [n + 1, 0], "index": n} for n in range(len(coins))],
        }
        days = [{"coin": f"@{n}", "midPx": "10", "dayNtlVlm": str(self.traded[c])} for n, c in enumerate(coins)]
        return meta if asked["type"] == "spotMeta" else [meta, days]
