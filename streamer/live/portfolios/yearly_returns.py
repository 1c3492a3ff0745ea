"""A running portfolio's two yearly returns: the money-weighted one, and the time-weighted one beside it."""

import math
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from streamer.engine import View
from streamer.runtime.text import percent
from streamer.scoring.money_weighted import WHICH_ANSWERS_WHAT, YEAR, CashFlows, MoneyWeighted
from streamer.store.portfolio_records import PortfolioRecords
from streamer.times import from_datetime

_LARGEST_EXPONENT = 700.0
_LARGEST_SHOWN = 100.0


def cash_flow_of(entry: dict[str, Any], quote: str) -> Decimal:
    """What the journal's message of a deposit, a withdrawal or a transfer paid in."""
    is_a_transfer = entry["kind"] == "adjustment"
    return Decimal(entry["value"] if is_a_transfer else entry["amounts"][quote])


class EmptyStart(NamedTuple):
    first_close: int
    first_payment: int | None


class YearlyReturns:
    """It reads each entry of the journal once, and solves again only when the account has been valued anew."""

    def __init__(self, records: PortfolioRecords) -> None:
        self._records = records
        self._flows = CashFlows()
        self._last_entry = 0
        self._solved_for: tuple[object, ...] = ()
        self._found = MoneyWeighted(None)

    def money_weighted(self, view: View, valued_at: int | None) -> MoneyWeighted:
        self._read_new_flows(view.settings.quote)
        first = self._records.first_close()
        if first is None or valued_at is None:
            return MoneyWeighted(None, "there has been no close")
        figures = first.time, float(view.fund.paid_in), valued_at, view.equity, view.is_sure
        if self._solved_for != (self._last_entry, *figures):
            self._solved_for = self._last_entry, *figures
            self._found = self._flows.money_weighted(*figures)
        return self._found

    def shown(self, view: View, valued_at: int | None) -> dict[str, str] | None:
        """It is None until money has moved, as the two returns are the same until then."""
        rate, why_none = self.money_weighted(view, valued_at)
        first = self._records.first_close()
        if not (self._flows and first and valued_at):
            return None
        if rate is None or valued_at <= first.time:
            return {"figures": f"no money-weighted return, as {why_none or 'there has been one close'}", "note": ""}
        time_weighted = _yearly(view.wealth, (valued_at - first.time) / YEAR)
        figures = f"{_in_words(rate)} a year money-weighted, {_in_words(time_weighted)} time-weighted"
        return {"figures": figures, "note": WHICH_ANSWERS_WHAT}

    def empty_start(self, quote: str) -> EmptyStart | None:
        """It is None unless nothing had been paid in by the first close."""
        first = self._records.first_close()
        if first is None or first.equity or first.paid_in:
            return None
        self._read_new_flows(quote)
        return EmptyStart(first.time, self._flows.first_time)

    def _read_new_flows(self, quote: str) -> None:
        for payload in self._records.cash_flows_after(self._last_entry):
            entry = msgspec.json.decode(payload)
            self._last_entry = entry["entry"]
            self._flows.add(from_datetime(datetime.fromisoformat(entry["time"])), float(cash_flow_of(entry, quote)))


def _yearly(wealth: float, years: float) -> float:
    if not wealth:
        return -1.0
    return math.expm1(min(math.log(wealth) / years, _LARGEST_EXPONENT))


def _in_words(rate: float) -> str:
    return percent(rate) if rate < _LARGEST_SHOWN else "over +10,000%"
