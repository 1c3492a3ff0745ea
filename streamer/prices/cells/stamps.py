"""Times as people write them. One with no zone is UTC, whatever the machine's zone."""

import re
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from streamer.times import SECOND, from_datetime

DateOrder = Literal["dmy", "mdy"]
SPREADSHEET = "spreadsheet"

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_EARLIEST_EPOCH, _LATEST = 10**8, 7_258_118_400 * SECOND  # 1973 and 2200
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
    """An epoch number gives an instant. Raises ValueError, with a reason that reads well after the cell's text."""
    text = cell.strip()
    if text[4:5] != "-":
        if grouped := _GROUPED.fullmatch(text):
            text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
        text = text.removesuffix(".0") if len(text) == 10 else text
        if text.isdecimal():
            if len(text) != 8:  # eight digits are a date, 20240131
                return _epoch(int(text))
        elif _EPOCH.fullmatch(text):
            if _ROUNDED_BY_A_SPREADSHEET.fullmatch(text):
                raise ValueError("was rounded by a spreadsheet; use the original file")
            return _epoch(Decimal(text.replace(",", ".")))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _written(text.lower(), order)
    return _in_range(moment)


def formatted(cell: str, form: str) -> datetime:
    """As `read`, in a format that is given."""
    text = cell.strip()
    try:
        if form == SPREADSHEET:
            moment = datetime.fromisoformat("1899-12-30") + timedelta(0, round(float(text.replace(",", ".")) * 86400))
        else:
            moment = datetime.strptime(text.removesuffix(".0") if text[:-2].isdecimal() else text, form)  # noqa: DTZ007
    except (ValueError, OverflowError):
        raise ValueError(f'is not a time in the format "{form}"') from None
    return _in_range(moment)


@lru_cache(maxsize=2048)
def time_of_day(cell: str) -> time:
    """09:30, 9:30 am, 0930 or 093000."""
    text = cell.strip()
    if text.isdecimal() and len(text) in (4, 5, 6):
        text = ":".join(re.findall("..", text.zfill(6) if len(text) == 5 else text))
    if not (clock := CLOCK.fullmatch(text)):
        raise ValueError("is not a time (a zone must be UTC or an offset such as +01:00)")
    hour = int(clock["h"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    try:
        found = time.fromisoformat(
            f"{hour:02}:{clock['m'] or '00'}:{clock['s'] or '00'}{clock['part'] or ''}{clock['zone'] or ''}"
        )
    except ValueError:
        raise ValueError("is not a time of day") from None
    return found.replace(tzinfo=UTC) if clock["utc"] and not found.tzinfo else found


def is_time(cell: str) -> bool:
    """An epoch number counts too, and so does one that a spreadsheet has spoiled."""
    if _ROUNDED_BY_A_SPREADSHEET.fullmatch(cell.strip()):
        return int(cell.strip()[-2:]) in (9, 12, 15, 18)
    return bool(orders_of(cell))


def orders_of(cell: str) -> dict[DateOrder, int]:
    """The time that the cell gives under each order of day and month that it can be read in."""
    found: dict[DateOrder, int] = {}
    order: DateOrder
    for order in ("dmy", "mdy"):
        try:
            moment = read(cell, order)
        except ValueError:
            continue
        found[order] = moment if isinstance(moment, int) else from_datetime(moment)
    return found


def form_of(cell: str, order: DateOrder | None) -> str:
    """In words, how a cell that is a time was read."""
    text = cell.strip()
    if _EPOCH.fullmatch(text) and len(whole := re.split("[.,]", text)[0]) > 8:
        return f"{['', 'milli', 'micro', 'nano'][min((len(whole) - 9) // 3, 3)]}seconds from 1970"
    if _MONTH.fullmatch(text.lower()) or _QUARTER.fullmatch(text.lower()):
        return "quarters" if _QUARTER.fullmatch(text.lower()) else "months"
    if re.match(r"\d{4}", text):
        return "year first"
    if re.search("[a-z]{3}", text.partition(":")[0], re.IGNORECASE):
        return "months by name"
    return "month first" if order == "mdy" and "." not in text[:3] else "day first"


def _in_range(moment: datetime) -> datetime:
    if not 1800 <= moment.year < 2200:
        raise ValueError("is not a time between 1800 and 2200")
    return moment


def _epoch(count: int | Decimal) -> int:
    """Seconds to nanoseconds: since 1973 their ranges do not overlap."""
    unit = SECOND if count < 10**11 else 10**6 if count < 10**14 else 1000 if count < 10**17 else 1
    if count < _EARLIEST_EPOCH or count * unit > _LATEST:
        raise ValueError("is not a time")
    return int(count * unit)


def _written(text: str, order: DateOrder | None) -> datetime:
    if not (date := _DATE.fullmatch(_as_a_date(text))):
        raise ValueError("is not a time")
    clock = time_of_day(date["rest"] or "0:00")
    a, b, c = date["a"], date["b"], date["c"]
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif a.isalpha() or (order == "mdy" and b.isdigit() and date["sep"] != "."):  # with points, the day is first
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    try:
        if len(year) == 2:
            year = ("19" if year >= "69" else "20") + year
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.combine(datetime.fromisoformat(f"{year}-{number:02}-{int(day):02}"), clock)
    except ValueError:
        raise ValueError("is not a date" + (f" in the order {order}" if order else "")) from None


def _as_a_date(text: str) -> str:
    """A month or a quarter is its first day, and the marks for year, month and day in Asian scripts are hyphens."""
    if month := _MONTH.fullmatch(text):
        return f"{month['y'] or month['z']}-{month['m'] or month['n']}-1"
    if quarter := _QUARTER.fullmatch(text):
        return f"{quarter['y'] or quarter['z']}-{3 * int(quarter['q'] or quarter['r']) - 2}-1"
    return _MARKED.sub(lambda found: f"{found[1]}-{found[2]}-{found[3] or 1}", text).removesuffix(".")
