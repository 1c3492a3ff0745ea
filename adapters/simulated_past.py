"""The simulated market's past: candles for any time, worked out when they are asked for, and always the same."""

import math
import random
from functools import lru_cache

from streamer import Candle, InputError

COINS = ("BTC", "ETH", "SOL", "XRP", "DOGE", *(f"SIM{number}" for number in range(1, 35)), "USDC")
_LENGTHS = {"s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}
_DAY_MS, _MONDAY_MS = _LENGTHS["d"], 4 * _LENGTHS["d"]
_DAILY_MOVE, _LONGEST_SWING_DAYS = 0.025, 512
_MOST_TRADED_A_DAY, _CANDLES_A_WAVE = 2e9, 240


class Past:
    def __init__(self, seed: int, correlation: float) -> None:
        self._seed, self._correlation = seed, correlation

    def candles(self, coin: str, price: float, period: str, since_ms: int, until_ms: int, limit: int) -> list[Candle]:
        """Those that have ended by `until_ms`, for a coin whose prices stay around `price`."""
        if period[-1] not in _LENGTHS or not period[:-1].isdecimal():
            raise InputError(f"the simulated market has no candles of {period}; they are whole seconds or longer")
        length, origin = int(period[:-1]) * _LENGTHS[period[-1]], _MONDAY_MS * period.endswith("w")
        opens = range(since_ms + (origin - since_ms) % length, until_ms - length + 1, length)[:limit]
        ends = range(opens.start, opens.start + (len(opens) + 1) * length, length)
        prices = [float(f"{price * math.exp(self._move(coin, time)):.7g}") for time in ends]
        return [
            Candle(time, first, max(first, last), min(first, last), last, self._traded(coin, time, length, last))
            for time, first, last in zip(opens, prices, prices[1:], strict=False)
        ]

    def size(self, coin: str) -> float:
        """About the value that is traded in a day."""
        return _MOST_TRADED_A_DAY / (1 + COINS.index(coin) if coin in COINS[:-1] else 3)

    def _traded(self, coin: str, time: int, length: int, price: float) -> float:
        """Each coin's fashion comes and goes."""
        wave = math.sin(2 * math.pi * time / length / _CANDLES_A_WAVE + 3 * _noise(self._seed, coin, -1, 0))
        return float(f"{self.size(coin) * math.exp(wave) * length / _DAY_MS / price:.6g}")

    def _move(self, coin: str, time_ms: int) -> float:
        shared, own = (_walk(self._seed, name, time_ms) for name in ("", coin))
        return 0.0 if coin == "USDC" else math.sqrt(self._correlation) * shared + math.sqrt(1 - self._correlation) * own


def _walk(seed: int, name: str, time_ms: int) -> float:
    """Like a random walk, but with no need of its start: zigzags of every length, each by the root of that."""
    total, length = 0.0, _LONGEST_SWING_DAYS * _DAY_MS
    while length >= 500:
        step, share = divmod(time_ms / length, 1)
        before, after = (_noise(seed, name, length, int(step) + side) for side in (0, 1))
        total += (before + share * (after - before)) * math.sqrt(length / _DAY_MS)
        length //= 4
    return total * _DAILY_MOVE / 1.5


@lru_cache(maxsize=4096)
def _noise(seed: int, name: str, length: int, step: int) -> float:
    return random.Random(f"{seed} {name} {length} {step}").gauss()
