"""The price checks. Keeps the last good quote of each symbol, and no tick."""

import math
from collections import Counter
from collections.abc import Iterable

from msgspec import Struct, field

from streamer.market.adapter import Tick
from streamer.settings import Checks
from streamer.times import MILLISECOND

_LOWEST, _HIGHEST = 1e-30, 1e30
_AHEAD_MS = 60_000.0
"""A stamp this far ahead of our clock is not believed, or one wrong stamp would hold back all later ticks."""


class Quote(Struct, gc=False):
    bid: float = math.nan
    ask: float = math.nan
    seen: int = -(2**63)
    candle: bool = False
    stamp_ms: float = -math.inf
    least_lag_ms: float = math.inf
    suspects: list[tuple[float, float]] = field(default_factory=list)
    """The bid and ask of a jump that further ticks have yet to confirm."""


class QuoteBoard:
    def __init__(self, symbols: Iterable[str], checks: Checks | None, stale_after: int) -> None:
        """With no `checks`, any price passes, zero included."""
        self.quotes = {symbol: Quote() for symbol in symbols}
        self.dropped: Counter[str] = Counter()
        self._lowest = _LOWEST if checks else 0.0
        self._highest = _HIGHEST if checks else 1e300
        self._jump = 1 + checks.spike if checks else math.inf
        self._confirmations = checks.confirm_ticks if checks else 0
        self._old_ms = stale_after / MILLISECOND

    def accept(self, now: int, tick: Tick) -> bool:
        """Take a tick received at `now`. True if it shows that the feed is alive."""
        quote = self.quotes.get(tick.symbol)
        if quote is None:
            return self._drop("unknown-symbol")
        bid, ask, stamp = tick.bid, tick.ask, tick.stamp_ms
        if not self._lowest <= bid <= ask <= self._highest:
            return self._drop("crossed" if 0 < ask < bid < math.inf else "invalid")

        repeated = False
        if stamp is not None:
            now_ms = now * 1e-6
            lag = now_ms - stamp
            if stamp <= quote.stamp_ms:
                repeated = stamp == quote.stamp_ms
                if not repeated and quote.stamp_ms < now_ms + _AHEAD_MS:
                    return self._drop("out-of-order")
            # Against the least lag on this connection, so that the two clocks need not agree.
            elif lag > quote.least_lag_ms + self._old_ms:
                return self._drop("old")
            if -_AHEAD_MS < lag < quote.least_lag_ms:
                quote.least_lag_ms = lag
            quote.stamp_ms = stamp

        # Both are false against the NaN of a symbol's first tick, which has nothing to be checked against.
        if (bid * self._jump < quote.bid or ask > quote.ask * self._jump) and not tick.candle:
            return self._drop("spike") if repeated else self._suspect(now, quote, bid, ask)
        quote.bid, quote.ask = bid, ask
        if quote.suspects:
            self._dismiss(quote)
        if repeated:  # two trades can share a stamp, so the price counts, but a frozen feed is not alive
            return False
        quote.seen, quote.candle = now, tick.candle
        return True

    def reconnected(self) -> None:
        for quote in self.quotes.values():
            quote.least_lag_ms = math.inf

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
            quote.seen, quote.candle = now, False
        return True

    def _dismiss(self, quote: Quote) -> None:
        self.dropped["spike"] += len(quote.suspects)
        quote.suspects.clear()

    def _drop(self, reason: str) -> bool:
        self.dropped[reason] += 1
        return False
