"""Any spot venue that ccxt knows, on public data and with no keys."""

import asyncio
import gc
import re
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, nullcontext, suppress
from difflib import get_close_matches
from typing import Any

from streamer import Adapter, Book, Candle, FeedError, InputError, Instrument, Tick, Volumes

from . import access, ccxt_candles, ccxt_channels, ccxt_fees, ccxt_import, ccxt_markets, ccxt_volumes
from .quirks import Channel
from .venues import quirks_of

_KEYS = {"apiKey", "secret", "password", "uid", "login", "privateKey", "walletAddress", "token", "twofa"}
_HANDSHAKE = re.compile(r"\b([45]\d\d), message=")
FALLBACK_SECONDS = 3600.0
"""How long a lesser channel is read before the best is tried again."""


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
        rest, streaming = ccxt_import.packages()  # here, so that listing the adapters does not import it
        self._ccxt, self._name = rest, exchange.strip().lower()
        if self._name not in rest.exchanges:
            close = " or ".join(get_close_matches(self._name, rest.exchanges))
            hint = f" Did you mean {close}?" if close else ""
            raise InputError(f'feed.exchange: ccxt has no exchange "{exchange}".{hint}')
        if keys := sorted(_KEYS.intersection(ccxt or ())):
            raise InputError(f"feed.ccxt.{keys[0]}: streamer reads public data and never holds an exchange key")
        if not 0 < poll_seconds <= 3600:
            raise InputError("feed.poll_seconds must be above 0 and at most 3600")
        self._kind = getattr(streaming if self._name in streaming.exchanges else rest, self._name)
        self._quirks, self._poll_seconds = quirks_of(self._kind), poll_seconds
        if self._quirks.needs_key:
            raise InputError(f"feed.exchange: {self._name} gives no prices without a key, and streamer holds none")
        proxy = access.proxy_url(proxy)
        ours = {
            "timeout_on_exit": 0,
            "enableLastHttpResponse": False,
            "options": {"defaultType": "spot", "tradesLimit": 100},
        }
        proxies = {"httpsProxy": proxy, "wssProxy": proxy} if proxy else {}
        self._config = self._kind.deep_extend(ours, self._quirks.config, proxies, ccxt or {})
        self._catalogue: Any = None  # a closed exchange object that holds the markets
        self._surveyed: Any = None  # another, with every market of a universe's quote currency
        self._rest: Any = None

        self._gate, self._turn, self._fell_back_at = access.Gate(), 0, 0.0

        described = self._kind(self._config)
        has, (self.taker_fee, self.fee_source) = described.has, ccxt_fees.taker_fee(described, self._quirks)
        if has.get("spot") is False:
            raise InputError(f"feed.exchange: {self._name} has no spot markets, and futures are not traded")
        self._channels = ccxt_channels.available(has, self._quirks)
        if not self._channels or channel not in (None, *self._channels):
            offered = ", ".join(self._channels) or "none"
            raise InputError(f"feed.channel: {self._name} has no {channel or 'price'} channel; it has: {offered}")
        self._channels = [channel] if channel else self._channels

    @property
    def max_symbols(self) -> int | None:  # type: ignore[override]
        # Polling shares one exchange object, and so one rate limiter.
        return None if self._channels[self._turn] == "poll" else self._quirks.per_connection

    def fall_back(self) -> bool:
        self._turn, self._fell_back_at = (self._turn + 1) % len(self._channels), time.monotonic()
        self._describe(sided=True)
        return len(self._channels) > 1

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        # A closed exchange object is a megabyte or more in reference cycles, and Python would let dozens gather.
        gc.collect()
        with self._gate.passing():
            async with self._exchange() as exchange:
                listed = await ccxt_markets.load(exchange, self._ccxt, self._quirks, symbols)
        if exchange.markets:
            self._catalogue = exchange
            if self._surveyed and not {*symbols} & exchange.markets.keys() <= self._surveyed.markets.keys():
                self._surveyed = None
            self._give_markets()
        return listed

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        gc.collect()
        with self._gate.passing():
            async with self._exchange() as exchange:
                listed = await ccxt_markets.load(exchange, self._ccxt, self._quirks, (), quote)
            if not listed:
                return Volumes({})
            self._surveyed = exchange
            self._give_markets()
            with self._explained(rest := self._requester(), "a request for every market's volume"):
                return Volumes(await ccxt_volumes.fetch(rest, {item.symbol for item in listed if item.active}))

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        turn, channel, ccxt = self._turn, self._channels[self._turn], self._ccxt
        with self._gate.passing() if channel == "poll" else nullcontext():
            async with self._exchange() as exchange:
                names = self._prepare(exchange, channel, symbols)
                reader = ccxt_channels.Reader(exchange, channel, names, self._quirks, self._poll_seconds)
                try:
                    while not turn or time.monotonic() < self._fell_back_at + FALLBACK_SECONDS:
                        ticks = await reader.news()
                        if ticks:
                            self._describe(reader.sided)
                        for tick in ticks:
                            yield tick
                    self._turn = 0
                except (ccxt.NotSupported, ccxt.ArgumentsRequired, ccxt.AuthenticationError):
                    if self._turn == turn and channel in self._channels[:-1]:
                        self._channels.remove(channel)  # `has` promised more than a spot client without keys gets
                    raise
                finally:
                    await reader.stop()

    async def book(self, symbol: str) -> Book:
        with self._gate.passing(), self._explained(rest := self._requester()):
            if not rest.has.get("fetchOrderBook"):
                raise NotImplementedError
            book = await rest.fetch_order_book(symbol, self._quirks.book_levels)
        return Book(*([(level[0], level[1]) for level in book[side]] for side in ("bids", "asks")))

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        with self._gate.passing(), self._explained(rest := self._requester(), f"the {period} candles of {symbol}"):
            return await ccxt_candles.fetch(rest, self._quirks, symbol, period, since_ms, limit)

    async def close(self) -> None:
        if self._rest:
            await self._rest.close()
            self._rest = None

    def _prepare(self, exchange: Any, channel: Channel, symbols: Sequence[str]) -> dict[str, str]:
        """Gives a new exchange object its markets. Returns our symbol for each name that it is to ask for."""
        rename, markets = self._quirks.stream_name, self._catalogue.markets
        if not rename or channel == "poll":
            exchange.set_markets_from_exchange(self._catalogue)
            return {symbol: symbol for symbol in symbols}
        names = {rename(markets[symbol]["info"]) or symbol: symbol for symbol in symbols}
        exchange.set_markets([{**markets[symbol], "symbol": name} for name, symbol in names.items()])
        return names

    def _describe(self, sided: bool) -> None:
        channel, best = self._channels[self._turn], self._channels[0]
        doubts = [f"{self._name}'s {best} channel gave no price, so {channel} is read instead"] if self._turn else []
        if not sided:
            doubts.append(f"{self._name}'s {channel} channel has no spread, so only paper.slippage stands for it")
        self.caveat = "; ".join(doubts) or None

    def _requester(self) -> Any:
        """One object for all candles, books and volumes, so that they share its rate limiter."""
        if self._rest is None:
            self._rest = self._new()
            self._give_markets()
        return self._rest

    def _give_markets(self) -> None:
        if self._rest:
            self._rest.set_markets_from_exchange(self._surveyed or self._catalogue)

    def _new(self) -> Any:
        """ccxt's errors keep neither the status nor the headers of the reply, so the object is made to."""
        exchange = self._kind(self._config)
        exchange.last_status, exchange.last_refusal, on_response = 0, ({}, ""), exchange.on_rest_response

        def noted(status: int, reason: str, url: str, method: str, headers: Any, text: str, *request: Any) -> Any:
            exchange.last_status, exchange.last_refusal = status, (headers, text[:500])
            return on_response(status, reason, url, method, headers, text, *request)

        exchange.on_rest_response = noted
        return exchange

    @asynccontextmanager
    async def _exchange(self) -> AsyncIterator[Any]:
        """A new object for each connection: one that has hung recovers in no other way."""
        exchange = self._new()
        try:
            with self._explained(exchange):
                yield exchange
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(2):  # a dead link never answers the goodbye
                    await exchange.close_ws_clients()
            exchange.clients = {}
            await exchange.close()

    @contextmanager
    def _explained(self, exchange: Any, chosen: str | None = None) -> Iterator[None]:
        """`chosen` names what the user asked for. If the venue rejects that, asking again would not help."""
        exchange.last_status, ccxt = 0, self._ccxt
        try:
            yield
        except ccxt.BaseError as error:
            status, (headers, text) = exchange.last_status, exchange.last_refusal
            if handshake := _HANDSHAKE.search(str(error)[:300]):
                cause = error.args[0] if isinstance(error.args[0], Exception) else error.__cause__ or error.__context__
                status, headers, text = int(handshake[1]), getattr(cause, "headers", None) or {}, ""
            if isinstance(error.__cause__, OSError):
                raise access.unreachable(self._name, error.__cause__) from error
            if isinstance(error, ccxt.RateLimitExceeded | ccxt.DDoSProtection) and status < 403:
                status = 429  # some venues say so in the body of a reply that looks well
            if status in (403, 418, 429, 451) or status >= 500:
                raise access.refusal(self._name, status, headers, text, self._quirks.ban_seconds) from error
            rejections = ccxt.BadRequest | ccxt.ArgumentsRequired | ccxt.NotSupported | ccxt.AuthenticationError
            if chosen and isinstance(error, rejections):
                raise InputError(f"{self._name} refuses {chosen}: {str(error)[:300]}") from error
            raise FeedError(f"the connection to {self._name} failed: {error}") from error
