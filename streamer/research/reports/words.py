"""Figures and settings in the words that a backtest and a sweep show them in."""

import math
from collections.abc import Mapping
from typing import Any

from msgspec.structs import asdict

from streamer.research.backtest.figures import exp
from streamer.scoring import lead
from streamer.settings import Band, Rebalance, Risk, Settings
from streamer.times import DAY, rfc3339

SHORTEST_YEARLY = 30 * DAY
_WIDEST_INTERVAL = math.log(100)
WARNING = "Warning: "
"""A note that begins so puts the whole result in doubt, and is shown at its head."""


def terms(settings: Settings, with_band: bool = True, start: str = "") -> str:
    paper = settings.paper
    when = f"{counted(settings.delay, 'period')} after" if settings.delay else "at"
    fills = f"Orders fill {when} the close that they were decided on."
    if settings.limits.is_set:
        fills += " The learner keeps to [limits], and so does the best CRP."
    savings = settings.savings
    if savings:
        fills += f" It saves {savings.amount:,.15g} every {savings.every}, from {day_or_time(savings.first_ns)}."
    if settings.frictionless:
        ignored = _ignored_without_friction(settings)
        if ignored:
            fills = f"So it IGNORES {', '.join(ignored)}. {fills}"
        return f"Frictionless: no cost, band, rounding, price check or risk limit. {fills}"
    costs = f"a fee of {paper.fee * 100:g}%"
    if with_band:
        band = settings.rebalance.band
        costs += ", the automatic band" if band == "auto" else f", a band of {band * 100:g}%"
    if not start:
        start = f"{paper.cash:,.15g} in cash"
        if paper.holdings:
            start += " and the holdings"
    return f"From {start}, with {costs} and slippage of {paper.slippage * 100:g}%. {fills}"


def day_or_time(time: int) -> str:
    return rfc3339(time).removesuffix("T00:00:00Z")


def _ignored_without_friction(settings: Settings) -> list[str]:
    """Returns the keys that are set, and that only an account which really trades can follow."""
    keys = [f"risk.{key}" for key, value in asdict(settings.risk).items() if value != getattr(Risk(), key)]
    for key in ("every", "min_order", "sell"):
        if getattr(settings.rebalance, key) != getattr(Rebalance(), key):
            keys.append(f"rebalance.{key}")
    return keys


def verdict(figures: Mapping[str, Any], span: int | None) -> str:
    """Returns a lead, its interval, and what it shows. `span` is the time that it took, if the prices have times."""
    low = figures["lead_low"]
    high = figures["lead_high"]
    the_lead = f"a lead of {returned(exp(figures['lead']))}"
    if low is None:
        return f"{the_lead}, over too few periods that differ to tell it from chance"
    if high - low > _WIDEST_INTERVAL:
        interval = "its 95% interval spans more than a factor of 100"
    else:
        interval = f"95% interval {returned(exp(low))} to {returned(exp(high))}"
    if not low <= 0 <= high:
        return f"{lead.verdict(low, high)}, with {the_lead} ({interval})"
    sentence = f"not significant, with {the_lead} ({interval})"
    edge = lead.detectable_edge(low, high, span or 0)
    if edge is None:
        return sentence
    return f"{sentence}; it would take an edge of {lead.edge_in_words(edge)} to show"


def chance(figures: Mapping[str, Any]) -> str:
    """Returns the end of a sentence that compares two returns: whether their difference could be chance."""
    low = figures["lead_low"]
    high = figures["lead_high"]
    if low is None:
        return "too few periods differ to tell whether that is chance"
    if low <= 0 <= high:
        return "the difference could be chance"
    return f"it is {lead.verdict(low, high)} by more than chance would explain"


def returned(wealth: float | None) -> str:
    """A return in percent, with digits enough to tell a great loss from ruin. A great gain is a multiple."""
    if wealth is None:
        return "-"
    if wealth >= 100:
        return f"x{figure(wealth)}"
    if 0 < wealth < 0.001:
        return f"{wealth - 1:.3%}" if wealth >= 1e-5 else "<-99.999%"
    return f"{wealth - 1:+z,.{2 if abs(wealth - 1) < 0.1 else 1}%}"


def percent(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.1%}" if abs(value) < 100 else "over 10,000%"


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if not math.isfinite(value):
        return "inf"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{round(value, 12) + 0.0:.4g}"


def moment(time: int, span: int | None) -> str:
    """Returns a time as exactly as a run of this `span` needs. Prices with no times have none."""
    if span is None:
        return f"row {time // DAY}"
    return rfc3339(time)[:10] if span >= SHORTEST_YEARLY else rfc3339(time)


def band_name(band: Band) -> str:
    return band if band == "auto" else f"{band:g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
