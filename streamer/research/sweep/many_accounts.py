"""Many paper accounts that differ only in their band, stepped together as arrays.

It is `Trader` and `execute` for prices with no spread, no size rule and no risk limit. A property test holds the two
together. Each column is one account, and holds the value of each coin, not its amount: numpy is quick along long rows.
"""

import numpy as np

from streamer.settings import Paper
from streamer.trading.goal import NOISE
from streamer.vectors import Mask, Vector, total


class Accounts:
    def __init__(self, bands: Vector, assets: int, paper: Paper) -> None:
        self._bands = bands
        self._values, self._cash = np.zeros((assets, len(bands))), np.ones(len(bands))
        self._proceeds, self._markup = (1 - paper.slippage) * (1 - paper.fee), (1 + paper.slippage) * (1 + paper.fee)
        self._scratch = np.empty_like(self._values)

    @property
    def wealths(self) -> Vector:
        return total(self._values) + self._cash

    def valued(self, shares: Vector) -> Vector:
        """The wealths, where each coin counts for a share of its trusted price."""
        return shares.dot(self._values) + self._cash

    def grow(self, relatives: Vector) -> None:
        self._values *= relatives[:, None]

    def rebalance(self, target: Vector, fresh: Mask) -> None:
        tradable = fresh.astype(np.float64)
        share = 1 - target.dot(1 - tradable)
        if share <= NOISE:
            return
        aim, invested, wealths = target * tradable, tradable.dot(self._values), self.wealths
        free = wealths
        if not fresh.all():  # as in `goal.around`
            free = np.minimum((invested + self._cash) / share, np.maximum(invested / max(total(aim), NOISE), wealths))
        change = np.dot(aim[:, None], free[None], out=self._scratch)
        change -= self._values
        net, gross = free * total(aim) - invested, tradable.dot(np.abs(change, out=change))
        trading = np.flatnonzero(gross + np.abs(net) > 2 * self._bands * wealths)
        if not len(trading):
            return

        values, net, gross, cash = self._values.take(trading, axis=1), net[trading], gross[trading], self._cash[trading]
        change = aim[:, None] * free[trading] - values * tradable[:, None]
        bought, sold, kept = (gross + net) / 2, (gross - net) / 2, np.maximum(cash - net, 0.0)
        cash = cash + sold * self._proceeds
        # Slippage and fees leave less cash than the weights ask for. Every buy shrinks alike.
        cost = np.maximum(bought, 0.0) * self._markup  # rounding can leave it just below 0
        paid = np.minimum(cost, np.maximum(cash - kept, 0.0))
        self._values[:, trading] = values + np.minimum(change, change * (paid / np.maximum(cost, 1e-300)))
        self._cash[trading] = cash - paid
