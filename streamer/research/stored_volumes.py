"""A file's volumes, read once and kept on disk, for a sweep that ranks its coins under several rules."""

import pickle
import tempfile
from collections.abc import Iterator
from itertools import islice

from streamer.prices import PriceFiles
from streamer.prices.ticks.repeats import Traded

_BATCH = 10_000


class StoredVolumes:
    def __init__(self, files: PriceFiles) -> None:
        self._files = files
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
        self._batches: int | None = None

    def traded(self) -> Iterator[Traded]:
        """Yields what `PriceFiles.traded` does, to one reader at a time."""
        if self._batches is None:
            self._batches = self._store()
        self._file.seek(0)
        for _ in range(self._batches):
            yield from pickle.load(self._file)  # written by `_store`, in this same run

    def close(self) -> None:
        self._file.close()

    def _store(self) -> int:
        rows = self._files.traded()
        count = 0
        for batch in iter(lambda: list(islice(rows, _BATCH)), []):
            pickle.dump(batch, self._file)
            count += 1
        return count
