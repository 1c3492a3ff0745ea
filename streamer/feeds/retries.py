"""How long to stay away from a venue."""

from streamer.errors import FeedError

_LONGEST_BAN_SECONDS = 3 * 86400.0  # Binance's


def asked_wait(error: BaseException) -> float:
    """The seconds that the venue asked for, or 0."""
    return min(error.retry_after, _LONGEST_BAN_SECONDS) if isinstance(error, FeedError) else 0.0
