"""ccxt's errors as ours, which say whether and when to try again."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamer import FeedError, InputError

from . import access
from .quirks import Quirks

_STATUS_OF_A_HANDSHAKE = re.compile(r"\b([45]\d\d), message=")


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    text: str


_NO_REPLY = Reply(0, {}, "")


def keep_last_reply(exchange: Any) -> None:
    """Makes an exchange object keep its `last_reply`, since ccxt's errors have neither its status nor its headers."""
    on_response = exchange.on_rest_response

    def keep(status: int, reason: str, url: str, method: str, headers: Any, text: str, *request: Any) -> Any:
        exchange.last_reply = Reply(status, headers, text[:500])
        return on_response(status, reason, url, method, headers, text, *request)

    exchange.last_reply = _NO_REPLY
    exchange.on_rest_response = keep


@contextmanager
def explained(exchange: Any, ccxt: Any, quirks: Quirks, asked_for: str | None = None) -> Iterator[None]:
    """`asked_for` names something that the user chose. If the venue rejects that, asking again would not help."""
    exchange.last_reply = _NO_REPLY
    try:
        yield
    except ccxt.BaseError as error:
        if isinstance(error.__cause__, OSError):
            raise access.unreachable(exchange.id, error.__cause__) from error
        status, headers, text = _refused_handshake(error) or exchange.last_reply
        if isinstance(error, ccxt.RateLimitExceeded | ccxt.DDoSProtection) and status < 403:
            status = 429  # some venues say so in the body of a reply that looks well
        if status in (403, 418, 429, 451) or status >= 500:
            raise access.refusal(exchange.id, status, headers, text, quirks.ban_seconds) from error
        rejections = ccxt.BadRequest | ccxt.ArgumentsRequired | ccxt.NotSupported | ccxt.AuthenticationError
        if asked_for and isinstance(error, rejections):
            raise InputError(f"{exchange.id} refuses {asked_for}: {str(error)[:300]}") from error
        raise FeedError(f"the connection to {exchange.id} failed: {error}") from error


def _refused_handshake(error: Exception) -> Reply | None:
    """Returns the reply with which the venue refused to open a stream, if that is what `error` tells of."""
    handshake = _STATUS_OF_A_HANDSHAKE.search(str(error)[:300])
    if not handshake:
        return None
    cause = error.args[0]
    if not isinstance(cause, Exception):
        cause = error.__cause__ or error.__context__
    return Reply(int(handshake[1]), getattr(cause, "headers", None) or {}, "")
