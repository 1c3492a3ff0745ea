"""Commands from the bus. They are signed with the token, which any subscriber could otherwise read."""

import hmac
from datetime import datetime
from typing import Annotated, Any

import msgspec

from streamer.errors import InputError, Refused
from streamer.events import Action, Command, in_order
from streamer.runtime.json_keys import contradicted_keys
from streamer.times import SECOND, from_datetime

LIFETIME_SECONDS = 30
_LARGEST = 65_536


class _Request(msgspec.Struct):
    action: Action
    id: Annotated[str, msgspec.Meta(pattern=r"\A[A-Za-z0-9_-]{1,64}\Z")]
    time: str
    signature: str
    symbol: str = ""
    ratio: str = ""
    amount: str = ""
    force: bool = False
    balances: dict[str, Any] = {}
    seq: int | None = None
    count_as: str = ""


_decoder = msgspec.json.Decoder(_Request, float_hook=str)  # a number keeps every digit, and is signed as written


class Mistaken(InputError):
    """The owner signed a command whose arguments cannot be used, and can be told so."""

    def __init__(self, why: str, action: str, command_id: str) -> None:
        super().__init__(why)
        self.action = action
        self.command_id = command_id


def sign(token: str, name: str, action: str, command_id: str, time: str, *arguments: str) -> str:
    return hmac.new(
        token.encode(), "\n".join([name, action, command_id, time, *arguments]).encode(), "sha256"
    ).hexdigest()


def verify(payload: bytes, retained: bool, token: str, name: str) -> Command:
    """Returns the command, with the time at which it was sent.

    A refusal repeats nothing from a payload that is not signed, where a careless sender may have put a secret.
    """
    if retained:
        raise Refused("it was retained")
    if len(payload) > _LARGEST:
        raise Refused(f"it is malformed: it is over {_LARGEST:,} bytes")
    try:
        request = _decoder.decode(payload)
        sent = from_datetime(datetime.fromisoformat(request.time))
        balances = {coin: str(amount) for coin, amount in request.balances.items()}
        contradicted = contradicted_keys(payload)
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise Refused("it is malformed") from None
    arguments = request.symbol, request.ratio, request.amount, request.force, balances, request.seq, request.count_as
    expected = sign(token, name, request.action, request.id, request.time, *in_order(*arguments))
    if not hmac.compare_digest(expected.encode(), request.signature.encode()):
        raise Refused("its signature is wrong")
    if contradicted:  # only the last value is signed, so the key may be anyone's text
        raise Mistaken("the command names a coin or a field twice", request.action, request.id)
    try:
        return Command(sent, request.action, request.id, "mqtt", *arguments)
    except InputError as error:
        raise Mistaken(str(error), request.action, request.id) from None


def refuse_if_expired(command: Command, now: int) -> None:
    if abs(now - command.time) > LIFETIME_SECONDS * SECOND:
        raise Refused(f"it has expired: its time is over {LIFETIME_SECONDS} seconds from ours")
