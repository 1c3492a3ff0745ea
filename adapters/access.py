"""Reaching an exchange: the proxy setting, and plain words for the usual failures."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from email.utils import parsedate_to_datetime

from streamer import FeedError, InputError

_REGION = re.compile("country|region|location", re.IGNORECASE)


def proxy_url(configured: str | None) -> str | None:
    """A proxy that needs a password belongs in STREAMER_PROXY, not in the config."""
    proxy = configured or os.environ.get("STREAMER_PROXY") or None
    if proxy and not proxy.startswith(("http://", "https://")):
        raise InputError("feed.proxy, or STREAMER_PROXY, must start with http:// or https://")
    return proxy


def refusal(exchange: str, status: int, headers: Mapping[str, str], text: str, ban_seconds: float | None) -> FeedError:
    """For an HTTP error. `ban_seconds` is given for a venue whose 403 is a rate limit, unless it says otherwise."""
    asked = _retry_after(next((value for key, value in headers.items() if key.lower() == "retry-after"), ""))
    if status == 451 or (status == 403 and (ban_seconds is None or _REGION.search(text))):
        other = 'exchange = "binanceus" serves the US; ' if exchange == "binance" else ""
        return FeedError(
            f"{exchange} refuses this address (HTTP {status}), most likely because it does not serve your region; "
            f"{other}choose an exchange that does, or set feed.proxy",
            retry_after=asked or 60,
        )
    if status in (403, 418, 429):
        wait = asked or (ban_seconds if status == 403 else None) or 60
        return FeedError(f"{exchange} says that its rate limit was passed (HTTP {status}); waiting {wait:.0f} s", wait)
    return FeedError(f"{exchange} answered HTTP {status}", retry_after=asked)


def _retry_after(text: str) -> float:
    try:
        seconds = float(text) if text[:1].isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0
    return min(max(seconds, 0.0), 3 * 86400.0)


class Gate:
    """Once a venue has asked for a wait, no request of any kind goes out until it is over."""

    def __init__(self) -> None:
        self._opens, self._why = 0.0, ""

    @contextmanager
    def passing(self) -> Iterator[None]:
        if (left := self._opens - time.monotonic()) > 0:
            raise FeedError(self._why, retry_after=left)
        try:
            yield
        except FeedError as error:
            self._opens, self._why = max(self._opens, time.monotonic() + error.retry_after), str(error)
            raise


def unreachable(exchange: str, cause: BaseException) -> FeedError:
    return FeedError(f"cannot reach {exchange}: is the network down? ({str(cause) or 'timed out'})")
