"""Where a sweep's jobs run: here, on every core, or on a Dask cluster. The results are the same."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import contextmanager, suppress
from typing import Any

from streamer.errors import InputError, StateError, describe
from streamer.research.sweep.stored_periods import StoredPeriods

Job = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function, and its arguments after the periods."""
Runner = Callable[[Sequence[Job]], Iterator[tuple[int, Any]]]
"""Gives each job's number and result, as they come."""

WAIT_FOR_WORKERS = 300.0
_CONNECTION_SECONDS = 10
_LOOK_SECONDS = 1
_WHY_KILLED = "the usual cause is too little memory"


@contextmanager
def runner(periods: Sequence[StoredPeriods], workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    if scheduler:
        with _cluster(periods, scheduler) as run:
            yield run
    elif workers == 1:
        yield lambda jobs: enumerate(function(periods, *arguments) for function, arguments in jobs)
    else:
        with _cores(periods, workers) as run:
            yield run


@contextmanager
def _cores(periods: Sequence[StoredPeriods], workers: int | None) -> Iterator[Runner]:
    import loky  # unlike the standard pool, it can send a class from a notebook, and needs no guard in a script

    one_thread = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    pool = loky.ProcessPoolExecutor(workers or loky.cpu_count(), env=one_thread)

    def run(jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        numbers = {
            pool.submit(function, periods, *arguments): number for number, (function, arguments) in enumerate(jobs)
        }
        for future in as_completed(list(numbers)):
            yield numbers.pop(future), future.result()

    try:
        yield run
    except BrokenExecutor:
        raise StateError(f"a worker of the sweep was killed; {_WHY_KILLED}, so try fewer --workers") from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(periods: Sequence[StoredPeriods], scheduler: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra, portfolio-streamer[sweep]") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {scheduler} ({describe(error)})") from None

    def run(jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        waiting = {client.submit(_call, shared, _Opaque(job), pure=False): number for number, job in enumerate(jobs)}
        while waiting:
            _wait_for_a_worker(client, scheduler)
            with suppress(TimeoutError):
                distributed.wait(list(waiting), timeout=_LOOK_SECONDS)
            for future in [future for future in waiting if future.done()]:
                yield waiting.pop(future), future.result()

    try:
        with client, client.as_current():
            # As a task and not scattered, so that the scheduler can give it out again when a worker dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shared = client.submit(_unwrapped, _Opaque([each.portable() for each in periods]), pure=False)
            yield run
    except distributed.KilledWorker:
        raise StateError(f"each Dask worker that took one job of the sweep died; {_WHY_KILLED}") from None
    except (CancelledError, distributed.client.ClosedClientError, _SchedulerLost):
        raise StateError(f"the Dask scheduler at {scheduler} went away before the sweep was done") from None


class _SchedulerLost(Exception):
    pass


def _wait_for_a_worker(client: Any, scheduler: str) -> None:
    """A cluster that scales with its work has none at first."""
    deadline = time.monotonic() + WAIT_FOR_WORKERS
    told = False
    while not _has_workers(client):
        if time.monotonic() > deadline:
            raise StateError(f"the Dask scheduler at {scheduler} has had no workers for {WAIT_FOR_WORKERS:g} s")
        if not told:
            words = f"the Dask scheduler has no workers; waiting up to {WAIT_FOR_WORKERS:g} s for one"
            warnings.warn(f"{words}. Start one with `dask worker {scheduler}`", RuntimeWarning, stacklevel=1)
        told = True
        time.sleep(_LOOK_SECONDS)


def _has_workers(client: Any) -> bool:
    if client.status != "running":
        raise _SchedulerLost
    try:
        return bool(client.nthreads())
    except (OSError, AttributeError):  # while it reconnects, the client has no scheduler
        raise _SchedulerLost from None


class _Opaque:
    """Dask would take a tuple that starts with a function for a task of its own, and take a dataclass apart."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unwrapped(wrapped: _Opaque) -> Any:
    return wrapped.content


def _call(periods: Sequence[StoredPeriods], wrapped: _Opaque) -> Any:
    function, arguments = wrapped.content
    return function(periods, *arguments)
