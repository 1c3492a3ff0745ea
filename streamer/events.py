"""Everything but a tick that can happen to the engine. Each is recorded, and replays to the same outcome."""

from decimal import Decimal, InvalidOperation
from typing import Literal

from msgspec import Struct

from streamer.errors import InputError
from streamer.market.adapter import Book, Instrument
from streamer.settings import Settings

Action = Literal["pause", "resume", "rebalance", "liquidate", "swap", "write-off", "deposit", "withdraw"]
ARGUMENTS = {"swap": ("symbol", "ratio"), "write-off": ("symbol",), "deposit": ("amount",), "withdraw": ("amount",)}


class Configure(Struct, frozen=True, tag="configure"):
    """These are the settings from now on. The first one opens the account."""

    time: int
    settings: Settings
    life: str = ""
    """For a portfolio that has none yet."""
    run: str = ""
    """New at each start of a daemon, so that no other run's orders can be taken for this one's."""
    simulated: bool = False
    """As far as is known before the feed's first `Listing`."""


class Review(Struct, frozen=True, tag="review"):
    """These are the top coins from now on."""

    time: int
    members: tuple[str, ...]
    news: str
    followed: tuple[str, ...] = ()
    """What the feed goes on bringing beside them, as some portfolio on it has yet to sell it."""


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
    before_gap: bool = False


class Close(Struct, frozen=True, tag="close"):
    """A period has ended. A `late` close opens a new portfolio, or makes up for a close that it lacks."""

    time: int
    late: bool = False


class Look(Struct, frozen=True, tag="look"):
    """Something cannot wait for a close: see `streamer.live.timing.engine_needs`."""

    time: int
    overdue: bool = True
    """A new coin should have had a price by now."""


class Command(Struct, frozen=True, tag="command", omit_defaults=True):
    time: int
    action: Action
    id: str = ""
    source: str = ""
    symbol: str = ""
    ratio: str = ""
    amount: str = ""
    force: bool = False

    def __post_init__(self) -> None:
        if self.force and self.action != "liquidate":
            raise InputError(f"{self.action} takes no force")
        needed = ARGUMENTS.get(self.action, ())
        for name in ("symbol", "ratio", "amount"):
            text = getattr(self, name)
            if bool(text) != (name in needed):
                raise InputError(f"{self.action} {'takes no' if text else 'needs its'} {name}")
            if text and name != "symbol" and not _is_size(text):
                raise InputError(f"the {name} must be a number from 1e-15 to 1e15, written like 1500 or 0.001")

    @property
    def arguments(self) -> list[str]:
        return [getattr(self, name) for name in ARGUMENTS.get(self.action, ())] + ["force"] * self.force


Event = Configure | Review | Listing | Gap | Depth | Close | Look | Command


def _is_size(text: str) -> bool:
    try:
        return len(text) <= 40 and Decimal("1e-15") <= Decimal(text) <= Decimal("1e15")
    except InvalidOperation:
        return False
