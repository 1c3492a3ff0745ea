"""The periods of a sweep, read once and kept on disk for every worker to play."""

import io
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamer.market.trust import Sign
from streamer.research.periods import Block, Periods


@dataclass(frozen=True)
class StoredPeriods:
    source: Path | bytes
    times: NDArray[np.int64]
    """The end of each period that has a price."""
    has_spreads: bool

    def blocks(self) -> Iterator[Block]:
        with self.source.open("rb") if isinstance(self.source, Path) else io.BytesIO(self.source) as file:
            yield from iter(lambda: pickle.load(file), None)  # written by `store`, in this same run

    def portable(self) -> "StoredPeriods":
        """Returns a copy for workers that do not share our disk."""
        return replace(self, source=self.source.read_bytes()) if isinstance(self.source, Path) else self


def store(periods: Periods, path: Path) -> StoredPeriods:
    times = [np.empty(0, np.int64)]
    has_spreads = False
    with path.open("wb") as file:
        for block in periods.blocks():
            pickle.dump(block, file)
            times.append(np.array(block.ends, np.int64)[(block.mids >= 0).any(axis=1)])
            has_spreads = has_spreads or _has_spreads(block)
        pickle.dump(None, file)
    return StoredPeriods(path, np.concatenate(times), has_spreads)


def _has_spreads(block: Block) -> bool:
    readings = (reading for period in block.others for reading in period.values())
    return any(reading.bid != reading.ask and reading.sign is not Sign.QUIET for reading in readings)
