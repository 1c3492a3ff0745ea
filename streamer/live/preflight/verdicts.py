"""What one check comes to. A check returns its text, raises Caveat for a warning, or raises anything else to fail."""

from collections.abc import Awaitable
from typing import NamedTuple

from streamer.errors import describe


class Caveat(Exception):
    """It would run, but not as the user may expect."""


class Verdict(NamedTuple):
    name: str
    text: str
    error: Exception | None = None
    warning: bool = False


async def verdict_of(name: str, check: Awaitable[str]) -> Verdict:
    try:
        return Verdict(name, await check)
    except Caveat as caveat:
        return Verdict(name, str(caveat), warning=True)
    except Exception as error:
        return Verdict(name, describe(error), error)
