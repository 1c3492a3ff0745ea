"""Rows of numbers in a temporary file, so that a long run needs no more memory than a short one."""

import tempfile
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spool:
    def __init__(self, row: DTypeLike) -> None:
        self._row = np.dtype(row)
        self._file = tempfile.TemporaryFile(buffering=1 << 17)  # noqa: SIM115 (see `close`)

    def __len__(self) -> int:
        return self._file.tell() // self._row.itemsize

    def add(self, rows: NDArray[Any]) -> None:
        self._file.write(rows.tobytes())

    def rows(self) -> NDArray[Any]:
        """Returns all the rows, which are read from the disk as they are used."""
        self._file.flush()
        return np.asarray(np.memmap(self._file, self._row, "r")) if len(self) else np.empty(0, self._row)

    def close(self) -> None:
        self._file.close()
