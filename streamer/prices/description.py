"""Says how price files were read, so that a person can see a misreading."""

from collections.abc import Iterable, Sequence
from typing import Any

from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.table import Table
from streamer.prices.times.timing import Timing
from streamer.times import rfc3339

_MOST_NAMES = 6
_LONGEST_NAME = 30


def account(tables: Sequence[Table], symbols: Sequence[str], left_out: Sequence[str], volumes: bool) -> dict[str, Any]:
    """`left_out` are the symbols that were not picked. `volumes` says whether the files' own count as used."""
    used = _distinct(table.sample.label(index) for table in tables for index in _used(table, volumes))
    passed_over = _distinct(name for table in tables for name in _passed_over(table, volumes))
    times = [_times_of(table, table.timing) for table in tables if table.timing]
    first, last = min(table.extent.first for table in tables), max(table.extent.last for table in tables)
    found = {
        "used": used,
        "passed_over": passed_over,
        "times": {key: _some((each[key] for each in times), 3, 40) for key in times[0]} if times else None,
        "first": rfc3339(first) if times else None,
        "last": rfc3339(last) if times else None,
    }
    omissions = [_some(passed_over)] if passed_over else []
    columns = set(map(str.casefold, passed_over))
    if unpicked := [symbol for symbol in left_out if symbol.casefold() not in columns]:
        omissions.append(f"the prices of {_some(unpicked)}")
    if lines := sum(_lines_passed_over(table) for table in tables):
        omissions.append(f"{_counted(lines, 'line')} of titles, totals or remarks")
    sentences = [_prices(tables, symbols, volumes), _times(found, sum(table.extent.count for table in tables))]
    sentences += [f"Passed over {'; '.join(omissions)}."] if omissions else []
    return found | {"text": " ".join(sentences)}


def _used(table: Table, volumes: bool) -> list[int]:
    columns = [index for price in table.layout.prices for index in (price.bid, price.ask)]
    columns += table.timing.columns if table.timing else ()
    columns += [] if table.layout.symbol is None else [table.layout.symbol]
    return sorted({*columns, *(volume.column for volume in table.volumes if volumes)})


def _passed_over(table: Table, volumes: bool) -> list[str]:
    sample, used = table.sample, set(_used(table, volumes))
    filled = [index for index, kind in enumerate(sample.kinds) if kind or sample.names[index]]
    taken = {sample.label(index) for index in used}
    return [
        f"{sample.label(index)} (column {index + 1})" if sample.label(index) in taken else sample.label(index)
        for index in filled
        if index not in used
    ]


def _lines_passed_over(table: Table) -> int:
    sample = table.sample
    titles = [row for row in sample.above if not sample.header or sum(map(bool, row)) < min(len(sample.kinds), 2)]
    titles = [row for row in titles if not (sample.header and "".join(row).strip() in sample.names)]
    return len(titles) + len(table.records.furniture)


def _times_of(table: Table, timing: Timing) -> dict[str, str]:
    found = timing.in_words(table.sample)
    if isinstance(table.source, InMemory) and table.source.columns[timing.dates[0]].dtype.kind == "M":
        zone = table.source.zones[timing.dates[0]]
        found |= {"form": "datetimes"} | ({} if zone is None else {"zone": str(zone)})
    return found | ({"zone": "moved to the nearest midnight UTC"} if table.records.by_date else {})


def _prices(tables: Sequence[Table], symbols: Sequence[str], volumes: bool) -> str:
    ways = _distinct(map(_way, tables))
    how = " or ".join(ways[:2]) + (", among others" if len(ways) > 2 else "")
    files = f" in {len(tables):,} files" if len(tables) > 1 else ""
    traded = [
        _short(table.sample.label(volume.column)) + " times the price" * volume.in_coin
        for table in tables
        for volume in table.volumes
    ]
    also = f", and the value traded from {_some(traded, 2)}" if volumes and traded else ""
    return f"Read {_counted(len(symbols), 'asset')} ({_some(symbols)}){files} from {how}{also}."


def _way(table: Table) -> str:
    layout = table.layout
    symbol, bid, ask = layout.prices[0]
    if symbol is not None and (len(layout.prices) > 1 or symbol.casefold() == table.sample.label(bid).casefold()):
        return "a column each" if len(layout.prices) > 1 else "its own column"
    name = _short(table.sample.label(bid))
    if bid != ask:
        return f"the mid of {name} and {_short(table.sample.label(ask))}"
    return name if name.startswith("column ") else f"the column {name}"


def _times(found: dict[str, Any], rows: int) -> str:
    if not (times := found["times"]):
        return f"There are no times, so each of the {rows:,} rows is one period, in the order given."
    first, last = (found[end].removesuffix("T00:00:00Z") for end in ("first", "last"))
    return f"Times are from {times['column']} ({times['form']}; {times['zone']}) and run from {first} to {last}."


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _some(names: Iterable[str], most: int = _MOST_NAMES, longest: int = _LONGEST_NAME) -> str:
    listed = _distinct(names)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(_short(name, longest) for name in listed[:most]) + rest


def _short(name: str, longest: int = _LONGEST_NAME) -> str:
    name = " ".join(name.split())
    return name if len(name) <= longest else f"{name[: longest - 3]}..."


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
