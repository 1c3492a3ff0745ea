"""Finds the rows in a saved reply of an API, wherever it keeps them."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from streamer.errors import InputError
from streamer.prices.cells import stamps, vocabulary

_DEEPEST = 6


class _Table(NamedTuple):
    name: str
    rows: list[Any]


def is_a_row(item: dict[str, Any]) -> bool:
    """Whether an object is one line of JSON lines, and not a whole reply."""
    return not any(_tables(item, "", 0))


def has_a_time(row: list[Any] | dict[str, Any]) -> bool:
    cells = row.values() if isinstance(row, dict) else row
    return any(isinstance(cell, str) and stamps.is_time(cell) for cell in cells)


def rows_in(reply: dict[str, Any]) -> list[Any]:
    """Returns the rows, as lists or objects. Tables of one kind under several names are taken for one symbol each."""
    tables = list(_tables(reply, "", 0))
    of_prices = [table for table in tables if vocabulary.role_of(table.name.removesuffix("s")) in ("price", "close")]
    if len(of_prices) == 1:
        return of_prices[0].rows
    if any(len(table.rows) > 1 for table in tables):
        tables = [table for table in tables if len(table.rows) > 1]
    if len(tables) == 1:
        return tables[0].rows
    names = [table.name for table in tables]
    shapes = {_shape(table.rows[0]) for table in tables}
    if len(shapes) > 1 or not all(name.isupper() or vocabulary.is_pair(name) for name in names):
        raise InputError(f"holds several tables ({', '.join(names[:5])}); save the one of prices by itself")
    return [_with_symbol(table.name, row) for table in tables for row in table.rows]


def facts_in(value: Any, depth: int = 0) -> Iterator[tuple[str, str]]:
    """Yields what a reply states beside its rows."""
    value = _only_item(value)
    if not isinstance(value, dict) or depth >= _DEEPEST:
        return
    if any(map(stamps.is_time, islice(value, 1))):  # these are the rows
        return
    for key, inner in value.items():
        if not isinstance(inner, str):
            yield from facts_in(inner, depth + 1)
            continue
        fact = vocabulary.stated_fact(key, inner)
        if fact:
            yield fact


def _only_item(value: Any) -> Any:
    """Some APIs wrap an object in a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _shape(row: Any) -> object:
    return tuple(row) if isinstance(row, dict) else len(row)


def _with_symbol(symbol: str, row: Any) -> Any:
    return {"symbol": symbol, **row} if isinstance(row, dict) else [symbol, *row]


def _with_time(time: str, row: Any) -> Any:
    if isinstance(row, dict):
        return {"time": time, **row}
    if isinstance(row, list):
        return [time, *row]
    return {"time": time, "price": row}


def _tables(value: Any, name: str, depth: int) -> Iterator[_Table]:
    """Yields each table that lies in a value, under the key that holds it."""
    if depth > _DEEPEST or not value or not isinstance(value, list | dict):
        return
    if isinstance(value, list):
        if len(value) == 1 and isinstance(value[0], dict) and not is_a_row(value[0]):
            yield from _tables(value[0], name, depth + 1)
        elif all(isinstance(row, list | dict) and len(row) > 1 for row in value) and has_a_time(value[0]):
            yield _Table(name, value)
        return
    rows = _rows_of_an_object(value)
    if rows:
        yield _Table(name, rows)
        return
    for key, inner in value.items():
        yield from _tables(inner, key, depth + 1)


def _rows_of_an_object(value: dict[str, Any]) -> list[Any]:
    """Returns the rows of an object that is itself a table, and none for any other."""
    if all(stamps.is_time(key) for key in islice(value, 20)):
        return [_with_time(time, row) for time, row in value.items()]
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return _rows_of_a_split_frame(value)
    if all(map(_is_a_series, value.values())):
        times = dict.fromkeys(time for series in value.values() for time in series)
        return [{"time": time, **{name: series.get(time) for name, series in value.items()}} for time in times]
    return _rows_of_column_lists(value)


def _rows_of_a_split_frame(value: dict[str, Any]) -> list[Any]:
    """Reads what pandas writes with `orient="split"`."""
    names = list(map(str, value["columns"]))
    if "index" not in value:
        return [names, *(row for row in value["data"] if isinstance(row, list))]
    timed_rows = zip(value["index"], value["data"], strict=False)
    return [["time", *names], *([time, *row] for time, row in timed_rows if isinstance(row, list))]


def _rows_of_column_lists(value: dict[str, Any]) -> list[Any]:
    """Reads a list for each column, as the APIs of charts give."""
    columns = dict(_column_lists(value, 0))
    times = next((cells for name, cells in columns.items() if name in value and has_a_time(cells[:1])), None)
    if times is None:
        return []
    columns = {name: cells for name, cells in columns.items() if len(cells) == len(times)}
    if len(columns) < 2:
        return []
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _is_a_series(value: Any) -> bool:
    """Whether it is an object with a time for each key, and a single cell under it."""
    if not isinstance(value, dict) or not value:
        return False
    time, cell = next(iter(value.items()))
    return stamps.is_time(time) and not isinstance(cell, dict | list)


def _column_lists(value: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
    value = _only_item(value)
    if not isinstance(value, dict) or depth >= _DEEPEST:
        return
    for name, inner in value.items():
        if isinstance(inner, list) and inner and not isinstance(inner[0], list | dict):
            yield name, inner
        else:
            yield from _column_lists(inner, depth + 1)
