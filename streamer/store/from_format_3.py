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
    desk = {**saved["desk"], "doubts": {}, "stops": {}, "reports": {}, "liquidated": _is_liquidated(saved["desk"])}
    last_close = saved["closed_at"] if saved["periods"] else None
    desk["turns"] = {"last_chance": last_close}
    desk["savings"] = {"paid_until": last_close}
    if desk["mode"] == "halted":  # it may have been paused too, and then no stop may sell
        desk["mode"] = "paused_halted"
    before_costs_weights, _ = saved["game"]["before_costs"]
    game = {**saved["game"], "last_priced": before_costs_weights}
    return {**saved, "desk": desk, "game": game, "scoreboard": _scoreboard(saved)}


def _is_liquidated(desk: Mapping[str, Any]) -> bool:
    """Format 3 kept no such mark once the coins were sold, but an emptied account had no units."""
    was_emptied = desk["trader"]["account"]["seq"] and not desk["fund"]["units"]
    return bool(desk["mode"].startswith("liquidating") or was_emptied)


def _scoreboard(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The benchmarks had the account's coins and closes, and go on from those."""
    account = saved["desk"]["trader"]["account"]
    roles = {}
    for symbol, place in saved["places"].items():
        if symbol in saved["game"]["assets"]:
            roles[symbol] = "leaving" if place == "dust" else place
    coins = {symbol: saved["coins"][symbol] for symbol in roles}
    closes = {symbol: coin.get("close", 0.0) for symbol, coin in saved["coins"].items()}
    holdings = saved["rare"]["settings"]["paper"]["holdings"]
    equity = float(account["cash"]) + sum(float(amount) * closes[symbol] for symbol, amount in account["coins"].items())
    _, hold_wealth = saved["game"]["hold"]
    return {
        "coins": coins,
        "roles": roles,
        "listed": [symbol for symbol in roles if symbol in saved["rare"]["instruments"]],
        "starting_coins": {
            symbol: amount
            for symbol, amount in holdings.items()
            if symbol in account["coins"] and symbol in roles and not closes[symbol]
        },
        "hold_units": equity / (hold_wealth or 1.0) if saved["periods"] else None,
        "waiting_since": {},
        "sold": [symbol for symbol, role in roles.items() if role == "leaving" and symbol not in account["coins"]],
    }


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
