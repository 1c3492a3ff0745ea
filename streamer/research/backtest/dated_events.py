"""Turns `--events` into commands: the swaps, write-offs, deposits and withdrawals of a backtest."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple, cast

from streamer import mixes
from streamer.errors import InputError, did_you_mean
from streamer.events import Action, Command
from streamer.prices import Hints
from streamer.research.backtest.events_file import COLUMNS, read_events_file
from streamer.research.outputs import path_of
from streamer.times import from_datetime

Given = str | os.PathLike[str] | Iterable[Sequence[Any] | Mapping[str, Any]]
_ACTIONS = ("swap", "write-off", "deposit", "withdraw")


class Dated(NamedTuple):
    command: Command
    where: str


def read(given: Given, symbols: Sequence[str], price_hints: Hints) -> list[Dated]:
    """Returns the events in time order. From Python they may be rows, as tuples or dicts."""
    rows: list[tuple[str, Any]]
    if isinstance(given, str | os.PathLike):
        numbered = read_events_file(path_of("events", given), price_hints)
        rows = [(f"{given}, row {number}", row) for number, row in numbered]
    elif isinstance(given, Iterable):
        rows = [(f"events, row {number}", row) for number, row in enumerate(given)]
    else:
        raise InputError(f"events must be a path, or rows of {', '.join(COLUMNS)}")
    found = []
    for where, row in rows:
        try:
            found.append(Dated(_command(row, symbols), where))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return sorted(found, key=lambda dated: dated.command.time)


def _command(row: Any, symbols: Sequence[str]) -> Command:
    if isinstance(row, list | tuple) and len(row) <= len(COLUMNS):
        row = dict(zip(COLUMNS, row, strict=False))
    if not isinstance(row, Mapping):
        raise InputError(f"an event is its {', '.join(COLUMNS)}")
    action = _text(row.get("action")).lower()
    if action not in _ACTIONS:
        raise InputError(f'there is no action "{action[:40]}"; there is: {", ".join(_ACTIONS)}')
    symbol = _symbol(_text(row.get("symbol")), symbols)
    time = _time(row.get("time"))
    value = _text(row.get("value"))
    if action == "swap":
        return Command(time, "swap", symbol=symbol, ratio=value)
    return Command(time, cast(Action, action), symbol=symbol, amount=value)


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).strip()


def _symbol(name: str, symbols: Sequence[str]) -> str:
    if not name:
        return ""
    found = mixes.matches(name, symbols)
    if len(found) != 1:
        raise InputError(f"the prices have no {name[:40]}.{did_you_mean(name, found or symbols, most=3)}")
    return found[0]


def _time(given: object) -> int:
    try:
        moment = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given).strip())
    except ValueError:
        raise InputError(f'"{str(given)[:40]}" is not a time; write it like 2024-01-31 or 2024-01-31T14:00Z') from None
    return from_datetime(moment)
