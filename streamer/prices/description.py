"""Says how price files were read, so that a person can see a misreading."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from streamer.market.adapter import Tick
from streamer.prices.sources.frames import InMemory
from streamer.prices.ticks.price_row import PriceRow
from streamer.prices.ticks.table import Table
from streamer.prices.times.timing import Timing
from streamer.times import rfc3339

_MOST_NAMES = 6
_LONGEST_NAME = 30


def how_read(tables: Sequence[Table], symbols: Sequence[str], left_out: Sequence[str], volumes: bool) -> dict[str, Any]:
    """`left_out` are the symbols that were not picked. `volumes` says whether the files' own count as used."""
    used = _distinct(table.sample.label(index) for table in tables for index in _used_columns(table, volumes))
    passed_over = _distinct(name for table in tables for name in _columns_passed_over(table, volumes))
    reading: dict[str, Any] = {"used": used, "passed_over": passed_over, "times": None, "first": None, "last": None}
    times = [_times_of(table, table.timing) for table in tables if table.timing]
    if times:
        reading["times"] = {key: _some((each[key] for each in times), most=3, longest=40) for key in times[0]}
        reading["first"] = rfc3339(min(table.extent.first for table in tables))
        reading["last"] = rfc3339(max(table.extent.last for table in tables))
    sentences = [_about_prices(tables, symbols, volumes), _about_times(tables, reading)]
    omissions = _omissions(tables, passed_over, left_out)
    if omissions:
        sentences.append(f"Passed over {'; '.join(omissions)}.")
    return reading | {"text": " ".join(sentences)}


def by_symbol(tables: Sequence[Table], symbols: Sequence[str], rows: Iterable[PriceRow]) -> list[dict[str, Any]]:
    """Returns for each symbol the number of its prices, the first and the last, and how they were read."""
    counts: Counter[str] = Counter()
    firsts: dict[str, tuple[PriceRow, Tick]] = {}
    lasts: dict[str, tuple[PriceRow, Tick]] = {}
    for row in rows:
        for tick in row.ticks():
            counts[tick.symbol] += 1
            firsts.setdefault(tick.symbol, (row, tick))
            lasts[tick.symbol] = row, tick

    def point(row: PriceRow, tick: Tick) -> dict[str, Any]:
        return {"time": rfc3339(row.stamp) if tables[0].timing else None, "price": (tick.bid + tick.ask) / 2}

    tables_by_source = {str(table.source): table for table in tables}
    entries = []
    for symbol in symbols:
        entry = {"symbol": symbol, "rows": counts[symbol], "first": None, "last": None}
        if symbol in lasts:
            last_row, _ = lasts[symbol]
            read_as = _read_as(tables_by_source[last_row.origin.name])
            entries.append(entry | {"first": point(*firsts[symbol]), "last": point(*lasts[symbol]), "read_as": read_as})
        else:
            entries.append(entry | {"read_as": "no price in any row"})
    return entries


def _read_as(table: Table) -> str:
    layout = table.layout
    if len(layout.prices) > 1:
        return "closes, a column an asset"
    _, bid, ask = layout.prices[0]
    if bid == ask:
        return f"{layout.kind}: {table.sample.label(bid)}"
    return f"{layout.kind}: mid of {table.sample.label(bid)}, {table.sample.label(ask)}"


def _used_columns(table: Table, volumes: bool) -> list[int]:
    columns = {index for price in table.layout.prices for index in (price.bid, price.ask)}
    if table.timing:
        columns.update(table.timing.columns)
    if table.layout.symbol_column is not None:
        columns.add(table.layout.symbol_column)
    if volumes:
        columns.update(volume.column for volume in table.volumes)
    return sorted(columns)


def _columns_passed_over(table: Table, volumes: bool) -> list[str]:
    sample = table.sample
    used = set(_used_columns(table, volumes))
    used_labels = set(map(sample.label, used))
    labels = []
    for index, kind in enumerate(sample.kinds):
        if index in used or not (kind or sample.names[index]):
            continue
        label = sample.label(index)
        labels.append(f"{label} (column {index + 1})" if label in used_labels else label)
    return labels


def _omissions(tables: Sequence[Table], columns: list[str], left_out: Sequence[str]) -> list[str]:
    omissions = [_some(columns)] if columns else []
    named_already = set(map(str.casefold, columns))
    unpicked = [symbol for symbol in left_out if symbol.casefold() not in named_already]
    if unpicked:
        omissions.append(f"the prices of {_some(unpicked)}")
    lines = sum(_titles_in(table) + len(table.timed_rows.lines_passed_over) for table in tables)
    if lines:
        omissions.append(f"{_counted(lines, 'line')} of titles, totals or remarks")
    return omissions


def _titles_in(table: Table) -> int:
    """Counts the lines above the data that are no part of the header."""
    sample = table.sample
    if not sample.header:
        return len(sample.above)
    least_names = min(len(sample.kinds), 2)
    short_rows = [row for row in sample.above if sum(map(bool, row)) < least_names]
    return sum("".join(row).strip() not in sample.names for row in short_rows)


def _times_of(table: Table, timing: Timing) -> dict[str, str]:
    words = timing.in_words(table.sample)
    if isinstance(table.source, InMemory) and table.source.columns[timing.dates[0]].dtype.kind == "M":
        words["form"] = "datetimes"
        zone = table.source.zones[timing.dates[0]]
        if zone is not None:
            words["zone"] = str(zone)
    if table.timed_rows.same_date_stamps:
        words["zone"] = "by their dates in UTC"
    if table.timed_rows.moves_to_midnight:
        words["zone"] = "moved to the nearest midnight UTC"
    return words


def _about_prices(tables: Sequence[Table], symbols: Sequence[str], volumes: bool) -> str:
    sentence = f"Read {_counted(len(symbols), 'asset')} ({_some(symbols)})"
    if len(tables) > 1:
        sentence += f" in {len(tables):,} files"
    origins = _distinct(map(_origin_of_prices, tables))
    sentence += f" from {' or '.join(origins[:2])}"
    if len(origins) > 2:
        sentence += ", among others"
    volume_origins = [origin for table in tables for origin in _origins_of_volumes(table)]
    if volumes and volume_origins:
        sentence += f", and the value traded from {_some(volume_origins, most=2, longest=70)}"
    return sentence + "."


def _origin_of_prices(table: Table) -> str:
    prices = table.layout.prices
    symbol, bid, ask = prices[0]
    label = table.sample.label(bid)
    if symbol is not None and len(prices) > 1:
        return "a column each"
    if symbol is not None and symbol.casefold() == label.casefold():
        return "its own column"
    name = _short(label)
    if bid != ask:
        return f"the mid of {name} and {_short(table.sample.label(ask))}"
    return name if name.startswith("column ") else f"the column {name}"


def _origins_of_volumes(table: Table) -> list[str]:
    origins = []
    for volume in table.volumes:
        name = _short(table.sample.label(volume.column))
        if volume.unit == "coin":
            origins.append(f"{name} (in the coin) times the price")
        else:
            origins.append(f"{name} (in the quote currency)")
    return origins


def _about_times(tables: Sequence[Table], reading: dict[str, Any]) -> str:
    times = reading["times"]
    if not times:
        rows = sum(table.extent.count for table in tables)
        return f"There are no times, so each of the {rows:,} rows is one period, in the order given."
    first = reading["first"].removesuffix("T00:00:00Z")
    last = reading["last"].removesuffix("T00:00:00Z")
    text = f"Times are from {times['column']} ({times['form']}; {times['zone']}) and run from {first} to {last}."
    if any(table.timed_rows.end_stamps for table in tables):
        text += " A stamp such as 23:59:59 was taken for the end of its candle."
    if any(table.counts_by_date for table in tables):
        text += " Each close counts on its own date, as if that were a date in UTC."
    return text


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
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
