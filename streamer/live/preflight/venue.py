"""Checks the exchange: its markets, its prices and books, and whether the account is large enough for it."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from streamer.alerts import Kind
from streamer.config import Config
from streamer.engine import Engine
from streamer.errors import EndOfFeed, FeedError, InputError, describe
from streamer.events import Review
from streamer.feeds.loading import connection, list_instruments
from streamer.feeds.retries import asked_wait
from streamer.feeds.survey import Survey
from streamer.live.preflight.affordability import shortfall
from streamer.live.preflight.verdicts import Caveat
from streamer.market import books
from streamer.market.adapter import Adapter, Instrument
from streamer.market.quotes import QuoteBoard
from streamer.market.trust import Sign
from streamer.runtime.text import name_list


class VenueChecks:
    """Each check needs what those before it have found."""

    def __init__(self, config: Config, adapter: Adapter, engines: Sequence[Engine], wait: float) -> None:
        self._config = config
        self._settings = config.settings
        self._adapter = adapter
        self._engines = engines
        self._wait = wait
        self._instruments: dict[str, Instrument] = {}
        self._prices: dict[str, float] = {}

    async def universe(self) -> str:
        """The checks after it are of the coins that it finds."""
        before = self._engines[0].settings.members if self._engines else ()
        found = await Survey(self._adapter).take(self._settings, before, time.time_ns(), league=self._config.portfolios)
        members = found.ranking.members
        self._settings = self._settings.with_members(members)
        alerts = [alert for engine in self._engines for alert in engine.handle(Review(0, members, "")).alerts]
        unused_priors = [alert.message for alert in alerts if alert.kind is Kind.PRIOR_UNUSED]
        caveats = unused_priors[:1] + found.unmatched
        if found.problem:
            caveats.append(found.problem)
        if caveats:
            raise Caveat("; ".join(caveats))
        return f"{len(members)} coins now: {name_list(members)}"

    async def exchange(self) -> str:
        self._instruments = await list_instruments(self._adapter, self._settings.symbols, ())
        return f"{self._config.adapter_options.get('exchange', self._config.adapter)} sent its markets"

    async def symbols(self) -> str:
        symbols = self._settings.symbols
        if len(self._instruments) < len(symbols):
            await list_instruments(self._adapter, symbols, symbols)  # it raises, and names those that are missing
        idle = [symbol for symbol, rules in self._instruments.items() if not rules.active]
        if idle:
            raise InputError(f"{name_list(idle)}: not trading now, and would be suspended; remove from feed.symbols")
        limit_only = [symbol for symbol, rules in self._instruments.items() if not rules.market_orders]
        if limit_only:
            raise Caveat(f"{name_list(limit_only)}: the exchange takes no market orders now, so they would be skipped")
        return f"{name_list(symbols)}: trading"

    async def prices(self) -> str:
        silent, wide = await self._listen_on_each_channel(self._settings.symbols[: self._adapter.max_symbols])
        text = f"arriving, but none yet for {name_list(sorted(silent))}" if silent else "arriving for every symbol"
        caveats = []
        if wide:
            caveats.append(f"{name_list(wide)}: wider than checks.max_spread")
        if self._adapter.caveat:
            caveats.append(self._adapter.caveat)
        if caveats:
            raise Caveat("; ".join([text, *caveats]))
        return text

    async def cash(self) -> str:
        for engine in self._engines:
            found = shortfall(engine, self._instruments, self._prices)
            if not found:
                continue
            text = f"{engine.settings.name}: {found.text}" if len(self._engines) > 1 else found.text
            if found.fatal:
                raise InputError(text)
            raise Caveat(text)
        return "enough for the exchange's minimum orders"

    async def books(self) -> str:
        symbol = self._settings.symbols[0]
        try:
            async with asyncio.timeout(self._wait):
                book = books.checked(await self._adapter.book(symbol))
        except Exception as error:
            why = "this feed has no order books" if isinstance(error, NotImplementedError) else describe(error)
            raise Caveat(f"{why}; orders would fill at the quote, at any size") from None
        return f"{symbol} has {len(book.bids)} bids and {len(book.asks)} asks"

    async def _listen_on_each_channel(self, symbols: tuple[str, ...]) -> tuple[set[str], list[str]]:
        """Falls back from one of the adapter's channels to the next, until one gives a price."""
        adapter = self._adapter
        tried = set()
        while True:
            failure: Exception | None = None
            try:
                silent, wide = await self._listen(symbols)
                if len(silent) < len(symbols):
                    return silent, wide
            except Exception as error:
                failure = error
            if failure and asked_wait(failure):
                raise failure
            tried.add(adapter.caveat)
            if not adapter.fall_back() or adapter.caveat in tried:
                advice = "try a longer --wait, or another feed.channel"
                raise failure or FeedError(f"no price came in {self._wait:g} seconds; {advice}")

    async def _listen(self, symbols: tuple[str, ...]) -> tuple[set[str], list[str]]:
        """Returns the symbols that gave no tick, and those whose quote is too wide."""
        board = QuoteBoard(self._settings)
        silent = set(symbols)
        with suppress(TimeoutError, EndOfFeed):
            async with asyncio.timeout(self._wait), connection(self._adapter, symbols) as stream:
                async for tick in stream:
                    if board.accept(time.time_ns(), tick):
                        silent.discard(tick.symbol)
                    if not silent:
                        break
        self._prices = {symbol: mid for symbol, (mid, _) in board.latest().items()}
        readings = board.read(time.time_ns(), symbols, 0)
        return silent, [symbol for symbol, reading in readings.items() if reading.sign is Sign.WIDE]
