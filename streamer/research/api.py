"""`streamer.backtest` and `streamer.sweep`. The commands of those names are these functions with flags."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any

from streamer.errors import InputError, did_you_mean
from streamer.prices import Hints, PriceFiles
from streamer.research import frames
from streamer.research.backtest.result import BacktestResult
from streamer.research.backtest.run import Backtest, find_recordings
from streamer.research.request import LearnerSpec, Request, learners_in
from streamer.research.sweep import grid as sweeps
from streamer.research.sweep.result import SweepResult
from streamer.settings import Band

Learners = LearnerSpec | Sequence[LearnerSpec]


def backtest(prices: Any, learners: Learners = (), **options: Any) -> BacktestResult:
    """Runs each learner on `prices`: a pandas or Polars frame, a numpy array, or paths of files or recordings.

    A learner is a name, with options as in `"eg,eta=0.1"`, or a class. `options` are the command's flags: `fee`,
    `slippage`, `band`, `cash`, `hold_cash`, `period`, `delay`, `since`, `until`, `frictionless`, `config`, `portfolio`,
    and for reading `date_order`, `decimal`, `price_column` and `encoding`. Bad input raises InputError.
    """
    return run_backtest(Backtest(keep="all"), prices, learners, options)


def run_backtest(run: Backtest, prices: Any, learners: Learners, options: dict[str, Any]) -> BacktestResult:
    request, hints = _request(learners, options)
    paths = frames.paths_in(prices)
    try:
        if paths and (recordings := find_recordings(paths)):
            run.run_recordings(recordings, request)
            return BacktestResult(run, frames.for_paths(), [path.name for path in paths])
        files, kind, inputs = _read(prices, hints)
        run.run_files(files, request)
        return BacktestResult(run, kind, inputs)
    except BaseException:
        run.close()
        raise


def sweep(
    prices: Any,
    learners: Learners = (),
    band: Band | Iterable[Band] = (),
    *,
    folds: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
    **options: Any,
) -> SweepResult:
    """Tries every learner at every `band`, on the same `prices` and `options` as `backtest` takes.

    `"eg,eta=[0.05,0.1]"` is two learners. The work goes to `workers` processes, by default one for each core, or to
    the Dask cluster at `scheduler`.
    """
    band = options.pop("bands", band)
    request, hints = _request(learners, options)
    count = sum(len(learners_in(spec, grid=True)) for spec in request.learners) or 1
    bands = sweeps.check_grid(
        count, list(band) if isinstance(band, Iterable) and not isinstance(band, str) else [band], folds
    )
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise InputError("--workers must be from 1 to 1024")
    if (paths := frames.paths_in(prices)) and find_recordings(paths):
        raise InputError("a sweep needs price files, not recordings")
    files, _, inputs = _read(prices, hints)
    return SweepResult(sweeps.run(files, request, bands, folds, (workers, scheduler), progress), inputs, request.loaded)


def _request(learners: Learners, options: dict[str, Any]) -> tuple[Request, Hints]:
    ours, readers = ([field.name for field in fields(kind)] for kind in (Request, Hints))
    if unknown := options.keys() - {*ours, *readers}:
        raise InputError(f"there is no option {min(unknown)}.{did_you_mean(min(unknown), [*ours, *readers])}")
    listed = list(learners) if isinstance(learners, Iterable) and not isinstance(learners, str) else [learners]
    request = Request(listed, **{key: options[key] for key in ours if key in options})
    return request, Hints(**{key: options[key] for key in readers if key in options})


def _read(prices: Any, hints: Hints) -> tuple[PriceFiles, frames.Frames, list[str]]:
    if paths := frames.paths_in(prices):
        return PriceFiles(paths, hints), frames.for_paths(), [path.name for path in paths]
    source, kind = frames.read(prices)
    return PriceFiles([source], hints), kind, [str(source)]
