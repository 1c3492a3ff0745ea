"""Where a sweep's jobs run: here, on every core, or on a Dask cluster. The results are the same."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from typing import Any

from streamer.errors import InputError, describe
from streamer.research.sweep.stored_periods import Tape

Job = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function, and its arguments after the tape."""
Runner = Callable[[Sequence[Job]], Iterator[tuple[int, Any]]]
"""Gives each job's place and result, as they come."""

_CONNECTION_SECONDS = 10


@contextmanager
def runner(tape: Tape, workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    if scheduler:
        with _cluster(tape, scheduler) as run:
            yield run
    elif workers == 1:
        yield lambda jobs: enumerate(function(tape, *arguments) for function, arguments in jobs)
    else:
        with _cores(tape, workers) as run:
            yield run


@contextmanager
def _cores(tape: Tape, workers: int | None) -> Iterator[Runner]:
    import loky  # unlike the standard pool, it can send a class from a notebook, and needs no guard in a script

    one_thread = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    pool = loky.ProcessPoolExecutor(workers or loky.cpu_count(), env=one_thread)

    def run(jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        places = {pool.submit(function, tape, *arguments): place for place, (function, arguments) in enumerate(jobs)}
        for future in as_completed(list(places)):
            yield places.pop(future), future.result()

    try:
        yield run
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _cluster(tape: Tape, scheduler: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra, portfolio-streamer[sweep]") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {scheduler} ({describe(error)})") from None
    with client:
        # As a task and not scattered, so that the scheduler can give it out again when a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(Tape.portable, tape.portable(), pure=False)

        def run(jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
            futures = [client.submit(_call, shared, _Opaque(job), pure=False) for job in jobs]
            places = {future.key: place for place, future in enumerate(futures)}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield places[future.key], future.result()

        yield run


class _Opaque:
    """Dask would take a tuple that starts with a function for a task of its own."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _call(tape: Tape, wrapped: _Opaque) -> Any:
    function, arguments = wrapped.job
    return function(tape, *arguments)
