"""The jumps in one symbol's prices, as they came in. This only measures them; `streamer.market.signs` judges."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

KEPT = 32


def is_jump(before: float, after: float, limit: float) -> bool:
    """Has the price risen or fallen by a factor of `limit` or more?"""
    return after >= before * limit or before >= after * limit


class Jump(Struct, frozen=True, array_like=True):
    time: int
    before: float
    after: float
    across_gap: bool
    """No price was heard for a while before it, as when a coin is halted for a swap."""
    from_lasting: bool
    """The level that it left had lasted."""


class JumpLog(Struct, frozen=True):
    number: int = 0
    """Rises by one with each jump, so a reader can tell which are new to it."""
    jumps: tuple[Jump, ...] = ()
    """The newest few, oldest first."""
    lasted: float = 1.0
    """Goes from 0 at a jump, to 1 once the level that it led to has lasted."""

    @property
    def level_has_lasted(self) -> bool:
        return self.lasted >= 1

    def extended(self, time: int, prices: Sequence[float], across_gap: bool, share: float, limit: float) -> "JumpLog":
        """The log after more prices. `prices` is the last one that it knew, and then the new ones.

        They count for a `share` of the time that a level must last. A candle, or a file's row, counts for 1.
        """
        number = self.number
        jumps = self.jumps
        lasting = self.level_has_lasted
        for before, after in pairwise(prices):
            if not is_jump(before, after, limit):
                continue
            # In a collapse every row is a jump, and each bears out the one before.
            if share >= 1 and not across_gap and _goes_the_same_way(jumps, before, after):
                lasting = True
            jumps = (*jumps, Jump(time, before, after, across_gap, lasting))[-KEPT:]
            number += 1
            lasting = False
        if number != self.number:
            return JumpLog(number, jumps, 0.0)
        if lasting:
            return self
        return replace(self, lasted=self.lasted + share)

    def since(self, number: int) -> tuple[Jump, ...] | None:
        """The jumps after that one, or None if the log does not reach back to it."""
        count = self.number - number
        if not 0 <= count <= len(self.jumps):
            return None
        return self.jumps[len(self.jumps) - count :]


def _goes_the_same_way(jumps: Sequence[Jump], before: float, after: float) -> bool:
    if not jumps:
        return False
    last_was_a_fall = jumps[-1].after < jumps[-1].before
    return last_was_a_fall == (after < before)
