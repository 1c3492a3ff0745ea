"""The notes on a holder's plan: what the stop did, and whether the savings were paid."""

from collections.abc import Sequence

from streamer.errors import InputError
from streamer.research.backtest.history import History
from streamer.research.reports.words import WARNING, counted, day_or_time
from streamer.runtime.text import name_list
from streamer.settings import Settings
from streamer.trading.savings import first_date_after


def stop_notes(histories: Sequence[History]) -> list[str]:
    """One note stands for a portfolio's stop alerts, which in a long run would crowd out every other."""
    notes = []
    for history in histories:
        if not history.stops:
            continue
        coins = name_list([f"{symbol} ({count:,})" for symbol, count in history.stops.most_common()])
        note = f"risk.stop acted {counted(history.stops.total(), 'time')} for {history.label}: {coins}"
        still_out = list(history.engine.view().stopped)
        if still_out:
            note += f". Still out at the end: {name_list(still_out)}"
        notes.append(note)
    return notes


def savings_notes(all_settings: Sequence[Settings], first_close: int, last_close: int) -> list[str]:
    """Refuses a run whose account never has any money."""
    notes = []
    for settings in all_settings:
        if not settings.savings:
            continue
        first_payment = first_date_after(settings.savings, first_close - settings.period_ns - 1)
        date = day_or_time(first_payment)
        starts_empty = not (settings.paper.cash or any(settings.paper.holdings.values()))
        if first_payment > last_close:
            late = f"the first payment of [savings] is on {date}, after these prices end"
            advice = f"try --set savings.from={day_or_time(first_close)}"
            if starts_empty:
                raise InputError(f"{late}, so the account would stay empty; {advice}")
            notes.append(f"{WARNING}{late}, so none was made; {advice}")
        elif starts_empty and first_payment > first_close:
            notes.append(f"{_empty_start(first_close, first_payment)}; --since {date} compares like with like")
    return list(dict.fromkeys(notes))


def replay_notes(history: History) -> list[str]:
    """A replay goes by what happened, as the plan may have changed and money may have come by hand."""
    times = history.closes["time"]
    has_money = (history.closes["equity"] != 0) | (history.closes["paid_in"] != 0)
    if not has_money.any() or has_money[0]:
        return []
    return [_empty_start(int(times[0]), int(times[has_money.argmax()]))]


def _empty_start(first_close: int, first_payment: int) -> str:
    return (
        f"{WARNING}the account is empty until {day_or_time(first_payment)}, but the benchmarks and the yearly figures "
        f"count from {day_or_time(first_close)}"
    )
