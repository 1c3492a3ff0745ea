"""Why a close traded or did not."""

from typing import Literal

from msgspec import Struct

Reason = Literal["opening", "band", "command", "withdrawal", "removal", "retry"]
Obstacle = Literal["paused", "halted", "liquidating", "no-price"]
Limit = Literal["max_weight", "max_fall", "max_turnover", "minimum", "depth", "stale"]

_CAUSES: dict[Reason | Obstacle | None, str] = {
    "opening": "the first allocation",
    "command": "a liquidation is under way",
    "removal": "a coin that left the list was sold",
    "retry": "an earlier order was cut short",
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
        parts = [_CAUSES.get(self.reason or self.obstacle, "")]
        if self.drift is not None:
            parts.append(f"{_percent(self.drift)} out of place")
            if self.threshold is not None and self.reason in (None, "band", "removal"):
                parts[-1] += f", and the {'automatic ' * self.automatic}band is {_percent(self.threshold)}"
        if self.limits:
            parts.append(f"held back by {' and '.join(_LIMITS[limit] for limit in self.limits)}")
        return f"{'traded' if self.reason else 'no trade'}: {'; '.join(filter(None, parts))}"


def _percent(share: float) -> str:
    return f"{round(100 * share, 1 if share >= 0.01 else 2):g}%"
