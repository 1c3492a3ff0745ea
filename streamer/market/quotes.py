"""The checks on each tick. Keeps the last good quote and book of each symbol, and no tick."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from streamer.market.adapter import Tick
from streamer.market.books import MOVED, Held
from streamer.market.trail import Trail, is_jump
from streamer.market.trust import Reading, Sign
from streamer.settings import Settings
from streamer.times import MILLISECOND

NEVER = -(2**63)
_AHEAD_MS = 60_000.0
"""A stamp this far ahead of our clock is not believed, however many ticks have it."""
_Sides = tuple[float, float]


@dataclass(slots=True)  # every tick writes to it, which on a Struct is several times slower
class Quote:
    bid: float = math.nan
    ask: float = math.nan
    seen: int = NEVER
    seen_before_gap: int = NEVER
    candle: bool = False
    trail: Trail | None = None
    """None until a second tick has borne out the first."""
    suspects: list[_Sides] = field(default_factory=list)
    """A spike that further ticks have yet to confirm."""
    wide: list[_Sides] = field(default_factory=list)
    """The newest quotes, while they are too wide to be a price."""
    wide_seen: int = NEVER
    denials: int = 0
    """The ticks since this quote that were dropped, and were far from it."""
    stamp_ms: float = -math.inf
    earlier_ms: float = -math.inf
    lag_ms: float = math.inf
    least_lag_ms: float = math.inf

    @property
    def mid(self) -> float:
        return (self.bid + self.ask) / 2


def price_range(settings: Settings) -> _Sides:
    """In a frictionless game any price passes, zero included."""
    return (0.0, 1e300) if settings.frictionless else (1e-30, 1e30)


class QuoteBoard:
    def __init__(self, settings: Settings, saved: Mapping[str, Any] | None = None) -> None:
        self.quotes = msgspec.convert(saved or {}, dict[str, Quote])
        self.books: dict[str, Held] = {}
        self.dropped: Counter[str] = Counter()
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        checks = None if settings.frictionless else settings.checks
        self.follow(settings.symbols)
        self._lowest, self._highest = price_range(settings)
        self._spike, self._jump = 1 + checks.spike if checks else math.inf, settings.least_jump
        self._small = min(self._spike, self._jump / MOVED)
        self._widest = (2 + checks.max_spread) / (2 - checks.max_spread) if checks else math.inf  # ask over bid
        self._confirmations = checks.confirm_ticks if checks else 0
        self._period, self._stale_after = settings.period_ns, settings.stale_after_ns
        self._standing = settings.standing_ns

    def follow(self, symbols: Iterable[str]) -> None:
        self.quotes |= {symbol: Quote() for symbol in symbols if symbol not in self.quotes}

    def keep_only(self, symbols: Sequence[str]) -> None:
        self.quotes = {symbol: self.quotes.get(symbol) or Quote() for symbol in symbols}
        self.books = {symbol: held for symbol, held in self.books.items() if symbol in self.quotes}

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
                return self._deny("crossed" if 0 < ask < bid < math.inf else "invalid", quote, bid, ask)

        repeated = False  # two trades can share a stamp, but a frozen feed is not alive
        if stamp is not None:
            repeated = stamp == quote.stamp_ms
            if not repeated and (fault := self._fault_of_stamp(quote, stamp, now * 1e-6)):
                return self._deny(fault, quote, bid, ask) if fault == "old" else self._drop(fault)

        if ask > bid * self._widest:
            self._drop("wide")
            quote.wide = [*quote.wide, (bid, ask)][-1 - self._confirmations :]
            quote.wide_seen = now
            return not repeated
        trail = quote.trail
        troubled = repeated or quote.suspects or quote.wide or quote.denials or trail is None or trail.lasted < 1
        if not (troubled or bid * self._small < quote.bid or ask > quote.ask * self._small):
            quote.bid, quote.ask, quote.seen, quote.candle = bid, ask, now, tick.candle
            return True
        # Both are false against the NaN of a symbol's first tick, which has nothing to be checked against.
        if not tick.candle and (bid * self._spike < quote.bid or ask > quote.ask * self._spike):
            return self._deny("spike", quote, bid, ask) if repeated else self._suspect(now, quote, bid, ask)
        self._dismiss(quote)
        return self._take(now, quote, [(bid, ask)], tick.candle, alive=not repeated or math.isnan(quote.bid))

    def read(self, now: int, symbols: Iterable[str], opened: int) -> dict[str, Reading]:
        """A candle is fresh only in its own period, which began at `opened`."""
        readings = {}
        for symbol in symbols:
            quote = self.quotes[symbol]
            fresh = quote.seen >= opened if quote.candle else now - quote.seen <= self._stale_after
            last = quote.mid if quote.trail else 0.0
            if quote.wide:
                readings[symbol] = Reading(Sign.WIDE, *self._bounds(quote, now), last, quote.trail)
            # A spike that awaits confirming may be a real crash, so the price from before it is not one to trade at.
            elif fresh and quote.trail and not quote.suspects and not self.is_denied(symbol):
                readings[symbol] = Reading(Sign.GOOD, quote.bid, quote.ask, last, quote.trail)
            else:
                readings[symbol] = Reading(Sign.QUIET, last=last, trail=quote.trail, heard=quote.seen != NEVER)
        return readings

    def is_denied(self, symbol: str) -> bool:
        return symbol in self.quotes and self.quotes[symbol].denials > self._confirmations

    def latest(self) -> dict[str, tuple[float, int]]:
        """The mid of each symbol's last good quote, and when that came."""
        times = {s: q.seen_before_gap if q.seen == NEVER else q.seen for s, q in self.quotes.items()}
        return {s: (q.mid, times[s]) for s, q in self.quotes.items() if times[s] != NEVER}

    def reconnected(self) -> None:
        for quote in self.quotes.values():
            quote.lag_ms = quote.least_lag_ms = math.inf

    def mistrust(self) -> None:
        """After a gap, what was heard before it serves only to check the next tick against."""
        self.books = {symbol: held._replace(before_gap=True) for symbol, held in self.books.items()}
        self.reconnected()
        for quote in self.quotes.values():
            quote.seen_before_gap = quote.seen_before_gap if quote.seen == NEVER else quote.seen
            quote.seen, quote.suspects, quote.wide = NEVER, [], []

    def state(self) -> dict[str, Any]:
        return msgspec.to_builtins(self.quotes, enc_hook=float)  # type: ignore[no-any-return]

    def _take(self, now: int, quote: Quote, steps: Sequence[_Sides], candle: bool, alive: bool = True) -> bool:
        """The last of `steps` becomes the quote."""
        if quote.trail:
            silence, longest = max(now - quote.seen, 0), 1.5 * self._period if candle else self._stale_after
            gap = silence > longest or bool(quote.wide) or quote.denials > self._confirmations
            mids = [(bid + ask) / 2 for bid, ask in ((quote.bid, quote.ask), *(steps[-1:] if gap else steps))]
            share = 1.0 if candle else min(silence / self._stale_after, 1 / 3)  # a silence bears nothing out
            quote.trail = quote.trail.follow(now, mids, gap, share * alive, self._jump)
        elif candle or not self._standing or (alive and quote.bid >= 0.0):
            # Numbered from the time, so that no other trail of this symbol is taken for it. If the first tick was far
            # from this price, either may be the false one.
            disputed = self._standing and not candle and is_jump(quote.mid, sum(steps[-1]) / 2, self._jump)
            quote.trail = Trail(now, lasted=0.0 if disputed else 1.0)
        (quote.bid, quote.ask), quote.wide, quote.denials = steps[-1], [], 0
        if alive:
            quote.seen, quote.candle = now, candle
        return alive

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
        if lag > quote.least_lag_ms + self._stale_after / MILLISECOND:
            return "old"
        if -_AHEAD_MS < (shared := max(lag, quote.lag_ms)) < quote.least_lag_ms:
            quote.least_lag_ms = shared
        quote.earlier_ms, quote.stamp_ms, quote.lag_ms = quote.stamp_ms, stamp, lag
        return None

    def _bounds(self, quote: Quote, now: int) -> _Sides:
        """Of a wide quote, once it has stood or others confirm it. An old one has no bid to sell to."""
        if now - quote.wide_seen >= self._standing:
            return quote.wide[-1] if now - quote.wide_seen <= self._stale_after else (0.0, quote.wide[-1][1])
        if len(quote.wide) > self._confirmations:
            return min(bid for bid, _ in quote.wide), max(ask for _, ask in quote.wide)
        return 0.0, math.inf

    def _suspect(self, now: int, quote: Quote, bid: float, ask: float) -> bool:
        level = quote.bid + quote.ask
        if quote.suspects and (sum(quote.suspects[0]) > level) != (bid + ask > level):
            self._dismiss(quote)
        quote.suspects.append((bid, ask))
        if len(steps := quote.suspects) > self._confirmations:
            # The newest may be a spike on top of a real move. Then the median is what was confirmed.
            middle = sorted(steps, key=sum)[len(steps) // 2]
            agrees = bid * self._spike >= middle[0] and ask <= middle[1] * self._spike
            self._take(now, quote, steps if agrees else steps[: steps.index(middle) + 1], False)
            quote.suspects = [] if agrees else [(bid, ask)]
        return True

    def _dismiss(self, quote: Quote) -> None:
        if quote.suspects:
            self.dropped["spike"] += len(quote.suspects)
            quote.suspects.clear()

    def _deny(self, reason: str, quote: Quote, bid: float, ask: float) -> bool:
        if not all(quote.bid / MOVED <= side <= quote.ask * MOVED for side in (bid, ask)):
            quote.denials = min(quote.denials, self._confirmations) + 1
        return self._drop(reason)

    def _drop(self, reason: str) -> bool:
        self.dropped[reason] += 1
        return False


def _is_missing(side: float) -> bool:
    return side == 0 or not math.isfinite(side)
