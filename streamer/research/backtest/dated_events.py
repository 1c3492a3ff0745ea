"""`--events`: the swaps, write-offs, deposits and withdrawals of a backtest, each with its time."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from streamer import mixes
from streamer.errors import InputError, did_you_mean
from streamer.events import ARGUMENTS, Command
from streamer.research.outputs import path_of
from streamer.runtime.text import marked_encoding
from streamer.times import from_datetime

Given = str | os.PathLike[str] | Iterable[Sequence[Any] | Mapping[str, Any]]
COLUMNS = ("time", "action", "symbol", "value")
_LARGEST_FILE = 16 << 20


class Dated(NamedTuple):
    command: Command
    where: str


def read(given: Given, symbols: Sequence[str]) -> list[Dated]:
    """In time order. From Python they may be rows, as tuples or dicts."""
    if isinstance(given, str | os.PathLike):
        rows = [(f"{given}, row {number}", row) for number, row in _rows_of(path_of("events", given))]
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


def _rows_of(path: Path) -> list[tuple[int, Any]]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE >> 20} MiB, too large for a file of events")
    text = data.decode(marked_encoding(data[:512]), errors="replace")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    names = [name.strip().lower() for name in rows[0][1]] if rows else []
    if any(names.count(name) != 1 for name in COLUMNS):
        raise InputError(f"{path} must begin with the header {','.join(COLUMNS)}")
    for number, cells in rows[1:]:
        if "".join(cells[len(names) :]).strip():
            raise InputError(f"{path}, row {number}: {len(cells)} cells, not {len(names)}; write a number like 1500.5")
    return [(number, dict(zip(names, cells, strict=False))) for number, cells in rows[1:]]


def _command(row: Any, symbols: Sequence[str]) -> Command:
    if isinstance(row, list | tuple) and len(row) <= len(COLUMNS):
        row = dict(zip(COLUMNS, row, strict=False))
    if not isinstance(row, Mapping):
        raise InputError(f"an event is its {', '.join(COLUMNS)}")
    action, symbol, value = ("" if row.get(key) is None else str(row[key]).strip() for key in COLUMNS[1:])
    if (action := action.lower()) not in ARGUMENTS:
        raise InputError(f'there is no action "{action[:40]}"; there is: {", ".join(ARGUMENTS)}')
    if symbol:
        if len(found := mixes.matches(symbol, symbols)) != 1:
            raise InputError(f"the prices have no {symbol[:40]}.{did_you_mean(symbol, found or symbols, most=3)}")
        symbol = found[0]
    number = {"ratio" if action == "swap" else "amount": value}
    return Command(_time(row.get("time")), action, symbol=symbol, **number)  # type: ignore[arg-type]


def _time(given: object) -> int:
    try:
        moment = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given).strip())
    except ValueError:
        raise InputError(f'"{str(given)[:40]}" is not a time; write it like 2024-01-31 or 2024-01-31T14:00Z') from None
    return from_datetime(moment)
