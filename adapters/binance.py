"""Binance and Binance US without ccxt: the fast path, and a model of a hand-written adapter.

The exchange's rules for its streams, and how each is met:
- 1,024 streams a connection: `max_symbols` has a longer list split.
- 5 messages a second from a client, pongs included: we send one, and pongs.
- A ping must be answered with its own payload within a minute: aiohttp does that.
- A connection is cut after 24 hours, or soon after a `serverShutdown` event: we leave first.
- 300 connections in 5 minutes, and Retry-After on HTTP 429 and 418: the supervisor's back-off.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Literal, TypeVar

import aiohttp
import msgspec

from streamer import Adapter, Candle, FeedError, InputError, Instrument, Tick

from . import access

T = TypeVar("T")

_URLS = {
    "binance": ("https://api.binance.com", "wss://stream.binance.com:9443"),
    "binanceus": ("https://api.binance.us", "wss://stream.binance.us:9443"),
}
_PERIODS = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w"
LIFETIME_SECONDS = 23.9 * 3600


class _Filter(msgspec.Struct, rename="camel"):
    filter_type: str
    step_size: Decimal = Decimal(0)
    min_qty: Decimal = Decimal(0)
    min_notional: Decimal = Decimal(0)


class _Market(msgspec.Struct, rename="camel"):
    symbol: str
    status: str
    base_asset: str
    quote_asset: str
    filters: list[_Filter]
    is_spot_trading_allowed: bool = True


class _ExchangeInfo(msgspec.Struct):
    symbols: list[_Market]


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

    def __init__(
        self,
        exchange: Literal["binance", "binanceus"] = "binance",
        rest_url: str | None = None,
        ws_url: str | None = None,
        proxy: str | None = None,
    ) -> None:
        self._name, self._proxy = exchange, access.proxy_url(proxy)
        self._rest_url = (rest_url or _URLS[exchange][0]).rstrip("/")
        self._ws_url = (ws_url or _URLS[exchange][1]).rstrip("/")
        self._ids: dict[str, str] = {}

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        info = await self._get("exchangeInfo", {}, _ExchangeInfo)
        markets = {f"{m.base_asset}/{m.quote_asset}": m for m in info.symbols if m.is_spot_trading_allowed}
        self._ids = {symbol: market.symbol for symbol, market in markets.items()}
        return [_instrument(symbol, market) for symbol, market in markets.items()]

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
                streams = [f"{market.lower()}@bookTicker" for market in names]
                await socket.send_json({"method": "SUBSCRIBE", "params": streams, "id": 1})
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
        """Deals with a frame that is no book ticker of ours."""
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
        return [Candle(int(row[0]), *row[1:6]) for row in await self._get("klines", query, list[list[float]])]

    async def _get(self, path: str, query: dict[str, str], kind: type[T]) -> T:
        with self._explained():
            async with aiohttp.request(
                "GET",
                f"{self._rest_url}/api/v3/{path}",
                params=query,
                proxy=self._proxy,
                raise_for_status=True,
            ) as reply:
                return msgspec.json.decode(await reply.read(), type=kind, strict=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except aiohttp.ClientResponseError as error:
            if error.status in (403, 451):
                raise access.blocked(self._name, error.status) from error
            asked = error.headers.get("Retry-After", "") if error.headers else ""
            wait = float(asked) if asked.isdecimal() else 60 * (error.status in (418, 429))
            raise FeedError(f"{self._name} answered HTTP {error.status}", retry_after=wait) from error
        except OSError as error:
            raise access.unreachable(self._name, error) from error


def _instrument(symbol: str, market: _Market) -> Instrument:
    lot = next((rule for rule in market.filters if rule.filter_type == "LOT_SIZE"), _Filter(""))
    min_cost = max((rule.min_notional for rule in market.filters), default=Decimal(0))
    step = lot.step_size or Decimal("1e-8")
    return Instrument(symbol, step, lot.min_qty, min_cost, active=market.status == "TRADING")
