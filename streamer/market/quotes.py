"""The checks on each tick. Keeps the last good quote and book of each symbol, and no tick."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from streamer.market.adapter import Tick
from streamer.market.books import Held
from streamer.settings import Settings
from streamer.times import MILLISECOND, MINUTE
from streamer.vectors import Vector

NEVER = -(2**63)
_AHEAD_MS = 60_000.0
"""A stamp this far ahead of our clock is not believed, however many ticks have it."""


@dataclass(slots=True)  # every tick writes to it, which on a Struct is several times slower
class Quote:
    bid: float = math.nan
    ask: float = math.nan
    seen: int = NEVER
    seen_before_gap: int = NEVER
    candle: bool = False
    lone: bool = False
    """The symbol's first tick, which no other has yet borne out."""
    suspects: list[tuple[float, float]] = field(default_factory=list)
    """The bid and ask of a jump that further ticks have yet to confirm."""
    resumed: int = NEVER
    """When the price last jumped after a silence."""
    wide: list[tuple[float, float]] = field(default_factory=list)
    """The newest quotes, while they are too wide to be a price."""
    wide_seen: int = NEVER
    stamp_ms: float = -math.inf
    earlier_ms: float = -math.inf
    lag_ms: float = math.inf
    least_lag_ms: float = math.inf


class View(Struct, frozen=True):
    """What the board shows at one moment. A vector has NaN for a symbol with no quote to trade on."""

    bids: Vector
    asks: Vector
    mids: Vector
    wide: Mapping[int, tuple[float, float] | None] = {}
    """By place in the vectors, each quote that is too wide: its bid and ask, or None until they are confirmed."""
    lone: Sequence[int] = ()
    resumed: Sequence[int] = ()


def price_range(settings: Settings) -> tuple[float, float]:
    """In a frictionless game any price passes, zero included."""
    return (0.0, 1e300) if settings.frictionless else (1e-30, 1e30)


class QuoteBoard:
    def __init__(self, settings: Settings, symbols: Sequence[str] = ()) -> None:
        checks = None if settings.frictionless else settings.checks
        self.quotes = {symbol: Quote() for symbol in symbols}
        self.books: dict[str, Held] = {}
        self.dropped: Counter[str] = Counter()
        self._lowest, self._highest = price_range(settings)
        self._jump = 1 + checks.spike if checks else math.inf
        self._widest = (2 + checks.max_spread) / (2 - checks.max_spread) if checks else math.inf  # ask over bid
        self._confirmations = checks.confirm_ticks if checks else 0
        self._stale_after, self._standing = settings.stale_after_ns, settings.standing_ns
        self._old_ms = self._stale_after / MILLISECOND

    def accept(self, now: int, tick: Tick) -> bool:
        """Take a tick received at `now`. True if it shows that the feed is alive."""
        quote = self.quotes.get(tick.symbol)
        if quote is None:
            return self._drop("unknown-symbol")
        bid, ask, stamp = tick.bid, tick.ask, tick.stamp_ms
        if not self._lowest <= bid <= ask <= self._highest:
            if _is_missing(bid) and self._lowest <= ask <= self._highest:
                bid = 0.0
            elif _is_missing(ask) and self._lowest <= bid <= self._highest:
                ask = self._highest
            else:
                return self._drop("crossed" if 0 < ask < bid < math.inf else "invalid")

        repeated = False
        if stamp is not None:
            repeated = stamp == quote.stamp_ms
            if not repeated and (fault := self._fault_of_stamp(quote, stamp, now * 1e-6)):
                return self._drop(fault)

        if ask > bid * self._widest:
            self._drop("wide")
            quote.wide = [*quote.wide, (bid, ask)][-1 - self._confirmations :]
            quote.wide_seen = now
            return not repeated
        # Both are false against the NaN of a symbol's first tick, which has nothing to be checked against.
        if bid * self._jump < quote.bid or ask > quote.ask * self._jump:
            if now - quote.seen > self._stale_after:
                quote.resumed = now
            if not tick.candle:
                return self._drop("spike") if repeated else self._suspect(now, quote, bid, ask)
        if quote.suspects or quote.wide:
            self._dismiss(quote)
            quote.wide = []
        priced = quote.bid >= 0.0
        quote.bid, quote.ask = bid, ask
        if repeated and priced:  # two trades can share a stamp, but a frozen feed is not alive
            return False
        quote.seen, quote.candle, quote.lone = now, tick.candle, not priced
        return True

    def view(self, now: int, symbols: Sequence[str], opened: int) -> View:
        """A candle is fresh only in its own period, which began at `opened`."""
        bids, asks = np.full((2, len(symbols)), np.nan)
        wide, lone, resumed = {}, [], []
        for place, symbol in enumerate(symbols):
            quote = self.quotes[symbol]
            if quote.resumed >= opened:
                resumed.append(place)
            if quote.lone:
                lone.append(place)
            if quote.wide:
                wide[place] = self._bounds(quote, now)
            # A jump that awaits confirming may be a real crash, so the price from before it is not one to trade at.
            elif not quote.suspects and (
                quote.seen >= opened
                if quote.candle
                else self._standing * quote.lone <= max(now - quote.seen, 0) <= self._stale_after
            ):
                bids[place], asks[place] = quote.bid, quote.ask
        return View(bids, asks, (bids + asks) / 2, wide, lone, resumed)

    def book(self, now: int, symbol: str) -> Held | None:
        """Unless it is old."""
        held = self.books.get(symbol)
        return held if held and now - held.came <= min(self._stale_after, MINUTE) else None

    def latest(self) -> dict[str, tuple[float, int]]:
        """The mid of each symbol's last good quote, and when that came."""
        times = {s: q.seen_before_gap if q.seen == NEVER else q.seen for s, q in self.quotes.items()}
        return {s: ((q.bid + q.ask) / 2, times[s]) for s, q in self.quotes.items() if times[s] != NEVER}

    def holds(self, tick: Tick) -> bool:
        quote = self.quotes.get(tick.symbol)
        return quote is not None and (quote.bid, quote.ask, quote.stamp_ms) == (tick.bid, tick.ask, tick.stamp_ms)

    def has_candles(self, since: int) -> bool:
        return any(quote.candle and quote.seen >= since for quote in self.quotes.values())

    def reconnected(self) -> None:
        for quote in self.quotes.values():
            quote.lag_ms = quote.least_lag_ms = math.inf

    def mistrust(self) -> None:
        """After a gap, what was heard before it serves only to check the next tick against."""
        self.books.clear()
        self.reconnected()
        for quote in self.quotes.values():
            quote.seen_before_gap = quote.seen_before_gap if quote.seen == NEVER else quote.seen
            quote.seen, quote.suspects, quote.wide = NEVER, [], []

    def _fault_of_stamp(self, quote: Quote, stamp: float, now_ms: float) -> str | None:
        """It takes two ticks to set a standard, or one wrong stamp would shut out the good ticks after it."""
        if not math.isfinite(stamp):
            return None
        if stamp < quote.stamp_ms:
            if stamp < quote.earlier_ms < now_ms + _AHEAD_MS:
                return "out-of-order"
            believed, quote.stamp_ms = quote.stamp_ms <= now_ms, stamp
            quote.earlier_ms = min(quote.earlier_ms, stamp)
            return "out-of-order" if believed else None
        # Against the least lag on this connection, so that the two clocks need not agree.
        lag = now_ms - stamp
        if lag > quote.least_lag_ms + self._old_ms:
            return "old"
        if -_AHEAD_MS < (shared := max(lag, quote.lag_ms)) < quote.least_lag_ms:
            quote.least_lag_ms = shared
        quote.earlier_ms, quote.stamp_ms, quote.lag_ms = quote.stamp_ms, stamp, lag
        return None

    def _bounds(self, quote: Quote, now: int) -> tuple[float, float] | None:
        if now - quote.wide_seen >= self._standing:
            return quote.wide[-1]
        if len(quote.wide) > self._confirmations:
            return min(bid for bid, _ in quote.wide), max(ask for _, ask in quote.wide)
        return None

    def _suspect(self, now: int, quote: Quote, bid: float, ask: float) -> bool:
        level = quote.bid + quote.ask
        if quote.suspects and (sum(quote.suspects[0]) > level) != (bid + ask > level):
            self._dismiss(quote)
        quote.suspects.append((bid, ask))
        if len(quote.suspects) > self._confirmations:
            # The newest may be a spike on top of a real move. Then the median is what was confirmed.
            middle = sorted(quote.suspects, key=sum)[len(quote.suspects) // 2]
            agrees = bid * self._jump >= middle[0] and ask <= middle[1] * self._jump
            quote.bid, quote.ask = (bid, ask) if agrees else middle
            quote.suspects = [] if agrees else [(bid, ask)]
            quote.seen, quote.candle, quote.lone, quote.wide = now, False, False, []
        return True

    def _dismiss(self, quote: Quote) -> None:
        if quote.suspects:
            self.dropped["spike"] += len(quote.suspects)
            quote.suspects.clear()

    def _drop(self, reason: str) -> bool:
        self.dropped[reason] += 1
        return False

    def state(self) -> dict[str, Any]:
        return msgspec.to_builtins(self.quotes, enc_hook=float)  # type: ignore[no-any-return]

    def follow(self, symbols: Sequence[str], saved: Mapping[str, Any]) -> None:
        """Keep quotes for these symbols too, starting from what `saved` (see `state`) knows of them."""
        for symbol in symbols:
            if symbol not in self.quotes:
                self.quotes[symbol] = msgspec.convert(saved.get(symbol, {}), Quote)


def _is_missing(side: float) -> bool:
    return side == 0 or not math.isfinite(side)
