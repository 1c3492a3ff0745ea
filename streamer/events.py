"""Everything but a tick that can happen to the engine. Each is recorded, and replays to the same outcome."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Literal

from msgspec import Struct

from streamer.errors import InputError
from streamer.market.adapter import Book, Instrument
from streamer.settings import Settings

Action = Literal["pause", "resume", "rebalance", "liquidate", "swap", "write-off", "deposit", "withdraw", "reconcile"]
ARGUMENTS = {
    "swap": ("symbol", "ratio"),
    "write-off": ("symbol",),
    "deposit": ("amount",),
    "withdraw": ("amount",),
    "reconcile": ("balances",),
}
"""What each command needs."""
OPTIONS = {"liquidate": ("symbol", "force"), "resume": ("symbol",), "reconcile": ("seq", "count_as")}
"""What it may have besides."""
MOST_BALANCES = 1000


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
    balances: dict[str, str] = {}
    """For `reconcile`: what the real account holds, by the name of a coin or of the quote currency."""
    seq: int | None = None
    """For `reconcile`: the last rebalance that the sender has finished with."""
    count_as: str = ""
    """For `reconcile`: "result" or "transfer", if the sender says which."""

    def __post_init__(self) -> None:
        needed = ARGUMENTS.get(self.action, ())
        for name in ("force", "symbol", "ratio", "amount", "balances", "seq", "count_as"):
            is_given = self.seq is not None if name == "seq" else bool(getattr(self, name))
            if is_given and name not in (*needed, *OPTIONS.get(self.action, ())):
                raise InputError(f"{self.action} takes no {name}")
            if name in needed and not is_given:
                raise InputError(f"{self.action} needs its {name}")
        for name, text in (("ratio", self.ratio), ("amount", self.amount)):
            if text and not _is_size(text):
                raise InputError(f"the {name} must be a number from 1e-15 to 1e15, written like 1500 or 0.001")
        if self.count_as not in ("", "result", "transfer"):
            raise InputError("count_as must be result or transfer")
        if self.seq is not None and not 0 <= self.seq < 2**63:
            raise InputError("seq must be a whole number from 0")
        _check_balances(self.balances)

    @property
    def moves_money(self) -> bool:
        """Such a command is for one portfolio, and needs to know what that is worth."""
        return bool(self.amount or self.balances)

    @property
    def arguments(self) -> list[str]:
        return in_order(self.symbol, self.ratio, self.amount, self.force, self.balances, self.seq, self.count_as)


Event = Configure | Review | Listing | Gap | Depth | Close | Look | Command


def in_order(
    symbol: str, ratio: str, amount: str, force: bool, balances: Mapping[str, str], seq: int | None, count_as: str
) -> list[str]:
    """A command's arguments, in the order in which they are signed and stored."""
    texts = [symbol, ratio, amount]
    texts += [f"{name}={balance}" for name, balance in sorted(balances.items())]
    if seq is not None:
        texts.append(str(seq))
    texts.append(count_as)
    if force:
        texts.append("force")
    return [text for text in texts if text]


def _is_size(text: str) -> bool:
    try:
        return len(text) <= 40 and Decimal("1e-15") <= Decimal(text) <= Decimal("1e15")
    except InvalidOperation:
        return False


def _check_balances(balances: Mapping[str, str]) -> None:
    if len(balances) > MOST_BALANCES:
        raise InputError(f"a report has at most {MOST_BALANCES:,} balances")
    for name, text in balances.items():
        if not re.fullmatch(r"[^\s=]{1,64}", name):
            raise InputError("each balance needs the name of a coin, as in BTC=0.31")
        if not _is_balance(text):
            advice = "a number, 0 or more, written like 1500 or 0.001; an account here cannot borrow"
            raise InputError(f"the balance of {name} must be {advice}")


def _is_balance(text: str) -> bool:
    """A paper balance can have many digits, and must be able to come back as it is."""
    if len(text) > 120 or not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text):
        return False
    number = Decimal(text)
    return number == 0 or Decimal("1e-90") <= number <= Decimal("1e30")
