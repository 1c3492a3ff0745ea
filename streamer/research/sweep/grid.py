"""The settings that a sweep tries. A row is a learner with one value for each `--set` key, and a column is a band."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from streamer.config import options
from streamer.errors import InputError
from streamer.prices import PriceFiles
from streamer.research import overrides
from streamer.research.backtest.engines import engine_for_files
from streamer.research.learner_specs import MOST_LEARNERS, learners_in
from streamer.research.reports.words import band_name
from streamer.research.request import Request, Variant
from streamer.settings import Band, Settings

MOST_SETTINGS = 100_000
_MOST_CELLS = 5_000_000  # bands times assets, which one worker holds several times over
_BAND = "rebalance.band"
_SETS_THE_CLOSES = ("period", "universe.window")


class Row(NamedTuple):
    learner: str
    """Its label."""
    keys: dict[str, Any]
    settings: Settings


class Cell(NamedTuple):
    row: int
    column: int


class Axes(NamedTuple):
    """What is known of a grid before any price is read."""

    points: list[dict[str, Any]]
    """The values of the `--set` keys, in each combination."""
    bands: list[Band]
    """It is empty if the band is left to the config."""
    band_is_a_key: bool


class Grid(NamedTuple):
    rows: list[Row]
    bands: list[Band]
    varied: list[str]
    """The `--set` keys that differ between the rows."""
    band_is_a_key: bool

    def settings_of(self, cell: Cell) -> Settings:
        settings = self.rows[cell.row].settings
        return replace(settings, rebalance=replace(settings.rebalance, band=self.bands[cell.column]))

    def fields_of(self, cell: Cell) -> dict[str, Any]:
        """Returns what names a setting in the results."""
        row = self.rows[cell.row]
        band = self.bands[cell.column]
        keys = {**row.keys, _BAND: band} if self.band_is_a_key else row.keys
        return {"learner": row.learner, "band": band, "set": keys}

    def label_of(self, row: int) -> str:
        learner, keys, _ = self.rows[row]
        varied = {key: keys[key] for key in self.varied if key != "learner.name"}
        return f"{learner}, {overrides.in_words(varied)}" if varied else learner

    def name_of(self, cell: Cell) -> str:
        return f"{self.label_of(cell.row)} at band {band_name(self.bands[cell.column])}"


def axes_of(request: Request, bands: Sequence[Any]) -> Axes:
    keys = dict(request.keys)
    band_is_a_key = _BAND in keys
    if band_is_a_key and bands:
        raise InputError(f"--band and --set {_BAND} are the same setting; give one")
    if band_is_a_key:
        bands = [point[_BAND] for point in overrides.combinations({_BAND: keys.pop(_BAND)})]
    points = overrides.combinations(keys)
    for key in _SETS_THE_CLOSES:
        if key in _varied(points):
            raise InputError(f"--set {key} cannot be a grid, as its folds would not line up; sweep once for each value")

    learners = sum(len(learners_in(spec, grid=True)) for spec in request.learners) or 1
    rows = learners * len(points)
    if rows * len(bands) > MOST_SETTINGS or rows > MOST_LEARNERS:
        size = f"{learners:,} learners by {len(bands):,} bands"
        if len(points) > 1:
            size += f" by {len(points):,} values of --set"
        limits = f"the limits are {MOST_SETTINGS:,} settings, and {MOST_LEARNERS:,} at each band"
        raise InputError(f"the grid is too large: {size}; {limits}")
    given = (band.item() if isinstance(band, np.generic) else band for band in bands)
    return Axes(points, list(dict.fromkeys(options.converted(band, Band, "--band") for band in given)), band_is_a_key)


def grid_for(request: Request, axes: Axes, files: PriceFiles) -> Grid:
    rows = {}
    for keys in axes.points:
        for learner, settings in _variants(request.with_keys(keys), files, request.keys):
            rows[learner, overrides.in_words(keys)] = Row(learner, keys, settings)
    if len({row.settings.universe is None for row in rows.values()}) > 1:
        raise InputError("--set: either all settings follow the top coins, or none, or their folds would not line up")
    bands = axes.bands or [next(iter(rows.values())).settings.rebalance.band]
    if len(bands) * len(files.symbols) > _MOST_CELLS:
        raise InputError(f"the grid is too large: bands times assets must be at most {_MOST_CELLS:,}")
    for row in rows.values():
        engine_for_files(row.settings)  # a wrong option is found now, and not by a worker
    return Grid(list(rows.values()), bands, _varied(axes.points), axes.band_is_a_key)


def _variants(request: Request, files: PriceFiles, given: overrides.Keys) -> list[Variant]:
    try:
        return request.variants(request.base_for(files), files.symbols, grid=True)
    except InputError as error:
        if "expected a list" in str(error) and any(map(overrides.is_an_axis, given.values())):
            raise InputError(f"{error}. In a sweep a list is a grid, so a key that takes one needs [[...]]") from None
        raise


def _varied(points: Sequence[dict[str, Any]]) -> list[str]:
    first = points[0]
    return [key for key in first if any(point[key] != first[key] for point in points)]
