"""Which column holds the times. A file has none only if no column could be them."""

import re
from collections import Counter
from itertools import pairwise

from streamer.errors import InputError
from streamer.prices.cells import numbers, stamps, vocabulary
from streamer.prices.columns import value_patterns
from streamer.prices.columns.header import Sample
from streamer.prices.hints import Hints

_TIME_WORD = re.compile("time|date|stamp|unix|epoch", re.IGNORECASE)
_DIGITS = {4: "%Y", 6: "%Y%m", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_RUN_TOGETHER = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%d%m%Y", "%m%d%Y")}


def find_times(sample: Sample, hints: Hints) -> tuple[tuple[int, ...], str | None]:
    """The columns that together give a row's time, and their format where the cells alone do not show it."""
    form = hints.time_format
    if hints.time_column:
        columns = _asked_for(sample, hints.time_column)
    elif form:
        columns = _in_the_format(sample, form)
    elif (index := _readable(sample)) is not None:
        columns = (index,)
    else:
        _refuse_any_doubt(sample, list(range(len(sample.kinds))))
        columns = ()
    return columns, form or (_digits_format(sample, columns[0]) if len(columns) == 1 else None)


def holds_times(sample: Sample, index: int) -> bool:
    """Of a column of numbers. A price in won or rupiah is as large as a time in seconds, so the size does not tell."""
    if sample.kinds[index] != "epoch":
        return False
    return (
        bool(_TIME_WORD.search(sample.names[index]))
        if sample.header
        else value_patterns.is_ordered(_values(sample, index))
    )


def _asked_for(sample: Sample, given: str) -> tuple[int, ...]:
    if given.casefold() == "none":
        return ()
    names = [given] if sample.place_of(given) is not None else given.split(",")
    found = [sample.place_of(name) for name in names]
    if None in found:
        choices = ", ".join(name or str(index + 1) for index, name in enumerate(sample.names[:20]))
        raise InputError(f"has no column called {names[found.index(None)]}; --time-column can be: {choices}, or none")
    return tuple(index for index in found if index is not None)


def _in_the_format(sample: Sample, form: str) -> tuple[int, ...]:
    """One column, or a date and the one after it."""
    places = sorted(range(len(sample.kinds)), key=lambda index: not _is_named(sample, index))
    for columns in [*((index,) for index in places), *pairwise(range(len(places)))]:
        texts = [" ".join(row[index].strip() for index in columns) for row in sample.data[:15]]
        if 2 * sum(_fits(text, form) for text in texts) > len(texts):
            return columns
    raise InputError(
        f'has no column in the --time-format "{form}": {sample.label(places[0])} has "{sample.data[0][places[0]][:40]}"'
    )


def _readable(sample: Sample) -> int | None:
    kinds, places = sample.kinds, range(len(sample.kinds))
    dated = "date" in kinds
    able = [index for index in places if kinds[index] in ("date", "epoch")]
    if dated:  # beside dates, a column called T or DATA may be a coin whose price is as large as a time
        able = [
            i
            for i in able
            if kinds[i] == "date" or not _is_vague(sample, i) or value_patterns.is_ordered(_values(sample, i))
        ]
    if named := sample.named("time", able) or sample.named("close_time", able):
        return named[0]
    surely = [index for index in places if sample.roles[index][0] == "time" and not _is_vague(sample, index)]
    if dated:
        _refuse_any_doubt(sample, [index for index in surely if kinds[index] == "text"])
        return kinds.index("date")
    if sample.header and (worded := [index for index in able if holds_times(sample, index)]):
        able = worded
    elif written := [index for index in places if _digits_format(sample, index)]:
        return written[0]
    elif sample.header:
        _refuse_any_doubt(sample, surely)
        able = [index for index in able if _behaves_as_times(sample, index)]
    # A trade's id can pass for seconds, but hardly for a finer unit.
    return max(able, key=lambda index: len(sample.data[0][index].partition(".")[0]) > 11, default=None)


def _behaves_as_times(sample: Sample, index: int) -> bool:
    values = _values(sample, index)
    if vocabulary.is_pair(sample.names[index]) or len(set(values)) == 1 < len(values):
        return False
    if len(set(values)) > 2 and max(values) < 1e8 and all(map(stamps.is_time, sample.column(index))):
        return True  # all are dates such as 20240131
    return value_patterns.is_ordered(values) and (index == 0 or _usual_step(values) > 0)


def _digits_format(sample: Sample, index: int) -> str | None:
    """Of years, of months such as 202401, and of dates that run on into the time of day."""
    first = sample.data[0][index].strip().removesuffix(".0")
    if not (first.isdecimal() and (form := _DIGITS.get(len(first)))):
        return None
    cells = [cell.strip().removesuffix(".0") for cell in sample.column(index)]
    earliest = "1800" if len(first) <= 6 else "1970"  # seconds from 1970 come to 1800000000 in 2027
    if not all(len(cell) == len(first) and earliest <= cell < "2101" and _fits(cell, form) for cell in cells):
        return None
    if len(first) > 6:
        return form
    if len(first) == 6 and "month" not in sample.names[index].lower() and all(_fits(c, "%y%m%d") for c in cells):
        return None
    named = [place for place in range(len(sample.kinds)) if _is_named(sample, place) and not _counts(sample, place)]
    return form if named == [index] else None  # a year beside a month is only a part of the time


def _refuse_any_doubt(sample: Sample, places: list[int]) -> None:
    for index in places:
        if not _could_be_times(sample, index):
            continue
        name, values = sample.label(index), _values(sample, index)
        what = f'has a column {name.removeprefix("column ")} whose "{sample.data[0][index][:40]}" is not a time'
        if values and 20_000 < values[0] < 60_000:  # days from 1900 or from 1904, and the file does not say which
            advice = f"if it is a spreadsheet's day number, add --time-format {stamps.SPREADSHEET}"
        else:
            advice = 'say how to read it, as in --time-format "%y%m%d"'
        raise InputError(
            f"{what} that can be read for certain; {advice}, or name the times with --time-column "
            "(none, if there are none and the oldest row is first)"
        )


def _could_be_times(sample: Sample, index: int) -> bool:
    kind, cells, named = sample.kinds[index], sample.column(index), _is_named(sample, index)
    if index < sample.index_width or (sample.roles[index][0] == "time" and not _is_vague(sample, index)):
        return bool(kind) and not _counts(sample, index)
    if kind in ("text", "clock"):  # labels that change from row to row
        numbered = any(character.isdigit() for character in cells[0])
        labels = len(set(cells)) > (1 if numbered or index == 0 else len(cells) / 2)
        return labels and len(set(cells)) > 1 and sample.roles[index][0] != "symbol"
    digits = [cell.strip().removesuffix(".0") for cell in cells]
    whole = all(map(str.isdecimal, digits))
    if not (whole or index == 0) or _counts(sample, index) or not (values := _values(sample, index)):
        return False
    if min(values) < 1800:
        return named and whole and value_patterns.is_ordered(values)
    digits = [cell.zfill(len(cell) + len(cell) % 2) for cell in digits]  # a leading 0 may be lost
    forms = _RUN_TOGETHER.get(len(digits[0]), ()) if whole and len(set(digits)) > 2 else ()
    if (named and whole) or any(all(_fits(cell, form) for cell in digits) for form in forms):
        return True
    return value_patterns.is_ordered(values) and 0 < _usual_step(values) <= 31


def _counts(sample: Sample, index: int) -> bool:
    """It numbers the rows upwards, so their order is the order of time."""
    values = _values(sample, index)
    rising = all(value.is_integer() for value in values) and all(a < b for a, b in pairwise(values))
    return bool(values) and rising and (values[0] <= 1 or (values[0] < 1800 and not sample.names[index]))


def _is_named(sample: Sample, index: int) -> bool:
    name = sample.names[index]
    unnamed_index = bool(sample.header) and index == 0 and not name
    return sample.roles[index][0] == "time" or bool(_TIME_WORD.search(name)) or unnamed_index


def _is_vague(sample: Sample, index: int) -> bool:
    return vocabulary.is_vague(sample.names[index])


def _fits(text: str, form: str) -> bool:
    try:
        stamps.formatted(text, form)
    except ValueError:
        return False
    return True


def _usual_step(values: list[float]) -> float:
    """The step that is half of them all, or 0. Prices have none."""
    steps = [round(abs(b - a), 6) for a, b in pairwise(values) if a != b]
    step, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    return step if count >= max(len(steps) / 2, 2) else 0


def _values(sample: Sample, index: int) -> list[float]:
    return [numbers.parse(c, styles[0]) or 0.0 for c in sample.column(index) if (styles := numbers.styles_of(c))]
