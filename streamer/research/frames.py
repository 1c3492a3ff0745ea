"""Prices from a pandas or Polars frame, a numpy array or paths, and results as frames of the same kind."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.prices.sources import InMemory
from streamer.times import DAY


@dataclass
class Frames:
    """Makes frames as the caller has them."""

    library: Any = None
    """A narwhals implementation or its name. None gives numpy arrays."""
    zone: str | None = None
    names: dict[str, Any] = field(default_factory=dict)
    """The caller's name for each symbol."""

    def timed(self, times: Sequence[int], timed: bool, columns: Mapping[str, Any], indexed: bool = True) -> Any:
        """Where there are no times, `row` counts the rows from 0."""
        instants = np.array(times, dtype=np.int64)
        key, when = ("time", instants.astype("datetime64[ns]")) if timed else ("row", instants // DAY - 1)
        if self.library is None:
            if indexed:
                return np.column_stack(list(columns.values()))
            named = {key: when, **columns}
            return np.rec.fromarrays(list(named.values()), [(name, cells.dtype) for name, cells in named.items()])
        import narwhals as nw

        frame = nw.from_dict({key: when, **columns}, backend=self.library)
        if timed and self.zone:
            frame = frame.with_columns(nw.col(key).dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone))
        return (nw.maybe_set_index(frame, key) if indexed else frame).to_native()


def paths_in(prices: Any) -> list[Path] | None:
    items = prices if isinstance(prices, list | tuple) and prices else [prices]
    return [Path(item) for item in items] if all(isinstance(item, str | os.PathLike) for item in items) else None


def for_paths() -> Frames:
    return Frames(next((name for name in ("pandas", "polars") if find_spec(name)), None))


def read(prices: Any) -> tuple[InMemory, Frames]:
    if isinstance(prices, np.ndarray | list | tuple):
        return _from_array(prices), Frames()
    import narwhals as nw

    native = prices.to_frame() if nw.dependencies.is_into_series(prices) and hasattr(prices, "to_frame") else prices
    header, index_zone = None, None
    if nw.dependencies.is_pandas_like_dataframe(native):
        index_zone = getattr(native.index, "tz", None)
        native, header = _without_index(native)
    try:
        frame = nw.from_native(native)
    except TypeError:
        kinds = "a pandas or Polars frame, a numpy array, or paths"
        raise InputError(f"prices must be {kinds}, not a {type(prices).__name__}") from None
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    header = header or [list(frame.columns)]
    zones = (getattr(dtype, "time_zone", None) for dtype in frame.schema.values())
    zone = str(index_zone) if index_zone else next(filter(None, zones), None)
    names = {name.upper(): name for name in header[-1]}
    return InMemory("the frame", header, lambda: map(_cells, frame.iter_rows())), Frames(
        frame.implementation, zone, names
    )


def _without_index(frame: Any) -> tuple[Any, list[list[str]]]:
    """pandas keeps the times in an index, and may name a column by anything, twice, or on several levels."""
    levels = frame.index.to_frame(index=False)
    numbered = levels.shape[1] == 1 and levels.iloc[:, 0].dtype.kind in "iu" and not (levels.iloc[:, 0] > 1e7).all()
    labels = [] if numbered else [str(name or "time") for name in frame.index.names]
    header = [[*labels, *map(str, frame.columns.get_level_values(n))] for n in range(frame.columns.nlevels)]
    flat = frame.set_axis([f"c{n}" for n in range(frame.shape[1])], axis=1).reset_index(drop=True)
    for place in range(len(labels)):
        level = levels.iloc[:, place]
        flat.insert(place, f"i{place}", level.dt.start_time if hasattr(level.dtype, "freq") else level)
    return flat, header


def _from_array(prices: Any) -> InMemory:
    try:
        array = np.asarray(prices)
    except ValueError:
        raise InputError("the rows of prices are not all of one length") from None
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"an array of prices has a row for each period and a column for each asset, not the shape {array.shape}"
        )
    table = array.reshape(len(array), -1)
    header = [[f"column {number}" for number in range(table.shape[1])]]
    return InMemory("the array", header, lambda: (_cells(row.tolist()) for row in table), only_prices=True)


def _cells(row: Sequence[object]) -> list[str]:
    return ["" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value) for value in row]
