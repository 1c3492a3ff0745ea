"""Where a replay may trade otherwise than the earlier release that made its recording. It errs towards saying so."""

from streamer.alerts import Kind
from streamer.engine import Engine, Outcome
from streamer.events import Command, Event, Review
from streamer.market.trust import State

NOTE = "an earlier release made this recording, and may have traded otherwise under its own rules"
_DOUBTS = {Kind.PRICE_DOUBT, Kind.PRICE_FALL, Kind.TICKER_REUSED, Kind.SWAP_KEPT}
_CHANGES_OF_THE_GAME = {Kind.WRITTEN_OFF, Kind.SYMBOL_REMOVED, Kind.LEARNER_CHANGED}


def may_differ(release: int, engine: Engine, event: Event, outcome: Outcome) -> bool:
    """`release` is the recording's format, which must be an earlier one. The engine has just had the event."""
    kinds = {alert.kind for alert in outcome.alerts}
    if release < 3 and _differs_from_release_2(kinds, outcome):
        return True
    settings = engine.settings
    if isinstance(event, Review) or kinds & _CHANGES_OF_THE_GAME:  # the learner's coins followed the account's
        return True
    if settings.risk.max_drawdown and kinds & {*_DOUBTS, Kind.WIDE_SPREAD, Kind.DRAWDOWN}:  # a doubt could halt
        return True
    if settings.rebalance.band == "auto" and outcome.trades.reason == "opening":  # it left too much in cash
        return settings.holds_cash or settings.risk.has_ceilings
    return isinstance(event, Command) and _command_differs(engine, event)


def _differs_from_release_2(kinds: set[Kind], outcome: Outcome) -> bool:
    has_used_a_book = any(fill.source == "book" for fill in outcome.trades.fills)
    return has_used_a_book or bool(kinds & {*_DOUBTS, Kind.COMMAND_REFUSED, Kind.DRAWDOWN})


def _command_differs(engine: Engine, command: Command) -> bool:
    settings = engine.settings
    set_peaks = settings.risk.max_drawdown or settings.risk.max_fall
    if set_peaks or settings.learner == "buy-and-hold" or command.action == "liquidate":
        return True
    if not command.amount:
        return False
    view = engine.view()  # any coin in doubt kept money from moving, however little it was
    return any(view.coins[symbol].state is not State.LIVE for symbol in view.account.coins)
