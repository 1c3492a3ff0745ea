"""Waiting between tries."""

import random


class Backoff:
    """Delays that double up to a cap, each shortened by a random part so that many clients spread out."""

    def __init__(self, first: float, cap: float) -> None:
        self._first, self._cap = first, cap
        self._next = first

    def reset(self) -> None:
        self._next = self._first

    def delay(self) -> float:
        full, self._next = self._next, min(2 * self._next, self._cap)
        return full * random.uniform(0.5, 1.0)
