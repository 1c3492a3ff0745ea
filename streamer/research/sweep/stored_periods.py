"""The periods of a sweep, read once and kept on disk for every worker to play."""

import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

from streamer.market.prices import Readings
from streamer.market.trust import Sign
from streamer.research.periods import Block, Periods


@dataclass(frozen=True)
class Tape:
    source: Path | bytes
    ends: tuple[int, int]
    closes: int
    """How many of the periods have a price."""
    plain: bool
    """No quote has a spread."""

    def periods(self) -> Iterator[tuple[int, Readings]]:
        """Those that have a price."""
        with self.source.open("rb") if isinstance(self.source, Path) else io.BytesIO(self.source) as file:
            while block := pickle.load(file):  # written by `record`, in this same run
                yield from compress(Block(*block).periods(), (block[2] >= 0).any(axis=1))

    def portable(self) -> "Tape":
        """For workers that do not share our disk."""
        return replace(self, source=self.source.read_bytes()) if isinstance(self.source, Path) else self


def record(periods: Periods, path: Path) -> Tape:
    first, last, closes, plain = None, 0, 0, True
    with path.open("wb") as file:
        for block in periods.blocks():
            pickle.dump(tuple(block), file)
            first, last = block.ends[0] if first is None else first, block.ends[-1]
            closes += int((block.mids >= 0).any(axis=1).sum())
            plain &= all(r.bid == r.ask or r.sign is Sign.QUIET for each in block.others for r in each.values())
        pickle.dump(None, file)
    return Tape(path, (first or 0, last), closes, plain)
