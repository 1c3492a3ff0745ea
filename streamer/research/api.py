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
from streamer.research.learner_specs import LearnerSpec, has_a_dict
from streamer.research.request import Request
from streamer.research.sweep.grid import axes_of
from streamer.research.sweep.result import SweepResult
from streamer.research.sweep.run import Execution, check_folds, run_sweep
from streamer.settings import Band

Learners = LearnerSpec | Sequence[LearnerSpec]
Progress = Callable[[str, float], None]
_WRITTEN = ("orders", "fills", "report", "equity", "weights")


def backtest(prices: Any, learners: Learners = (), **options: Any) -> BacktestResult:
    """Runs each learner on `prices`: a pandas or Polars frame, a numpy array, or paths of files or recordings.

    A learner is a name, with options as in `"eg,eta=0.1"`, a class, or a pair such as `(Mine, {"k": 5})`. `options` are
    the flags of `streamer backtest`, such as `fee=0.001`, `set={"risk.max_weight": 0.5}` or `report="report.html"`.
    `config` may also be a dict, and `events` a list of rows. Bad input raises InputError.
    """
    return run_backtest(prices, learners, options, "fills")


def run_backtest(
    prices: Any, learners: Learners, options: dict[str, Any], keep: Keep, progress: Progress = lambda stage, share: None
) -> BacktestResult:
    request, hints = _request(learners, options, _WRITTEN)
    paths = frames.paths_in(prices)
    with outputs.opened({flag: options.get(flag) for flag in _WRITTEN}, _inputs(paths, options)) as written:
        if keep == "figures" and written.keys() & {"report", "weights"}:
            keep = "weights"
        run = Backtest(written.get("orders"), written.get("fills"), keep)
        run.on_progress = lambda share: progress("Backtest", share)
        try:
            result = _play(run, prices, request, hints)
        except BaseException:
            run.close()
            raise
        for flag in written.keys() - {"orders", "fills"}:
            text = result.html() if flag == "report" else result.csv(flag)
            written[flag].write(text.encode())
    return result


def _play(run: Backtest, prices: Any, request: Request, hints: Hints) -> BacktestResult:
    paths = frames.paths_in(prices) or []
    recordings = find_recordings(paths)
    if not recordings:
        files, kind, names = _read(prices, hints)
        run.run_files(files, request)
        return BacktestResult(run, kind, names)
    if hints != Hints():
        raise InputError("a recording is replayed whole, so the flags for reading prices do not apply")
    replay(run, recordings, request)
    return BacktestResult(run, frames.for_paths(), [path.name for path in paths])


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

    `"eg,eta=[0.05,0.1]"` is two learners, and a list in `set` is an axis of the grid too. The work goes to `workers`
    processes, by default one for each core, or to the Dask cluster at `scheduler`.
    """
    band = options.pop("bands", band)
    request, hints = _request(learners, options, ("report", "write_config", "exchange"))
    if request.all:
        raise InputError("a sweep tries settings of one portfolio; `all` is for a backtest")
    check_folds(folds)
    axes = axes_of(request, _as_list(band))
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= 1024):
        raise InputError("--workers must be from 1 to 1024")
    if not (isinstance(scheduler, str | None) and callable(progress)):
        raise InputError("scheduler must be an address such as tcp://127.0.0.1:8786, and progress a function")
    paths = frames.paths_in(prices)
    if paths and find_recordings(paths):
        raise InputError("a sweep needs price files, not recordings")
    new_config = options.get("write_config")
    check_new_config(new_config, options.get("exchange"))
    with outputs.opened({"report": options.get("report")}, _inputs(paths, options)) as written:
        files, _, names = _read(prices, hints)
        found = run_sweep(files, request, axes, folds, Execution(workers, scheduler, progress))
        result = SweepResult(found, names, request.config_with_a_feed)
        if written:
            written["report"].write(result.html().encode())
    if new_config:
        result.write_config(new_config, options.get("exchange"))
    return result


def check_new_config(path: object, exchange: object) -> None:
    """It is called before a sweep, which may take long."""
    if path is not None and outputs.path_of("write_config", path).exists():
        raise InputError(f"{path} exists, and was left as it is; choose another name")
    if exchange is not None and not (path and isinstance(exchange, str)):
        raise InputError("--exchange is a ccxt exchange id, for --write-config")


def _request(learners: Learners, options: dict[str, Any], others: Sequence[str]) -> tuple[Request, Hints]:
    of_the_request = [field.name for field in fields(Request)]
    of_the_reader = [field.name for field in fields(Hints)]
    known = [*of_the_request, *of_the_reader, *others]
    unknown = options.keys() - set(known)
    if unknown:
        raise InputError(f"there is no option {min(unknown)}.{did_you_mean(min(unknown), known)}")
    listed: list[Any] = [learners] if has_a_dict(learners) else _as_list(learners)
    request = Request(listed, **{key: options[key] for key in of_the_request if key in options})
    return request, Hints(**{key: options[key] for key in of_the_reader if key in options})


def _as_list(one_or_many: Any) -> list[Any]:
    if isinstance(one_or_many, Iterable) and not isinstance(one_or_many, str):
        return list(one_or_many)
    return [one_or_many]


def _inputs(paths: list[Path] | None, options: dict[str, Any]) -> list[Path]:
    others = (options.get(name) for name in ("config", "events", "volumes"))
    return [*(paths or ()), *(Path(other) for other in others if isinstance(other, str | os.PathLike))]


def _read(prices: Any, hints: Hints) -> tuple[PriceFiles, frames.Frames, list[str]]:
    paths = frames.paths_in(prices)
    if paths:
        return PriceFiles(paths, hints), frames.for_paths(), [path.name for path in paths]
    source, kind = frames.read(prices)
    return PriceFiles([source], hints), kind, [str(source)]
