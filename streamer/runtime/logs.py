"""Logs on standard error: readable on a terminal, JSON lines elsewhere, with no secret and no flood."""

import logging
import sys
import time
from collections.abc import Callable

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from streamer.errors import without_credentials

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
        structlog.get_logger().warning(record.getMessage().partition("\n")[0][:200], source=record.name, **error)


def _write(line: str) -> None:
    try:
        sys.stderr.write(without_credentials(line) + "\n")
        sys.stderr.flush()
    except OSError:  # a full disk or a closed pipe under the log must not stop the trading
        pass


class _Logger:
    debug = info = warning = error = critical = staticmethod(_write)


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
    structlog.configure(
        processors=[Throttle(), structlog.processors.add_log_level, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *names: _Logger(),
    )
    logging.basicConfig(level=logging.WARNING, handlers=[_Forward()], force=True)
