"""Many paper accounts that differ only in their band, stepped together as arrays.

It is the engine's trading for prices with no spread and no size rule, and a property test holds the two together.
Each column is one account, and holds the worth of each coin, not its amount: numpy is quick along long rows.
"""

import numpy as np
from numpy.typing import NDArray

from streamer.settings import Paper, Settings, differs_only_in
from streamer.trading.band import Deviation
from streamer.trading.costs import affordable_share, markdown, markup
from streamer.trading.sureness import is_small
from streamer.vectors import Mask, Vector, total
from streamer.weights import has_room_beside_frozen, one_way, scale_around_frozen

KNOWN_SETTINGS = (
    *("name", "period_ns", "symbols", "quote", "checks", "standing_ns"),
    *("learner", "learner_options", "delay", "rebalance.band", "rebalance.hold_cash"),
    *("paper.cash", "paper.fee", "paper.slippage", "paper.fills", "paper.max_impact"),
)
"""The settings that may differ from their defaults. Under any other, a sweep runs each setting in the engine."""


def knows(settings: Settings) -> bool:
    return differs_only_in(settings, KNOWN_SETTINGS)


class Accounts:
    def __init__(self, bands: Vector, assets: int, paper: Paper) -> None:
        self._bands = bands
        self._worths = np.zeros((assets, len(bands)))
        self._cash = np.ones(len(bands))
        self._markup = float(markup(paper))
        self._markdown = float(markdown(paper))
        self._scratch = np.empty_like(self._worths)
        self._value_ratios = np.ones(assets)
        self._last_sure: Vector | None = None
        """It is None while no coin is in doubt, as every account's wealth is then sure."""

    def wealths(self) -> Vector:
        return self._wealths_at(self._value_ratios)

    def last_sure_wealths(self) -> Vector:
        return self.wealths() if self._last_sure is None else self._last_sure

    def close(
        self, relatives: Vector, target: Vector | None, live: Mask, value_ratios: Vector, questioned: Mask | None
    ) -> None:
        """`value_ratios` is each coin's value over its trusted price. `questioned` marks any that are in doubt."""
        earlier = None if questioned is None else self.last_sure_wealths()
        self._worths *= relatives[:, None]
        self._value_ratios = value_ratios
        if target is not None:
            self._rebalance(target, live)
        self._last_sure = None
        if questioned is not None and earlier is not None:
            at_trusted_prices = self._wealths_at(np.where(questioned, 1.0, value_ratios))
            sure = is_small(questioned.dot(self._worths), at_trusted_prices)
            self._last_sure = np.where(sure, self.wealths(), earlier)

    def _wealths_at(self, value_ratios: Vector) -> Vector:
        return value_ratios.dot(self._worths) + self._cash

    def _rebalance(self, target: Vector, live: Mask) -> None:
        tradable = live.astype(np.float64)
        frozen = 1 - tradable
        if not has_room_beside_frozen(target, frozen):
            return
        wanted = target * tradable
        invested = tradable.dot(self._worths)
        wealths = total(self._worths) + self._cash
        budgets = wealths
        if frozen.any():
            held_frozen = frozen.dot(self._worths) / wealths
            budgets = wealths * scale_around_frozen(target.dot(frozen), total(wanted), held_frozen, invested / wealths)

        changes = np.dot(wanted[:, None], budgets[None], out=self._scratch)
        changes -= self._worths
        net = budgets * total(wanted) - invested
        gross = tradable.dot(np.abs(changes, out=changes))
        trading = np.flatnonzero(Deviation(one_way(gross, net), self._bands * wealths).is_outside())
        if len(trading):
            worths = self._worths.take(trading, axis=1)
            changes = wanted[:, None] * budgets[trading] - worths * tradable[:, None]
            self._trade(trading, worths, changes, gross[trading], net[trading])

    def _trade(self, accounts: NDArray[np.intp], worths: Vector, changes: Vector, gross: Vector, net: Vector) -> None:
        bought = np.maximum((gross + net) / 2, 0.0)  # rounding can leave it just below 0
        sold = (gross - net) / 2
        cash = self._cash[accounts]
        cash_kept = np.maximum(cash - net, 0.0)
        cash += sold * self._markdown
        cost = bought * self._markup
        share = affordable_share(cost, cash, cash_kept)
        self._worths[:, accounts] = worths + np.minimum(changes, changes * share)
        self._cash[accounts] = cash - cost * share
