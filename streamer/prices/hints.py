"""What the user says about price files, checked."""

from dataclasses import dataclass, field
from typing import Any

from streamer.prices import numbers, stamps


@dataclass(frozen=True)
class Hints:
    """Answers for a file that cannot settle a question by itself. A bad one raises InputError."""

    date_order: stamps.DateOrder | None = None
    decimal: numbers.Style | None = None
    price_column: str | None = None
    encoding: str | None = None
    volumes: Any = field(default=None, repr=False, hash=False)
    """A frame, array or path of the value traded in the quote currency, with a column an asset."""
