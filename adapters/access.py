"""Reaching an exchange: the proxy setting, its limits on requests, and plain words for the usual failures."""

import asyncio
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from email.utils import parsedate_to_datetime

from streamer import FeedError, InputError

_REGION = re.compile("country|region|location", re.IGNORECASE)
_USUAL_WAIT_SECONDS = 60.0
_LONGEST_WAIT_SECONDS = 3 * 86400.0


class Gate:
    """Once a venue has asked for a wait, no request of any kind goes out until it is over."""

    def __init__(self) -> None:
        self._opens_at = 0.0
        self._why = ""

    @contextmanager
    def passing(self) -> Iterator[None]:
        seconds_left = self._opens_at - time.monotonic()
        if seconds_left > 0:
            raise FeedError(self._why, retry_after=seconds_left)
        try:
            yield
        except FeedError as error:
            self._opens_at = max(self._opens_at, time.monotonic() + error.retry_after)
            self._why = str(error)
            raise


class Pace:
    """Keeps requests of one kind at least `seconds` apart."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._next_at = 0.0

    async def wait(self) -> None:
        while time.monotonic() < self._next_at:
            await asyncio.sleep(self._next_at - time.monotonic())
        self._next_at = time.monotonic() + self._seconds


def proxy_url(configured: str | None) -> str | None:
    """Returns the proxy to use, if any. One that needs a password belongs in STREAMER_PROXY, not in the config."""
    proxy = configured or os.environ.get("STREAMER_PROXY") or None
    if proxy and not proxy.startswith(("http://", "https://")):
        raise InputError("feed.proxy, or STREAMER_PROXY, must start with http:// or https://")
    return proxy


def refusal(exchange: str, status: int, headers: Mapping[str, str], text: str, ban_seconds: float | None) -> FeedError:
    """Explains an HTTP error. `ban_seconds` is for a venue whose 403 is as a rule a rate limit."""
    asked = _asked_wait(headers)
    if status == 403 and ban_seconds is not None and not _REGION.search(text):
        return _rate_limit(exchange, status, asked or ban_seconds)
    if status in (418, 429):
        return _rate_limit(exchange, status, asked or _USUAL_WAIT_SECONDS)
    if status in (403, 451):
        other = 'exchange = "binanceus" serves the US; ' if exchange == "binance" else ""
        return FeedError(
            f"{exchange} refuses this address (HTTP {status}), most likely because it does not serve your region; "
            f"{other}choose an exchange that does, or set feed.proxy",
            retry_after=asked or _USUAL_WAIT_SECONDS,
        )
    return FeedError(f"{exchange} answered HTTP {status}", retry_after=asked)


def unreachable(exchange: str, cause: BaseException) -> FeedError:
    return FeedError(f"cannot reach {exchange}: is the network down? ({str(cause) or 'timed out'})")


def _rate_limit(exchange: str, status: int, wait: float) -> FeedError:
    return FeedError(f"{exchange} says that its rate limit was passed (HTTP {status}); waiting {wait:.0f} s", wait)


def _asked_wait(headers: Mapping[str, str]) -> float:
    """Returns the seconds of a Retry-After header, which is a number or a date, or 0 if there is none."""
    text = {key.lower(): value for key, value in headers.items()}.get("retry-after", "")
    try:
        seconds = float(text) if text[:1].isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_WAIT_SECONDS)
