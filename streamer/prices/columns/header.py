"""Tells titles, the header and the data apart in the first rows of a table."""

from collections import Counter

from streamer.errors import InputError
from streamer.prices.cells import vocabulary
from streamer.prices.columns.sample import NUMERIC, TIMELIKE, Sample, kind_of
from streamer.prices.sources.frames import InMemory

_VOTING_ROWS = 15


def sample_of_a_frame(frame: InMemory, rows: list[list[str]]) -> Sample:
    """A frame's header is known, so no row is taken for a title."""
    data = rows[len(frame.header) :]
    if not data or len(frame.header[0]) == frame.index_width:
        raise InputError("is empty")
    kinds = _kinds_of_columns(data)
    header = _header_among(frame.header, kinds) or frame.header[-1]
    is_an_array = frame.library is None
    return Sample(
        frame.header, header, data, kinds, of_a_frame=True, of_an_array=is_an_array, index_width=frame.index_width
    )


def sample_of_a_file(rows: list[list[str]]) -> Sample:
    with_numbers = list(filter(_has_a_number, rows))
    if not with_numbers:
        raise InputError("has no rows of prices" if rows else "is empty")
    body = with_numbers[len(with_numbers) // 3 :]  # past any title
    width, _ = Counter(map(len, reversed(body))).most_common(1)[0]
    kinds = _kinds_of_columns([row for row in body if len(row) == width])

    first = next((index for index, row in enumerate(rows) if _is_data(row, kinds) and _has_a_number(row)), None)
    if first is None:
        raise InputError("has no rows of prices")
    while first and _is_data(rows[first - 1], kinds):  # days with no price yet
        first -= 1
    above = rows[:first]
    data = [row + [""] * (width - len(row)) for row in rows[first:] if _is_data(row, kinds)]
    return Sample(above, _header_among(above, kinds), data, kinds)


def _kinds_of_columns(rows: list[list[str]]) -> list[str]:
    voters = rows[:: max(len(rows) // _VOTING_ROWS, 1)]
    return [_commonest_kind(cells) for cells in zip(*voters, strict=True)]


def _commonest_kind(cells: tuple[str, ...]) -> str:
    votes = Counter(kind for kind in map(kind_of, cells) if kind)
    if votes["epoch"] and 4 * votes["number"] >= votes["epoch"]:  # a column of volumes has some that look like times
        votes["number"] += votes.pop("epoch")
    return max(votes, key=lambda kind: (votes[kind], kind != "text"), default="")


def _has_a_number(row: list[str]) -> bool:
    return any(kind_of(cell) in NUMERIC for cell in row)


def _is_data(row: list[str], kinds: list[str]) -> bool:
    if len(kinds) > 1 and len(row) == 1:
        return False
    time_column = next((index for index, kind in enumerate(kinds[: len(row)]) if kind in TIMELIKE), None)
    if time_column is not None:
        cell = row[time_column]
        if kind_of(cell) == kinds[time_column]:
            return True
        # A header whose assets have numbers for names, or a day that has only a time so far.
        if vocabulary.role_of(cell) == "time" or kind_of(cell) == "clock":
            return False
    filled = [cell.strip() for cell in row if cell.strip()]
    if len(filled) > 1 and filled == [str(number) for number in range(len(filled))]:
        return False  # as pandas names columns
    found = Counter(kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind not in ("text", "clock"))
    if found["number"] + found["epoch"] > found["text"] + found["date"]:
        return True
    return time_column is None and len(row) == len(kinds) == 2 and "number" in found and "" not in found


def _header_among(above: list[list[str]], kinds: list[str]) -> list[str] | None:
    """Returns the row that says most about the columns. The others are titles, units or names of groups."""
    width = len(kinds)
    filled_columns = width - kinds.count("")

    def names_every_column(row: list[str]) -> bool:
        return len(row) >= width and _distinct_names(row) >= max(filled_columns - 1, 1)

    def names_a_main_column(row: list[str]) -> bool:
        return _distinct_names(row) > 1 and any(vocabulary.role_of(cell) in ("time", "close") for cell in row)

    candidates = [row for row in above if names_every_column(row) or names_a_main_column(row)]
    if not candidates:
        candidates = [row for row in above if len(row) >= max(width, 2) and all(row[1:filled_columns])]
    if not candidates:
        return None
    best = max(reversed(candidates), key=lambda row: (_known_names(row), _distinct_names(row)))
    return [cell.strip(" \t\xa0") for cell in best]


def _known_names(row: list[str]) -> int:
    return len({vocabulary.name_of(cell) for cell in row if vocabulary.role_of(cell)})


def _distinct_names(row: list[str]) -> int:
    return len({cell.strip(" \t") for cell in row} - {""})
