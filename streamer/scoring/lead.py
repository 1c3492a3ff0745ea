"""Is one portfolio's lead over another more than luck?

Robbins' normal mixture in its self-normalised form (de la Pena, Klass and Lai 2004): an interval that may be looked at
after every period. Between equals, the chance that it ever leaves out 0 is about 5%, shared among those compared.
"""

import math
from typing import Any

from msgspec import Struct

from streamer.times import DAY

LIMIT = (
    "The verdict is about the past. It assumes that gains and losses are roughly symmetric, "
    "and cannot see a crash that has not happened yet."
)
_ALPHA = 0.05
_PERIODS_TO_TUNE = 30
_NOISE = 1e-12
_LARGEST_EDGE = 10.0


def log_wealth(wealth: float) -> float:
    return math.log(max(wealth, 1e-300))


def verdict(low: float | None, high: float | None) -> str:
    if low is None or high is None or low <= 0 <= high:
        return "too early to tell"
    return "ahead" if low > 0 else "behind"


def as_share(lead: float) -> float:
    """A lead in log wealth as people read it: 0.05 for a portfolio that grew to 5% more than the other."""
    return math.expm1(min(lead, 700.0))


def detectable_edge(low: float | None, high: float | None, span_ns: int) -> float | None:
    """The least steady lead, in log wealth a year, that would have had a verdict by now: the half-width as a rate."""
    if low is None or high is None or span_ns <= 0:
        return None
    return (high - low) / 2 / (span_ns / (365.25 * DAY))


def edge_in_words(edge: float) -> str:
    share = as_share(edge)
    if share > _LARGEST_EDGE:
        return f"over {_LARGEST_EDGE:,.0%} a year"
    return f"{100 * share:,.0f}% a year" if share >= 0.1 else f"{100 * share:.2g}% a year"


class Lead(Struct):
    total: float = 0.0
    """The lead, in log wealth."""
    squares: float = 0.0
    """The sum of the squares of its steps."""
    differing: int = 0
    """The periods in which the two portfolios grew differently."""
    rho: float = 0.0
    """The mixture's scale, which is set once from the first of those periods."""
    periods: int = 0

    def add(self, difference: float) -> None:
        """One period's log growth, less the other portfolio's."""
        self.periods += 1
        self.total += difference
        if abs(difference) > _NOISE:
            self.squares += difference * difference
            self.differing += 1
            if self.differing == _PERIODS_TO_TUNE:
                self.rho = self.squares

    def figures(self, compared: int) -> dict[str, Any]:
        """`compared` counts the portfolios that are held against the same one."""
        if not self.rho:
            return {"lead": self.total, "lead_low": None, "lead_high": None}
        variation = self.squares + self.rho
        radius = math.sqrt(variation * math.log(variation / (self.rho * (_ALPHA / compared) ** 2)))
        return {"lead": self.total, "lead_low": self.total - radius, "lead_high": self.total + radius}


NO_LEAD = {"lead": None, "lead_low": None, "lead_high": None}
