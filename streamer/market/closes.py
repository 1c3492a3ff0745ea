"""Quotes into closes and price relatives, and which assets can be held and traded."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from streamer.market import books
from streamer.market.adapter import Instrument
from streamer.market.alerts import Alert, listing
from streamer.market.jumps import NOTABLE, SWAP, JumpLog
from streamer.market.quotes import NEVER, QuoteBoard, View
from streamer.settings import Settings
from streamer.times import period_start
from streamer.vectors import Mask, Vector, greatest, least

_MASKS = ("wide", "silent", "unproven")


class Prices(msgspec.Struct):
    """The market at one moment, with an entry for each symbol."""

    time: int
    view: View
    fresh: Mask
    """Can be traded now."""
    last: Vector
    """What the learner may see: the mid where it is fresh, else the last close, and 0 if there never was one."""
    marks: Vector
    """What a coin is valued at. That is `last`, unless a wide quote rules it out."""
    reused: Mask
    relatives: Vector
    calm: bool = True
    """No move since the last close needs a second look."""
    mistaken: Sequence[int] = ()
    """The places of the coins whose last close has turned out to be one bad tick."""


class Market:
    def __init__(self, settings: Settings, symbols: Sequence[str], board: QuoteBoard) -> None:
        self.symbols, self._board = list(symbols), board
        self._checks = None if settings.frictionless else settings.checks
        self._period, self._notable = settings.period_ns, min(NOTABLE, settings.checks.reuse)
        self._unmoved = np.ones(len(symbols))
        self.instruments: dict[str, Instrument] = {}
        self._stored_instruments: dict[str, Any] = {}
        self.closes = self.marks = np.zeros(len(symbols))
        self.closed_at = NEVER + 1
        self.wanted = self._among(settings.symbols)
        """False for a symbol that left the config and stays only until it is sold."""
        self.listed, self.fresh, self.reused, self.wide = np.zeros((4, len(symbols)), dtype=bool)
        # Reported as never priced; and last closed on a lone first tick.
        self.silent, self.unproven = np.zeros((2, len(symbols)), dtype=bool)
        self._jumps = JumpLog(self.symbols)
        self._changed()

    def relist(self, instruments: Iterable[Instrument]) -> list[Alert]:
        """Take the venue's list of markets. A symbol that is missing from it, or inactive, is set aside."""
        ours = set(self.symbols)
        offered = {item.symbol: item for item in instruments if item.symbol in ours}
        before = self.listed | [symbol not in self.instruments for symbol in self.symbols]
        self.instruments |= offered
        self._stored_instruments = msgspec.to_builtins(self.instruments)
        self.listed = np.array([symbol in offered and offered[symbol].active for symbol in self.symbols])
        self._changed()
        return [
            *self._alert("delisted", before & ~self.listed, "not on offer at the venue, so set aside"),
            *self._alert("relisted", self.listed & ~before, "on offer again"),
        ]

    def interrupt(self, now: int) -> None:
        self.closed_at = min(self.closed_at, period_start(now, self._period))  # the clock may have gone back

    def prices(self, now: int, view: View | None = None) -> Prices:
        """As the board shows them, or as `view` does. An asset with no fresh price has a relative of 1."""
        view = view or self._board.view(now, self.symbols, self.closed_at)
        fresh = (view.mids >= 0.0) & self.listed
        if fresh.tobytes() == self.fresh.tobytes():
            fresh = self.fresh  # so that whoever worked something out from it need not do so again
        last = np.where(fresh, view.mids, self.closes)
        marks = last if self.marks is self.closes and not view.wide else self._marks(view, fresh)
        relatives = self._over_closes(last)
        prices = Prices(now, view, fresh, last, marks, self.reused, relatives)
        if self._checks:
            ordinary = 1 / self._notable < least(relatives) and greatest(relatives) < self._notable
            prices.calm = ordinary and self._untroubled and marks is last
            if not prices.calm:
                self._set_aside(prices, self._checks.reuse)
        return prices

    def book(self, prices: Prices, place: int) -> books.Held | None:
        held = self._board.book(prices.time, self.symbols[place])
        return held if held and books.describes(held.book, prices.last[place]) else None

    def fallen(self, prices: Prices) -> list[int]:
        """The places of the coins that have come back from a gap as low as a swapped one would."""
        return [] if prices.calm else np.flatnonzero((prices.relatives <= 1 / SWAP) & self._after_gap(prices)).tolist()

    def close(self, prices: Prices) -> list[Alert]:
        """Make `prices` the closes."""
        end, alerts = period_start(prices.time, self._period), []
        steady = prices.calm and not prices.view.lone and prices.fresh is self.fresh
        if not prices.calm:
            alerts = self._jumps.add(prices.relatives, end - self._period)
        if not steady:
            alerts = self.review(prices) + alerts
            lone = self._mask(prices.view.lone) & (self.unproven | (self.closes == 0))
            self.unproven = np.where(prices.fresh, lone, self.unproven)
        self.closes, self.marks, self.closed_at = prices.last, prices.marks, end
        self.fresh, self.reused = prices.fresh, prices.reused
        if not steady or not self._checks:
            self._changed()
        return alerts

    def review(self, prices: Prices) -> list[Alert]:
        """Report each symbol's trouble when it begins, and what needs a person when it ends."""
        wide, unheard = self._wide(prices), self.unheard(prices)
        silent = unheard & (self.closes == 0)
        spread = self._checks.max_spread if self._checks else 2
        alerts = [
            *self._alert("stale", self.fresh & unheard, "no fresh price, so not traded until one comes"),
            *self._alert("no-price", silent & ~self.silent, "no price has come, so the others share its weight"),
            *self._alert(
                "wide-spread",
                wide & ~self.wide,
                f"the quote has one side only or is wider than checks.max_spread ({spread:.1%}); "
                "not traded, and valued at the last close, pulled inside the quote",
            ),
            *self._alert(
                "ticker-reused",
                prices.reused & ~self.reused,
                "now quoted at many times the last close, as when a coin is swapped or its ticker reused; "
                "set aside, and valued at the last close until `streamer swap` settles it",
            ),
            *self._alert("price-restored", prices.fresh & (self.silent | self.wide | self.reused), "priced again"),
        ]
        self.wide, self.silent = wide, (silent | self.silent) & ~prices.fresh
        return alerts

    def unheard(self, prices: Prices) -> Mask:
        return ~prices.fresh & ~prices.reused & ~self._wide(prices) & self.listed & self.wanted

    def has_new_trouble(self, prices: Prices) -> bool:
        return bool((self._wide(prices) & ~self.wide | self.unheard(prices) & ~self.silent).any())

    def mark(self, prices: Prices, held: Mask) -> None:
        """Value the coins at `prices` from now on, between two closes. One with no close needs that only if `held`."""
        self.marks = np.where(self._priced | held | (self.marks > 0), prices.marks, 0.0)

    def convert(self, place: int, ratio: float, vouched: float | None) -> None:
        """One old coin has become `ratio` new ones, so the last close was that much lower for a new one.

        A price that is `vouched` for is booked, however far it is from that.
        """
        self.closes, self.marks, self.reused = self.closes.copy(), self.marks.copy(), self.reused.copy()
        self.closes[place] /= ratio
        self.marks[place], self.reused[place] = vouched or self.marks[place] / ratio, False
        self._jumps.last.pop(self.symbols[place], None)
        self._changed()

    def named(self, mask: Mask) -> list[str]:
        return [symbol for symbol, chosen in zip(self.symbols, mask.tolist(), strict=True) if chosen]

    def _wide(self, prices: Prices) -> Mask:
        return self._mask(list(prices.view.wide)) & self.listed

    def _marks(self, view: View, fresh: Mask) -> Vector:
        marks = np.where(fresh, view.mids, self.marks)
        for place, bounds in view.wide.items():
            if bounds and self.closes[place] and self.listed[place]:
                marks[place] = min(max(self.closes[place], bounds[0]), bounds[1])
        return marks

    def _over_closes(self, values: Vector) -> Vector:
        return np.divide(values, self.closes, out=self._unmoved.copy(), where=self._priced)

    def _after_gap(self, prices: Prices) -> Mask:
        missed_a_close = prices.time - self.closed_at >= 2 * self._period
        return ~self.fresh | self._mask(prices.view.resumed) | missed_a_close

    def _set_aside(self, prices: Prices, reuse: float) -> None:
        """A rise that is too large to be a market's is never booked."""
        after_gap = self._after_gap(prices)
        limits = np.where(after_gap | self.unproven | ~prices.fresh, min(SWAP, reuse), reuse)
        known = np.maximum(self.closes, self.marks)
        soared = (known > 0) & (prices.marks >= limits * known)
        prices.mistaken = [
            int(place)
            for place in np.flatnonzero(soared & prices.fresh & ~after_gap)
            if self.unproven[place] or self._jumps.collapsed(self.symbols[place])
        ]
        prices.reused = soared | (self.reused & ~prices.fresh)
        prices.fresh = prices.fresh & ~prices.reused
        prices.last = np.where(prices.reused, self.closes, prices.last)
        prices.marks = np.where(prices.reused, self.marks, prices.marks)
        prices.relatives = self._over_closes(prices.last)

    def _changed(self) -> None:
        """Work out what every calm period would otherwise work out again."""
        if np.array_equal(self.marks, self.closes):
            self.marks = self.closes
        self._priced = self.closes > 0
        self.holdable: Mask = self._priced & self.listed & self.wanted & ~self.reused
        self.any_fresh = bool(self.fresh.any())
        doubts = self.reused | self.wide | self.unproven & self.fresh
        self._untroubled = not (doubts.any() or self._jumps.last or self.closed_at == NEVER + 1)

    def _among(self, symbols: Iterable[str]) -> Mask:
        chosen = set(symbols)
        return np.array([symbol in chosen for symbol in self.symbols], dtype=bool)

    def _mask(self, places: Sequence[int]) -> Mask:
        mask = np.zeros(len(self.symbols), dtype=bool)
        mask[list(places)] = True
        return mask

    def _alert(self, kind: str, mask: Mask, what: str) -> list[Alert]:
        return [Alert(kind, f"{listing(self.named(mask))}: {what}")] if mask.any() else []

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes at every close, and the instruments."""
        columns = zip(*(a.tolist() for a in (self.closes, self.fresh, self.reused, self.listed)), strict=True)
        marks = zip(self.symbols, self.marks.tolist(), self.closes.tolist(), strict=True)
        state = {
            "closed_at": self.closed_at,
            "closes": dict(zip(self.symbols, columns, strict=True)),
            "marks": {symbol: mark for symbol, mark, close in marks if mark != close},
            "jumps": self._jumps.last,
            **{name: self.named(getattr(self, name)) for name in _MASKS},
        }
        return state, self._stored_instruments

    def restore(self, state: Mapping[str, Any], instruments: Mapping[str, Any]) -> None:
        """Takes what `state` knows of this market's symbols; any other symbol starts new."""
        self.closed_at = state["closed_at"]
        self._stored_instruments = {s: instruments[s] for s in self.symbols if s in instruments}
        self.instruments = msgspec.convert(self._stored_instruments, dict[str, Instrument])
        for index, symbol in enumerate(self.symbols):
            if row := state["closes"].get(symbol):
                self.closes[index], self.fresh[index], self.reused[index], self.listed[index] = row
        self.marks = np.array([state["marks"].get(s, c) for s, c in zip(self.symbols, self.closes, strict=True)])
        for name in _MASKS:
            setattr(self, name, self._among(state[name]))
        self._jumps.restore(state["jumps"])
        self._changed()
