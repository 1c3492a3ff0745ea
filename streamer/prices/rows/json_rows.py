"""Reads JSON rows, JSON lines and saved replies of an API."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from streamer.errors import InputError
from streamer.prices.rows import api_replies
from streamer.prices.sources.files import LARGEST_WHOLE, Source, naming

_BETWEEN_ITEMS = re.compile(r"[\s,]*")
_PIECE = 1 << 16
_LARGE = 1 << 20


def json_rows(
    source: Source, read: Callable[[int], str], stated_facts: set[tuple[str, str]]
) -> Iterator[tuple[int, list[str]]]:
    """Yields the keys of objects as row 0. What a reply says of its symbol and zone is added to `stated_facts`."""
    keys: list[str] = []
    for number, item in enumerate(_row_items(source, read, stated_facts), start=1):
        if isinstance(item, dict):
            if not keys:
                keys = list(item)
                yield 0, keys
            item = [item.get(key) for key in keys]
        if not isinstance(item, list):
            raise InputError(f"{source}, row {number}: expected a JSON list or object")
        yield number, ["" if value is None or isinstance(value, list | dict) else str(value) for value in item]


def _row_items(source: Source, read: Callable[[int], str], stated_facts: set[tuple[str, str]]) -> Iterator[Any]:
    """Returns the file's items if they are rows, and the rows inside them if they are replies."""
    items = _items(source, read)
    opening = list(islice(items, 2))
    items = chain(opening, items)
    if opening and isinstance(opening[0], dict):
        if not api_replies.is_a_row(opening[0]):
            return _rows_of_replies(source, items, stated_facts)
        if len(opening) == 1 and not api_replies.has_a_time(opening[0]):
            raise InputError(f"{source} is a JSON object with no rows of prices in it: {str(opening[0])[:80]}")
    return items


def _rows_of_replies(source: Source, replies: Iterator[Any], stated_facts: set[tuple[str, str]]) -> Iterator[Any]:
    for reply in replies:
        if not isinstance(reply, dict):
            raise InputError(f"{source} mixes replies of an API with other JSON")
        if api_replies.is_a_row(reply):  # the empty reply that ends a paged download
            continue
        with naming(source):
            rows = api_replies.rows_in(reply)
        if rows:
            stated_facts.update(api_replies.facts_in(reply))
        yield from rows


def _items(source: Source, read: Callable[[int], str]) -> Iterator[Any]:
    """Yields the items of one top-level list, or JSON lines, a piece at a time: the list may be larger than memory."""
    decode = json.JSONDecoder(parse_float=str, parse_int=str).raw_decode
    buffer = read(_PIECE).lstrip()
    in_a_list = buffer.startswith("[")
    position = 1 if in_a_list else 0
    while True:
        position = _BETWEEN_ITEMS.match(buffer, position).end()  # type: ignore[union-attr]
        if in_a_list and buffer.startswith("]", position):
            return
        try:
            item, position = decode(buffer, position)
        except (json.JSONDecodeError, RecursionError):
            unread = buffer[position:]
            more = read(_next_read_size(len(unread)))
            if not (unread or more or in_a_list):
                return
            buffer = unread + more
            position = 0
            _refuse_an_endless_item(source, buffer, at_end=not more)
        else:
            yield item


def _next_read_size(held: int) -> int:
    """A large item is read to the limit at once, so that it is refused before it is built in memory."""
    if held < _LARGE:
        return max(held, _PIECE)
    return max(LARGEST_WHOLE - held, 0)


def _refuse_an_endless_item(source: Source, buffer: str, at_end: bool) -> None:
    if len(buffer) >= LARGEST_WHOLE and (at_end or _is_unfinished(buffer)):
        limit = f"{LARGEST_WHOLE >> 20} MiB, the limit for a reply of an API"
        raise InputError(f"{source} is over {limit}; save its rows as CSV or as JSON lines") from None
    if at_end:
        raise InputError(f"{source} is cut short, or is not JSON rows, near {buffer[:40]!r}") from None


def _is_unfinished(text: str) -> bool:
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError) as error:
        return "truncated" in str(error)
    return False
