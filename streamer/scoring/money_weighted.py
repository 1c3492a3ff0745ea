"""The money-weighted return: the one yearly rate at which every payment, in or out, would have grown into the equity.

It is the internal rate of return, a spreadsheet's XIRR. The work is done in log rates, which have no lower end.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from streamer.times import DAY
from streamer.vectors import Vector

WHICH_ANSWERS_WHAT = (
    "The money-weighted return is what your money earned, given when it went in and out. "
    "The time-weighted one leaves the payments out, and is the one to compare strategies by."
)
YEAR = 365.25 * DAY
_FEWEST_DAYS = 30
_WIDEST_LOG_RATE = 700.0  # beyond it, the rate is no float
_MOST_STEPS = 1000
_TOLERANCE = 1e-12


class MoneyWeighted(NamedTuple):
    rate: float | None
    why_none: str = ""


_TOO_SHORT = MoneyWeighted(None, f"the money has been in for under {_FEWEST_DAYS} days")
_NOT_UNIQUE = MoneyWeighted(None, "no single rate fits these payments")
_UNSURE = MoneyWeighted(None, "the account's value is unsure")


class CashFlows:
    """What was paid in, or out if negative, since an account opened."""

    def __init__(self) -> None:
        self._times = array("q")
        self._amounts = array("d")

    def __len__(self) -> int:
        return len(self._times)

    @property
    def first_time(self) -> int | None:
        return self._times[0] if self._times else None

    def add(self, time: int, amount: float) -> None:
        self._times.append(time)
        self._amounts.append(amount)

    def money_weighted(self, start: int, paid_in: float, end: int, equity: float, is_sure: bool) -> MoneyWeighted:
        """The part of `paid_in` that is none of these flows is the starting cash and coins, and counts from `start`."""
        if not is_sure:
            return _UNSURE
        flows = np.array(self._amounts)
        opening = paid_in - float(flows.sum())
        if abs(opening) <= _TOLERANCE * float(np.abs(flows).sum()):
            opening = 0.0
        times = np.concatenate([[start], self._times, [end]])
        times[-1] = times.max()  # the equity includes any money that moved after the last close
        ages = (times[-1] - times) / YEAR
        return _solved(ages, np.concatenate([[opening], flows, [-equity]]))


def _solved(ages: Vector, amounts: Vector) -> MoneyWeighted:
    """`ages` are in years. The equity is among the `amounts`, as if it were paid out."""
    years, moment = np.unique(-ages, return_inverse=True)
    amounts = np.bincount(moment, amounts).astype(np.float64)
    years = years[amounts != 0]
    amounts = amounts[amounts != 0]
    if not len(years) or -years[0] * YEAR < _FEWEST_DAYS * DAY - 1e3:  # a microsecond, for rounding
        return _TOO_SHORT
    if (amounts > 0).all():
        return MoneyWeighted(-1.0)
    if (amounts < 0).all():
        return _NOT_UNIQUE

    payments = _Payments(-years, amounts)
    brackets = _brackets(payments)
    if len(brackets) != 1:
        return _NOT_UNIQUE
    return MoneyWeighted(math.expm1(_root_within(payments, *brackets[0])))


class _Trial(NamedTuple):
    log_rate: float
    excess: float
    """The log of what went in over what came out, each grown at this rate. It is 0 at a rate that fits."""
    slope_in: float
    slope_out: float
    """The slope of the excess is the first of these less the second. Each of them rises with the rate."""


class _Payments:
    def __init__(self, ages: Vector, amounts: Vector) -> None:
        is_in = amounts > 0
        self._paid_in = ages[is_in], np.log(amounts[is_in])
        self._paid_out = ages[~is_in], np.log(-amounts[~is_in])

    def at(self, log_rate: float) -> _Trial:
        worth_in, slope_in = _log_worth(log_rate, *self._paid_in)
        worth_out, slope_out = _log_worth(log_rate, *self._paid_out)
        return _Trial(log_rate, worth_in - worth_out, slope_in, slope_out)


def _log_worth(log_rate: float, ages: Vector, log_amounts: Vector) -> tuple[float, float]:
    """Returns the log of what the amounts have grown to, and its slope in the rate."""
    logs = log_amounts + log_rate * ages
    largest = float(logs.max())
    shares = np.exp(logs - largest)
    total = float(shares.sum())
    return largest + math.log(total), float(shares.dot(ages)) / total


def _brackets(payments: _Payments) -> list[tuple[_Trial, _Trial]]:
    """Returns a span for each rate that fits, or none at all if they cannot be told apart.

    A span is halved until the bounds on the slope show that the excess is monotone in it, or cannot reach 0.
    """
    found: list[tuple[_Trial, _Trial]] = []
    spans = [(payments.at(-_WIDEST_LOG_RATE), payments.at(_WIDEST_LOG_RATE))]
    for _ in range(_MOST_STEPS):
        if not spans:
            return found
        low, high = spans.pop()
        least_slope = low.slope_in - high.slope_out
        most_slope = high.slope_in - low.slope_out
        reach = max(most_slope, -least_slope) * (high.log_rate - low.log_rate)
        crosses = (low.excess > 0) != (high.excess > 0)
        if least_slope >= 0 or most_slope <= 0:
            if crosses:
                found.append((low, high))
        elif crosses or abs(low.excess) + abs(high.excess) <= reach:
            middle = payments.at((low.log_rate + high.log_rate) / 2)
            spans += [(low, middle), (middle, high)]
    return []


def _root_within(payments: _Payments, low: _Trial, high: _Trial) -> float:
    """Newton's method, kept inside the span."""
    log_rate = (low.log_rate + high.log_rate) / 2
    for _ in range(_MOST_STEPS):
        trial = payments.at(log_rate)
        if abs(trial.excess) <= _TOLERANCE:
            break
        if (trial.excess > 0) == (high.excess > 0):
            high = trial
        else:
            low = trial
        slope = trial.slope_in - trial.slope_out
        if slope and low.log_rate < log_rate - trial.excess / slope < high.log_rate:
            log_rate -= trial.excess / slope
        else:
            log_rate = (low.log_rate + high.log_rate) / 2
    return log_rate
