"""The log. In someone else's program it goes to the standard logger `streamer`, and nothing is configured.

The commands call `configure`, which puts it on standard error: readable on a terminal, JSON lines elsewhere, with no
secret and no flood.
"""

import atexit
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from streamer.errors import without_credentials

_MOST_WAITING_LINES = 1000
_QUIET_SECONDS = 60.0
_MOST_REMEMBERED = 256


class Throttle:
    """Lets the same warning or error through once a minute, with a count of those held back."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen: dict[tuple[str, str], tuple[float, int]] = {}

    def __call__(self, logger: WrappedLogger, level: str, event: EventDict) -> EventDict:
        if level in ("debug", "info"):
            return event
        key, now = (str(event["event"])[:80], str(event.get("kind"))), self._clock()
        shown, held = self._seen.pop(key, (now - _QUIET_SECONDS, 0))
        if now - shown < _QUIET_SECONDS:
            self._seen[key] = shown, held + 1
            raise structlog.DropEvent
        self._seen[key] = now, 0
        if len(self._seen) > _MOST_REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return {**event, "repeats": held} if held else event


class _Forward(logging.Handler):
    """Brings the libraries' logs through the same processors, one line each."""

    def emit(self, record: logging.LogRecord) -> None:
        error = {"error": repr(record.exc_info[1])[:300]} if record.exc_info else {}
        log.warning(record.getMessage().partition("\n")[0][:200], source=record.name, **error)


class _Stderr:
    """Writes in a thread of its own, so that a reader that stalls costs lines and not closes."""

    def __init__(self) -> None:
        self.dropped = self._reported = 0
        self._lines: queue.Queue[str] = queue.Queue(_MOST_WAITING_LINES)
        self._thread: threading.Thread | None = None

    def put(self, line: str) -> None:
        if not self._thread:
            self._thread = threading.Thread(target=self._write, name="log", daemon=True)
            self._thread.start()
            atexit.register(self.flush)
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    debug = info = warning = error = critical = put

    def flush(self, seconds: float = 1.0) -> None:
        with self._lines.all_tasks_done:
            self._lines.all_tasks_done.wait_for(lambda: not self._lines.unfinished_tasks, seconds)

    def _write(self) -> None:
        while True:
            data = (without_credentials(self._lines.get()) + "\n").encode(errors="replace")
            with suppress(OSError):  # a full disk or a closed pipe under the log must not stop the trading
                while data:  # not through sys.stderr, whose lock a stalled write would hold at exit
                    data = data[os.write(2, data) :]
            if self.dropped > self._reported and self._lines.empty():
                self._reported = self.dropped
                log.info("log lines were dropped, because nothing was reading them", dropped=self.dropped)
            self._lines.task_done()


def _to_standard_logger(logger: WrappedLogger, level: str, event: EventDict) -> EventDict:
    error = event.pop("exc_info", None)
    text = " ".join([str(event.pop("event")), *(f"{key}={value}" for key, value in event.items())])
    _standard.log(_LEVELS[level], without_credentials(text), exc_info=error)
    raise structlog.DropEvent


_LEVELS = {name.lower(): number for name, number in logging.getLevelNamesMapping().items()}
_standard = logging.getLogger("streamer")
_standard.addHandler(logging.NullHandler())
_processors: list[Processor] = [Throttle(), _to_standard_logger]
stderr = _Stderr()
log = structlog.BoundLogger(stderr, _processors, {})


def configure(level: int = logging.INFO) -> None:
    render: list[Processor] = [
        structlog.processors.TimeStamper("iso", utc=True),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    if sys.stderr.isatty():
        render = [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            # The default formatter would print local variables, and a secret may be among them.
            structlog.dev.ConsoleRenderer(sort_keys=False, exception_formatter=structlog.dev.plain_traceback),
        ]

    def at_level(logger: WrappedLogger, name: str, event: EventDict) -> EventDict:
        if _LEVELS[name] < level:
            raise structlog.DropEvent
        return event

    _processors[:] = [at_level, Throttle(), structlog.processors.add_log_level, *render]
    structlog.configure(_processors, logger_factory=lambda *names: stderr)  # for plug-ins
    logging.basicConfig(level=logging.WARNING, handlers=[_Forward()], force=True)
