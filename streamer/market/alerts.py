"""Trouble, in words for a person."""

from collections.abc import Sequence

from msgspec import Struct

_MOST_NAMES = 8


class Alert(Struct, frozen=True):
    kind: str
    message: str


def listing(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")
