"""Tries every setting of a grid, and asks what choosing among them by the past would really have earned."""

import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.learners.registry import find
from streamer.prices import PriceFiles
from streamer.research.backtest.plan_notes import savings_notes
from streamer.research.backtest.script import assets_in
from streamer.research.backtest.summary import TOO_SHORT
from streamer.research.backtest.unplayed import halt_notes, unplayed_notes, unsure_notes
from streamer.research.plan import Plan, plans_for, reading_of
from streamer.research.reports.notes import Remark
from streamer.research.request import Request
from streamer.research.sweep import jobs
from streamer.research.sweep.grid import Axes, Cell, Grid, grid_for
from streamer.research.sweep.jobs import Run, Task
from streamer.research.sweep.stored_periods import StoredPeriods, store
from streamer.research.sweep.walk_forward import walk
from streamer.research.sweep.workers import Job, Runner, runner
from streamer.settings import Rebalance, Settings
from streamer.times import rfc3339
from streamer.vectors import Vector

MOST_IN_THE_ENGINE = 2000
_MOST_FOLDS = 50
_AGREEMENT = 1e-3


class Execution(NamedTuple):
    workers: int | None
    scheduler: str | None
    on_progress: Callable[[str, float], None]


@dataclass(frozen=True)
class Sweep:
    grid: Grid
    wealths: Vector
    """The final wealth in each cell of the grid."""
    best: Cell
    chosen: list[Cell]
    """The setting that each fold is traded with."""
    uniform: float
    """The baseline's final wealth. It has the first row's other settings, and the default band."""
    walk_forward: dict[str, Any]
    curves: dict[str, Vector]
    """From 1 at the start of the first fold: the wealth of the `chosen` settings, of `uniform`, and in `hindsight`."""
    times: NDArray[np.int64]
    """The time of every close."""
    reading: dict[str, Any]
    columns: list[str]
    assets: int
    notes: list[str]
    timed: bool


def check_folds(folds: object) -> None:
    if not (isinstance(folds, int) and 1 <= folds <= _MOST_FOLDS):
        raise InputError(f"--folds must be from 1 to {_MOST_FOLDS}")


def run_sweep(files: PriceFiles, request: Request, axes: Axes, folds: int, execution: Execution) -> Sweep:
    grid = grid_for(request, axes, files)
    request = request.with_keys(axes.points[0])
    plans = plans_for(request, files, [row.settings for row in grid.rows])
    with tempfile.TemporaryDirectory(prefix="streamer-sweep-") as folder:
        trials = _Trials(grid, plans, folds, Path(folder), execution.on_progress)
        of_savings = savings_notes([row.settings for row in grid.rows], int(trials.times[0]), int(trials.times[-1]))
        with runner(trials.stored, execution.workers, execution.scheduler) as run_jobs:
            at_edges, tried = trials.try_all(run_jobs)
            *chosen, best = (_best(at_edges[:, :, edge]) for edge in range(1, folds + 2))
            finalists, baseline = trials.confirm(run_jobs, [*chosen, best])

    wealths = at_edges[:, :, -1].copy()
    periods = plans[0].periods
    notes = [*of_savings, *plans[0].notes, *map(Remark, files.notes), *periods.notes()]
    notes += _disagreements(grid, wealths, finalists)
    for cell, run in finalists.items():
        wealths[cell] = run.wealths[-1]
    if periods.dropped:
        notes.append(Remark("dropped prices: " + ", ".join(f"{n:,} {why}" for why, n in periods.dropped.items())))
    notes += _notes_of_runs({grid.name_of(cell): run for cell, run in (tried | finalists).items()}, baseline)

    walked, curve = walk([finalists[cell] for cell in chosen], baseline, trials.edges)
    for fold, cell in zip(walked["folds"], chosen, strict=True):
        fold |= grid.fields_of(cell)
        for key, close in (("start", fold["first_period"] - 1), ("end", fold["last_period"])):
            fold[key] = rfc3339(int(trials.times[close])) if files.timed else None
    curves = {
        "chosen": curve,
        "hindsight": _from_one(finalists[best].wealths[trials.edges[1] :]),
        "uniform": _from_one(baseline.wealths[trials.edges[1] :]),
    }
    walked["best_in_hindsight"] = float(curves["hindsight"][-1])
    first = grid.rows[0].settings
    assets = {
        asset for plan, row in zip(plans, grid.rows, strict=True) for asset in assets_in(plan.steps, row.settings)
    }
    return Sweep(
        grid=grid,
        wealths=wealths,
        best=best,
        chosen=chosen,
        uniform=float(baseline.wealths[-1]),
        walk_forward=walked,
        curves=curves,
        times=trials.times,
        reading=reading_of(request, files, first),
        columns=files.symbols,
        assets=len(assets - {first.quote}),
        notes=notes,
        timed=files.timed,
    )


class _Trials:
    """Stores the periods for the workers, and gives out the jobs."""

    def __init__(
        self, grid: Grid, plans: Sequence[Plan], folds: int, folder: Path, on_progress: Callable[[str, float], None]
    ) -> None:
        self._grid = grid
        self._plans = plans
        self._on_progress = on_progress
        distinct = list(dict.fromkeys(plan.periods for plan in plans))
        self.stored = [store(periods, folder / str(number)) for number, periods in enumerate(distinct)]
        self._stored_number = {periods: number for number, periods in enumerate(distinct)}
        self.times = _common_times(self.stored)
        self.edges = _edges(len(self.times) - 1, folds)

        rows = range(len(grid.rows))
        self._array_rows = [row for row in rows if self._arrays_can_model(row)]
        engine_rows = sorted(set(rows) - set(self._array_rows))
        self._engine_cells = [Cell(row, column) for row in engine_rows for column in range(len(grid.bands))]
        if len(self._engine_cells) > MOST_IN_THE_ENGINE:
            raise InputError(
                "the grid is too large: with spreads, limits, [risk], savings, holdings, events, --top or "
                f"--frictionless each setting goes through the engine, and the limit is {MOST_IN_THE_ENGINE:,}"
            )

    def try_all(self, run_jobs: Runner) -> tuple[Vector, dict[Cell, Run]]:
        """Returns the wealth by row, band and edge, and the run of each setting that needed the engine."""
        grid = self._grid
        work: list[Job] = [
            (jobs.in_arrays, (self._task(row, grid.rows[row].settings), grid.bands)) for row in self._array_rows
        ]
        work += [(jobs.edges_in_the_engine, (self._task_of(cell),)) for cell in self._engine_cells]
        results = self._results(run_jobs, "Sweep", work)

        wealths = np.empty((len(grid.rows), len(grid.bands), len(self.edges)))
        for row, of_each_band in zip(self._array_rows, results, strict=False):
            wealths[row] = of_each_band
        runs = dict(zip(self._engine_cells, results[len(self._array_rows) :], strict=True))
        for cell, run in runs.items():
            wealths[cell] = run.wealths
        return wealths, runs

    def confirm(self, run_jobs: Runner, finalists: Sequence[Cell]) -> tuple[dict[Cell, Run], Run]:
        """Returns each finalist's run in the engine itself, and that of the baseline."""
        cells = list(dict.fromkeys(finalists))
        first = self._grid.rows[0].settings
        rebalance = replace(first.rebalance, band=Rebalance().band)
        uniform = replace(first, learner="uniform", learner_options={}, rebalance=rebalance)
        tasks = [*map(self._task_of, cells), self._task(0, uniform)]
        *runs, baseline = self._results(run_jobs, "Confirm", [(jobs.in_the_engine, (task,)) for task in tasks])
        return dict(zip(cells, runs, strict=True)), baseline

    def _arrays_can_model(self, row: int) -> bool:
        return jobs.arrays_can_model(self.stored, self._task(row, self._grid.rows[row].settings))

    def _task_of(self, cell: Cell) -> Task:
        return self._task(cell.row, self._grid.settings_of(cell))

    def _task(self, row: int, settings: Settings) -> Task:
        plan = self._plans[row]
        return Task(find(settings.learner), settings, self._stored_number[plan.periods], plan.steps, self.edges)

    def _results(self, run_jobs: Runner, stage: str, work: Sequence[Job]) -> list[Any]:
        results = {}
        self._on_progress(stage, 0.0)
        for number, result in run_jobs(work):
            results[number] = result
            self._on_progress(stage, len(results) / len(work))
        return [results[number] for number in range(len(work))]


def _common_times(stored: Sequence[StoredPeriods]) -> NDArray[np.int64]:
    times = stored[0].times
    if not all(np.array_equal(each.times, times) for each in stored):
        raise InputError("--set: under these checks different periods have a price, so the folds would not line up")
    return times


def _edges(periods: int, folds: int) -> list[int]:
    """Returns the close at which each block begins, and the last close."""
    if periods < 1:
        raise InputError(TOO_SHORT)
    if periods < folds + 1:
        raise InputError(f"--folds {folds} needs {folds + 1} periods or more, and there are {periods}")
    return [block * periods // (folds + 1) for block in range(folds + 2)]


def _best(wealths: Vector) -> Cell:
    row, column = np.unravel_index(wealths.argmax(), wealths.shape)
    return Cell(int(row), int(column))


def _from_one(wealths: Vector) -> Vector:
    return wealths / (float(wealths[0]) or 1.0)


def _disagreements(grid: Grid, wealths: Vector, finalists: dict[Cell, Run]) -> list[str]:
    notes = []
    for cell, run in finalists.items():
        if not math.isclose(wealths[cell], run.wealths[-1], rel_tol=_AGREEMENT, abs_tol=1e-12):
            figures = f"{run.wealths[-1]:.6g}, where the quick account had {wealths[cell]:.6g}"
            notes.append(f"the engine gives {grid.name_of(cell)} a wealth of {figures}")
    return notes


def _notes_of_runs(by_name: dict[str, Run], baseline: Run) -> list[str]:
    runs = by_name | {"the baseline": baseline}
    return [
        *baseline.alerts,
        *unplayed_notes({name: run.unplayed for name, run in runs.items()}),
        *halt_notes([name for name, run in runs.items() if run.halted]),
        *unsure_notes({name: int(np.count_nonzero(~run.sure)) for name, run in runs.items()}),
    ]
