"""Instants and durations. Inside the program both are whole nanoseconds, instants from 1970 UTC."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from streamer.errors import InputError

MILLISECOND = 1_000_000
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": MILLISECOND}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ZONELESS_EPOCH = _EPOCH.replace(tzinfo=None)
_MICROSECOND = timedelta(microseconds=1)


def parse_duration(text: str, longest: int = 366 * DAY) -> int:
    # A capital M means a month on every exchange, so it is not read as minutes.
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(ms|m|[sShHdDwW])", text.strip())
    length = int(Decimal(match[1]) * _UNITS[match[2].lower()]) if match else 0
    if not MILLISECOND <= length <= longest or length % MILLISECOND:
        raise InputError(f'"{text}" is not a duration from 1ms to 366d, such as "200ms", "5s", "1m" or "1h"')
    return length


def format_duration(length: int) -> str:
    unit = next((unit for unit, size in _UNITS.items() if length % size == 0), "ms")
    return f"{length // _UNITS[unit]}{unit}"


def from_datetime(moment: datetime) -> int:
    """A time with no zone is UTC."""
    return (moment - (_EPOCH if moment.tzinfo else _ZONELESS_EPOCH)) // _MICROSECOND * 1000


def parse_moment(given: str | date, now: int, flag: str) -> int:
    """A date, a time, or a duration before `now`."""
    text = str(given).strip()
    try:
        if re.fullmatch(r"[\d. ]+[a-zA-Z]{1,2}", text):
            return now - parse_duration(text, longest=100 * 366 * DAY)
        return from_datetime(datetime.fromisoformat(text))
    except ValueError:
        raise InputError(f"{flag}: {text} is not a date such as 2024-01-01, or a time ago such as 90d") from None


def next_month(instant: int, months: int = 1) -> int:
    """The start of the month that is so many after the one that holds `instant`."""
    moment = to_datetime(instant)
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    return from_datetime(datetime(year, month + 1, 1, tzinfo=UTC))


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(microseconds=instant // 1000)


def rfc3339(instant: int) -> str:
    return to_datetime(instant).isoformat().replace("+00:00", "Z")


def period_start(instant: int, period: int) -> int:
    """Periods are aligned to UTC, and whole weeks start on Monday as the exchanges' do."""
    origin = 4 * DAY if period % _UNITS["w"] == 0 else 0
    return instant - (instant - origin) % period


def period_end(instant: int, period: int) -> int:
    return period_start(instant, period) + period
