"""What the engine says has happened."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from msgspec import Struct

from streamer.alerts import Alert
from streamer.scoring.game import Round, Rounds
from streamer.trading.account import JournalEntry
from streamer.trading.execution import NO_TRADES, Trades
from streamer.vectors import Mask, Vector


class Outcome(Struct, frozen=True):
    """What came of one event."""

    time: int
    alerts: Sequence[Alert] = ()
    trades: Trades = NO_TRADES
    entries: Sequence[JournalEntry] = ()
    relatives: Mapping[str, float] | None = None
    """Each coin's close over the one before. It is None unless a period closed."""
    round: Round | None = None
    refusal: str | None = None
    """Why a command was not carried out."""
    target: Mapping[str, float] | None = None
    """The weights that a close traded towards, or would have."""
    losses: Sequence[Round] = ()
    """Rounds that are no period, and that the learner was not taught: a write-off makes one."""
    forgotten: Mapping[str, Decimal] = {}
    """What was spent on each coin that a review took out of the account's records."""


class SkippedCloses(Struct, frozen=True):
    """The closes that `Engine.skip_to` went through, with a row for each."""

    ends: Sequence[int]
    relatives: Vector
    targets: Vector
    rounds: Rounds
    equities: Vector
    wealths: Vector
    sure: Mask
    """Whether the account's value was sure."""
    weights: Vector
    fees: Vector
    """All fees up to that close."""
    slippage: Vector
    """All slippage up to that close."""
