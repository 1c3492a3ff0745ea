"""Tries a grid of learners and bands, and asks what choosing among them by the past would really have earned."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamer.config import options
from streamer.errors import InputError
from streamer.learners.registry import find
from streamer.prices import PriceFiles
from streamer.research.backtest.engines import engine_for_files
from streamer.research.backtest.script import assets_in
from streamer.research.backtest.summary import TOO_SHORT
from streamer.research.backtest.unplayed import halt_notes, unplayed_notes
from streamer.research.learner_specs import MOST_LEARNERS
from streamer.research.plan import plan_for, reading_of
from streamer.research.reports.words import band_name
from streamer.research.request import Request
from streamer.research.sweep.jobs import Run, arrays_can_model, edges_in_the_engine, in_arrays, in_the_engine
from streamer.research.sweep.stored_periods import store
from streamer.research.sweep.workers import Job, Runner, runner
from streamer.scoring.lead import Lead, log_wealth
from streamer.settings import Band, Rebalance, Settings
from streamer.times import rfc3339
from streamer.vectors import Vector

MOST_SETTINGS = 100_000
MOST_IN_THE_ENGINE = 2000
_MOST_CELLS = 5_000_000  # bands times assets, which one worker holds several times over
_MOST_FOLDS = 50
_AGREEMENT = 1e-3

Place = tuple[int, int]
"""A learner's and a band's."""


@dataclass(frozen=True)
class Sweep:
    variants: list[tuple[str, Settings]]
    bands: list[Band]
    wealths: Vector
    """Final, with a row for each learner."""
    best: Place
    uniform: float
    """Its final wealth, with the same costs and the default band."""
    walk_forward: dict[str, Any]
    curves: dict[str, Vector]
    """From 1 at the start of the first fold: the wealth of the `chosen` settings, of `uniform`, and in `hindsight`."""
    times: NDArray[np.int64]
    """Of every close."""
    reading: dict[str, Any]
    columns: list[str]
    assets: int
    notes: list[str]
    timed: bool


def check_grid(learners: int, bands: Sequence[Band], folds: int) -> list[Band]:
    """Returns the bands, each once."""
    if not (isinstance(folds, int) and 1 <= folds <= _MOST_FOLDS):
        raise InputError(f"--folds must be from 1 to {_MOST_FOLDS}")
    if learners * len(bands) > MOST_SETTINGS or learners > MOST_LEARNERS:
        limits = f"the limits are {MOST_SETTINGS:,} settings and {MOST_LEARNERS:,} learners"
        raise InputError(f"the grid is too large: {learners:,} learners by {len(bands):,} bands; {limits}")
    given = (band.item() if isinstance(band, np.generic) else band for band in bands)
    return list(dict.fromkeys(options.converted(band, Band, "--band") for band in given))


def run(
    files: PriceFiles,
    request: Request,
    bands: list[Band],
    folds: int,
    where: tuple[int | None, str | None],
    on_progress: Callable[[str, float], None],
) -> Sweep:
    variants = list(dict(request.variants(request.base_for(files), files.symbols, grid=True)).items())
    base = variants[0][1]
    bands = bands or [base.rebalance.band]
    if len(bands) * len(files.symbols) > _MOST_CELLS:
        raise InputError(f"the grid is too large: bands times assets must be at most {_MOST_CELLS:,}")
    for _, settings in variants:
        engine_for_files(settings)  # a wrong option is found now, and not by a worker
    periods, steps, notes = plan_for(request, files, base)
    with tempfile.TemporaryDirectory(prefix="streamer-sweep-") as folder:
        stored = store(periods, Path(folder, "periods"), steps)
        if (count := len(stored.times) - 1) < 1:
            raise InputError(TOO_SHORT)
        if count < folds + 1:
            raise InputError(f"--folds {folds} needs {folds + 1} periods or more, and there are {count}")
        edges = [block * count // (folds + 1) for block in range(folds + 2)]
        quick, notes = arrays_can_model(base, stored), notes + files.notes + periods.notes()
        if not quick and len(variants) * len(bands) > MOST_IN_THE_ENGINE:
            raise InputError(
                "the grid is too large: with spreads, risk limits, holdings, events, --top or --frictionless each "
                f"setting goes through the engine, and the limit is {MOST_IN_THE_ENGINE:,}"
            )
        with runner(stored, *where) as jobs:
            grid = _Grid(variants, bands, edges, jobs, on_progress)
            at_edges, tried = grid.try_all(quick)
            *chosen, best = (_best(at_edges[:, :, edge]) for edge in range(1, folds + 2))
            runs, uniform = grid.confirm([*chosen, best])

    wealths = at_edges[:, :, -1].copy()
    for place, confirmed in runs.items():
        if not math.isclose(wealths[place], confirmed.wealths[-1], rel_tol=_AGREEMENT, abs_tol=1e-12):
            figures = f"{confirmed.wealths[-1]:.6g}, where the quick account had {wealths[place]:.6g}"
            notes.append(f"the engine gives {_named(variants[place[0]][0], bands[place[1]])} a wealth of {figures}")
        wealths[place] = confirmed.wealths[-1]
    cost = 0.0 if base.frictionless else base.paper.fee + base.paper.slippage
    walked, curve = _walk([runs[place] for place in chosen], uniform, edges, cost)
    for fold, (learner, band) in zip(walked["folds"], chosen, strict=True):
        fold |= {"learner": variants[learner][0], "band": bands[band]}
        start, end = (int(stored.times[row]) for row in (fold["first_period"] - 1, fold["last_period"]))
        fold |= {"start": rfc3339(start), "end": rfc3339(end)} if files.timed else {"start": None, "end": None}
    others = {"hindsight": runs[best].wealths[edges[1] :], "uniform": uniform.wealths[edges[1] :]}
    curves = {"chosen": curve, **{name: each / (each[0] or 1.0) for name, each in others.items()}}
    walked["best_in_hindsight"] = float(curves["hindsight"][-1])
    if len(periods.dropped):
        notes.append("dropped prices: " + ", ".join(f"{n:,} {reason}" for reason, n in periods.dropped.items()))
    tried["the baseline"] = uniform
    notes += uniform.alerts + unplayed_notes({setting: each.unplayed for setting, each in tried.items()})
    notes += halt_notes([setting for setting, each in tried.items() if each.halted])
    final, reading = float(uniform.wealths[-1]), reading_of(request, files, base)
    return Sweep(
        variants,
        bands,
        wealths,
        best,
        final,
        walked,
        curves,
        stored.times,
        reading,
        files.symbols,
        len({*assets_in(steps, base)} - {base.quote}),
        notes,
        files.timed,
    )


@dataclass(frozen=True)
class _Grid:
    variants: list[tuple[str, Settings]]
    bands: list[Band]
    edges: list[int]
    jobs: Runner
    on_progress: Callable[[str, float], None]

    def try_all(self, quick: bool) -> tuple[Vector, dict[str, Run]]:
        """The wealth by learner, band and edge, and the run of each setting that needed the engine."""
        if quick:
            jobs = [self._job(in_arrays, settings, self.bands) for _, settings in self.variants]
            return np.array(self._results("Sweep", jobs)), {}
        cells = list(product(self.variants, self.bands))
        runs = self._results("Sweep", [self._job(edges_in_the_engine, each, band) for (_, each), band in cells])
        wealths = np.array([each.wealths for each in runs]).reshape(len(self.variants), len(self.bands), -1)
        return wealths, {_named(label, band): each for ((label, _), band), each in zip(cells, runs, strict=True)}

    def confirm(self, finalists: Sequence[Place]) -> tuple[dict[Place, Run], Run]:
        """Each finalist's run in the engine itself, and that of `uniform`."""
        places = list(dict.fromkeys(finalists))
        uniform = replace(self.variants[0][1], learner="uniform", learner_options={})
        jobs = [self._job(in_the_engine, self.variants[row][1], self.bands[column]) for row, column in places]
        *runs, last = self._results("Confirm", [*jobs, self._job(in_the_engine, uniform, Rebalance().band)])
        return dict(zip(places, runs, strict=True)), last

    def _job(self, function: Callable[..., Any], settings: Settings, bands: object) -> Job:
        return function, (find(settings.learner), settings, bands, self.edges)

    def _results(self, stage: str, jobs: Sequence[Job]) -> list[Any]:
        results = {}
        self.on_progress(stage, 0.0)
        for place, result in self.jobs(jobs):
            results[place] = result
            self.on_progress(stage, len(results) / len(jobs))
        return [results[place] for place in range(len(jobs))]


def _named(learner: str, band: Band) -> str:
    return f"{learner} at band {band_name(band)}"


def _best(wealths: Vector) -> Place:
    row, column = np.unravel_index(wealths.argmax(), wealths.shape)
    return int(row), int(column)


def _walk(chosen: Sequence[Run], uniform: Run, edges: Sequence[int], cost: float) -> tuple[dict[str, Any], Vector]:
    """Block by block after the first: the growth of the run chosen for it, less the cost of changing over to it."""
    lead, folds, logs = Lead(), [], [np.zeros(1)]
    for number, (start, end) in enumerate(pairwise(edges[1:])):
        run, earlier = chosen[number], chosen[max(number - 1, 0)]
        moved = np.abs(run.holdings[number + 1] - earlier.holdings[number + 1]).sum()
        ours, theirs = (np.diff([log_wealth(wealth) for wealth in r.wealths[start : end + 1]]) for r in (run, uniform))
        ours[0] += log_wealth(1 - cost * moved)
        logs.append(ours)
        for difference in (ours - theirs).tolist():
            lead.add(difference)
        growths = {"wealth": math.exp(ours.sum()), "uniform": math.exp(theirs.sum())}
        folds.append({"first_period": start + 1, "last_period": end, **growths})
    totals = {key: math.prod(fold[key] for fold in folds) for key in ("wealth", "uniform")}
    return {**totals, **lead.figures(1), "folds": folds}, np.exp(np.concatenate(logs).cumsum())
