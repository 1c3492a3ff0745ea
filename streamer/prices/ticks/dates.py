"""Lines up daily and longer closes by their dates, whatever zone they are stamped in."""

from collections.abc import Sequence
from itertools import combinations

from streamer.prices.ticks.table import Table
from streamer.prices.times.timed_rows import nearest_midnight
from streamer.runtime.text import name_list
from streamer.times import rfc3339


def line_up_dates(tables: Sequence[Table]) -> list[str]:
    """Does nothing unless no symbol has more than a close a day. Returns the notes."""
    times_of_day = {table.extent.daily_stamps for table in tables}
    if not all(times_of_day):
        return []
    files_differ = any(one.isdisjoint(other) for one, other in combinations(times_of_day, 2))
    if files_differ or any(table.extent.has_several_zones for table in tables):
        for table in tables:
            table.move_to_midnights()
        clocks = [rfc3339(time)[11:16] for time in sorted(frozenset().union(*times_of_day))]
        return [
            f"the daily closes are stamped at different times ({name_list(clocks)} UTC), so each was moved to the "
            "nearest midnight UTC; closes of one date are traded together, though they were hours apart"
        ]
    # New York's day ends a few hours into UTC's next, and would count there: a month's last day in the next month.
    if all(map(_has_sure_dates, tables)):
        for table in tables:
            table.counts_by_date = table.extent.daily_stamps != {0}
    return []


def _has_sure_dates(table: Table) -> bool:
    """A stamp late in UTC's day may be on that date, or a midnight in the east. Only its own zone can tell."""
    all_early = all(nearest_midnight(time) == 0 for time in table.extent.daily_stamps)
    return all_early or table.starts_at_a_local_midnight()
