"""A conformance suite for adapters. It needs the extra `portfolio-streamer[testing]`.

class TestMyAdapter(AdapterConformance):
    symbols = ("BTC/USD", "ETH/USD")

    @pytest.fixture
    def adapter(self, my_local_server):
        return MyAdapter(url=my_local_server)
"""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import suppress
from typing import Any

import pytest
import pytest_asyncio

from streamer.config import options
from streamer.errors import EndOfFeed, FeedError
from streamer.market import books
from streamer.market.adapter import Adapter, Book, Instrument, Tick, Volumes
from streamer.market.symbols import normalise, quote_of

__all__ = ["AdapterConformance"]

_LENGTHS_MS = {"1d": 86_400_000, "1h": 3_600_000, "1m": 60_000, "1s": 1000}


@pytest.mark.asyncio
class AdapterConformance:
    """Subclass it with `symbols` and a fixture `adapter`, whose feed must keep ticking for each of them."""

    symbols: Sequence[str] = ()
    timeout: float = 20.0
    significant_digits: bool = False
    """Set it if the venue really counts few significant digits in an amount."""
    has_volumes: bool = True
    """Clear it if the adapter has `volumes`, but the test feed cannot answer it."""
    candle_period: str = "1d"
    """Of the candles that `volumes` is tried with: 1d, 1h, 1m or 1s."""

    @pytest_asyncio.fixture
    async def listed(self, adapter: Adapter) -> AsyncIterator[list[Instrument]]:
        assert self.symbols, "set `symbols` to those that the test feed has"
        try:
            yield list(await asyncio.wait_for(adapter.instruments(self.symbols), self.timeout))
        finally:
            await adapter.close()

    async def test_options_can_be_checked_in_a_config(self, adapter: Adapter) -> None:
        assert isinstance(adapter, Adapter), "an adapter is a subclass of streamer.Adapter"
        for name, parameter in options.parameters(type(adapter)).items():
            assert parameter.annotation is not parameter.empty, f"the option {name} needs a type annotation"
            assert name not in ("adapter", "symbols"), f"the key feed.{name} is streamer's own"

    async def test_lists_each_symbol_once(self, listed: list[Instrument]) -> None:
        assert all(isinstance(item, Instrument) for item in listed), "instruments() must return Instruments"
        names = [item.symbol for item in listed if item.active]
        for symbol in self.symbols:
            assert symbol == normalise(symbol), f"{symbol} must be written BASE/QUOTE, in capitals"
            assert names.count(symbol) == 1, f"{symbol} must be listed once, and active"

    async def test_does_not_take_decimal_places_for_digits(self, listed: list[Instrument]) -> None:
        # A venue that counts significant digits has one figure for all its markets, and not a small one.
        digits = {item.amount_digits for item in listed if item.amount_digits}
        assert self.significant_digits or (len(digits) <= 1 and min(digits, default=5) >= 5), (
            f"amount_digits of {sorted(digits)} would coarsen orders: it counts significant digits. For decimal "
            "places, give amount_step = 10 ** -places. If it does count digits, set `significant_digits = True`"
        )

    async def test_a_book_if_there_is_one_is_in_order_and_near_the_ticks(
        self, adapter: Adapter, listed: list[Instrument]
    ) -> None:
        if type(adapter).book is Adapter.book:
            return
        for symbol in self.symbols:
            tick = (await self._one_round(adapter, [symbol]))[-1]
            given = await asyncio.wait_for(adapter.book(symbol), self.timeout)
            assert isinstance(given, Book), f"book() must return a Book, not {given!r}"
            try:
                book = books.checked(given)
            except FeedError as error:
                raise AssertionError(f"{symbol}: {error}") from None
            assert book.bids and book.asks, f"the book of {symbol} must have both sides"
            assert 0.8 < book.bids[0][0] / tick.bid < 1.25, (
                f"a level is (price, amount), but the best bid is {book.bids[0]}"
            )

    async def test_volumes_if_there_are_any_name_markets_that_have_candles(
        self, adapter: Adapter, listed: list[Instrument]
    ) -> None:
        if "volumes" not in vars(type(adapter)) or not self.has_volumes:
            return
        quote, window = quote_of(self.symbols[0]), 2 * _LENGTHS_MS[self.candle_period]
        given = await asyncio.wait_for(adapter.volumes(quote, window), self.timeout)
        assert isinstance(given, Volumes), f"volumes() must return Volumes, not {given!r:.60}"
        assert given.traded, f"volumes() must name the markets in {quote}"
        for symbol, value in given.traded.items():
            assert symbol == normalise(symbol) and quote_of(symbol) == quote, f"{symbol} is no spot market in {quote}"
            is_valid = value is None or 0 <= value < math.inf
            assert is_valid, f"the value traded must be a number, 0 or more, or None: {symbol} has {value!r}"
        assert given.time_ms is None or given.time_ms < 2000 * time.time(), "time_ms must be milliseconds from 1970"
        # It may be one that `instruments` was never asked about.
        symbol = min(given.traded, key=lambda symbol: (symbol in self.symbols, -(given.traded[symbol] or 0)))
        now, length = int(given.time_ms or time.time() * 1000), _LENGTHS_MS[self.candle_period]
        since = now - now % length - window
        candles = await asyncio.wait_for(adapter.candles(symbol, self.candle_period, since, 2), self.timeout)
        assert any(c.volume > 0 for c in candles), f"candles() must serve each market of volumes(), such as {symbol}"

    async def test_an_unknown_symbol_does_not_spoil_the_list(self, adapter: Adapter, listed: list[Instrument]) -> None:
        found = await asyncio.wait_for(adapter.instruments([*self.symbols, "NOSUCHCOIN/USD"]), self.timeout)
        assert set(self.symbols) <= {item.symbol for item in found}, "leave an unknown symbol out; keep the rest"

    async def test_gives_good_ticks_for_every_symbol(self, adapter: Adapter, listed: list[Instrument]) -> None:
        for tick in await self._one_round(adapter, self.symbols):
            assert isinstance(tick.bid, float) and isinstance(tick.ask, float), f"prices must be floats: {tick}"
            assert 0 < tick.bid <= tick.ask < math.inf, f"the bid must be above 0 and not above the ask: {tick}"
            if tick.stamp_ms is not None:
                assert 1e11 < tick.stamp_ms < 2000 * time.time(), f"stamp_ms must be milliseconds from 1970: {tick}"

    async def test_gives_only_the_symbols_asked_for(self, adapter: Adapter, listed: list[Instrument]) -> None:
        ticks = await self._one_round(adapter, self.symbols[-1:], at_least=3)
        assert {tick.symbol for tick in ticks} == {self.symbols[-1]}, "ticks came for a symbol not asked for"

    async def test_can_connect_again(self, adapter: Adapter, listed: list[Instrument]) -> None:
        await self._one_round(adapter, self.symbols)
        await asyncio.wait_for(adapter.instruments(self.symbols), self.timeout)
        assert await self._one_round(adapter, self.symbols)

    async def test_stops_when_cancelled_and_leaves_no_task(self, adapter: Adapter, listed: list[Instrument]) -> None:
        before, ticking = self._tasks(), asyncio.Event()

        def never_enough(tick: Tick) -> bool:
            ticking.set()
            return False

        reader = asyncio.create_task(_read(adapter, self.symbols, never_enough))
        await asyncio.wait_for(ticking.wait(), self.timeout)
        reader.cancel()
        await asyncio.wait([reader], timeout=self.timeout)
        assert reader.cancelled(), "ticks() must let a cancellation through"
        left = self._tasks() - before
        if left:
            _, left = await asyncio.wait(left, timeout=min(self.timeout, 2))
        assert not left, f"ticks() must end the tasks that it starts: {left}"

    async def _one_round(self, adapter: Adapter, symbols: Sequence[str], at_least: int = 1) -> list[Tick]:
        ticks: list[Tick] = []
        awaited = set(symbols)

        def enough(tick: Tick) -> bool:
            assert isinstance(tick, Tick), f"ticks() must yield Ticks, not {tick!r}"
            ticks.append(tick)
            awaited.discard(tick.symbol)
            return not awaited and len(ticks) >= at_least

        with suppress(TimeoutError, EndOfFeed):
            await asyncio.wait_for(_read(adapter, symbols, enough), self.timeout)
        assert not awaited, f"no tick came for {sorted(awaited)}"
        return ticks

    @staticmethod
    def _tasks() -> set[asyncio.Task[object]]:
        """Every task but those of an aiohttp test server in the same loop."""
        return {task for task in asyncio.all_tasks() if "RequestHandler" not in repr(task.get_coro())}


async def _read(adapter: Adapter, symbols: Sequence[str], enough: Callable[[Tick], bool]) -> None:
    stream: Any = adapter.ticks(symbols)
    assert hasattr(stream, "aclose"), "ticks() must be an async generator: `async def` with `yield`"
    try:
        count = 0
        async for tick in stream:
            if enough(tick):
                return
            count += 1
            if not count % 100:
                await asyncio.sleep(0)
    finally:
        await stream.aclose()
