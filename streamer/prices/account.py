"""Says how price files were read, so that a person can see a misreading."""

from collections.abc import Iterable, Sequence
from typing import Any

from streamer.prices.table import Table
from streamer.times import rfc3339

_MOST_NAMES = 6
_LONGEST_NAME = 30


def account(tables: Sequence[Table], symbols: Sequence[str], left_out: Sequence[str], volumes: bool) -> dict[str, Any]:
    """`left_out` are the symbols that were not picked. `volumes` says whether the files' own count as used."""
    used = _distinct(table.layout.names[index] for table in tables for index in table.used(volumes))
    passed_over = _distinct(name for table in tables for name in _passed_over(table, volumes))
    times = [table.times_as_read() for table in tables if table.timed]
    first, last = min(table.first for table in tables), max(table.last for table in tables)
    found = {
        "used": used,
        "passed_over": passed_over,
        "times": {key: _some(each[key] for each in times) for key in times[0]} if times else None,
        "first": rfc3339(first) if times else None,
        "last": rfc3339(last) if times else None,
    }
    omissions = [_some(passed_over)] if passed_over else []
    if unpicked := [symbol for symbol in left_out if symbol.casefold() not in set(map(str.casefold, passed_over))]:
        omissions.append(f"the prices of {_some(unpicked)}")
    if lines := sum(table.lines_passed_over for table in tables):
        omissions.append(f"{_counted(lines, 'line')} of titles, totals or remarks")
    sentences = [_prices(tables, symbols, volumes), _times(found, sum(table.count for table in tables))]
    sentences += [f"Passed over {'; '.join(omissions)}."] if omissions else []
    return found | {"text": " ".join(sentences)}


def _passed_over(table: Table, volumes: bool) -> list[str]:
    used = {*table.used(volumes), *table.empty_columns}
    return [name for index, name in enumerate(table.layout.names) if index not in used]


def _prices(tables: Sequence[Table], symbols: Sequence[str], volumes: bool) -> str:
    ways = _distinct(map(_way, tables))
    how = " or ".join(ways[:2]) + (", among others" if len(ways) > 2 else "")
    files = f" in {len(tables):,} files" if len(tables) > 1 else ""
    traded = [
        _short(table.layout.names[volume.column]) + " times the price" * volume.in_coin
        for table in tables
        for volume in table.volumes
    ]
    also = f", and the value traded from {_some(traded, 2)}" if volumes and traded else ""
    return f"Read {_counted(len(symbols), 'asset')} ({_some(symbols)}){files} from {how}{also}."


def _way(table: Table) -> str:
    layout = table.layout
    symbol, bid, ask = layout.prices[0]
    if symbol is not None and (len(layout.prices) > 1 or symbol.casefold() == layout.names[bid].casefold()):
        return "a column each" if len(layout.prices) > 1 else "its own column"
    name = _short(layout.names[bid])
    if bid != ask:
        return f"the mid of {name} and {_short(layout.names[ask])}"
    return name if name.startswith("column ") else f"the column {name}"


def _times(found: dict[str, Any], rows: int) -> str:
    if not (times := found["times"]):
        return f"There are no times, so each of the {rows:,} rows is one period, in the order given."
    first, last = (found[end].removesuffix("T00:00:00Z") for end in ("first", "last"))
    return f"Times are from {times['column']} ({times['form']}; {times['zone']}) and run from {first} to {last}."


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _some(names: Iterable[str], most: int = _MOST_NAMES) -> str:
    listed = _distinct(names)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(_short, listed[:most])) + rest


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
