"""How often something happens: a duration such as "1w", or a number of calendar months such as "3mo". All in UTC."""

import calendar
import re

from streamer.errors import InputError
from streamer.times import from_datetime, next_month, parse_duration, period_start, to_datetime

_MOST_MONTHS = 12


def check(every: str) -> None:
    if _months_in(every):
        return
    try:
        parse_duration(every)
    except InputError:
        advice = f'a duration such as "1d" or "1w", or from 1 to {_MOST_MONTHS} calendar months such as "1mo"'
        raise InputError(f'"{every}" is not {advice}') from None


def next_turn(every: str, instant: int) -> int:
    """The start of the turn after the one that holds `instant`. Weeks start on Monday, and quarters in January."""
    months = _months_in(every)
    if not months:
        length = parse_duration(every)
        return period_start(instant, length) + length
    return next_month(instant, months - _month_number(instant) % months)


def occurrence(every: str, first: int, number: int) -> int:
    """The time that is `number` intervals after `first`. A day that a month lacks becomes its last."""
    months = _months_in(every)
    if not months:
        return first + number * parse_duration(every)
    start = to_datetime(first)
    month = to_datetime(next_month(first, number * months))
    _, last_day = calendar.monthrange(month.year, month.month)
    return from_datetime(start.replace(year=month.year, month=month.month, day=min(start.day, last_day)))


def occurrences_until(every: str, first: int, instant: int) -> int:
    """How many occurrences there are up to `instant`, counting `first` and one at that very time."""
    if instant < first:
        return 0
    months = _months_in(every)
    if not months:
        return (instant - first) // parse_duration(every) + 1
    latest = (_month_number(instant) - _month_number(first)) // months
    if occurrence(every, first, latest) > instant:
        return latest
    return latest + 1


def _months_in(every: str) -> int:
    """0 if it is no number of months."""
    match = re.fullmatch(r"([0-9]{1,2}) ?mo", every.strip())
    if match is None or int(match[1]) > _MOST_MONTHS:
        return 0
    return int(match[1])


def _month_number(instant: int) -> int:
    moment = to_datetime(instant)
    return moment.year * 12 + moment.month - 1
