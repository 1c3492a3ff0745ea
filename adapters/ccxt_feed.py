"""Any spot venue that ccxt knows, on public data and with no keys."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext, suppress
from difflib import get_close_matches
from typing import Any, Literal

from streamer import Adapter, Book, Candle, InputError, Instrument, Tick, Volumes

from . import access, ccxt_candles, ccxt_channels, ccxt_errors, ccxt_fees, ccxt_import, ccxt_markets, ccxt_volumes
from .quirks import Channel
from .venues import quirks_of

_KEYS = {"apiKey", "secret", "password", "uid", "login", "privateKey", "walletAddress", "token", "twofa"}
_DEFAULTS = {
    "timeout_on_exit": 0,
    "enableLastHttpResponse": False,
    "options": {"defaultType": "spot", "tradesLimit": 100},
}
FALLBACK_SECONDS = 3600.0
"""How long a lesser channel is read before the best is tried again."""

_Limiter = Literal["shared", "candles"]


class CcxtAdapter(Adapter):
    """Any ccxt spot venue, on the best `channel` it has. The table `ccxt` goes to ccxt's constructor."""

    def __init__(
        self,
        exchange: str,
        channel: Channel | None = None,
        poll_seconds: float = 2.0,
        proxy: str | None = None,
        ccxt: dict[str, Any] | None = None,
    ) -> None:
        self._ccxt, streaming = ccxt_import.packages()  # here, so that listing the adapters does not import it
        self._name = _known_name(exchange, self._ccxt.exchanges)
        keys = sorted(_KEYS.intersection(ccxt or ()))
        if keys:
            raise InputError(f"feed.ccxt.{keys[0]}: streamer reads public data and never holds an exchange key")
        if not 0 < poll_seconds <= 3600:
            raise InputError("feed.poll_seconds must be above 0 and at most 3600")
        self._poll_seconds = poll_seconds

        package = streaming if self._name in streaming.exchanges else self._ccxt
        self._kind = getattr(package, self._name)
        self._quirks = quirks_of(self._kind)
        if self._quirks.needs_key:
            raise InputError(f"feed.exchange: {self._name} gives no prices without a key, and streamer holds none")
        proxy = access.proxy_url(proxy)
        proxies = {"httpsProxy": proxy, "wssProxy": proxy} if proxy else {}
        self._config = self._kind.deep_extend(_DEFAULTS, self._quirks.config, proxies, ccxt or {})

        described = self._kind(self._config)
        if described.has.get("spot") is False:
            raise InputError(f"feed.exchange: {self._name} has no spot markets, and futures are not traded")
        self.taker_fee, self.fee_source = ccxt_fees.taker_fee(described, self._quirks)
        self.fees_by_quote = ccxt_fees.fees_by_quote(described)
        self._channels = self._channels_to_try(described.has, channel)
        self._channel_index = 0
        self._fell_back_at = 0.0

        self._catalogue: Any = None  # a closed exchange object that holds our markets
        self._surveyed: Any = None  # another, with every market of a universe's quote currency
        self._requesters: dict[_Limiter, Any] = {}
        self._gate = access.Gate()
        self._candle_pace = access.Pace(self._quirks.candle_seconds)

    @property
    def max_symbols(self) -> int | None:  # type: ignore[override]
        # Polling shares one exchange object, and so one rate limiter.
        return None if self._channel == "poll" else self._quirks.per_connection

    def fall_back(self) -> bool:
        self._channel_index = (self._channel_index + 1) % len(self._channels)
        self._fell_back_at = time.monotonic()
        self._update_caveat(has_spread=True)
        return len(self._channels) > 1

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        exchange, listed = await self._load_markets(symbols)
        if exchange.markets:
            self._catalogue = exchange
            ours = exchange.markets.keys() & symbols
            if self._surveyed and not ours.issubset(self._surveyed.markets):
                self._surveyed = None
            self._share_markets()
        return listed

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        exchange, listed = await self._load_markets((), quote)
        open_markets = [instrument.symbol for instrument in listed if instrument.active]
        if not open_markets:
            return Volumes({})
        self._surveyed = exchange
        self._share_markets()
        requester = self._requester()
        with self._gate.passing(), self._explained(requester, "a request for every market's volume"):
            return await ccxt_volumes.fetch(requester, self._quirks, open_markets)

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        index = self._channel_index
        channel = self._channel
        is_best = index == 0
        with self._gate.passing() if channel == "poll" else nullcontext():
            async with self._exchange() as exchange:
                names = self._prepare(exchange, channel, symbols)
                reader = ccxt_channels.Reader(exchange, channel, names, self._quirks, self._poll_seconds)
                try:
                    while is_best or time.monotonic() < self._fell_back_at + FALLBACK_SECONDS:
                        ticks = await reader.news()
                        if ticks:
                            self._update_caveat(reader.has_spread)
                        for tick in ticks:
                            yield tick
                    self._channel_index = 0
                except (self._ccxt.NotSupported, self._ccxt.ArgumentsRequired, self._ccxt.AuthenticationError):
                    if self._channel_index == index and channel in self._channels[:-1]:
                        self._channels.remove(channel)  # `has` promised more than a spot client without keys gets
                    raise
                finally:
                    await reader.stop()

    async def book(self, symbol: str) -> Book:
        requester = self._requester()
        if not requester.has.get("fetchOrderBook"):
            raise NotImplementedError
        with self._gate.passing(), self._explained(requester):
            book = await requester.fetch_order_book(symbol, self._quirks.book_levels)
        bids = [(price, amount) for price, amount, *_ in book["bids"]]
        asks = [(price, amount) for price, amount, *_ in book["asks"]]
        return Book(bids, asks)

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        await self._candle_pace.wait()
        # Candles that keep a pace of their own need not hold up a book in ccxt's limiter.
        requester = self._requester("candles" if self._quirks.candle_seconds else "shared")
        with self._gate.passing(), self._explained(requester, f"the {period} candles of {symbol}"):
            return await ccxt_candles.fetch(requester, self._quirks, symbol, period, since_ms, limit)

    async def close(self) -> None:
        while self._requesters:
            _, requester = self._requesters.popitem()
            await requester.close()

    @property
    def _channel(self) -> Channel:
        return self._channels[self._channel_index]

    def _channels_to_try(self, has: dict[str, Any], chosen: Channel | None) -> list[Channel]:
        available = ccxt_channels.available(has, self._quirks)
        if chosen is None and available:
            return available
        if chosen is not None and chosen in available:
            return [chosen]
        offered = ", ".join(available) or "none"
        raise InputError(f"feed.channel: {self._name} has no {chosen or 'price'} channel; it has: {offered}")

    def _update_caveat(self, has_spread: bool) -> None:
        doubts = []
        if self._channel_index > 0:
            best = self._channels[0]
            doubts.append(f"{self._name}'s {best} channel gave no price, so {self._channel} is read instead")
        if not has_spread:
            doubts.append(f"{self._name}'s {self._channel} channel has no spread, so only paper.slippage stands for it")
        self.caveat = "; ".join(doubts) or None

    async def _load_markets(self, symbols: Sequence[str], quote: str = "") -> tuple[Any, list[Instrument]]:
        """Returns a closed exchange object that holds the markets, and their instruments."""
        # A closed exchange object is a megabyte or more in reference cycles, and Python would let dozens gather.
        gc.collect()
        with self._gate.passing():
            async with self._exchange() as exchange:
                listed = await ccxt_markets.load(exchange, self._ccxt, self._quirks, symbols, quote)
        return exchange, listed

    def _prepare(self, exchange: Any, channel: Channel, symbols: Sequence[str]) -> dict[str, str]:
        """Gives a new exchange object its markets. Returns our symbol for each name that it is to ask for."""
        stream_name = self._quirks.stream_name
        if stream_name is None or channel == "poll":
            exchange.set_markets_from_exchange(self._catalogue)
            return {symbol: symbol for symbol in symbols}
        markets = self._catalogue.markets
        names = {stream_name(markets[symbol]["info"]) or symbol: symbol for symbol in symbols}
        exchange.set_markets([{**markets[symbol], "symbol": name} for name, symbol in names.items()])
        return names

    def _requester(self, limiter: _Limiter = "shared") -> Any:
        """Returns the lasting exchange object for requests. ccxt gives each object one rate limiter."""
        if limiter not in self._requesters:
            self._requesters[limiter] = self._new_exchange()
            self._share_markets()
        return self._requesters[limiter]

    def _share_markets(self) -> None:
        for requester in self._requesters.values():
            requester.set_markets_from_exchange(self._surveyed or self._catalogue)

    def _new_exchange(self) -> Any:
        exchange = self._kind(self._config)
        ccxt_errors.keep_last_reply(exchange)
        return exchange

    @asynccontextmanager
    async def _exchange(self) -> AsyncIterator[Any]:
        """Makes a new exchange object for each connection: one that has hung recovers in no other way."""
        exchange = self._new_exchange()
        try:
            with self._explained(exchange):
                yield exchange
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(2):  # a dead link never answers the goodbye
                    await exchange.close_ws_clients()
            exchange.clients = {}
            await exchange.close()

    def _explained(self, exchange: Any, asked_for: str | None = None) -> AbstractContextManager[None]:
        return ccxt_errors.explained(exchange, self._ccxt, self._quirks, asked_for)


def _known_name(given: str, known: Sequence[str]) -> str:
    name = given.strip().lower()
    if name in known:
        return name
    close = " or ".join(get_close_matches(name, known))
    hint = f" Did you mean {close}?" if close else ""
    raise InputError(f'feed.exchange: ccxt has no exchange "{given}".{hint}')
