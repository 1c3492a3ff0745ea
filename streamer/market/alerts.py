"""Trouble, in words for a person."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

_MOST_NAMES = 8


class Alert(Struct, frozen=True):
    kind: str
    message: str


class Alerts:
    """The alerts of one event. The same words about several symbols are one alert."""

    def __init__(self) -> None:
        self._symbols: dict[Alert, dict[str, None]] = {}

    def add(self, alert: Alert) -> None:
        self._symbols[alert] = {}

    def about(self, symbol: str, kind: str, words: str) -> None:
        self._symbols.setdefault(Alert(kind, words), {})[symbol] = None

    def __iter__(self) -> Iterator[Alert]:
        for alert, symbols in self._symbols.items():
            yield Alert(alert.kind, f"{listing(list(symbols))}: {alert.message}") if symbols else alert


def listing(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")
