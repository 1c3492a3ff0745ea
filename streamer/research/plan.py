"""What is played to an engine from price files: their periods, and what is to happen between the closes."""

import math
import time
from typing import Any, NamedTuple

from streamer.errors import InputError
from streamer.events import Review
from streamer.prices import PriceFiles
from streamer.prices.times.candle_lengths import months_in
from streamer.research.backtest import dated_events
from streamer.research.backtest.script import Ended, Step, script
from streamer.research.periods import Periods
from streamer.research.reports.words import counted
from streamer.research.request import Request
from streamer.research.reviews import reviews
from streamer.runtime.text import name_list
from streamer.settings import Settings
from streamer.times import format_duration, parse_moment, period_start


class Plan(NamedTuple):
    periods: Periods
    steps: list[Step]
    notes: list[str]


def plan_for(request: Request, files: PriceFiles, settings: Settings) -> Plan:
    since, until = _span(request)
    events = _events(request, files)
    notes = request.config_notes(settings)

    changes: list[Review] = []
    if settings.universe:
        changes, review_notes = reviews(files, settings.universe, (since, until))
        notes += review_notes
        # The close that ends at the first review is the first.
        since = max(since, period_start(changes[0].time, settings.period_ns) - 1)
    symbols = set(settings.symbols).union(*(review.members for review in changes))
    periods = Periods(files, settings, (since, until), bool(request.period), symbols)

    last_closes: dict[str, int] = {}
    if request.ended != "hold":
        last_closes, on_holiday = periods.last_closes()
        notes += _ending_notes(list(last_closes), on_holiday, request.ended)
    elif changes:
        notes.append("a coin that stops trading cannot be sold, and stays at its last price; see --ended")
    return Plan(periods, script(events, last_closes, request.ended, changes), notes)


def reading_of(request: Request, files: PriceFiles, settings: Settings) -> dict[str, Any]:
    """Returns how the prices were read."""
    reading = files.reading(bool(settings.universe))
    period = format_duration(settings.period_ns) if files.timed else None
    months = months_in(files.period)
    if not period:
        sentence = "Each row is one period."
    elif months and files.by_calendar and not request.period:
        sentence = f"A period is {counted(months, 'month')}."
    else:
        sentence = f"A period is {period}."
    simulated = "simulated" in reading["passed_over"]  # as `download` marks the simulated market's
    return reading | {"period": period, "simulated": simulated, "text": f"{reading['text']} {sentence}"}


def _span(request: Request) -> tuple[float, float]:
    now = time.time_ns()
    since = parse_moment(request.since, now, "--since") if request.since else -math.inf
    until = parse_moment(request.until, now, "--until") if request.until else math.inf
    if since >= until:
        raise InputError("--since must be before --until")
    return since, until


def _events(request: Request, files: PriceFiles) -> list[dated_events.Dated]:
    if request.events is None:
        return []
    if not files.timed:
        raise InputError("--events needs prices with times")
    return dated_events.read(request.events, files.symbols, files.hints)


def _ending_notes(ended: list[str], on_holiday: list[str], how: Ended) -> list[str]:
    notes = []
    if ended:
        fate = "sold at the last price, which nobody knew to be the last" if how == "sell" else "written off"
        notes.append(f"{name_list(ended)}: the prices end early; {fate}")
    if on_holiday:
        notes.append(f"{name_list(on_holiday)}: only the last few prices are missing, so --ended does nothing")
    return notes
