"""A backtest's `--delay`: a target waits some closes before it is traded towards.

While it waits it drifts with the prices, as it would if it had been bought.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamer.vectors import Vector
from streamer.weights import cash_of, weights_of


@dataclass
class DelayedTargets:
    waiting: list[dict[str, float]] = field(default_factory=list)
    """The oldest comes first."""

    def advance(self, target: dict[str, float], relatives: Mapping[str, float], delay: int) -> dict[str, float] | None:
        """Takes one close's target, and returns the one that falls due, if any does."""
        self.waiting = [_drifted(earlier, relatives) for earlier in self.waiting]
        self.waiting.append(target)
        if len(self.waiting) <= delay:
            return None
        return self.waiting.pop(0)

    def advance_through(self, symbols: Sequence[str], targets: Vector, relatives: Vector) -> Vector:
        """As `advance`, with a row for each close. The queue must be full, and all its targets of the same coins."""
        if not self.waiting:
            return targets
        members = list(self.waiting[0])
        waiting = np.array([[target.get(symbol, 0.0) for symbol in symbols] for target in self.waiting])
        prices = np.cumprod(relatives, axis=0)  # from 1, before the first row
        amounts = np.vstack([waiting, targets / prices])
        prices_when_due = np.vstack([prices, np.tile(prices[-1], (len(waiting), 1))])
        drifted = weights_of(amounts * prices_when_due, cash_of(np.vstack([waiting, targets])))

        self.waiting = []
        for row in drifted[len(targets) :].tolist():
            by_symbol = dict(zip(symbols, row, strict=True))
            self.waiting.append({symbol: by_symbol[symbol] for symbol in members})
        return drifted[: len(targets)]

    def drop(self, symbol: str) -> None:
        for target in self.waiting:
            target.pop(symbol, None)


def _drifted(target: Mapping[str, float], relatives: Mapping[str, float]) -> dict[str, float]:
    weights = np.array(list(target.values()))
    worths = weights * [relatives.get(symbol, 1.0) for symbol in target]
    return dict(zip(target, weights_of(worths, cash_of(weights)).tolist(), strict=True))
