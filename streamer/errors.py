"""The errors that reach a person, and how they are put into words."""

import difflib
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")
_LONGEST_MESSAGE = 500


class InputError(ValueError):
    """The user's config, file or argument is wrong. The message says where, and what to do."""


class StateError(Exception):
    """Something that the daemon needs, such as its state file or a port, cannot be used now."""


class Refused(Exception):
    """A portfolio cannot carry out a command, and did none of it.

    From `Daemon.command` it has the whole `answer`, which says what each portfolio of a league did.
    """

    def __init__(self, message: str = "", answer: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.answer = answer


class FeedError(Exception):
    """The feed failed for a reason worth explaining. The supervisor tries again.

    `retry_after` is the number of seconds that the exchange asked us to stay away.
    """

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class EndOfFeed(Exception):
    """A finite feed has no more ticks: the daemon closes the last period and stops."""


def did_you_mean(word: str, known: Iterable[str], most: int = 1) -> str:
    """A sentence to append to an error, or "" when nothing known is close."""
    spellings = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), spellings, n=most, cutoff=0.5)
    return f" Did you mean {' or '.join(spellings[name] for name in close)}?" if close else ""


def first_cause(error: BaseException) -> BaseException:
    """The error inside a task group's wrapping."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def without_credentials(text: str) -> str:
    return _CREDENTIALS.sub("***@", text)


def describe(error: BaseException) -> str:
    """One bounded line about an error, safe to log or publish."""
    error = first_cause(error)
    text = " ".join(str(error).split())
    if not isinstance(error, InputError | StateError | FeedError | Refused):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return without_credentials(text)[:_LONGEST_MESSAGE]


def refuse_windows() -> None:
    """The daemon rests on signals, file modes and process groups, which Windows lacks."""
    if sys.platform == "win32":
        raise InputError("the daemon does not run on Windows itself; run it in WSL (`wsl --install`)")
