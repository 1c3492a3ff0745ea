"""Holds a pandas or Polars frame, or a numpy array, as columns that the reader can take for a file."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError

_CELLS_A_PIECE = 50_000
_FIRST_YEAR = 1800
_LAST_YEAR = 2100


@dataclass(frozen=True, eq=False)
class InMemory:
    """A table that a program hands over. Its header is known, and its rows count from 0."""

    label: str
    header: list[list[str]]
    columns: list[NDArray[Any]]
    zones: Sequence[Any] = ()
    """For each column, the zone of its times or None. Times that have a zone are held in UTC."""
    index_width: int = 0
    """So many of the first columns were pandas' index, and are no prices."""
    library: Any = None
    """A narwhals implementation. None for an array, whose every column is an asset."""
    name = PurePath("prices")

    def __str__(self) -> str:
        return self.label

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, blank: Collection[int] = (), start: int = 0) -> Iterator[list[str]]:
        """Yields the rows as text, with the `blank` columns left empty."""
        written = [index for index in range(len(self.columns)) if index not in blank]
        size = 1
        while start < len(self):  # in growing pieces, as some callers want only the first rows
            piece = np.full((min(size, len(self) - start), len(self.columns)), "", dtype=object)
            for index in written:
                zoned = bool(self.zones) and self.zones[index] is not None
                piece[:, index] = _texts(self.columns[index][start : start + size], zoned)
            yield from piece.tolist()
            start += size
            size = max(min(size * 128, _CELLS_A_PIECE // len(self.columns)), 1)

    def holds_numbers(self, index: int) -> bool:
        return self.columns[index].dtype.kind in "fiu"

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        return np.stack([self.columns[index] for index in columns], axis=1, dtype=np.float64)


def in_memory(table: Any, what: str = "prices") -> InMemory:
    """Takes a frame, a series or an array. Messages say that it holds `what`."""
    of_what = "" if what == "prices" else f" of {what}"
    if isinstance(table, np.ndarray | list | tuple):
        columns = _array_columns(table, what)
        return InMemory(f"the array{of_what}", [[f"column {number}" for number in range(len(columns))]], columns)
    import narwhals as nw

    native = table
    if nw.dependencies.is_into_series(table) and hasattr(table, "to_frame"):
        native = table.to_frame()
    if nw.dependencies.is_pandas_like_dataframe(native):
        return _from_pandas(f"the frame{of_what}", native, nw.from_native(native.iloc[:0, :0]).implementation)
    try:
        frame = nw.from_native(native)
    except TypeError:
        kinds = "a pandas or Polars frame, a numpy array, or paths"
        raise InputError(f"{what} must be {kinds}, not a {type(table).__name__}") from None
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    return _from_narwhals(f"the frame{of_what}", frame)


def _from_narwhals(label: str, frame: Any) -> InMemory:
    zones = [getattr(dtype, "time_zone", None) for dtype in frame.schema.values()]
    columns = []
    for series, zone in zip(frame.iter_columns(), zones, strict=True):
        if zone:
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        columns.append(series.to_numpy())
    return InMemory(label, [list(frame.columns)], columns, zones, library=frame.implementation)


def _from_pandas(label: str, frame: Any, library: Any) -> InMemory:
    """pandas keeps the times in an index, and may name a column by anything, twice, or on several levels."""
    levels = []
    if not _numbers_rows(frame.index):
        levels = [frame.index.get_level_values(depth) for depth in range(frame.index.nlevels)]
    level_names = [_level_name(level, depth) for depth, level in enumerate(levels)]
    header = [
        [*level_names, *map(str, frame.columns.get_level_values(depth))] for depth in range(frame.columns.nlevels)
    ]
    arrays = [level.array for level in levels] + [series.array for _, series in frame.items()]
    zones = [getattr(array, "tz", None) for array in arrays]
    return InMemory(label, header, list(map(_pandas_column, arrays)), zones, len(levels), library)


def _level_name(level: Any, depth: int) -> str:
    if level.name:
        return str(level.name)
    return "symbol" if depth > 0 and level.dtype.kind == "O" else "index"


def _numbers_rows(index: Any) -> bool:
    """Whether an index is what is left of pandas' own 0, 1, 2, and not years or dates."""
    if index.dtype.kind not in "iu" or not len(index):
        return False
    if index.min() < _FIRST_YEAR:
        return index.name is None or bool(index.is_monotonic_increasing)
    return index.name is None and hasattr(index, "step") and index.max() > _LAST_YEAR


def _pandas_column(array: Any) -> NDArray[Any]:
    if hasattr(array, "start_time"):  # periods
        return np.asarray(array.start_time)
    if getattr(array, "tz", None) is not None:
        return np.asarray(array.tz_convert(None))
    if array.dtype.kind == "f" or (array.dtype.kind in "iu" and array.isna().any()):
        return np.asarray(array.to_numpy(np.float64, na_value=np.nan))
    return np.asarray(array)


def _array_columns(table: Any, what: str) -> list[NDArray[Any]]:
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError(f"the rows of {what} are not all of one length") from None
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"an array of {what} has a row for each period and a column for each asset, not the shape {array.shape}"
        )
    if np.ma.is_masked(table):
        array = np.where(np.ma.getmaskarray(table), np.nan, array)
    return list(array.reshape(len(array), -1).T)


def _texts(values: NDArray[Any], zoned: bool) -> list[str]:
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, timezone="UTC" if zoned else "naive").tolist())
    return ["" if v is None or (isinstance(v, float) and math.isnan(v)) else str(v) for v in values.tolist()]
