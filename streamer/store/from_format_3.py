"""From format 3 to format 4: an engine's state, and what had been paid in at each stored close."""

import math
import sqlite3
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import msgspec

from streamer.times import from_datetime
from streamer.trading.account import EXACT, plain

SCHEMA = """
PRAGMA user_version = 4;
ALTER TABLE history ADD COLUMN paid_in TEXT;
ALTER TABLE history ADD COLUMN sure INTEGER NOT NULL DEFAULT 1;
ALTER TABLE commands ADD COLUMN answer BLOB
"""


def state(saved: dict[str, Any]) -> dict[str, Any]:
    """Every engine's state of an older state file or recording passes through here."""
    return saved


class _Close(NamedTuple):
    period: int
    time: int
    seq: int
    equity: float
    wealth: float

    def has_units(self, units: float) -> bool:
        return math.isclose(self.equity, units * self.wealth)


class _CashFlow(NamedTuple):
    seq: int
    time: int
    amount: Decimal

    def is_before(self, close: _Close) -> bool:
        # A message's time has whole microseconds.
        return (self.seq, self.time // 1000) < (close.seq, close.time // 1000)


def fill_paid_in(db: sqlite3.Connection, key: str, saved: Mapping[str, Any]) -> None:
    """`saved` is the portfolio's state in format 3. A close stays null where the journal cannot tell."""
    query = "SELECT period, time, seq, CAST(equity AS REAL), coalesce(wealth, 0) FROM history WHERE portfolio = ?"
    closes = [_Close(*row) for row in db.execute(f"{query} ORDER BY period", (key,))]
    if not closes:
        return
    fund = saved["desk"]["fund"]
    paid_in_now = Decimal(fund["paid_in"])
    paid_in = _by_the_journal(closes, _cash_flows(db, key, saved["rare"]["settings"]["quote"]), paid_in_now)

    # A starting coin whose first price came late was paid in with no entry, and then the sums miss the first close.
    # All that is known is that no money has moved since a close that had today's units.
    first = closes[0]
    if not first.has_units(float(paid_in[first.period])):
        paid_in = {close.period: paid_in_now for close in closes if close.has_units(fund["units"])}

    rows = [(plain(amount), key, period) for period, amount in paid_in.items()]
    db.executemany("UPDATE history SET paid_in = ? WHERE portfolio = ? AND period = ?", rows)


def _cash_flows(db: sqlite3.Connection, key: str, quote: str) -> deque[_CashFlow]:
    flows: deque[_CashFlow] = deque()
    for (payload,) in db.execute("SELECT payload FROM journal WHERE portfolio = ? ORDER BY entry", (key,)):
        entry = msgspec.json.decode(payload)
        if entry["kind"] in ("deposit", "withdrawal"):
            time = from_datetime(datetime.fromisoformat(entry["time"]))
            flows.append(_CashFlow(entry["seq"], time, Decimal(entry["amounts"][quote])))
    return flows


def _by_the_journal(closes: list[_Close], flows: deque[_CashFlow], paid_in_now: Decimal) -> dict[int, Decimal]:
    """For each period, today's sum less the deposits and withdrawals since its close."""
    by_period = {}
    with localcontext(EXACT):
        paid_in = paid_in_now - sum(flow.amount for flow in flows)
        for close in closes:
            while flows and flows[0].is_before(close):
                paid_in += flows.popleft().amount
            by_period[close.period] = paid_in
    return by_period
