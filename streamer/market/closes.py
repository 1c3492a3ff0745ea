"""Quotes into closes and price relatives, and which assets can be held and traded."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.market.adapter import Instrument
from streamer.market.alerts import Alert, listing
from streamer.market.quotes import Quote, QuoteBoard
from streamer.settings import Settings

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Prices(msgspec.Struct, frozen=True):
    """The market at one moment, with an entry for each symbol."""

    last: Vector
    """The mid where it is fresh, else the last close, and 0 if there never was one."""
    fresh: Mask
    """Can be traded now."""
    reused: Mask


class Market:
    def __init__(self, settings: Settings, symbols: Sequence[str]) -> None:
        checks = None if settings.frictionless else settings.checks
        self.symbols = list(symbols)
        self.board = QuoteBoard(symbols, checks, settings.stale_after_ns)
        self.instruments: dict[str, Instrument] = {}
        self.closes = np.zeros(len(symbols))
        self.closed_at = -(2**63) + 1
        self.fresh = np.zeros(len(symbols), dtype=bool)
        self.reused = np.zeros(len(symbols), dtype=bool)
        self.listed = np.zeros(len(symbols), dtype=bool)
        self.wanted = np.isin(symbols, settings.symbols)
        """False for a symbol that left the config and stays only until it is sold."""
        self._ones = np.ones(len(symbols))
        self._stale_after = settings.stale_after_ns
        self._reuse = checks.reuse if checks else None

    def relist(self, instruments: Iterable[Instrument]) -> list[Alert]:
        """Take the venue's list of markets. A symbol that is missing from it, or inactive, is set aside."""
        offered = {item.symbol: item for item in instruments if item.symbol in self.board.quotes}
        before = self.listed | [symbol not in self.instruments for symbol in self.symbols]
        self.instruments |= offered
        self.listed = np.array([symbol in offered and offered[symbol].active for symbol in self.symbols])
        self.board.reconnected()
        return [
            *self._alert("delisted", before & ~self.listed, "not on offer at the venue, so set aside"),
            *self._alert("relisted", self.listed & ~before, "on offer again"),
        ]

    def prices(self, now: int) -> Prices:
        # A candle is fresh only in its own period. A jump that awaits confirming may be a real crash,
        # so the price from before it is not one to trade at.
        since, opened = now - self._stale_after, self.closed_at
        mids = np.array(
            [
                (q.bid + q.ask) / 2 if q.seen >= (opened if q.candle else since) and not q.suspects else -1.0
                for q in self.board.quotes.values()
            ]
        )
        fresh = (mids >= 0.0) & self.listed
        reused = self.reused
        if self._reuse:
            soared = mids >= self.closes * self._reuse
            if np.count_nonzero(soared) or np.count_nonzero(reused):
                reused = np.where(fresh, soared & (self.closes > 0), reused)
                fresh &= ~reused
        return Prices(np.where(fresh, mids, self.closes), fresh, reused)

    def close(self, now: int, prices: Prices) -> tuple[Vector, list[Alert]]:
        """Make `prices` the closes. An asset with no fresh price has a relative of 1 and catches up later."""
        relatives = self._ones.copy()
        np.divide(prices.last, self.closes, out=relatives, where=self.closes.astype(bool))
        alerts = []
        if prices.fresh.tobytes() != self.fresh.tobytes() or prices.reused.tobytes() != self.reused.tobytes():
            gone = self.fresh & ~prices.fresh & ~prices.reused & self.listed & self.wanted
            alerts = self._alert("stale", gone, "no fresh price, so not traded until one comes")
            alerts += self._alert(
                "ticker-reused",
                prices.reused & ~self.reused,
                f"now quoted at {self._reuse or math.inf:g} or more times the last close, as when a ticker "
                "goes to a new coin; set aside, and valued at the last close",
            )
        self.closes, self.closed_at, self.fresh, self.reused = prices.last, now, prices.fresh, prices.reused
        return relatives, alerts

    def holdable(self) -> Mask:
        return self.closes.astype(np.bool_) & self.listed & self.wanted & ~self.reused

    def named(self, mask: Mask) -> list[str]:
        return [symbol for symbol, chosen in zip(self.symbols, mask.tolist(), strict=True) if chosen]

    def _alert(self, kind: str, mask: Mask, what: str) -> list[Alert]:
        return [Alert(kind, f"{listing(self.named(mask))}: {what}")] if mask.any() else []

    def state(self) -> dict[str, Any]:
        columns = zip(*(a.tolist() for a in (self.closes, self.fresh, self.reused, self.listed)), strict=True)
        return {
            "closed_at": self.closed_at,
            "instruments": msgspec.to_builtins(self.instruments),
            "quotes": msgspec.to_builtins(self.board.quotes, enc_hook=float),
            "closes": dict(zip(self.symbols, columns, strict=True)),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes what `state` knows of this market's symbols; any other symbol starts new."""
        self.closed_at = state["closed_at"]
        for index, symbol in enumerate(self.symbols):
            if symbol in state["instruments"]:
                self.instruments[symbol] = msgspec.convert(state["instruments"][symbol], Instrument)
            if symbol in state["quotes"]:
                self.board.quotes[symbol] = msgspec.convert(state["quotes"][symbol], Quote)
                row = state["closes"][symbol]
                self.closes[index], self.fresh[index], self.reused[index], self.listed[index] = row
