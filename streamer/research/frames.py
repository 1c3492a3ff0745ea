"""Prices from a pandas or Polars frame, a numpy array or paths, and results as frames of the same kind."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streamer.prices.sources.frames import InMemory, in_memory
from streamer.times import DAY


@dataclass
class Frames:
    """Makes frames as the caller has them."""

    library: Any = None
    """A narwhals implementation or its name. None gives numpy arrays."""
    zone: Any = None
    """A name, or for pandas a tzinfo, which may have none."""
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
        if timed and self.zone is not None and not isinstance(self.zone, str):
            native = frame.to_native()
            frame = nw.from_native(native.assign(time=native[key].dt.tz_localize("UTC").dt.tz_convert(self.zone)))
        elif timed and self.zone:
            frame = frame.with_columns(nw.col(key).dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone))
        return (nw.maybe_set_index(frame, key) if indexed else frame).to_native()


def paths_in(prices: Any) -> list[Path] | None:
    items = prices if isinstance(prices, list | tuple) and prices else [prices]
    return [Path(item) for item in items] if all(isinstance(item, str | os.PathLike) for item in items) else None


def for_paths() -> Frames:
    return Frames(next((name for name in ("pandas", "polars") if find_spec(name)), None))


def read(prices: Any) -> tuple[InMemory, Frames]:
    table = in_memory(prices)
    names = {name.upper(): name for name in table.header[-1]} if table.library else {}
    return table, Frames(table.library, next((zone for zone in table.zones if zone is not None), None), names)
