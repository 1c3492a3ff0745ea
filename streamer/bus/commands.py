"""Commands from the bus. They are signed with the token, which any subscriber could otherwise read."""

import hmac
from datetime import datetime
from typing import Annotated

import msgspec

from streamer.errors import Refused
from streamer.events import Action, Command
from streamer.times import SECOND, from_datetime

LIFETIME_SECONDS = 30
_LARGEST = 4096


class _Request(msgspec.Struct):
    action: Action
    id: Annotated[str, msgspec.Meta(pattern=r"\A[A-Za-z0-9_-]{1,64}\Z")]
    time: str
    signature: str
    symbol: str = ""
    ratio: str = ""
    amount: str = ""
    force: bool = False


def sign(token: str, name: str, action: str, command_id: str, time: str, *arguments: str) -> str:
    return hmac.new(
        token.encode(), "\n".join([name, action, command_id, time, *arguments]).encode(), "sha256"
    ).hexdigest()


def verify(payload: bytes, retained: bool, token: str, name: str) -> Command:
    """Returns the command, with the time at which it was sent.

    The reason of a refusal repeats nothing from the payload, where a careless sender may have put a secret.
    """
    if retained:
        raise Refused("it was retained")
    try:
        request = msgspec.json.decode(payload[:_LARGEST], type=_Request)
        sent = from_datetime(datetime.fromisoformat(request.time))
        arguments = request.symbol, request.ratio, request.amount, request.force
        command = Command(sent, request.action, request.id, "mqtt", *arguments)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise Refused("it is malformed") from None
    expected = sign(token, name, request.action, request.id, request.time, *command.arguments)
    if not hmac.compare_digest(expected.encode(), request.signature.encode()):
        raise Refused("its signature is wrong")
    return command


def refuse_if_expired(command: Command, now: int) -> None:
    if abs(now - command.time) > LIFETIME_SECONDS * SECOND:
        raise Refused(f"it has expired: its time is over {LIFETIME_SECONDS} seconds from ours")
