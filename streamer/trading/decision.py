"""Why a close traded or did not."""

from typing import Literal

from msgspec import Struct

Reason = Literal["opening", "band", "command", "withdrawal", "removal", "retry", "stop"]
Obstacle = Literal["paused", "halted", "liquidating", "no-price", "turn"]
Limit = Literal["max_weight", "max_fall", "max_turnover", "minimum", "depth", "stale", "stop", "min_order", "sell"]

_CAUSES: dict[Reason | Obstacle | None, str] = {
    "opening": "the first allocation",
    "command": "a sale that you asked for",
    "removal": "a coin that left the list was sold",
    "retry": "an earlier order was cut short",
    "stop": "a coin fell past risk.stop, and was sold",
    "turn": "it waits for its turn under rebalance.every",
    "paused": "the portfolio is paused",
    "halted": "the portfolio is halted",
    "liquidating": "a liquidation waits for coins that cannot be sold now",
    "no-price": "no coin has a fresh price that is trusted",
}
_LIMITS: dict[Limit, str] = {
    "max_weight": "risk.max_weight",
    "max_fall": "risk.max_fall",
    "max_turnover": "risk.max_turnover",
    "minimum": "the exchange's minimum order",
    "depth": "what the market would take",
    "stale": "a coin with no price to trade at",
    "stop": "the cash that is kept for a stopped coin",
    "min_order": "rebalance.min_order",
    "sell": "a close that only buys",
}


class Decision(Struct, frozen=True):
    reason: Reason | None = None
    """Of its orders, if it made any."""
    obstacle: Obstacle | None = None
    drift: float | None = None
    """The share of the portfolio that was out of place: the turnover that would have reached the goal."""
    threshold: float | None = None
    """The band. An automatic one is the drift at which the same imbalance would be traded."""
    automatic: bool = False
    limits: tuple[Limit, ...] = ()

    def __str__(self) -> str:
        parts = []
        cause = self.reason or self.obstacle
        if cause in _CAUSES:
            parts.append(_CAUSES[cause])
        if self.drift is not None:
            parts.append(self._against_the_band(self.drift))
        if self.limits:
            parts.append("held back by " + " and ".join(_LIMITS[limit] for limit in self.limits))
        verdict = "traded" if self.reason else "no trade"
        return f"{verdict}: {'; '.join(parts)}"

    def _against_the_band(self, drift: float) -> str:
        text = f"{_percent(drift)} out of place"
        if self.threshold is None or self.reason not in (None, "band", "removal"):
            return text
        band = "automatic band" if self.automatic else "band"
        return f"{text}, and the {band} is {_percent(self.threshold)}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 1 if share >= 0.01 else 2):g}%"
