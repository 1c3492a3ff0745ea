"""Reads times as people write them. One with no zone is UTC, whatever the machine's zone."""

import re
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from streamer.times import MILLISECOND, SECOND, from_datetime

DateOrder = Literal["dmy", "mdy"]
SPREADSHEET = "spreadsheet"

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_EARLIEST_EPOCH = 10**8  # 1973
_LATEST = 7_258_118_400 * SECOND  # 2200
_SPREADSHEET_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_EPOCH = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
_GROUPED = re.compile(r"(\d{1,3}(?:([,. '\xa0\u202f])\d{3})(?:\2\d{3})+)([.,]\d+)?")
_ROUNDED_BY_A_SPREADSHEET = re.compile(r"\d[.,]\d{1,5}E\+\d\d")
_DATE = re.compile(
    r"(?:[a-z]{3,9}, +)?(?P<a>\d{1,4}|[a-z]{3,9})(?P<sep>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})"
    r"(?:[t ,]+(?P<rest>.+))?"
)
_MARKED = re.compile(r"(\d{4}) ?[년年] ?(\d\d?) ?[월月](?: ?(\d\d?) ?[일日])?")
_MONTH = re.compile(
    r"(?P<y>\d{4})(?:[-/ ]|-?m)(?P<m>\d\d?|[a-z]{3,9})|(?P<n>\d\d?(?=[-/])|[a-z]{3,9})[-/., ]+(?P<z>\d{4})"
)
_QUARTER = re.compile(r"(?P<y>\d{4})[-: ]?q(?P<q>[1-4])|q(?P<r>[1-4])[-/ ]?(?P<z>\d{4})")
CLOCK = re.compile(
    r"(?P<h>\d\d?)(?::(?P<m>\d\d)(?::(?P<s>\d\d)(?P<part>[.,]\d+)?)?|(?=[- ]?[ap]m))(?:[- ]?(?P<half>[ap]m))? ?"
    r"(?P<utc>z|utc|gmt)? ?(?P<zone>[-+]\d\d(?::?\d\d)?)?(?: utc)?",
    re.IGNORECASE,
)


def read(cell: str, order: DateOrder | None) -> datetime | int:
    """Returns a datetime, or an instant for a count from 1970. A ValueError's reason reads well after the cell."""
    text = cell.strip()
    if text[4:5] != "-":
        text = _plain_digits(text)
        is_a_date = len(text) == 8 and text.isdecimal()  # 20240131
        if _EPOCH.fullmatch(text) and not is_a_date:
            return _epoch(text)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _written(text.lower(), order)
    return _in_range(moment)


def formatted(cell: str, form: str) -> datetime:
    """Reads a time in a format of strptime, or a spreadsheet's day number."""
    text = cell.strip()
    try:
        if form == SPREADSHEET:
            days = float(text.replace(",", "."))
            moment = _SPREADSHEET_DAY_ZERO + timedelta(seconds=round(days * 86400))
        else:
            if text[:-2].isdecimal():
                text = text.removesuffix(".0")
            moment = datetime.strptime(text, form)  # noqa: DTZ007
    except (ValueError, OverflowError):
        raise ValueError(f'is not a time in the format "{form}"') from None
    return _in_range(moment)


@lru_cache(maxsize=2048)
def time_of_day(cell: str) -> time:
    """Reads 09:30, 9:30 am, 0930 or 093000."""
    text = cell.strip()
    if text.isdecimal() and len(text) in (4, 5, 6):
        text = ":".join(re.findall("..", text.zfill(6) if len(text) == 5 else text))
    clock = CLOCK.fullmatch(text)
    if not clock:
        raise ValueError("is not a time (a zone must be UTC or an offset such as +01:00)")
    hour = int(clock["h"])
    if clock["half"]:
        hour %= 12
        if clock["half"].lower() == "pm":
            hour += 12
    try:
        found = time.fromisoformat(
            f"{hour:02}:{clock['m'] or '00'}:{clock['s'] or '00'}{clock['part'] or ''}{clock['zone'] or ''}"
        )
    except ValueError:
        raise ValueError("is not a time of day") from None
    return found.replace(tzinfo=UTC) if clock["utc"] and not found.tzinfo else found


def is_time(cell: str) -> bool:
    """Whether a cell is a date or a count from 1970, even one that a spreadsheet has rounded."""
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(cell.strip()):
        return int(cell.strip()[-2:]) in (9, 12, 15, 18)
    return bool(orders_of(cell))


def instant_of(moment: datetime | int) -> int:
    return moment if isinstance(moment, int) else from_datetime(moment)


def states_its_instant(moment: datetime | int) -> bool:
    """Whether a time is a count from 1970 or has an offset, and so needs no zone."""
    return isinstance(moment, int) or moment.tzinfo is not None


def orders_of(cell: str) -> dict[DateOrder, int]:
    """Returns the time that the cell gives under each order of day and month that it can be read in."""
    found: dict[DateOrder, int] = {}
    order: DateOrder
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            found[order] = instant_of(read(cell, order))
    return found


def form_of(cell: str, order: DateOrder | None) -> str:
    """Says in words how a cell that is a time was read."""
    text = cell.strip().lower()
    digits = len(re.split("[.,]", text)[0])
    if _EPOCH.fullmatch(text) and digits > 8:
        units = ["seconds", "milliseconds", "microseconds", "nanoseconds"]
        return f"{units[min((digits - 9) // 3, 3)]} from 1970"
    if _QUARTER.fullmatch(text):
        return "quarters"
    if _MONTH.fullmatch(text):
        return "months"
    if re.match(r"\d{4}", text):
        return "year first"
    if re.search("[a-z]{3}", text.partition(":")[0]):
        return "months by name"
    return "month first" if order == "mdy" and "." not in text[:3] else "day first"


def _in_range(moment: datetime) -> datetime:
    if not 1800 <= moment.year < 2200:
        raise ValueError("is not a time between 1800 and 2200")
    return moment


def _plain_digits(text: str) -> str:
    """Undoes what a spreadsheet does to a number: 1,700,000,000 and 20240131.0."""
    grouped = _GROUPED.fullmatch(text)
    if grouped:
        whole, separator, fraction = grouped.groups()
        text = whole.replace(separator, "") + (fraction or "")
    return text.removesuffix(".0") if len(text) == 10 else text


def _epoch(text: str) -> int:
    count: int | Decimal
    if text.isdecimal():
        count = int(text)
    elif _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
        raise ValueError("was rounded by a spreadsheet; use the original file")
    else:
        count = Decimal(text.replace(",", "."))
    instant = count * _epoch_unit(count)
    if count < _EARLIEST_EPOCH or instant > _LATEST:
        raise ValueError("is not a time")
    return int(instant)


def _epoch_unit(count: int | Decimal) -> int:
    """Since 1973, counts of seconds, milliseconds, microseconds and nanoseconds have ranges that do not overlap."""
    if count < 10**11:
        return SECOND
    if count < 10**14:
        return MILLISECOND
    if count < 10**17:
        return 1000
    return 1


def _written(text: str, order: DateOrder | None) -> datetime:
    """Reads a time in lower case that is not in ISO 8601."""
    date = _DATE.fullmatch(_as_a_date(text))
    if not date:
        raise ValueError("is not a time")
    clock = time_of_day(date["rest"] or "0:00")
    year, month, day = _year_month_day(date, order)
    if len(year) == 2:
        century = "19" if year >= "69" else "20"
        year = century + year
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.combine(datetime.fromisoformat(f"{year}-{month_number:02}-{int(day):02}"), clock)
    except ValueError:
        raise ValueError(f"is not a date in the order {order}" if order else "is not a date") from None


def _year_month_day(date: re.Match[str], order: DateOrder | None) -> tuple[str, str, str]:
    first, second, third = date.group("a", "b", "c")
    if len(first) == 4 and first.isdigit():
        return first, second, third
    if first.isalpha():
        return third, first, second
    if order == "mdy" and second.isdigit() and date["sep"] != ".":  # with points, the day is always first
        return third, first, second
    return third, second, first


def _as_a_date(text: str) -> str:
    """A month or a quarter is its first day, and the marks for year, month and day in Asian scripts are hyphens."""
    month = _MONTH.fullmatch(text)
    if month:
        return f"{month['y'] or month['z']}-{month['m'] or month['n']}-1"
    quarter = _QUARTER.fullmatch(text)
    if quarter:
        first_month = 3 * int(quarter["q"] or quarter["r"]) - 2
        return f"{quarter['y'] or quarter['z']}-{first_month}-1"
    return _MARKED.sub(lambda found: f"{found[1]}-{found[2]}-{found[3] or 1}", text).removesuffix(".")
