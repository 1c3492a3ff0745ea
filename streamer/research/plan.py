"""What is played to an engine from price files: their periods, and what is to happen between the closes."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any, NamedTuple

from streamer import mixes
from streamer.errors import InputError
from streamer.events import Review
from streamer.limits import clashes
from streamer.prices import PriceFiles
from streamer.prices.times.candle_lengths import months_in
from streamer.research.backtest import dated_events
from streamer.research.backtest.script import Ended, Step, script
from streamer.research.periods import Periods
from streamer.research.reports.notes import Remark
from streamer.research.reports.words import WARNING, counted
from streamer.research.request import Request
from streamer.research.reviews import reviews
from streamer.research.stored_volumes import StoredVolumes
from streamer.runtime.text import name_list
from streamer.settings import Settings, Universe
from streamer.times import format_duration, parse_moment, period_start, rfc3339


class Plan(NamedTuple):
    periods: Periods
    steps: list[Step]
    notes: list[str]


class _Reviews(NamedTuple):
    changes: list[Review]
    notes: list[str]


def plan_for(request: Request, files: PriceFiles, *all_settings: Settings) -> Plan:
    """Returns the one plan of portfolios that share their checks and their list."""
    return plans_for(request, files, all_settings)[0]


def plans_for(request: Request, files: PriceFiles, all_settings: Sequence[Settings]) -> list[Plan]:
    """Returns a plan for each. They have the same closes, and share their `Periods` unless their checks differ."""
    first = all_settings[0]
    since, until = _span(request)
    events = _events(request, files)
    universes = list(dict.fromkeys(settings.universe for settings in all_settings if settings.universe))
    reviewed = _reviews_from_one_start(files, universes, (since, until))
    if reviewed:  # the close that ends at the first review is the first
        since = max(since, period_start(reviewed[universes[0]].changes[0].time, first.period_ns) - 1)

    used = {symbol for settings in all_settings for symbol in settings.symbols}
    for each in reviewed.values():
        used |= _ever_members(each.changes)
    periods = {
        settings.checks: Periods(files, settings, (since, until), bool(request.chosen_period), used)
        for settings in all_settings
    }

    notes = request.config_notes(first)
    unmatched = clashes.unmatched_names(all_settings, files.symbols)
    unmatched += [line for settings in all_settings for line in _unmatched_in_a_prior(settings, files.symbols)]
    notes += [WARNING + sentence for sentence in dict.fromkeys(unmatched)]
    for each in reviewed.values():
        notes += [note for note in each.notes if note not in notes]
    last_closes: dict[str, int] = {}
    if request.ended != "hold":
        last_closes, on_holiday = periods[first.checks].last_closes()
        notes += _ending_notes(list(last_closes), on_holiday, request.ended)
    elif reviewed:
        notes.append(Remark("a coin that stops trading cannot be sold, and stays at its last price; see --ended"))

    steps: dict[Universe | None, list[Step]] = {None: script(events, last_closes, request.ended, [])}
    for universe, each in reviewed.items():
        steps[universe] = script(events, last_closes, request.ended, each.changes)
    return [Plan(periods[settings.checks], steps[settings.universe], notes) for settings in all_settings]


def _unmatched_in_a_prior(settings: Settings, columns: Sequence[str]) -> list[str]:
    """A universe's prior may name any coin. But prices that name no currency cannot tell that USDT means the cash."""
    unmatched = mixes.unused(settings, [*columns, settings.quote]) if settings.universe else []
    if not unmatched:
        return []
    return [
        f"learner.prior names {name_list(unmatched)}, which the prices do not have, so that weight is not used. "
        "For the cash, write cash, or set universe.quote"
    ]


def reading_of(request: Request, files: PriceFiles, settings: Settings) -> dict[str, Any]:
    """Returns how the prices were read."""
    reading = files.reading(bool(settings.universe))
    period = format_duration(settings.period_ns) if files.timed else None
    months = months_in(files.period)
    if not period:
        sentence = "Each row is one period."
    elif months and files.by_calendar and not request.chosen_period:
        sentence = f"A period is {counted(months, 'month')}."
    else:
        sentence = f"A period is {period}."
    simulated = "simulated" in reading["passed_over"]  # as `download` marks the simulated market's
    return reading | {"period": period, "simulated": simulated, "text": f"{reading['text']} {sentence}"}


def _reviews_from_one_start(
    files: PriceFiles, universes: Sequence[Universe], span: tuple[float, float]
) -> dict[Universe, _Reviews]:
    """One list may have its first coins later than another. Then all start at that time, to be compared fairly."""
    if len(universes) < 2:
        return {universe: _Reviews(*reviews(files, universe, span)) for universe in universes}
    _, until = span
    with closing(StoredVolumes(files)) as volumes:
        for _ in range(2):
            found = {universe: _Reviews(*reviews(files, universe, span, volumes.traded)) for universe in universes}
            starts = {each.changes[0].time for each in found.values()}
            if len(starts) == 1:
                return found
            span = max(starts), until
    raise InputError(f"these lists of top coins cannot start together; try a --since after {rfc3339(max(starts))}")


def _ever_members(changes: Sequence[Review]) -> set[str]:
    return {symbol for review in changes for symbol in review.members}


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
        notes.append(Remark(f"{name_list(on_holiday)}: only the last few prices are missing, so --ended does nothing"))
    return notes
