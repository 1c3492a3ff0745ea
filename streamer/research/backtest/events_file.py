"""Reads the file of `--events` as a price file is read: in any of its formats, and refusing what is in doubt."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

from streamer.errors import InputError
from streamer.events import ARGUMENTS
from streamer.prices import Hints
from streamer.prices.cells import numbers, vocabulary
from streamer.prices.columns.remarks import is_a_remark
from streamer.prices.columns.sample import Sample, kind_of
from streamer.prices.columns.stated_facts import zone_in_titles
from streamer.prices.rows.reader import Row, Rows
from streamer.prices.sources.files import Source, naming
from streamer.prices.times.timing import Timing, find_timing, with_date_order
from streamer.times import to_datetime

COLUMNS = ("time", "action", "symbol", "value")
_OTHER_NAMES = {"time": "date", "value": "amount"}
_MOST_ROWS = 1_000_000


def read_events_file(path: Path, price_hints: Hints) -> list[tuple[int, dict[str, Any]]]:
    """Returns each event's row number, and its `COLUMNS`. The prices' hints settle only what the file leaves open."""
    source = Source(path)
    reader = Rows(source, Hints())
    rows = list(islice(reader, _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise InputError(f"{path} has over {_MOST_ROWS:,} rows, too many for a file of events")
    header_place, columns = _find_header(path, rows)
    above = [cells for _, cells in rows[: header_place + 1]]
    header = [name.strip() for name in above[-1]]
    rows = _event_rows(path, rows[header_place + 1 :], above)
    if not rows:
        return []

    data = [cells for _, cells in rows]
    kinds = [kind_of(cell) for cell in data[0]]
    timing = _timing(source, Sample(above, header, data, kinds), rows, columns["time"], price_hints)
    style_of = _decimal_marks([cells[columns["value"]] for cells in data], reader, price_hints)
    events = []
    for number, cells in rows:
        event: dict[str, Any] = {name: cells[column] for name, column in columns.items()}
        try:
            event["time"] = to_datetime(timing.instants(cells)[0])
        except ValueError as error:
            advice = "write it like 2024-01-31 or 2024-01-31T14:00Z"
            raise InputError(f'{path}, row {number}: "{event["time"][:40]}" {error}; {advice}') from None
        try:
            event["value"] = _plain_value(event["value"], style_of)
        except ValueError as error:
            raise InputError(f'{path}, row {number}: "{event["value"][:40]}" {error}') from None
        if numbers.is_missing(event["symbol"]) and "symbol" not in ARGUMENTS.get(event["action"].strip().lower(), ()):
            event["symbol"] = ""
        events.append((number, event))
    return events


def _find_header(path: Path, rows: list[Row]) -> tuple[int, dict[str, int]]:
    """Returns the header's place among the rows, and where each of `COLUMNS` is. Only titles may come before it."""
    for place, (_, cells) in enumerate(rows):
        names = [vocabulary.name_of(cell) for cell in cells]
        wanted = {name: name if name in names else _OTHER_NAMES.get(name, name) for name in COLUMNS}
        if all(names.count(spelling) == 1 for spelling in wanted.values()):
            return place, {name: names.index(spelling) for name, spelling in wanted.items()}
        if any(map(_is_an_action, cells)):
            break
    raise InputError(f"{path} must begin with the header {','.join(COLUMNS)}")


def _event_rows(path: Path, rows: list[Row], above: list[list[str]]) -> list[Row]:
    """Leaves out totals and remarks, and gives each row as many cells as the header has names."""
    width = max(index + 1 for index, name in enumerate(above[-1]) if name.strip())
    events = []
    for number, cells in rows:
        if not any(map(_is_an_action, cells)) and (cells in above or is_a_remark(cells, width)):
            continue
        if "".join(cells[width:]).strip():
            raise InputError(f"{path}, row {number}: {len(cells)} cells, not {width}; write a number like 1500.5")
        events.append((number, cells[:width] + [""] * (width - len(cells))))
    return events


def _is_an_action(cell: str) -> bool:
    return cell.strip().lower() in ARGUMENTS


def _timing(source: Source, sample: Sample, rows: list[Row], column: int, price_hints: Hints) -> Timing:
    names = list(map(vocabulary.name_of, sample.names))
    if sample.kinds[column] == "clock" and "date" in names:
        column = names.index("date")

    def by(**hints: Any) -> Timing:
        with naming(source):
            timing = find_timing(sample, Hints(time_column=str(column + 1), **hints), zone_in_titles(sample))
        assert timing is not None
        return with_date_order(timing, rows, str(source))

    try:
        return by()
    except InputError:
        if not (price_hints.date_order or price_hints.time_format):
            raise
    return by(date_order=price_hints.date_order, time_format=price_hints.time_format)


def _decimal_marks(values: list[str], reader: Rows, price_hints: Hints) -> Callable[[str], numbers.Style]:
    """Returns what tells a value's decimal mark. It raises ValueError for a value that can be read both ways."""
    certain = "point" if reader.has_typed_numbers else numbers.first_certain_style(values)

    def style_of(value: str) -> numbers.Style:
        try:
            return certain or numbers.style_when_undecided(value, reader.delimiter)
        except ValueError:
            if not price_hints.decimal:
                raise
            return price_hints.decimal

    return style_of


def _plain_value(cell: str, style_of: Callable[[str], numbers.Style]) -> str:
    """Money is exact, so the value stays text. What is no number is left for the command to refuse."""
    if numbers.is_missing(cell):
        return ""
    if not numbers.styles_of(cell):
        return cell
    style = style_of(cell)
    text = numbers.plain_text(cell, style)
    if text is None:
        raise ValueError(f"is not written with a decimal {style} like the rest of the file")
    return text
