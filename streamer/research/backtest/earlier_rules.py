"""Where a replay may trade otherwise than the earlier release that made its recording. It errs towards saying so."""

from streamer.alerts import Kind
from streamer.engine import Outcome
from streamer.events import Command, Event, Review
from streamer.settings import Settings

NOTE = "an earlier release made this recording, and may have traded otherwise under its own rules"
_ALERTS_OF_CHANGED_RULES = (
    *(Kind.PRICE_DOUBT, Kind.PRICE_FALL, Kind.TICKER_REUSED, Kind.SWAP_KEPT, Kind.WRITTEN_OFF, Kind.WIDE_SPREAD),
    *(Kind.DRAWDOWN, Kind.SYMBOL_REMOVED, Kind.LEARNER_CHANGED),
)


def may_differ(release: int, settings: Settings, event: Event, outcome: Outcome) -> bool:
    """`release` is the recording's format, which must be an earlier one."""
    if isinstance(event, Review) or any(alert.kind in _ALERTS_OF_CHANGED_RULES for alert in outcome.alerts):
        return True
    if outcome.refusal:
        return release < 3
    if isinstance(event, Command):  # it set peaks, and `buy-and-hold` did not drift between closes
        risk = settings.risk
        return bool(risk.max_drawdown or risk.max_fall or settings.learner == "buy-and-hold")
    if settings.rebalance.band == "auto" and outcome.trades.reason == "opening":  # it left too much in cash
        return settings.holds_cash or settings.risk.has_ceilings
    return release < 3 and any(fill.source == "book" for fill in outcome.trades.fills)
