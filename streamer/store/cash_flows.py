"""A portfolio's deposits and withdrawals, placed among its stored closes. Each journal entry is decoded once."""

from collections import deque
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import msgspec

from streamer.store.portfolio_records import PortfolioRecords, StoredClose
from streamer.times import from_datetime
from streamer.trading.account import EXACT, ZERO

MOST_RECENT = 100
_PAGE = 1000


class CashFlow(NamedTuple):
    seq: int
    time: int
    amount: Decimal
    """It is negative for a withdrawal."""

    def is_before(self, close: StoredClose) -> bool:
        # A message's time has whole microseconds.
        return (self.seq, self.time // 1000) < (close.seq, close.time // 1000)


class _JournalEntry(msgspec.Struct):
    seq: int
    time: datetime
    kind: str
    amounts: dict[str, Decimal]


_decoder = msgspec.json.Decoder(_JournalEntry)


class CashFlows:
    def __init__(self, records: PortfolioRecords, quote: str) -> None:
        self._records = records
        self._quote = quote
        self.recent: deque[CashFlow] = deque(maxlen=MOST_RECENT)
        self._total = ZERO
        self._since_last_close: deque[CashFlow] = deque()
        self._total_at_last_close = ZERO
        self._total_by_period: dict[int, Decimal] = {}
        self._last_entry = 0
        self._last_period = 0
        self._periods_kept = 0

    def catch_up(self) -> None:
        """Reads what has been stored since the last call."""
        self._read_entries()
        self._read_closes()
        if len(self._total_by_period) > 2 * self._periods_kept:
            self._forget_thinned_closes()

    def since(self, close: StoredClose) -> Decimal:
        """The deposits since a close, less the withdrawals."""
        return EXACT.subtract(self._total, self._total_by_period[close.period])

    def _read_entries(self) -> None:
        while True:
            page = self._records.journal(self._last_entry, _PAGE)
            if not page:
                return
            for number, payload in page:
                entry = _decoder.decode(payload)
                if entry.kind in ("deposit", "withdrawal"):
                    self._add(CashFlow(entry.seq, from_datetime(entry.time), entry.amounts[self._quote]))
                self._last_entry = number

    def _add(self, flow: CashFlow) -> None:
        self.recent.append(flow)
        self._since_last_close.append(flow)
        self._total = EXACT.add(self._total, flow.amount)

    def _read_closes(self) -> None:
        waiting = self._since_last_close
        for close in self._records.closes(self._last_period):
            while waiting and waiting[0].is_before(close):
                self._total_at_last_close = EXACT.add(self._total_at_last_close, waiting.popleft().amount)
            self._total_by_period[close.period] = self._total_at_last_close
            self._last_period = close.period

    def _forget_thinned_closes(self) -> None:
        self._total_by_period = {close.period: self._total_by_period[close.period] for close in self._records.closes()}
        self._periods_kept = len(self._total_by_period)
