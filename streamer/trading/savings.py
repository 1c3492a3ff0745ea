"""`[savings]`: money that is paid in on a schedule, each payment exactly once."""

from decimal import Decimal

from streamer import intervals
from streamer.alerts import Alert, Kind
from streamer.settings import Savings, Settings
from streamer.times import rfc3339
from streamer.trading import cash_flows
from streamer.trading.account import EXACT, ZERO, exact
from streamer.trading.context import EventContext
from streamer.trading.portfolio import Portfolio

_MOST_ENTRIES = 100


def pay_in(portfolio: Portfolio, context: EventContext) -> Decimal:
    """At a close that has prices: makes the payments that are due, and returns their sum."""
    progress = portfolio.savings
    savings = context.settings.savings
    if progress.paid_until is None:  # a backtest begins with the period that its first close ends
        progress.paid_until = context.time - context.settings.period_ns - 1

    due = range(0)
    if savings:
        due = range(_dates_until(savings, progress.paid_until), _dates_until(savings, context.time))
    why_not = cash_flows.why_worth_is_not_known(portfolio, context) if due else None
    if why_not:
        if not progress.is_waiting:
            context.alerts.add(Alert.of(Kind.SAVINGS_WAIT, why=why_not))
        progress.is_waiting = True
        return ZERO

    note_nothing_due(portfolio, context.time)
    if not (savings and due):
        return ZERO
    amount = exact(savings.amount)
    total = EXACT.multiply(amount, len(due))
    if len(due) > _MOST_ENTRIES:
        note = f"{len(due)} savings payments, due from {rfc3339(_date(savings, due[0]))}"
        cash_flows.deposit(portfolio, context, total, note)
        return total
    for number in due:
        cash_flows.deposit(portfolio, context, amount, f"savings, due at {rfc3339(_date(savings, number))}")
    return total


def note_nothing_due(portfolio: Portfolio, now: int) -> None:
    """It moves on with no plan too, so a plan that is added or changed later pays nothing for the past."""
    progress = portfolio.savings
    progress.paid_until = max(progress.paid_until or now, now)  # the clock may have gone back
    progress.is_waiting = False


def next_payment(portfolio: Portfolio, settings: Settings) -> int | None:
    """The date of the first payment that has not been made."""
    savings = settings.savings
    if savings is None or portfolio.savings.paid_until is None:
        return None
    return first_date_after(savings, portfolio.savings.paid_until)


def first_date_after(savings: Savings, instant: int) -> int:
    return _date(savings, _dates_until(savings, instant))


def _dates_until(savings: Savings, instant: int) -> int:
    return intervals.occurrences_until(savings.every, savings.first_ns, instant)


def _date(savings: Savings, number: int) -> int:
    return intervals.occurrence(savings.every, savings.first_ns, number)
