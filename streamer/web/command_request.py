"""Reads which portfolio a command is for, and its arguments, from an HTTP request.

A command that takes no arguments ignores a webhook's own body. But with no portfolio named it acts on them all, and on
every coin. So a request that tries to name one, in a way that is not understood, is refused. `pause` harms nothing,
and takes any body.
"""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import msgspec
from aiohttp import web

from streamer.errors import InputError
from streamer.events import ARGUMENTS, OPTIONS
from streamer.runtime.json_keys import contradicted_keys

_TARGET = r"(?:portfolio|symbol|coin)s?(?:[-_]?(?:name|id))?"
_IS_A_TARGET = re.compile(_TARGET, re.IGNORECASE)
_SETS_A_TARGET = re.compile(rf"""\b{_TARGET}(?:[\\"'\[\]\s]*[=:]|%22%3A|>)|(?:--|name="){_TARGET}\b""", re.IGNORECASE)
"""As a form, XML, a flag or broken JSON does. Prose that has the word does not."""
_HOW = 'name a portfolio as ?portfolio=NAME, or in a JSON object such as {"portfolio": "NAME"}'
_decoder = msgspec.json.Decoder(dict[str, Any], float_hook=str)


class CommandRequest(NamedTuple):
    portfolio: str | None
    arguments: dict[str, Any]


async def read(request: web.Request, action: str, known_names: Collection[str]) -> CommandRequest:
    """`known_names` are those of the portfolios and their coins."""
    body = await _body(request, action, known_names)
    given = {**request.query, **body}
    if action != "pause":
        _refuse_two_portfolios([*request.query.getall("portfolio", []), body.get("portfolio")], given)
        _refuse_two_values(request, action, given)
    name = given.pop("portfolio", None)
    portfolio = None if name is None else str(name)

    if action in ARGUMENTS:
        return CommandRequest(portfolio, given)
    options = {key: given.pop(key) for key in OPTIONS.get(action, ()) if key in given}
    if action != "pause":
        _refuse_other_targets(action, given)
        other_names = [known for known in known_names if known not in (portfolio, options.get("symbol"))]
        _refuse_stray_names(request, action, body, other_names)
    return CommandRequest(portfolio, options)


async def _body(request: web.Request, action: str, known_names: Collection[str]) -> dict[str, Any]:
    try:
        raw = await request.read()
    except web.HTTPRequestEntityTooLarge:
        if action == "pause":
            return {}
        raise InputError(f"the body is over {request.client_max_size:,} bytes") from None
    try:
        body = _decoder.decode(raw or b"{}")
        contradicted = contradicted_keys(raw or b"{}")
    except (ValueError, RecursionError, msgspec.DecodeError):
        if action in ARGUMENTS:
            raise InputError(f"the body must be a JSON object of {' and '.join(ARGUMENTS[action])}") from None
        if action != "pause" and _tries_to_name(raw, known_names):
            raise InputError(f"the body seems to name a portfolio or a coin, and cannot be read; {_HOW}") from None
        return {}
    for key in contradicted:
        is_read = action in ARGUMENTS or key in ("portfolio", *OPTIONS.get(action, ()))
        if is_read and action != "pause":
            raise InputError(f"the body names {key} twice")
    return body


def _tries_to_name(raw: bytes, known_names: Collection[str]) -> bool:
    text = raw.replace(b"\0", b"").decode(errors="ignore")  # so that UTF-16 is seen through
    lone_value = text.strip("\ufeff[]\"' \t\r\n").split("=", 1)[-1]
    is_one_field = "&" not in text
    return bool(_SETS_A_TARGET.search(text)) or (is_one_field and _is_among(lone_value, known_names))


def _is_among(value: object, names: Collection[str]) -> bool:
    return isinstance(value, str) and value.casefold() in {name.casefold() for name in names}


def _refuse_two_portfolios(names: Iterable[object], given: dict[str, Any]) -> None:
    if any(name is not None and str(name) != str(given["portfolio"]) for name in names):
        raise InputError("the request names more than one portfolio; name one, or none for all")


def _refuse_two_values(request: web.Request, action: str, given: dict[str, Any]) -> None:
    for key in _keys_of(action):
        if any(value.casefold() != str(given[key]).casefold() for value in request.query.getall(key, [])):
            what = "coin" if key == "symbol" else key
            raise InputError(f"the request names more than one {what}; {action} one at a time")


def _refuse_other_targets(action: str, keys: Iterable[str]) -> None:
    for key in keys:
        is_misspelt = difflib.get_close_matches(key.casefold(), ["portfolio"], cutoff=0.8)
        if is_misspelt or _IS_A_TARGET.fullmatch(key):
            raise _takes_no(action, key)


def _refuse_stray_names(request: web.Request, action: str, body: dict[str, Any], names: Collection[str]) -> None:
    """A name under a key of the sender's own, as in `?p=bold`. In a body that says more, it may be a webhook's."""
    understood = {"portfolio", *_keys_of(action)}
    stray = [(key, value) for key, value in request.query.items() if key not in understood]
    rest_of_body = [(key, value) for key, value in body.items() if key not in understood]
    if len(rest_of_body) == 1:
        stray += rest_of_body
    for key, value in stray:
        if _is_among(value or key, names):
            raise _takes_no(action, key)


def _keys_of(action: str) -> tuple[str, ...]:
    return *ARGUMENTS.get(action, ()), *OPTIONS.get(action, ())


def _takes_no(action: str, key: str) -> InputError:
    of_a_coin = ", and a coin as `symbol`" if "symbol" in OPTIONS.get(action, ()) else ""
    return InputError(f"{action} takes no `{key}`; {_HOW}{of_a_coin}")
