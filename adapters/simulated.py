"""A made-up market, for the demo and for tests."""

import asyncio
import math
import random
import time
from collections.abc import AsyncIterator, Sequence
from decimal import Decimal

from streamer import Adapter, Book, Candle, InputError, Instrument, Tick, Volumes

from .simulated_past import COINS, Past, rounded

_FAMILIAR = {"BTC": 60_000.0, "ETH": 2_500.0, "SOL": 150.0, "XRP": 0.6, "DOGE": 0.12, "USDC": 1.0}
_CRASH_STEPS = 40
_SHARE_LEFT_AFTER_THE_CRASH = 0.1
_CHANCE_OF_A_JUMP = 0.003
_BOOK_LEVELS = 100
_LEVEL_STEP = 0.0002
_LEVEL_WORTH = 2000.0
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
        self._seed = seed
        self._rate = rate
        self._volatility = volatility
        self._correlation = correlation
        self._spread = spread
        self._crash_at = crash_at
        self._random = random.Random(seed)
        self._moves: dict[str, float] = {}  # the log of each price over its first
        self._steps = 0
        self._quotes: dict[str, Tick] = {}
        self._past = Past(seed, correlation)

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        return [Instrument(symbol, min_cost=Decimal(1)) for symbol in symbols]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        first_prices = {symbol: self._first_price(symbol) for symbol in symbols}
        clock = asyncio.get_running_loop().time
        due = clock()
        while True:
            for tick in self._step(first_prices):
                yield tick
            due = max(due + 1 / self._rate, clock() - _CATCH_UP_SECONDS)
            await asyncio.sleep(due - clock())

    async def book(self, symbol: str) -> Book:
        quote = self._quotes.get(symbol) or self._quote(symbol, self._first_price(symbol))
        return Book(_levels(quote.bid, -_LEVEL_STEP), _levels(quote.ask, _LEVEL_STEP))

    async def candles(self, symbol: str, period: str, since_ms: int, limit: int) -> list[Candle]:
        coin = symbol.partition("/")[0]
        now_ms = int(time.time() * 1000)
        return self._past.candles(coin, self._first_price(symbol), period, since_ms, now_ms, limit)

    async def volumes(self, quote: str, window_ms: int) -> Volumes:
        return Volumes({f"{coin}/{quote}": self._past.usual_daily_value(coin) for coin in COINS if coin != quote})

    def _quote(self, symbol: str, mid: float) -> Tick:
        bid = rounded(mid * (1 - self._spread / 2))
        ask = rounded(mid * (1 + self._spread / 2))
        self._quotes[symbol] = Tick(symbol, bid, ask)
        return self._quotes[symbol]

    def _first_price(self, symbol: str) -> float:
        coin = symbol.partition("/")[0]
        if coin in _FAMILIAR:
            return _FAMILIAR[coin]
        return 10 ** random.Random(f"{self._seed}{symbol}").uniform(-1, 3)

    def _step(self, first_prices: dict[str, float]) -> list[Tick]:
        self._steps += 1
        shared_shock = math.sqrt(self._correlation) * self._random.gauss()
        is_crash = 0 < self._crash_at <= self._steps < self._crash_at + _CRASH_STEPS
        crashing = list(first_prices)[-1] if is_crash else None
        ticks = []
        for symbol, first_price in first_prices.items():
            shock = shared_shock + math.sqrt(1 - self._correlation) * self._random.gauss()
            if self._random.random() < _CHANCE_OF_A_JUMP:
                shock += 10 * self._random.gauss()
            # A faint pull towards the first price keeps a run of months within sensible numbers.
            move = self._moves.get(symbol, 0.0) * (1 - 1e-5) + self._volatility * shock
            if symbol == crashing:
                move += math.log(_SHARE_LEFT_AFTER_THE_CRASH) / _CRASH_STEPS
            move = min(max(move, -20.0), 20.0)
            self._moves[symbol] = move
            ticks.append(self._quote(symbol, first_price * math.exp(move)))
        return ticks


def _levels(best_price: float, step: float) -> list[tuple[float, float]]:
    amount = rounded(_LEVEL_WORTH / best_price, digits=4)
    return [(rounded(best_price * (1 + step * level)), amount) for level in range(_BOOK_LEVELS)]
