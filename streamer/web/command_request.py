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
    name = given.pop("portfolio", None)
    portfolio = None if name is None else str(name)

    if action in ARGUMENTS:
        return CommandRequest(portfolio, given)
    options = {key: given.pop(key) for key in OPTIONS.get(action, ()) if key in given}
    if action != "pause":
        _refuse_other_targets(action, given)
    if "symbol" in options and any(symbol != options["symbol"] for symbol in request.query.getall("symbol", [])):
        raise InputError(f"the request names more than one coin; {action} one at a time")
    return CommandRequest(portfolio, options)


async def _body(request: web.Request, action: str, known_names: Collection[str]) -> dict[str, Any]:
    try:
        raw = await request.read()
    except web.HTTPRequestEntityTooLarge:
        if action == "pause":
            return {}
        raise InputError(f"the body is over {request.client_max_size:,} bytes") from None
    try:
        return _decoder.decode(raw or b"{}")
    except (ValueError, RecursionError, msgspec.DecodeError):
        if action in ARGUMENTS:
            raise InputError(f"the body must be a JSON object of {' and '.join(ARGUMENTS[action])}") from None
        if action != "pause" and _tries_to_name(raw, known_names):
            raise InputError(f"the body seems to name a portfolio or a coin, and cannot be read; {_HOW}") from None
        return {}


def _tries_to_name(raw: bytes, known_names: Collection[str]) -> bool:
    text = raw.replace(b"\0", b"").decode(errors="ignore")  # so that UTF-16 is seen through
    bare_word = text.strip("\ufeff[]\"' \t\r\n").casefold()
    return bool(_SETS_A_TARGET.search(text)) or bare_word in {name.casefold() for name in known_names}


def _refuse_two_portfolios(names: Iterable[object], given: dict[str, Any]) -> None:
    if any(name is not None and str(name) != str(given["portfolio"]) for name in names):
        raise InputError("the request names more than one portfolio; name one, or none for all")


def _refuse_other_targets(action: str, keys: Iterable[str]) -> None:
    for key in keys:
        is_misspelt = difflib.get_close_matches(key.casefold(), ["portfolio"], cutoff=0.8)
        if is_misspelt or _IS_A_TARGET.fullmatch(key):
            of_a_coin = ", and a coin as `symbol`" if "symbol" in OPTIONS.get(action, ()) else ""
            raise InputError(f"{action} takes no `{key}`; {_HOW}{of_a_coin}")
