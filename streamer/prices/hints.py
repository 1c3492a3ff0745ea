"""Holds and checks what the user says about price files."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from numbers import Integral
from typing import Any, Literal

from streamer.errors import InputError
from streamer.prices.cells import numbers, stamps, zones

VolumeUnit = Literal["coin", "quote"]

_TEXT_FIELDS: tuple[str, ...] = (
    "date_order",
    "decimal",
    "price_column",
    "encoding",
    "time_column",
    "time_format",
    "time_zone",
)
_TEXT_FIELDS += ("symbol_column", "volume_column", "volume_in", "row_date")


@dataclass(frozen=True)
class Hints:
    """Answers for a file that cannot settle a question by itself. A bad one raises InputError."""

    date_order: stamps.DateOrder | None = None
    """Whether 01/02/2024 has the day or the month first."""
    decimal: numbers.Style | None = None
    """Whether the decimal mark is a point or a comma."""
    price_column: str | None = None
    """The name of the column of prices, or its number from 1."""
    encoding: str | None = None
    """The code page of a file that is not Unicode."""
    time_column: str | None = None
    """A name, a number from 1, several of them with commas between, or "none" for a file that has no times."""
    time_format: str | None = None
    """A format of `strptime`, or "spreadsheet" for day numbers."""
    time_zone: str | tzinfo | None = None
    """The zone of the times that state none: a name such as Europe/Paris, or an offset."""
    symbols: Sequence[str] | str | None = None
    """The only columns or symbols to read. It is kept as a tuple."""
    volumes: Any = field(default=None, repr=False, hash=False)
    """A frame, array or path of the value traded in the quote currency, with a column an asset."""
    symbol_column: str | None = None
    """The name of the column of symbols, its number from 1, or "none" for a file that has no such column."""
    volume_column: str | None = None
    """The name of the column of volumes, or its number from 1."""
    volume_in: VolumeUnit | None = None
    """Whether the volumes count the coin or the quote currency."""
    row_date: Literal["same", "next"] | None = None
    """Whether a daily or longer row that is stamped from 10:30 UTC on is of that date, or of the next."""

    def __post_init__(self) -> None:
        for name in _TEXT_FIELDS:
            object.__setattr__(self, name, _as_text(name, getattr(self, name)))
        if self.symbols is not None:
            object.__setattr__(self, "symbols", _symbols(self.symbols))
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"--date-order must be dmy or mdy, not {self.date_order}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal must be point or comma, not {self.decimal}")
        if self.volume_in not in (None, "coin", "quote"):
            raise InputError(f"--volume-in must be coin or quote, not {self.volume_in}")
        if self.row_date not in (None, "same", "next"):
            raise InputError(f"--row-date must be same or next, not {self.row_date}")
        if self.volume_column and self.volumes is not None:
            raise InputError("give either volumes or volume_column")
        if self.encoding:
            _check_encoding(self.encoding)
        if self.time_format and self.time_format != stamps.SPREADSHEET:
            _check_format(self.time_format)
        if self.time_zone and not zones.zone_called(self.time_zone):
            raise InputError(f"--time-zone: there is no zone called {self.time_zone}; {zones.EXAMPLES}")
        if self.volumes is not None and not _may_be_a_table(self.volumes):
            raise InputError(f"volumes must be a frame, an array or a path, not {self.volumes!r:.40}")


def _as_text(name: str, value: object) -> str | tzinfo | None:
    """Checks the value of the field `name`. Empty text is the same as none."""
    if name.endswith("column") and _is_a_name(value):
        value = str(value)
    if value is None or isinstance(value, str):
        return value or None
    if name == "time_zone" and isinstance(value, tzinfo):
        return value
    raise InputError(f"--{name.replace('_', '-')} must be text, not {value!r:.40}")


def _is_a_name(value: object) -> bool:
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def _symbols(given: object) -> tuple[str, ...]:
    names = given.split(",") if isinstance(given, str) else given
    listed = []
    if isinstance(names, Iterable) and not isinstance(names, bytes | Mapping):
        with suppress(TypeError):  # an array with no dimension
            listed = list(names)
    if not listed or not all(_is_a_name(name) and str(name).strip() for name in listed):
        raise InputError(f"--symbols must be one or more names, such as BTC,ETH, not {given!r:.40}")
    symbols = tuple(str(name).strip() for name in listed)
    return tuple(sorted(symbols)) if isinstance(given, set | frozenset) else symbols


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name).decode(name)
    except (LookupError, ValueError):
        raise InputError(f"--encoding: there is no encoding called {name}") from None


def _check_format(form: str) -> None:
    try:
        if "%" not in form:
            raise ValueError
        stamps.formatted(datetime(2024, 1, 31, tzinfo=UTC).strftime(form), form)
    except (ValueError, re.error):
        raise InputError(f'--time-format: {form} is not a format of strptime, such as "%d/%m/%Y %H:%M"') from None


def _may_be_a_table(given: object) -> bool:
    if isinstance(given, str | os.PathLike):
        return "\0" not in str(given) and given != ""
    return isinstance(given, list | tuple) or hasattr(given, "shape") or hasattr(type(given), "columns")
