"""Everything but a tick that can happen to the engine. Each is recorded, and replays to the same outcome."""

from decimal import Decimal, InvalidOperation
from typing import Literal

from msgspec import Struct

from streamer.errors import InputError
from streamer.market.adapter import Book, Instrument

Action = Literal["pause", "resume", "rebalance", "liquidate", "swap", "deposit", "withdraw"]
ARGUMENTS = {"swap": ("symbol", "ratio"), "deposit": ("amount",), "withdraw": ("amount",)}


class Listing(Struct, frozen=True, tag="listing"):
    """These are the feed's markets."""

    time: int
    instruments: tuple[Instrument, ...]
    simulated: bool = False
    reconnected: bool = True


class Gap(Struct, frozen=True, tag="gap"):
    """The daemon has started, or lost its feed, or was not running for a while. No earlier price is traded on."""

    time: int


class Depth(Struct, frozen=True, tag="book"):
    time: int
    symbol: str
    book: Book
    mid: float | None = None
    """Of the quote when the book came, if it had one."""


class Close(Struct, frozen=True, tag="close"):
    """A period has ended. A `late` close opens a new portfolio, or makes up for a close that it lacks."""

    time: int
    late: bool = False


class Look(Struct, frozen=True, tag="look"):
    """Something cannot wait for a close: see `Engine.has_news`."""

    time: int


class Command(Struct, frozen=True, tag="command", omit_defaults=True):
    time: int
    action: Action
    id: str = ""
    source: str = ""
    symbol: str = ""
    ratio: str = ""
    amount: str = ""

    def __post_init__(self) -> None:
        needed = ARGUMENTS.get(self.action, ())
        for name in ("symbol", "ratio", "amount"):
            text = getattr(self, name)
            if bool(text) != (name in needed):
                raise InputError(f"{self.action} {'takes no' if text else 'needs its'} {name}")
            if text and name != "symbol" and not _is_size(text):
                raise InputError(f"the {name} must be a number from 1e-15 to 1e15, written like 1500 or 0.001")

    @property
    def arguments(self) -> list[str]:
        return [getattr(self, name) for name in ARGUMENTS.get(self.action, ())]


Event = Listing | Gap | Depth | Close | Look | Command


def _is_size(text: str) -> bool:
    try:
        return len(text) <= 40 and Decimal("1e-15") <= Decimal(text) <= Decimal("1e15")
    except InvalidOperation:
        return False
