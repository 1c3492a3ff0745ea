"""The figures that span closes: daily returns, and the lead. Only sure closes count in them."""

import math
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from pytest import approx

from tests.simulation.audit.rules import DAY, RUIN


class Close(NamedTuple):
    time: int
    number: int
    equity: float
    wealth: float
    paid_in: float
    is_sure: bool


def nanoseconds(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000) * 10**6


def check_days(rows, closes):
    """A day runs from the last sure close of an earlier one to its own last. Midnight belongs to the day it ends."""
    if any(later.time <= earlier.time for earlier, later in pairwise(closes)):
        return  # the clock went back, so a day has no one last close
    if min(close.wealth for close in closes) < RUIN:
        return
    day_ends = {(close.time - 1) // DAY: close for close in closes if close.is_sure}
    start = closes[0]._replace(equity=0.0, wealth=1.0, paid_in=0.0)
    spans = list(pairwise([start, *day_ends.values()]))
    assert [nanoseconds(row["until"]) for row in reversed(rows)] == [until.time for _, until in spans], "the days"
    for row, (since, until) in zip(reversed(rows), spans, strict=True):
        change = until.equity - since.equity - (until.paid_in - since.paid_in)
        assert row["equity"] == approx(until.equity), "a day's equity"
        assert row["return"] == approx(until.wealth / since.wealth - 1, rel=1e-6, abs=1e-7), "a day's return"
        assert row["change"] == approx(change, rel=1e-7, abs=1e-5), "a day's change"


class Lead:
    """The log growth of a portfolio less the baseline's, from each sure close that they shared to the next.

    A stretch in which one of them missed a close does not count.
    """

    def __init__(self):
        self.total = 0.0
        self.is_known = True
        self._gap = 0.0
        self._missed = 0

    def compare(self, ours, baselines):
        if not (ours.is_sure and baselines.is_sure):
            return
        self.is_known &= min(ours.wealth, baselines.wealth) > RUIN
        if not self.is_known:
            return
        gap = math.log(ours.wealth / baselines.wealth)
        missed = baselines.number - ours.number
        if missed == self._missed:
            self.total += gap - self._gap
        self._gap = gap
        self._missed = missed
