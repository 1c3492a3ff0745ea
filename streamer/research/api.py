"""`streamer.backtest` and `streamer.sweep`. The commands of those names are these functions with flags."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from streamer.errors import InputError, did_you_mean
from streamer.prices import Hints, PriceFiles
from streamer.research import frames, outputs
from streamer.research.backtest.history import Keep
from streamer.research.backtest.replay import find_recordings, replay
from streamer.research.backtest.result import BacktestResult
from streamer.research.backtest.run import Backtest
from streamer.research.request import LearnerSpec, Request, learners_in
from streamer.research.sweep import grid as sweeps
from streamer.research.sweep.result import SweepResult
from streamer.settings import Band

Learners = LearnerSpec | Sequence[LearnerSpec]
Progress = Callable[[str, float], None]
_WRITTEN = ("orders", "fills", "report", "equity", "weights")


def backtest(prices: Any, learners: Learners = (), **options: Any) -> BacktestResult:
    """Runs each learner on `prices`: a pandas or Polars frame, a numpy array, or paths of files or recordings.

    A learner is a name, with options as in `"eg,eta=0.1"`, or a class. `options` are the flags of `streamer backtest`,
    such as `fee=0.001`, `hold_cash=True` or `report="report.html"`. `config` may also be a dict, and `events` a list of
    rows. Bad input raises InputError.
    """
    return run_backtest(prices, learners, options, "fills")


def run_backtest(
    prices: Any, learners: Learners, options: dict[str, Any], keep: Keep, progress: Progress = lambda stage, share: None
) -> BacktestResult:
    (request, hints), paths = _request(learners, options, _WRITTEN), frames.paths_in(prices)
    with outputs.opened({flag: options.get(flag) for flag in _WRITTEN}, _inputs(paths, options)) as written:
        keep = "weights" if keep == "figures" and written.keys() & {"report", "weights"} else keep
        run = Backtest(written.get("orders"), written.get("fills"), keep)
        run.on_progress = lambda share: progress("Backtest", share)
        try:
            if paths and (recordings := find_recordings(paths)):
                if hints != Hints():
                    raise InputError("a recording is replayed whole, so the flags for reading prices do not apply")
                replay(run, recordings, request)
                kind, names = frames.for_paths(), [path.name for path in paths]
            else:
                files, kind, names = _read(prices, hints)
                run.run_files(files, request)
            result = BacktestResult(run, kind, names)
        except BaseException:
            run.close()
            raise
        for flag in written.keys() - {"orders", "fills"}:
            written[flag].write((result.html() if flag == "report" else result.csv(flag)).encode())
    return result


def sweep(
    prices: Any,
    learners: Learners = (),
    band: Band | Iterable[Band] = (),
    *,
    folds: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = lambda stage, share: None,
    **options: Any,
) -> SweepResult:
    """Tries every learner at every `band`, on the same `prices` and `options` as `backtest` takes.

    `"eg,eta=[0.05,0.1]"` is two learners. The work goes to `workers` processes, by default one for each core, or to
    the Dask cluster at `scheduler`.
    """
    band = options.pop("bands", band)
    request, hints = _request(learners, options, ("report", "write_config", "exchange"))
    count = sum(len(learners_in(spec, grid=True)) for spec in request.learners) or 1
    bands = sweeps.check_grid(
        count, list(band) if isinstance(band, Iterable) and not isinstance(band, str) else [band], folds
    )
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise InputError("--workers must be from 1 to 1024")
    if not (isinstance(scheduler, str | None) and callable(progress)):
        raise InputError("scheduler must be an address such as tcp://127.0.0.1:8786, and progress a function")
    if (paths := frames.paths_in(prices)) and find_recordings(paths):
        raise InputError("a sweep needs price files, not recordings")
    check_new_config(new_config := options.get("write_config"), options.get("exchange"))
    with outputs.opened({"report": options.get("report")}, _inputs(paths, options)) as written:
        files, _, names = _read(prices, hints)
        found = sweeps.run(files, request, bands, folds, (workers, scheduler), progress)
        result = SweepResult(found, names, request.loaded)
        if written:
            written["report"].write(result.html().encode())
    if new_config:
        result.write_config(new_config, options.get("exchange"))
    return result


def check_new_config(path: object, exchange: object) -> None:
    """Before a sweep, which may take long."""
    if path is not None and outputs.path_of("write_config", path).exists():
        raise InputError(f"{path} exists, and was left as it is; choose another name")
    if exchange is not None and not (path and isinstance(exchange, str)):
        raise InputError("--exchange is a ccxt exchange id, for --write-config")


def _request(learners: Learners, options: dict[str, Any], others: Sequence[str]) -> tuple[Request, Hints]:
    ours, readers = ([field.name for field in fields(kind)] for kind in (Request, Hints))
    if unknown := options.keys() - {*(known := [*ours, *readers, *others])}:
        raise InputError(f"there is no option {min(unknown)}.{did_you_mean(min(unknown), known)}")
    listed = list(learners) if isinstance(learners, Iterable) and not isinstance(learners, str) else [learners]
    request = Request(listed, **{key: options[key] for key in ours if key in options})
    return request, Hints(**{key: options[key] for key in readers if key in options})


def _inputs(paths: list[Path] | None, options: dict[str, Any]) -> list[Path]:
    others = (options.get(name) for name in ("config", "events", "volumes"))
    return [*(paths or ()), *(Path(other) for other in others if isinstance(other, str | os.PathLike))]


def _read(prices: Any, hints: Hints) -> tuple[PriceFiles, frames.Frames, list[str]]:
    if paths := frames.paths_in(prices):
        return PriceFiles(paths, hints), frames.for_paths(), [path.name for path in paths]
    source, kind = frames.read(prices)
    return PriceFiles([source], hints), kind, [str(source)]
