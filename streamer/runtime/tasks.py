"""Ownership of tasks."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


async def race(*jobs: Coroutine[Any, Any, object]) -> None:
    """Runs the jobs until one returns or raises, and then ends the others.

    In Python 3.11 a TaskGroup whose child fails leaves its parent marked as cancelled, which a loop that
    reconnects could not tell from being stopped.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in sorted(done, key=tasks.index):
        if task.cancelled():
            raise ConnectionAbortedError("a library cancelled the work")
        task.result()


def honour_cancellation() -> None:
    """For loops that never end: a library's clean-up, or `wait_for` in Python 3.11, can swallow a cancel."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError


async def wait_for(event: asyncio.Event, seconds: float) -> bool:
    """Whether the event came in time."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def forever() -> None:
    await asyncio.Event().wait()
