"""Lines up daily and longer closes by their dates, whatever zone they are stamped in.

A stamp late in UTC's day does not show its date. It may be of that date, as 16:00 in New York is, or open the next, as
midnight in Tokyo does. Read wrongly beside other prices, it lets a learner see a day or a month ahead.
"""

from collections.abc import Sequence
from itertools import combinations

from streamer.errors import InputError
from streamer.prices.ticks.table import Table
from streamer.prices.times.candle_lengths import SHORTEST_MONTH, is_at_a_months_end
from streamer.prices.times.extent import ZONE_STEP
from streamer.prices.times.timed_rows import nearest_midnight
from streamer.runtime.text import name_list
from streamer.times import DAY, rfc3339


def line_up_dates(tables: Sequence[Table], row_date: str | None) -> list[str]:
    """Returns the notes. `row_date` settles the stamps whose date is in doubt."""
    stamps_by_table = {table: _stamps_of_unsure_date(table) for table in tables}
    sure = [table for table, stamps in stamps_by_table.items() if row_date or not stamps]
    doubts = {table: stamps for table, stamps in stamps_by_table.items() if stamps and not table.timed_rows.end_stamps}
    notes = []
    if row_date == "same":
        for table, stamps in doubts.items():
            table.move_to_their_dates(stamps)
    elif doubts and not row_date:
        _refuse_doubts_that_matter(tables, doubts)
        notes = _note_of_late_dates(doubts)

    times_of_day = {table.extent.daily_stamps for table in tables}
    if not all(times_of_day):
        for table in sure:  # a month that opens in the east would pass for the end of the month before
            if table.extent.interval >= SHORTEST_MONTH:
                table.counts_by_date = any(map(_is_late, table.extent.daily_stamps))
        return notes
    files_differ = any(one.isdisjoint(other) for one, other in combinations(times_of_day, 2))
    if files_differ or any(table.extent.has_several_zones for table in tables):
        for table in tables:
            table.move_to_midnights()
        return [
            f"the daily closes are stamped at different times ({_clocks(frozenset().union(*times_of_day))} UTC), so "
            "each was moved to the nearest midnight UTC; closes of one date are traded together, though they were "
            "hours apart"
        ]
    # New York's day ends a few hours into UTC's next, and would count there: a month's last day in the next month.
    if len(sure) == len(tables):
        for table in tables:
            table.counts_by_date = table.extent.daily_stamps != {0}
    return notes


def _stamps_of_unsure_date(table: Table) -> frozenset[int]:
    """Returns the late times of day of a table's daily or longer rows, but for those that are a local midnight."""
    extent = table.extent
    if not table.timing or table.timing.at_close:
        return frozenset()
    late = frozenset(time for time in extent.times_of_day if _is_late(time) and time % ZONE_STEP == 0)
    [(usual, _)] = extent.times_of_day.most_common(1)
    is_daily_but_for_strays = extent.interval >= DAY and usual in late  # as when a market closes early
    if not extent.daily_stamps and not is_daily_but_for_strays:
        return frozenset()
    return frozenset(stamp for stamp, local in table.local_times(late).items() if local.hour or local.minute)


def _refuse_doubts_that_matter(tables: Sequence[Table], doubts: dict[Table, frozenset[int]]) -> None:
    """Rows that are all stamped alike keep their order under either reading, and only their dates can be late."""
    stampings = {frozenset(table.extent.times_of_day) for table in tables}
    has_shorter_rows = any(table.extent.interval < DAY and table.extent.count > 1 for table in tables)
    for table, stamps in doubts.items():
        beside_others = any(stamping.isdisjoint(stamps) for stamping in stampings)
        if beside_others or has_shorter_rows or table.extent.has_several_zones or _may_be_a_month_out(table, stamps):
            raise InputError(
                f"{table.source} has rows at {_clocks(stamps)} UTC, which may be of that same date, as 09:30 and 16:00 "
                "in New York are, or open the next, as midnight in Tokyo does; say which with --row-date same or "
                "--row-date next"
            )


def _may_be_a_month_out(table: Table, stamps: frozenset[int]) -> bool:
    """A month's end in UTC may be the first of the next in the east. One in a local zone is what it says."""
    if table.extent.interval < SHORTEST_MONTH or not is_at_a_months_end(table.extent.first):
        return False
    return not any(local.utcoffset() for local in table.local_times(stamps).values())


def _note_of_late_dates(doubts: dict[Table, frozenset[int]]) -> list[str]:
    for table, stamps in doubts.items():
        if table.extent.interval < SHORTEST_MONTH:
            return [
                f"{table.source}: a row at {_clocks(stamps)} UTC was taken to open its candle; if it has the close of "
                "that date, as at 16:00 in New York, it counts late, so add --row-date same"
            ]
    return []


def _is_late(time_of_day: int) -> bool:
    return nearest_midnight(time_of_day) > 0


def _clocks(times_of_day: frozenset[int]) -> str:
    return name_list([rfc3339(time)[11:16] for time in sorted(times_of_day)])
