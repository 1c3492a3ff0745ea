"""The jumps in one symbol's prices, as they came in. It measures; `streamer.market.trust` judges."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

KEPT = 32


def is_jump(before: float, after: float, limit: float) -> bool:
    return after >= before * limit or before >= after * limit


class Jump(Struct, frozen=True, array_like=True):
    time: int
    before: float
    after: float
    across_gap: bool
    from_lasting: bool
    """The level that it left had lasted."""


class Trail(Struct, frozen=True):
    number: int = 0
    """Rises by one with each jump, so a reader can tell which are new to it."""
    jumps: tuple[Jump, ...] = ()
    lasted: float = 1.0
    """From 0 at a jump, to 1 once the level that it led to has lasted."""

    def follow(self, time: int, prices: Sequence[float], across_gap: bool, share: float, limit: float) -> "Trail":
        """`prices` is the last price and those after it. They count for a `share` of lasting; a whole row has 1."""
        number, jumps, lasting = self.number, self.jumps, self.lasted >= 1
        for before, after in pairwise(prices):
            if is_jump(before, after, limit):
                # In a collapse every row is a jump, and each bears out the one before.
                onward = share >= 1 and bool(jumps) and (after < before) == (jumps[-1].after < jumps[-1].before)
                jump = Jump(time, before, after, across_gap, lasting or (onward and not across_gap))
                number, jumps, lasting = number + 1, (*jumps, jump)[-KEPT:], False
        if number != self.number:
            return Trail(number, jumps, 0.0)
        return self if lasting else replace(self, lasted=self.lasted + share)

    def since(self, number: int) -> tuple[Jump, ...] | None:
        """None if this trail does not reach back to `number`."""
        count = self.number - number
        return self.jumps[len(self.jumps) - count :] if 0 <= count <= len(self.jumps) else None
