"""The parts of a `Portfolio` that are only data. Each names the module whose rules it serves."""

from decimal import Decimal

from msgspec import Struct


class OrderMemory(Struct):
    """For `execution`: what earlier orders leave for later ones to know."""

    run: str = ""
    """New at each start of a daemon, and part of each order's id."""
    cut_short: bool = False
    """An order was cut, so the next close trades whatever the band."""
    waiting_for_close: list[str] = []
    """The coins that are not sold again before the next close, as the market cut their last order."""
    alerted_skipped: list[str] = []
    """The symbols whose skipped orders have had their alert."""
    alerted_bookless: list[str] = []
    """The symbols that have had their alert for a fill with no book."""
    taken_from_books: dict[str, tuple[int, Decimal]] = {}
    """By side and symbol, as in "buy BTC/USD": when the book was received, and the amount taken from it."""


class Doubts(Struct):
    """For `sureness`."""

    since: dict[str, int] = {}
    """When each coin came into doubt, or began to be valued by a wide quote."""
    accepted: list[str] = []
    """Those of them whose value now counts as sure."""
    quiet: list[str] = []
    """The coins that had no price at the last close at which others had one."""


class Stop(Struct):
    """Why a coin is sold, and not bought."""

    time: int
    by_hand: bool = False
    """A person gave `liquidate COIN`, so no cool-off ends it."""
    despite_pause: bool = False
    """That came after any pause, so the coin is sold all the same."""
    proceeds: float = 0.0
    """The cash that its sale has brought."""


class Stops(Struct):
    """For `stops`."""

    highs: dict[str, float] = {}
    """Each holding's highest close since it was bought."""
    out: dict[str, Stop] = {}


class Turns(Struct):
    """For `rebalance.every`."""

    last_chance: int | None = None
    """The time of the last close that could have traded. It is None while a turn is open whatever the time."""
    has_new_cash: bool = False
    """Money has come in since then."""


class SavingsProgress(Struct):
    """For `savings`."""

    paid_until: int | None = None
    """No date up to this time is still to be paid. It is None if it is not known when the portfolio began."""
    is_waiting: bool = False
    """A payment that is due waits for a sure value, and has had its alert."""


class Reports(Struct):
    """For `reconciling`."""

    last_time: int | None = None
    """When the account was last reconciled."""
    money_moved: Decimal = Decimal(0)
    """The sizes of the deposits and withdrawals since the cash was last reported, added up."""
    unconfirmed_sales: dict[str, int] = {}
    """When each coin was last sold, unless it has been reported since."""
    came_back: list[str] = []
    """The coins that a report has given back since the last close, after they were sold on paper."""
