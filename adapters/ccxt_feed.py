"""Any spot venue that ccxt knows, on public data and with no keys."""

import asyncio
import gc
import math
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

from streamer import Adapter, Candle, FeedError, InputError, Instrument, Tick

from . import access, ccxt_channels, ccxt_import
from .venues import QUIRKS, Channel, Quirks

_KEYS = {"apiKey", "secret", "password", "uid", "login", "privateKey", "walletAddress", "token", "twofa"}
_REGIONAL_BLOCK = re.compile(r"(?:^|\s|\()(451|403)(?:[ ,]|$)")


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
        self._quirks, self._poll_seconds = QUIRKS.get(self._name, Quirks()), poll_seconds
        proxy = access.proxy_url(proxy)
        ours = {"timeout_on_exit": 0, "options": {"defaultType": "spot", "tradesLimit": 100}}
        proxies = {"httpsProxy": proxy, "wssProxy": proxy} if proxy else {}
        self._config = self._kind.deep_extend(ours, self._quirks.config, proxies, ccxt or {})
        self._catalogue: Any = None  # a closed exchange object that holds the markets
        self._rest: Any = None

        has = self._kind(self._config).has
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
        return None if self._channels[0] == "poll" else self._quirks.per_connection

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        # A closed exchange object is a megabyte or more in reference cycles, and Python would let dozens gather.
        gc.collect()
        async with self._exchange() as exchange:
            markets = await exchange.load_markets()
        # A large venue lists thousands of markets, and only ours need to stay in memory.
        if ours := [markets[symbol] for symbol in symbols if symbol in markets]:
            exchange.set_markets(ours)
        exchange.markets_loading = None  # it holds the whole list
        self._catalogue = exchange
        spot = [market for market in markets.values() if market.get("spot")]
        # A list in which nothing is active says nothing about any one market.
        flags_count = any(market.get("active") is not False for market in spot)
        return [self._instrument(market, market.get("active") is not False or not flags_count) for market in spot]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        channel, ccxt = self._channels[0], self._ccxt
        async with self._exchange() as exchange:
            exchange.set_markets_from_exchange(self._catalogue)
            reader = ccxt_channels.Reader(exchange, channel, symbols, self._quirks, self._poll_seconds)
            try:
                while True:
                    for tick in await reader.news():
                        yield tick
            except (ccxt.NotSupported, ccxt.ArgumentsRequired, ccxt.AuthenticationError):
                if self._channels[0] == channel and len(self._channels) > 1:
                    del self._channels[0]  # `has` promised more than a spot client without keys gets
                raise
            finally:
                await reader.stop()

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        if self._rest is None:
            self._rest = self._kind(self._config)
            self._rest.set_markets_from_exchange(self._catalogue)
        periods = self._rest.timeframes if self._rest.has.get("fetchOHLCV") else None
        if period not in (periods or ()):
            raise InputError(f"{self._name} has no candles of {period}; it has: {', '.join(periods or ['none'])}")
        with self._explained():
            rows = await self._rest.fetch_ohlcv(symbol, period, since_ms, limit)
        return [
            Candle(int(row[0]), *(math.nan if value is None else float(value) for value in row[1:6]))
            for row in rows
            if row[4] is not None
        ]

    async def close(self) -> None:
        if self._rest:
            await self._rest.close()
            self._rest = None

    @asynccontextmanager
    async def _exchange(self) -> AsyncIterator[Any]:
        """A new object for each connection: one that has hung recovers in no other way."""
        exchange = self._kind(self._config)
        try:
            with self._explained():
                yield exchange
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(2):  # a dead link never answers the goodbye
                    await exchange.close_ws_clients()
            exchange.clients = {}
            await exchange.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._ccxt.BaseError as error:
            if status := _REGIONAL_BLOCK.search(str(error)[:300]):
                raise access.blocked(self._name, int(status[1])) from error
            if isinstance(error.__cause__, OSError):
                raise access.unreachable(self._name, error.__cause__) from error
            if isinstance(error, self._ccxt.RateLimitExceeded | self._ccxt.DDoSProtection):
                raise FeedError(f"{self._name} asks us to slow down: {error}", retry_after=10) from error
            if isinstance(error, self._ccxt.OperationFailed):
                raise FeedError(f"the connection to {self._name} failed: {error}") from error
            raise

    def _instrument(self, market: dict[str, Any], active: bool) -> Instrument:
        precision, limits = market["precision"].get("amount"), market.get("limits") or {}
        step, digits = Decimal("1e-8"), None
        if self._catalogue.precisionMode == self._ccxt.SIGNIFICANT_DIGITS:
            digits = int(precision) if precision else None
        elif self._catalogue.precisionMode == self._ccxt.DECIMAL_PLACES:
            step = step if precision is None else Decimal(10) ** -int(precision)
        elif precision:
            step = Decimal(str(precision))
        amount, cost = (Decimal(str(max((limits.get(key) or {}).get("min") or 0, 0))) for key in ("amount", "cost"))
        return Instrument(market["symbol"], step, amount, cost, digits, active)
