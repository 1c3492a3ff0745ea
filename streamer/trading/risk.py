"""Risk limits. Each is off unless configured, and raises an alert when it begins to act."""

import numpy as np

from streamer.market.alerts import Alert, listing
from streamer.market.closes import Market, Prices
from streamer.settings import Risk
from streamer.vectors import Mask, Vector, total


def turnover(held: Vector, goal: Vector) -> float:
    """One-way: half the sum of all changes in weight, that of the cash included."""
    change = goal - held
    return float(total(np.abs(change)) + abs(total(change))) / 2


class RiskLimits:
    def __init__(self, risk: Risk, market: Market) -> None:
        self._risk, self._market = risk, market
        self.peak_prices = np.zeros(len(market.symbols))
        self.peak_equity = 0.0
        self.acting: set[str] = set()

    def drawdown(self, prices: Prices, equity: float, assured: float) -> Alert | None:
        """Note the new peaks. An alert means that trading must halt.

        `assured` is the equity without any gain that only a wide quote shows.
        """
        self.peak_prices = np.maximum(self.peak_prices, prices.last)
        self.peak_equity = max(self.peak_equity, assured)
        limit, fall = self._risk.max_drawdown, 1 - equity / self.peak_equity if self.peak_equity else 0.0
        if limit is None or fall < limit:
            return None
        return Alert(
            "drawdown",
            f"equity is {fall:.1%} below its peak, past risk.max_drawdown; "
            "trading is halted until you run `streamer resume`",
        )

    def capped(self, goal: Vector, held: Vector, prices: Prices, alerts: list[Alert]) -> Vector:
        """Hold each weight under its ceiling. The excess goes to the other assets, or failing that to cash."""
        risk = self._risk
        if risk.max_weight is None and risk.max_fall is None:
            return goal
        cap = 1.0 if risk.max_weight is None else risk.max_weight
        fallen = prices.last <= self.peak_prices * (1 - risk.max_fall if risk.max_fall else -1.0)
        ceilings = np.where(fallen, np.minimum(held, cap), cap)
        goal, pinned = goal.copy(), np.zeros(len(goal), dtype=bool)
        while (over := prices.fresh & ~pinned & (goal > ceilings)).any():
            excess = (goal - ceilings)[over].sum()
            goal[over] = ceilings[over]
            pinned |= over
            free = prices.fresh & ~pinned
            if (room := goal[free].sum()) > 1e-12:
                goal[free] *= 1 + excess / room
        stopped = pinned & (ceilings < cap)
        self._report("max-weight", pinned & ~stopped, f"held to risk.max_weight ({cap:.1%})", alerts)
        self._report("max-fall", stopped, "below its peak by risk.max_fall or more, so not bought", alerts)
        return goal

    def slowed(self, goal: Vector, held: Vector, wanted: float, alerts: list[Alert]) -> Vector:
        """Go only as far towards `goal` as the cap on turnover allows."""
        limit = self._risk.max_turnover
        if limit is None or wanted <= limit:
            self.acting.discard("max-turnover")
            return goal
        if "max-turnover" not in self.acting:
            self.acting.add("max-turnover")
            text = f"a turnover of {wanted:.1%} was cut to risk.max_turnover ({limit:.1%})"
            alerts.append(Alert("max-turnover", text))
        return held + (goal - held) * (limit / wanted)

    def _report(self, kind: str, mask: Mask, what: str, alerts: list[Alert]) -> None:
        now = {f"{kind} {symbol}": symbol for symbol in self._market.named(mask)}
        if new := [symbol for key, symbol in now.items() if key not in self.acting]:
            alerts.append(Alert(kind, f"{listing(new)}: {what}"))
        self.acting = {key for key in self.acting if not key.startswith(kind)} | set(now)
