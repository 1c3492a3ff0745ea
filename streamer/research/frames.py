"""Takes prices from a frame, an array or paths, and gives results as frames of the same kind."""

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
    """This is a narwhals implementation or its name. None gives numpy arrays."""
    zone: Any = None
    """This is a name, or for pandas a tzinfo, which may have none."""
    names: dict[str, Any] = field(default_factory=dict)
    """These are the caller's names for the symbols."""

    def timed(self, times: Sequence[int], timed: bool, columns: Mapping[str, Any], indexed: bool = True) -> Any:
        """Returns the columns beside their `time`, or where there are no times a `row` that counts from 0."""
        instants = np.array(times, dtype=np.int64)
        if timed:
            key = "time"
            table = {key: instants.astype("datetime64[ns]"), **columns}
        else:
            key = "row"
            table = {key: instants // DAY - 1, **columns}
        if self.library is None and indexed:
            return np.column_stack(list(columns.values()))
        if self.library is None:
            return np.rec.fromarrays(list(table.values()), [(name, cells.dtype) for name, cells in table.items()])
        import narwhals as nw

        frame = nw.from_dict(table, backend=self.library)
        if timed and self.zone is not None:
            frame = self._in_own_zone(frame)
        if indexed:
            frame = nw.maybe_set_index(frame, key)
        return frame.to_native()

    def _in_own_zone(self, frame: Any) -> Any:
        import narwhals as nw

        if isinstance(self.zone, str):
            return frame.with_columns(nw.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone))
        native = frame.to_native()  # narwhals takes a zone only by its name
        return nw.from_native(native.assign(time=native["time"].dt.tz_localize("UTC").dt.tz_convert(self.zone)))


def paths_in(prices: Any) -> list[Path] | None:
    """Returns None unless `prices` is a path, or a list of them."""
    items = prices if isinstance(prices, list | tuple) and prices else [prices]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [Path(item) for item in items]
    return None


def for_paths() -> Frames:
    """Results of files come as frames of the first library that is installed."""
    return Frames(next((name for name in ("pandas", "polars") if find_spec(name)), None))


def read(prices: Any) -> tuple[InMemory, Frames]:
    table = in_memory(prices)
    names = {name.upper(): name for name in table.header[-1]} if table.library else {}
    zone = next((zone for zone in table.zones if zone is not None), None)
    return table, Frames(table.library, zone, names)
