"""Many paper accounts that differ only in their band, stepped together as arrays.

It is `Desk` and `execute` for prices with no spread, no size rule and no risk limit. A property test holds the two
together. Each row is one account, and holds the value of each coin, not its amount.
"""

import numpy as np

from streamer.settings import Paper
from streamer.trading.desk import NOISE
from streamer.vectors import Mask, Vector


class Accounts:
    def __init__(self, bands: Vector, assets: int, paper: Paper) -> None:
        self._bands = bands
        self._values, self._cash = np.zeros((len(bands), assets)), np.ones(len(bands))
        self._proceeds, self._markup = (1 - paper.slippage) * (1 - paper.fee), (1 + paper.slippage) * (1 + paper.fee)
        self._ones = np.ones(assets)

    @property
    def wealths(self) -> Vector:
        return self._total(self._values) + self._cash

    def grow(self, relatives: Vector) -> None:
        self._values *= relatives

    def rebalance(self, target: Vector, fresh: Mask) -> None:
        tradable = fresh.astype(np.float64)
        share = 1 - target.dot(1 - tradable)
        if share <= NOISE:
            return
        # What cannot be traded stays as it is, and the rest is shared out in the target's proportions.
        free = self._values.dot(tradable) + self._cash
        change = np.outer(free, target * tradable / share)
        change -= self._values if fresh.all() else self._values * tradable
        net, gross = self._total(change), self._total(np.abs(change))
        trading = np.flatnonzero(gross + np.abs(net) > 2 * self._bands * self.wealths)
        if not len(trading):
            return

        change, net, gross, cash = change[trading], net[trading], gross[trading], self._cash[trading]
        bought, sold, kept = (gross + net) / 2, (gross - net) / 2, np.maximum(cash - net, 0.0)
        cash = cash + sold * self._proceeds
        # Slippage and fees leave less cash than the weights ask for. Every buy shrinks alike.
        scale = np.clip((cash - kept) / np.maximum(bought * self._markup, 1e-300), 0.0, 1.0)
        self._values[trading] += change - np.maximum(change, 0.0) * (1 - scale)[:, None]
        self._cash[trading] = cash - scale * bought * self._markup

    def _total(self, rows: Vector) -> Vector:
        """Each row's sum. As a product it is several times quicker for many short rows, and is most of a sweep."""
        return rows.dot(self._ones)
