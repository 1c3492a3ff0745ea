"""A made-up market, for the demo and for tests."""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal

from streamer import Adapter, Book, Candle, InputError, Instrument, Tick, Volumes

from .simulated_past import COINS, Past

_FAMILIAR = {"BTC": 60_000.0, "ETH": 2_500.0, "SOL": 150.0, "XRP": 0.6, "DOGE": 0.12, "USDC": 1.0}
_CRASH_STEPS, _CRASH_LEAVES = 40, 0.1
_LEVELS, _LEVEL_STEP, _LEVEL_WORTH = 100, 0.0002, 2000.0
_CATCH_UP_SECONDS = 1.0


class SimulatedAdapter(Adapter):
    """A seeded market of correlated coins with spreads, jumps and a crash. Its prices mean nothing.

    Each of `rate` steps a second moves every coin by about `volatility`. From step `crash_at` (0 for never)
    the last coin loses nine tenths of its price.
    """

    simulated = True

    def __init__(
        self,
        seed: int = 0,
        rate: float = 10.0,
        volatility: float = 0.004,
        correlation: float = 0.5,
        spread: float = 0.0004,
        crash_at: int = 400,
    ) -> None:
        for name, valid, wanted in [
            ("rate", 0 < rate <= 1e6, "above 0 and at most 1e6"),
            ("volatility", 0 <= volatility <= 0.5, "from 0 to 0.5"),
            ("correlation", 0 <= correlation <= 1, "from 0 to 1"),
            ("spread", 0 <= spread <= 0.5, "from 0 to 0.5"),
        ]:
            if not valid:
                raise InputError(f"feed.{name} must be {wanted}")
        self._seed, self._rate, self._spread, self._crash_at = seed, rate, spread, crash_at
        self._volatility, self._correlation = volatility, correlation
        self._random = random.Random(seed)
        self._moves: dict[str, float] = {}  # the log of each price over its first
        self._steps = 0
        self._quotes: dict[str, Tick] = {}
        self._past = Past(seed, correlation)

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        return [Instrument(symbol, min_cost=Decimal(1)) for symbol in symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        firsts = {symbol: self._first_price(symbol) for symbol in symbols}
        clock = asyncio.get_running_loop().time
        due = clock()
        while True:
            for tick in self._step(firsts):
                yield tick
            due = max(due + 1 / self._rate, clock() - _CATCH_UP_SECONDS)
            await asyncio.sleep(due - clock())

    async def book(self, symbol: str) -> Book:
        quote = self._quotes.get(symbol) or self._quote(symbol, self._first_price(symbol))

        def levels(best: float, step: float) -> list[tuple[float, float]]:
            return [
                (float(f"{best * (1 + step * n):.7g}"), float(f"{_LEVEL_WORTH / best:.4g}")) for n in range(_LEVELS)
            ]

        return Book(levels(quote.bid, -_LEVEL_STEP), levels(quote.ask, _LEVEL_STEP))

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        coin, now = symbol.partition("/")[0], int(time.time() * 1000)
        return self._past.candles(coin, self._first_price(symbol), period, since_ms, now, limit)

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        return Volumes({f"{coin}/{quote}": self._past.size(coin) for coin in COINS if coin != quote})

    def _quote(self, symbol: str, mid: float) -> Tick:
        bid, ask = (float(f"{mid * (1 + side * self._spread / 2):.7g}") for side in (-1, 1))
        self._quotes[symbol] = Tick(symbol, bid, ask)
        return self._quotes[symbol]

    def _first_price(self, symbol: str) -> float:
        return _FAMILIAR.get(symbol.partition("/")[0]) or 10 ** random.Random(f"{self._seed}{symbol}").uniform(-1, 3)

    def _step(self, firsts: dict[str, float]) -> list[Tick]:
        self._steps += 1
        gauss = self._random.gauss
        shared = math.sqrt(self._correlation) * gauss()
        crashing = list(firsts)[-1] if 0 < self._crash_at <= self._steps < self._crash_at + _CRASH_STEPS else None
        ticks = []
        for symbol, first in firsts.items():
            shock = shared + math.sqrt(1 - self._correlation) * gauss()
            if self._random.random() < 0.003:
                shock += 10 * gauss()
            # A faint pull towards the first price keeps a run of months within sensible numbers.
            move = self._moves.get(symbol, 0.0) * (1 - 1e-5) + self._volatility * shock
            if symbol == crashing:
                move += math.log(_CRASH_LEAVES) / _CRASH_STEPS
            self._moves[symbol] = move = min(max(move, -20.0), 20.0)
            ticks.append(self._quote(symbol, first * math.exp(move)))
        return ticks
