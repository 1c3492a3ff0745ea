"""The simulated market's past: candles for any time, worked out when they are asked for, and always the same."""

import math
import random
from functools import lru_cache

from streamer import Candle, InputError

_PEGGED_COIN = "USDC"
COINS = ("BTC", "ETH", "SOL", "XRP", "DOGE", *(f"SIM{number}" for number in range(1, 35)), _PEGGED_COIN)
_LENGTHS_MS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}
_DAY_MS = _LENGTHS_MS["d"]
_FIRST_MONDAY_MS = 4 * _DAY_MS
_DAILY_MOVE = 0.025
_LONGEST_SWING_DAYS = 512
_MOST_TRADED_A_DAY = 2e9
_CANDLES_A_WAVE = 240


class Past:
    def __init__(self, seed: int, correlation: float) -> None:
        self._seed = seed
        self._correlation = correlation

    def candles(self, coin: str, price: float, period: str, since_ms: int, until_ms: int, limit: int) -> list[Candle]:
        """Returns the candles that have ended by `until_ms`, for a coin whose prices stay around `price`."""
        count, unit = period[:-1], period[-1]
        if unit not in _LENGTHS_MS or not count.isdecimal():
            raise InputError(f"the simulated market has no candles of {period}; they are whole seconds or longer")
        length = int(count) * _LENGTHS_MS[unit]
        origin = _FIRST_MONDAY_MS if unit == "w" else 0
        first_opening = since_ms + (origin - since_ms) % length
        candles = []
        close = self._price(coin, price, first_opening)
        for opened in range(first_opening, until_ms - length + 1, length)[:limit]:
            opening = close
            close = self._price(coin, price, opened + length)
            amount = self._amount_traded(coin, opened, length, close)
            candles.append(Candle(opened, opening, max(opening, close), min(opening, close), close, amount))
        return candles

    def usual_daily_value(self, coin: str) -> float:
        if coin == _PEGGED_COIN or coin not in COINS:
            return _MOST_TRADED_A_DAY / 3
        return _MOST_TRADED_A_DAY / (1 + COINS.index(coin))

    def _amount_traded(self, coin: str, time_ms: int, length: int, price: float) -> float:
        # Each coin's fashion comes and goes.
        phase = 3 * _noise(self._seed, coin, -1, 0)
        wave = math.sin(2 * math.pi * time_ms / length / _CANDLES_A_WAVE + phase)
        value = self.usual_daily_value(coin) * math.exp(wave) * length / _DAY_MS
        return rounded(value / price, digits=6)

    def _price(self, coin: str, usual_price: float, time_ms: int) -> float:
        if coin == _PEGGED_COIN:
            return rounded(usual_price)
        shared = math.sqrt(self._correlation) * _walk(self._seed, "", time_ms)
        own = math.sqrt(1 - self._correlation) * _walk(self._seed, coin, time_ms)
        return rounded(usual_price * math.exp(shared + own))


def rounded(number: float, digits: int = 7) -> float:
    """Rounds to so many significant digits."""
    return float(f"{number:.{digits}g}")


def _walk(seed: int, name: str, time_ms: int) -> float:
    """Returns a point of something like a random walk, with no need of the points before it.

    It is a sum of zigzags of every length, each as high as the root of its length.
    """
    total = 0.0
    length = _LONGEST_SWING_DAYS * _DAY_MS
    while length >= 500:
        step, share = divmod(time_ms / length, 1)
        before = _noise(seed, name, length, int(step))
        after = _noise(seed, name, length, int(step) + 1)
        total += (before + share * (after - before)) * math.sqrt(length / _DAY_MS)
        length //= 4
    return total * _DAILY_MOVE / 1.5


@lru_cache(maxsize=4096)
def _noise(seed: int, name: str, length: int, step: int) -> float:
    return random.Random(f"{seed} {name} {length} {step}").gauss()
