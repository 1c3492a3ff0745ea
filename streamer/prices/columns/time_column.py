"""Finds the column that holds the times. A file has none only if no column could be them."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from streamer.errors import InputError
from streamer.prices.cells import numbers, stamps, vocabulary
from streamer.prices.columns import value_patterns
from streamer.prices.columns.sample import TIMELIKE, Sample
from streamer.prices.hints import Hints

_TIME_WORD = re.compile("time|date|stamp|unix|epoch", re.IGNORECASE)
_FORMAT_BY_DIGITS = {4: "%Y", 6: "%Y%m", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_UNCERTAIN_FORMATS_BY_DIGITS = {6: ("%y%m%d", "%d%m%y", "%m%d%y"), 8: ("%d%m%Y", "%m%d%Y")}
_FIRST_YEAR = 1800


def find_times(sample: Sample, hints: Hints) -> tuple[tuple[int, ...], str | None]:
    """Returns the columns that together give a row's time, and their format if the cells alone do not show it."""
    if hints.time_column:
        columns = _asked_for(sample, hints.time_column)
    elif hints.time_format:
        columns = _in_the_format(sample, hints.time_format)
    else:
        columns = _readable_for_certain(sample)
    if hints.time_format or len(columns) != 1:
        return columns, hints.time_format
    return columns, _format_of_digits(sample, columns[0])


def holds_times(sample: Sample, index: int) -> bool:
    """Whether a column of numbers is times. Their size does not tell, as a price in won or rupiah is as large."""
    if sample.kinds[index] != "epoch":
        return False
    if sample.header:
        return bool(_TIME_WORD.search(sample.names[index]))
    return value_patterns.is_ordered(_values(sample, index))


def _asked_for(sample: Sample, given: str) -> tuple[int, ...]:
    if given.casefold() == "none":
        return ()
    names = given.split(",") if sample.place_of(given) is None else [given]
    columns = []
    for name in names:
        index = sample.place_of(name)
        if index is None:
            choices = sample.choices(sample.columns)
            raise InputError(f"has no column called {name}; --time-column can be: {choices}, or none")
        columns.append(index)
    return tuple(columns)


def _in_the_format(sample: Sample, form: str) -> tuple[int, ...]:
    """Returns one column, or a date and the one after it."""
    named_first = sorted(sample.columns, key=lambda index: not _has_a_name_for_times(sample, index))
    for columns in [*((index,) for index in named_first), *pairwise(sample.columns)]:
        texts = [" ".join(row[index].strip() for index in columns) for row in sample.data[:15]]
        if 2 * sum(_fits(text, form) for text in texts) > len(texts):
            return columns
    likeliest = named_first[0]
    cell = sample.data[0][likeliest][:40]
    raise InputError(f'has no column in the --time-format "{form}": {sample.label(likeliest)} has "{cell}"')


def _readable_for_certain(sample: Sample) -> tuple[int, ...]:
    index = _among_dates(sample) if "date" in sample.kinds else _among_numbers(sample)
    if index is not None:
        return (index,)
    _refuse_possible_times(sample, sample.columns)
    return ()


def _among_dates(sample: Sample) -> int:
    def may_be_a_coin(index: int) -> bool:
        """A column called T or DATA may be a coin whose price is as large as a time."""
        if sample.kinds[index] == "date" or not vocabulary.is_vague(sample.names[index]):
            return False
        return not value_patterns.is_ordered(_values(sample, index))

    candidates = [index for index in sample.columns if sample.kinds[index] in TIMELIKE and not may_be_a_coin(index)]
    named = _best_named(sample, candidates)
    if named is not None:
        return named
    unread = [index for index in sample.columns if sample.kinds[index] == "text" and _is_surely_named(sample, index)]
    _refuse_possible_times(sample, unread)
    return sample.kinds.index("date")


def _among_numbers(sample: Sample) -> int | None:
    candidates = [index for index in sample.columns if sample.kinds[index] == "epoch"]
    named = _best_named(sample, candidates)
    if named is not None:
        return named
    with_a_time_word = [index for index in candidates if sample.header and holds_times(sample, index)]
    if with_a_time_word:
        return _finest(sample, with_a_time_word)
    for index in sample.columns:
        if _format_of_digits(sample, index):
            return index
    if sample.header:
        _refuse_possible_times(sample, [index for index in sample.columns if _is_surely_named(sample, index)])
        candidates = [index for index in candidates if _behaves_as_times(sample, index)]
    return _finest(sample, candidates)


def _best_named(sample: Sample, candidates: list[int]) -> int | None:
    named = sample.named("time", candidates) or sample.named("close_time", candidates)
    return named[0] if named else None


def _finest(sample: Sample, candidates: list[int]) -> int | None:
    """A trade's id can pass for seconds, but hardly for a finer unit."""
    return max(candidates, key=lambda index: len(sample.data[0][index].partition(".")[0]) > 11, default=None)


def _behaves_as_times(sample: Sample, index: int) -> bool:
    values = _values(sample, index)
    distinct = len(set(values))
    if vocabulary.is_pair(sample.names[index]) or distinct == 1 < len(values):
        return False
    if distinct > 2 and max(values) < 1e8 and all(map(stamps.is_time, sample.column(index))):
        return True  # all are dates such as 20240131
    return value_patterns.is_ordered(values) and (index == 0 or _usual_step(values) > 0)


def _format_of_digits(sample: Sample, index: int) -> str | None:
    """Returns the format of years, of months such as 202401, and of dates that run on into the time of day."""
    cells = _digits(sample, index)
    length = len(cells[0])
    form = _FORMAT_BY_DIGITS.get(length)
    if not form or not cells[0].isdecimal():
        return None
    earliest = "1800" if length <= 6 else "1970"  # seconds from 1970 come to 1800000000 in 2027
    if not all(len(cell) == length and earliest <= cell < "2101" and _fits(cell, form) for cell in cells):
        return None
    if length > 6:
        return form
    if length == 6 and "month" not in sample.names[index].lower() and all(_fits(cell, "%y%m%d") for cell in cells):
        return None
    named = [each for each in sample.columns if _has_a_name_for_times(sample, each) and not _counts_rows(sample, each)]
    return form if named == [index] else None  # a year beside a month is only a part of the time


def _refuse_possible_times(sample: Sample, columns: Iterable[int]) -> None:
    for index in columns:
        if not _could_be_times(sample, index):
            continue
        values = _values(sample, index)
        if values and 20_000 < values[0] < 60_000:  # days from 1900 or from 1904, and the file does not say which
            advice = f"if it is a spreadsheet's day number, add --time-format {stamps.SPREADSHEET}"
        else:
            advice = 'say how to read it, as in --time-format "%y%m%d"'
        name = sample.label(index).removeprefix("column ")
        raise InputError(
            f'has a column {name} whose "{sample.data[0][index][:40]}" is not a time that can be read for certain; '
            f"{advice}, or name the times with --time-column (none, if there are none and the oldest row is first)"
        )


def _could_be_times(sample: Sample, index: int) -> bool:
    kind = sample.kinds[index]
    if index < sample.index_width or _is_surely_named(sample, index):
        return bool(kind) and not _counts_rows(sample, index)
    if kind in ("text", "clock"):
        return _labels_could_be_times(sample, index)
    return _numbers_could_be_times(sample, index)


def _labels_could_be_times(sample: Sample, index: int) -> bool:
    """They could if they change from row to row."""
    cells = sample.column(index)
    distinct = len(set(cells))
    if distinct <= 1 or sample.roles[index] == "symbol":
        return False
    return index == 0 or any(character.isdigit() for character in cells[0]) or distinct > len(cells) / 2


def _numbers_could_be_times(sample: Sample, index: int) -> bool:
    digits = _digits(sample, index)
    are_whole = all(map(str.isdecimal, digits))
    if not are_whole and index > 0:
        return False
    values = _values(sample, index)
    if not values or _counts_rows(sample, index):
        return False
    whole_and_named = are_whole and _has_a_name_for_times(sample, index)
    if min(values) < _FIRST_YEAR:
        return whole_and_named and value_patterns.is_ordered(values)
    if whole_and_named or (are_whole and _are_dates_run_together(digits)):
        return True
    return value_patterns.is_ordered(values) and 0 < _usual_step(values) <= 31


def _are_dates_run_together(digits: list[str]) -> bool:
    digits = [cell.zfill(len(cell) + len(cell) % 2) for cell in digits]  # a leading 0 may be lost
    forms = _UNCERTAIN_FORMATS_BY_DIGITS.get(len(digits[0]), ())
    return len(set(digits)) > 2 and any(all(_fits(cell, form) for cell in digits) for form in forms)


def _counts_rows(sample: Sample, index: int) -> bool:
    """Whether a column numbers the rows upwards, so that their order is the order of time."""
    values = _values(sample, index)
    if not values or not all(value.is_integer() for value in values):
        return False
    if not all(value < following for value, following in pairwise(values)):
        return False
    return values[0] <= 1 or (values[0] < _FIRST_YEAR and not sample.names[index])


def _has_a_name_for_times(sample: Sample, index: int) -> bool:
    name = sample.names[index]
    is_an_unnamed_index = bool(sample.header) and index == 0 and not name
    return sample.roles[index] == "time" or bool(_TIME_WORD.search(name)) or is_an_unnamed_index


def _is_surely_named(sample: Sample, index: int) -> bool:
    return sample.roles[index] == "time" and not vocabulary.is_vague(sample.names[index])


def _fits(text: str, form: str) -> bool:
    try:
        stamps.formatted(text, form)
    except ValueError:
        return False
    return True


def _usual_step(values: list[float]) -> float:
    """Returns the step that is half of them all, or 0. Prices have none."""
    steps = [round(abs(following - value), 6) for value, following in pairwise(values) if value != following]
    if not steps:
        return 0
    step, count = Counter(steps).most_common(1)[0]
    return step if count >= max(len(steps) / 2, 2) else 0


def _digits(sample: Sample, index: int) -> list[str]:
    return [cell.strip().removesuffix(".0") for cell in sample.column(index)]


def _values(sample: Sample, index: int) -> list[float]:
    """The file's decimal mark is not yet known, so each number is read in the first way that it can be."""
    values = []
    for cell in sample.column(index):
        styles = numbers.styles_of(cell)
        if styles:
            values.append(numbers.parse(cell, styles[0]) or 0.0)
    return values
