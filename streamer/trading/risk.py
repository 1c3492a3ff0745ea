"""The limits on what a rebalance may aim at. Each is off unless set, and raises an alert when it begins to act."""

from itertools import compress

import numpy as np
from msgspec import Struct

from streamer.alerts import Alert, Kind
from streamer.market.roster import Role
from streamer.trading.decision import Limit
from streamer.trading.moment import Moment
from streamer.vectors import Mask, Vector, total


def turnover(held: Vector, goal: Vector) -> float:
    """One-way: half the sum of all changes in weight, that of the cash included."""
    change = goal - held
    return float(total(np.abs(change)) + abs(total(change))) / 2


class RiskLimits(Struct):
    peak_prices: dict[str, float] = {}
    acting: dict[str, list[str]] = {}
    """The symbols that each limit held back when it was last asked."""
    slowing: bool = False

    def note_peaks(self, at: Moment) -> None:
        """Of a coin that has left, with only dust behind, no peak is kept: it would return as a newcomer."""
        before = {s: peak for s, peak in self.peak_prices.items() if at.places.get(s) is not Role.DUST}
        self.peak_prices = {s: max(before.get(s, 0.0), coin.trusted) for s, coin in at.market.coins.items()}

    def capped(self, at: Moment, goal: Vector, held: Vector, tradable: Mask) -> tuple[Vector, list[Limit]]:
        """Hold each weight under its ceiling. The excess goes to the other assets, or failing that to cash."""
        risk = at.settings.risk
        if risk.max_weight is None and risk.max_fall is None:
            self.acting = {}
            return goal, []
        cap = risk.max_weight or np.inf
        peaks = np.array([self.peak_prices[symbol] for symbol in at.market.coins])
        fallen = at.market.trusted <= peaks * (1 - risk.max_fall if risk.max_fall else -1.0)
        ceilings = np.where(fallen, np.minimum(held, cap), cap)
        goal, pinned = goal.copy(), np.zeros(len(goal), dtype=bool)
        while (over := tradable & ~pinned & (goal > ceilings)).any():
            excess = (goal - ceilings)[over].sum()
            goal[over] = ceilings[over]
            pinned |= over
            free = tradable & ~pinned
            if (room := goal[free].sum()) > 1e-12:
                goal[free] *= 1 + excess / room
        stopped = pinned & (ceilings < cap)
        self._report(at, Kind.MAX_WEIGHT, pinned & ~stopped, limit=cap)
        self._report(at, Kind.MAX_FALL, stopped)
        acted: dict[Limit, Mask] = {"max_weight": pinned & ~stopped, "max_fall": stopped}
        return goal, [limit for limit, coins in acted.items() if coins.any()]

    def slowed(self, at: Moment, goal: Vector, held: Vector) -> Vector:
        """Go only as far towards `goal` as the cap on turnover allows."""
        limit, was_slowing = at.settings.risk.max_turnover or np.inf, self.slowing
        self.slowing = (wanted := turnover(held, goal)) > limit
        if self.slowing and not was_slowing:
            at.alerts.add(Alert.of(Kind.MAX_TURNOVER, wanted=wanted, limit=limit))
        return held + (goal - held) * (limit / wanted) if self.slowing else goal

    def _report(self, at: Moment, kind: Kind, mask: Mask, **figures: object) -> None:
        before, self.acting[kind.value] = self.acting.get(kind, ()), list(compress(at.market.coins, mask))
        for symbol in self.acting[kind.value]:
            if symbol not in before:
                at.alerts.add(Alert.of(kind, symbol, **figures))
