"""Binance and Binance US without ccxt: the fast path, and a model of a hand-written adapter.

The exchange's rules for its streams, and how each is met:
- 1,024 streams a connection: `max_symbols` has a longer list split.
- 5 messages a second from a client, pongs included: our subscriptions are spaced out.
- A long subscription is ignored in silence: each of ours stays under 4 kB.
- A ping must be answered with its own payload within a minute: aiohttp does that.
- A connection is cut after 24 hours, or soon after a `serverShutdown` event: we leave first.
- 300 connections in 5 minutes, and Retry-After on HTTP 429 and 418: the supervisor's back-off, and `Gate`.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Literal, TypeVar

import aiohttp
import msgspec

from streamer import Adapter, Book, Candle, FeedError, InputError, Instrument, Tick, Volumes

from . import access, binance_markets
from .venues import QUIRKS

T = TypeVar("T")

_URLS = {
    "binance": ("https://api.binance.com", "wss://stream.binance.com:9443"),
    "binanceus": ("https://api.binance.us", "wss://stream.binance.us:9443"),
}
_PERIODS = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w"
_STREAMS_A_MESSAGE = 100
_SECONDS_BETWEEN_MESSAGES = 0.3
LIFETIME_SECONDS = 23.9 * 3600


class _Depth(msgspec.Struct):
    bids: list[tuple[float, float]]
    asks: list[tuple[float, float]]


class _Day(msgspec.Struct, gc=False, rename="camel"):
    symbol: str
    bid_price: float
    quote_volume: float


class _BadRequest(FeedError):
    pass


class _Book(msgspec.Struct, gc=False, rename={"update": "u", "market": "s", "bid": "b", "ask": "a"}):
    update: int
    market: str
    bid: float
    ask: float


class _Frame(msgspec.Struct, gc=False):
    data: _Book


class BinanceAdapter(Adapter):
    """Best bids and asks from Binance or Binance US, several times cheaper a frame than through ccxt."""

    max_symbols = 1024
    taker_fee = 0.001
    fee_source = "ccxt's figure for Binance in December 2026"

    def __init__(
        self,
        exchange: Literal["binance", "binanceus"] = "binance",
        rest_url: str | None = None,
        ws_url: str | None = None,
        proxy: str | None = None,
    ) -> None:
        self._name = exchange
        self._proxy = access.proxy_url(proxy)
        usual_rest_url, usual_ws_url = _URLS[exchange]
        self._rest_url = (rest_url or usual_rest_url).rstrip("/")
        self._ws_url = (ws_url or usual_ws_url).rstrip("/")
        self._ids: dict[str, str] = {}  # the exchange's id for each of our symbols
        self._gate = access.Gate()

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        described, others = binance_markets.sift(await self._markets(symbols), symbols)
        instruments = []
        for market in described:
            symbol = f"{market['baseAsset']}/{market['quoteAsset']}"
            self._ids[symbol] = market["symbol"]
            is_trading = market["status"] == "TRADING"
            instruments.append(Instrument(symbol, active=is_trading, **binance_markets.rules(market)))
        if len(instruments) < len(symbols):  # one may be a typo, which the other names help to mend
            instruments += [Instrument(symbol) for symbol in others]
        return instruments

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        names = {self._ids[symbol]: symbol for symbol in symbols}
        updates = dict.fromkeys(names, 0)
        decode = msgspec.json.Decoder(_Frame, strict=False).decode
        clock = asyncio.get_running_loop().time
        leave_at = clock() + LIFETIME_SECONDS
        with self._explained():
            async with (
                aiohttp.ClientSession(proxy=self._proxy) as session,
                session.ws_connect(
                    f"{self._ws_url}/stream", decode_text=False, timeout=aiohttp.ClientWSTimeout(ws_close=1)
                ) as socket,
            ):
                await _subscribe(socket, list(names))
                while clock() < leave_at:
                    message = await socket.receive()
                    if message.type is not aiohttp.WSMsgType.TEXT:
                        raise FeedError(f"{self._name} closed the connection (code {socket.close_code})")
                    try:
                        book = decode(message.data).data
                        if book.update <= updates[book.market]:  # this channel has a counter, and no time
                            self.dropped["out-of-order"] += 1
                            continue
                    except (msgspec.DecodeError, KeyError):
                        if self._is_goodbye(message.data):
                            return
                        continue
                    updates[book.market] = book.update
                    yield Tick(names[book.market], book.bid, book.ask)

    def _is_goodbye(self, frame: bytes) -> bool:
        """Tells whether a frame that is no book ticker of ours announces a shutdown. It raises for a refusal."""
        if b'"msg"' in frame:
            raise FeedError(f"{self._name} refused the subscription: {frame[:200].decode(errors='replace')}")
        if b'"serverShutdown"' in frame:
            return True
        if b'"result"' not in frame:
            self.dropped["malformed"] += 1
        return False

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        if period not in _PERIODS.split():
            raise InputError(f"{self._name} has no candles of {period}; it has: {_PERIODS}")
        query = {
            "symbol": self._ids[symbol],
            "interval": period,
            "startTime": str(since_ms),
            "limit": str(limit),
        }
        rows = _decoded(await self._get("klines", query), list[list[float]])
        return [Candle(int(row[0]), *row[1:6]) for row in rows]

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        symbols = binance_markets.trading_in(await self._markets(()), quote)
        self._ids |= {symbol: market for market, symbol in symbols.items()}
        days = _decoded(await self._get("ticker/24hr", {}), list[_Day])
        ours = [day for day in days if day.symbol in symbols]
        if symbols and not ours:
            raise FeedError(f"{self._name} sent no ticker for any of its open markets")
        traded: dict[str, float | None] = dict.fromkeys(symbols.values())
        for day in ours:
            if day.bid_price > 0:
                traded[symbols[day.symbol]] = day.quote_volume
            else:  # a dead market can show a volume for days
                del traded[symbols[day.symbol]]
        return Volumes(traded)

    async def book(self, symbol: str) -> Book:
        query = {"symbol": self._ids[symbol], "limit": "100"}
        depth = _decoded(await self._get("depth", query), _Depth)
        return Book(depth.bids, depth.asks)

    async def _markets(self, symbols: Sequence[str]) -> bytes:
        *smaller, whole = binance_markets.queries(symbols)
        for query in smaller:
            with suppress(_BadRequest):
                return await self._get("exchangeInfo", query)
        return await self._get("exchangeInfo", whole)

    async def _get(self, path: str, query: dict[str, str]) -> bytes:
        url = f"{self._rest_url}/api/v3/{path}"
        with self._gate.passing(), self._explained():
            async with aiohttp.request("GET", url, params=query, proxy=self._proxy) as reply:
                body = await reply.read()
            if reply.status == 400:
                raise _BadRequest(f"{self._name} answered HTTP 400: {body[:200].decode(errors='replace')}")
            if reply.status > 400:
                raise self._refusal(reply.status, reply.headers, body[:500].decode(errors="replace"))
            return body

    def _refusal(self, status: int, headers: Mapping[str, str], text: str = "") -> FeedError:
        return access.refusal(self._name, status, headers, text, QUIRKS["binance"].ban_seconds)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except aiohttp.ClientResponseError as error:
            raise self._refusal(error.status, error.headers or {}) from error
        except (OSError, aiohttp.ClientError) as error:
            raise access.unreachable(self._name, error) from error


async def _subscribe(socket: "aiohttp.ClientWebSocketResponse[Any]", ids: Sequence[str]) -> None:
    streams = [f"{market.lower()}@bookTicker" for market in ids]
    for number, start in enumerate(range(0, len(streams), _STREAMS_A_MESSAGE), start=1):
        if number > 1:
            await asyncio.sleep(_SECONDS_BETWEEN_MESSAGES)
        batch = streams[start : start + _STREAMS_A_MESSAGE]
        await socket.send_json({"method": "SUBSCRIBE", "params": batch, "id": number})


def _decoded(body: bytes, kind: type[T]) -> T:
    return msgspec.json.decode(body, type=kind, strict=False)
