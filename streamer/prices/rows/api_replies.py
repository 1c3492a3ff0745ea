"""Finds the rows in a saved reply of an API, wherever it keeps them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamer.errors import InputError
from streamer.prices.cells import stamps, vocabulary
from streamer.prices.columns import stated_facts

_DEEPEST = 6


def is_a_row(item: dict[str, Any]) -> bool:
    """A line of JSON lines, and not a whole reply."""
    return not any(_tables(item, "", 0))


def rows_in(reply: dict[str, Any]) -> list[Any]:
    """Each a list or an object. Tables of one kind under several names are taken for one symbol each."""
    found = list(_tables(reply, "", 0))
    if len(found) > 1:
        priced = [table for table in found if vocabulary.role(table[0].removesuffix("s"))[0] in ("price", "close")]
        if len(priced) == 1:
            return priced[0][1]
        longest = max(len(rows) for _, rows in found)
        found = [table for table in found if len(table[1]) > 1 or longest == 1]
    if len(found) == 1:
        return found[0][1]
    names, shapes = [name for name, _ in found], {_shape(rows[0]) for _, rows in found}
    if len(shapes) > 1 or not all(name.isupper() or vocabulary.is_pair(name) for name in names):
        raise InputError(f"holds several tables ({', '.join(names[:5])}); save the one of prices by itself")
    return [{"symbol": name, **row} if isinstance(row, dict) else [name, *row] for name, rows in found for row in rows]


def facts_in(value: Any, depth: int = 0) -> Iterator[tuple[str, str]]:
    """What a reply states beside its rows."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict) and depth < _DEEPEST and not any(map(stamps.is_time, islice(value, 1))):
        for key, inner in value.items():
            if not isinstance(inner, str):
                yield from facts_in(inner, depth + 1)
            elif fact := stated_facts.fact(key, inner):
                yield fact


def _shape(row: Any) -> object:
    return tuple(row) if isinstance(row, dict) else len(row)


def _tables(value: Any, name: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    if depth > _DEEPEST or not value or not isinstance(value, list | dict):
        return
    if isinstance(value, list):
        if len(value) == 1 and isinstance(value[0], dict) and not is_a_row(value[0]):
            yield from _tables(value[0], name, depth + 1)
        elif all(isinstance(row, list | dict) and len(row) > 1 for row in value) and _has_a_time(value[0]):
            yield name, value
    elif all(stamps.is_time(key) for key in list(value)[:20]):
        yield name, [_keyed(time, row) for time, row in value.items()]
    elif table := _by_columns(value):
        yield name, table
    else:
        for key, inner in value.items():
            yield from _tables(inner, key, depth + 1)


def _has_a_time(row: list[Any] | dict[str, Any]) -> bool:
    return any(
        isinstance(cell, str) and stamps.is_time(cell) for cell in (row.values() if isinstance(row, dict) else row)
    )


def _keyed(time: str, row: Any) -> Any:
    if isinstance(row, dict):
        return {"time": time, **row}
    return [time, *row] if isinstance(row, list) else {"time": time, "price": row}


def _by_columns(value: dict[str, Any]) -> list[Any] | None:
    """A list for each column, as chart APIs give; or pandas' ways of writing a frame."""
    if {"columns", "data"} <= value.keys() and all(isinstance(value[key], list) for key in ("columns", "data")):
        index = [[time] for time in value["index"]] if "index" in value else [[]] * len(value["data"])
        names = ["time"] * ("index" in value) + list(map(str, value["columns"]))
        return [
            names,
            *([*time, *row] for time, row in zip(index, value["data"], strict=False) if isinstance(row, list)),
        ]
    if all(map(_is_a_series, value.values())):
        times = dict.fromkeys(time for column in value.values() for time in column)
        return [{"time": time, **{name: column.get(time) for name, column in value.items()}} for time in times]
    columns = dict(_columns(value, 0))
    timed = [cells for name, cells in columns.items() if name in value and _has_a_time(cells[:1])]
    if not timed or len(columns := {n: cells for n, cells in columns.items() if len(cells) == len(timed[0])}) < 2:
        return None
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _is_a_series(value: Any) -> bool:
    time, cell = next(iter(value.items())) if isinstance(value, dict) and value else ("", None)
    return stamps.is_time(time) and not isinstance(cell, dict | list)


def _columns(value: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    for name, inner in value.items() if isinstance(value, dict) and depth < _DEEPEST else ():
        if isinstance(inner, list) and inner and not isinstance(inner[0], list | dict):
            yield name, inner
        else:
            yield from _columns(inner, depth + 1)
