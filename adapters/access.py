"""Reaching an exchange: the proxy setting, and plain words for the usual failures."""

import os

from streamer import FeedError, InputError


def proxy_url(configured: str | None) -> str | None:
    """A proxy that needs a password belongs in STREAMER_PROXY, not in the config."""
    proxy = configured or os.environ.get("STREAMER_PROXY") or None
    if proxy and not proxy.startswith(("http://", "https://")):
        raise InputError("feed.proxy, or STREAMER_PROXY, must start with http:// or https://")
    return proxy


def blocked(exchange: str, status: int) -> FeedError:
    other = 'exchange = "binanceus" serves the US; ' if exchange == "binance" else ""
    return FeedError(
        f"{exchange} refuses this address (HTTP {status}), most likely because it does not serve your region; "
        f"{other}choose an exchange that does, or set feed.proxy",
        retry_after=60,
    )


def unreachable(exchange: str, cause: BaseException) -> FeedError:
    return FeedError(f"cannot reach {exchange}: is the network down? ({str(cause) or 'timed out'})")
