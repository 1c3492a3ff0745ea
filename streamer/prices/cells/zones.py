"""Reads time zones as people name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

EXAMPLES = "write one such as America/New_York or +09:00"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_IN_A_NAME = re.compile(
    r"(?:UTC|GMT) ?[-+][\d:]+|(?<=\()[A-Z][a-zA-Z]+/[A-Z][a-z][\w/]+(?=\))"
    r"|(?<=[\W_])(?i:[ECMP][SD]?T|[CEW]ES?T|[BIJK]ST|MSK|HKT|SGT|AE[SD]T)(?=\W*$)"
)


def zone_called(name: str | tzinfo) -> tzinfo | None:
    if isinstance(name, tzinfo):
        return name
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    offset = _OFFSET.fullmatch(name)
    if offset:
        sign, hours, minutes = offset.groups()
        distance = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-distance if sign == "-" else distance)
    for spelling in (name, name.title(), name.upper()):
        try:
            return ZoneInfo(spelling)
        except (KeyError, ValueError, OSError):
            continue
    return None


def named_in(label: str) -> str | None:
    """Returns the zone in a column's name, such as Time (UTC+8) or time_cet."""
    found = _IN_A_NAME.search(label)
    return found[0] if found else None
