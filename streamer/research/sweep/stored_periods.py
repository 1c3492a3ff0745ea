"""The periods of a sweep, read once and kept on disk for every worker to play."""

import io
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamer.market.trust import Sign
from streamer.research.backtest.player import Step
from streamer.research.periods import Block, Periods


@dataclass(frozen=True)
class StoredPeriods:
    source: Path | bytes
    times: NDArray[np.int64]
    """The end of each period that has a price."""
    plain: bool
    """No quote has a spread."""
    steps: Sequence[Step]

    def blocks(self) -> Iterator[Block]:
        with self.source.open("rb") if isinstance(self.source, Path) else io.BytesIO(self.source) as file:
            while block := pickle.load(file):  # written by `store`, in this same run
                yield block

    def portable(self) -> "StoredPeriods":
        """For workers that do not share our disk."""
        return replace(self, source=self.source.read_bytes()) if isinstance(self.source, Path) else self


def store(periods: Periods, path: Path, steps: Sequence[Step] = ()) -> StoredPeriods:
    times, plain = [np.empty(0, np.int64)], True
    with path.open("wb") as file:
        for block in periods.blocks():
            pickle.dump(block, file)
            times.append(np.array(block.ends, np.int64)[(block.mids >= 0).any(axis=1)])
            plain &= all(r.bid == r.ask or r.sign is Sign.QUIET for each in block.others for r in each.values())
        pickle.dump(None, file)
    return StoredPeriods(path, np.concatenate(times), plain, steps)
