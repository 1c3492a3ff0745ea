"""JSON rows, JSON lines and saved replies of an API, as rows of text cells."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from streamer.errors import InputError
from streamer.prices.cells import stamps
from streamer.prices.rows import api_replies
from streamer.prices.sources.files import LARGEST_WHOLE, Source

_BETWEEN_ITEMS = re.compile(r"[\s,]*")
_PIECE = 1 << 16
_LARGE = 1 << 20


def json_rows(
    source: Source, read: Callable[[int], str], stated: set[tuple[str, str]]
) -> Iterator[tuple[int, list[str]]]:
    """What a reply says of its symbol and zone is added to `stated`."""
    keys: list[str] = []
    items = _items(source, read)
    opening = list(islice(items, 2))
    if opening and isinstance(opening[0], dict) and not api_replies.is_a_row(opening[0]):
        items, opening = _unwrapped(source, chain(opening, items), stated), []
    elif len(opening) == 1 and isinstance(opening[0], dict) and not any(map(_is_a_time, opening[0].values())):
        raise InputError(f"{source} is a JSON object with no rows of prices in it: {str(opening[0])[:80]}")
    for number, item in enumerate(chain(opening, items), start=1):
        if isinstance(item, dict):
            if not keys:
                keys = list(item)
                yield 0, keys
            item = [item.get(key) for key in keys]
        if not isinstance(item, list):
            raise InputError(f"{source}, row {number}: expected a JSON list or object")
        yield number, ["" if value is None or isinstance(value, list | dict) else str(value) for value in item]


def _is_a_time(value: object) -> bool:
    return isinstance(value, str) and stamps.is_time(value)


def _unwrapped(source: Source, replies: Iterator[Any], stated: set[tuple[str, str]]) -> Iterator[Any]:
    for reply in replies:
        if not isinstance(reply, dict):
            raise InputError(f"{source} mixes replies of an API with other JSON")
        try:
            rows = [] if api_replies.is_a_row(reply) else api_replies.rows_in(reply)
        except InputError as error:
            raise InputError(f"{source} {error}") from None
        stated.update(api_replies.facts_in(reply) if rows else ())
        yield from rows


def _items(source: Source, read: Callable[[int], str]) -> Iterator[Any]:
    """The items of one top-level list, or JSON lines, a piece at a time: the list may be larger than memory."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str).raw_decode
    buffer = read(_PIECE).lstrip()
    at = 1 if (listed := buffer.startswith("[")) else 0
    while True:
        at = _BETWEEN_ITEMS.match(buffer, at).end()  # type: ignore[union-attr]
        if listed and buffer.startswith("]", at):
            return
        try:
            item, at = decode(buffer, at)
        except (json.JSONDecodeError, RecursionError):
            buffer, at = buffer[at:], 0
            # A large item is read to the limit at once, so that it is refused before it is built in memory.
            more = read(max(len(buffer), _PIECE) if len(buffer) < _LARGE else max(LARGEST_WHOLE - len(buffer), 0))
            if not (buffer or more or listed):
                return
            buffer += more
            if len(buffer) >= LARGEST_WHOLE and (not more or _is_unfinished(buffer)):
                limit = f"{LARGEST_WHOLE >> 20} MiB, the limit for a reply of an API"
                raise InputError(f"{source} is over {limit}; save its rows as CSV or as JSON lines") from None
            if not more:
                raise InputError(f"{source} is cut short, or is not JSON rows, near {buffer[:40]!r}") from None
        else:
            yield item


def _is_unfinished(text: str) -> bool:
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError) as error:
        return "truncated" in str(error)
    return False
