"""The checks on each tick. Keeps the last good quote and book of each symbol, and no tick."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from streamer.market.adapter import Tick
from streamer.market.books import MOVED, BookSnapshot
from streamer.market.jump_log import JumpLog, is_jump
from streamer.market.trust import Reading, Sign
from streamer.settings import Settings
from streamer.times import MILLISECOND

NEVER = -(2**63)
_AHEAD_MS = 60_000.0
"""A stamp this far ahead of our clock is not believed, however many ticks have it."""
_Sides = tuple[float, float]


@dataclass(slots=True)  # every tick writes to it, which on a Struct is several times slower
class Quote:
    """The last good quote of one symbol, and what is needed to check the next tick."""

    bid: float = math.nan
    ask: float = math.nan
    seen: int = NEVER
    """When it was received, or `NEVER` if there has been a gap since."""
    seen_before_gap: int = NEVER
    candle: bool = False
    jump_log: JumpLog | None = None
    """None until a second tick has borne out the first."""
    suspects: list[_Sides] = field(default_factory=list)
    """The ticks of a spike that further ticks have yet to confirm."""
    wide: list[_Sides] = field(default_factory=list)
    """The newest quotes, while they are too wide to be a price."""
    wide_seen: int = NEVER
    denials: int = 0
    """The ticks since this quote that were dropped, and were far from it."""
    stamp_ms: float = -math.inf
    """The exchange's stamp on the newest tick."""
    earlier_ms: float = -math.inf
    """Its stamp on the tick before that."""
    lag_ms: float = math.inf
    """How far the newest stamp was behind our clock."""
    least_lag_ms: float = math.inf
    """The least lag that two ticks in a row have had on this connection."""

    @property
    def mid(self) -> float:
        return (self.bid + self.ask) / 2


def price_range(settings: Settings) -> _Sides:
    """In a frictionless game any price passes, zero included."""
    if settings.frictionless:
        return 0.0, 1e300
    return 1e-30, 1e30


class QuoteBoard:
    def __init__(self, settings: Settings, quotes: Mapping[str, Quote] | None = None) -> None:
        self.quotes = dict(quotes or {})
        self.books: dict[str, BookSnapshot] = {}
        self.dropped: Counter[str] = Counter()
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.add_symbols(settings.symbols)
        self._lowest, self._highest = price_range(settings)
        self._jump = settings.least_jump
        self._period = settings.period_ns
        self._stale_after = settings.stale_after_ns
        self._standing = settings.standing_ns
        if settings.frictionless:
            self._spike = self._widest = math.inf
            self._confirmations = 0
        else:
            checks = settings.checks
            self._spike = 1 + checks.spike
            self._widest = (2 + checks.max_spread) / (2 - checks.max_spread)  # the ask over the bid
            self._confirmations = checks.confirm_ticks
        self._small = min(self._spike, self._jump / MOVED)  # a move that is neither a spike nor a jump

    def add_symbols(self, symbols: Iterable[str]) -> None:
        self.quotes |= {symbol: Quote() for symbol in symbols if symbol not in self.quotes}

    def keep_only(self, symbols: Sequence[str]) -> None:
        self.quotes = {symbol: self.quotes.get(symbol) or Quote() for symbol in symbols}
        self.books = {symbol: book for symbol, book in self.books.items() if symbol in self.quotes}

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
                fault = "crossed" if 0 < ask < bid < math.inf else "invalid"
                return self._deny(fault, quote, bid, ask)

        repeated = False  # two trades can share a stamp, but a frozen feed is not alive
        if stamp is not None:
            repeated = stamp == quote.stamp_ms
            stamp_fault = None if repeated else self._fault_of_stamp(quote, stamp, now * 1e-6)
            if stamp_fault == "old":
                return self._deny(stamp_fault, quote, bid, ask)
            if stamp_fault:
                return self._drop(stamp_fault)

        if ask > bid * self._widest:
            self._drop("wide")
            quote.wide = [*quote.wide, (bid, ask)][-1 - self._confirmations :]
            quote.wide_seen = now
            return not repeated
        log = quote.jump_log
        troubled = repeated or quote.suspects or quote.wide or quote.denials or log is None or log.lasted < 1
        moved = bid * self._small < quote.bid or ask > quote.ask * self._small
        if not (troubled or moved):  # nearly every tick ends here
            quote.bid = bid
            quote.ask = ask
            quote.seen = now
            quote.candle = tick.candle
            return True
        # Both are false against the NaN of a symbol's first tick, which has nothing to be checked against.
        if not tick.candle and (bid * self._spike < quote.bid or ask > quote.ask * self._spike):
            if repeated:
                return self._deny("spike", quote, bid, ask)
            return self._suspect(now, quote, bid, ask)
        self._dismiss(quote)
        return self._take(now, quote, [(bid, ask)], tick.candle, alive=not repeated or math.isnan(quote.bid))

    def read(self, now: int, symbols: Iterable[str], opened: int) -> dict[str, Reading]:
        """A candle is fresh only in its own period, which began at `opened`."""
        return {symbol: self._reading(symbol, now, opened) for symbol in symbols}

    def _reading(self, symbol: str, now: int, opened: int) -> Reading:
        quote = self.quotes[symbol]
        log = quote.jump_log
        last = quote.mid if log else 0.0
        if quote.wide:
            bid, ask = self._bounds(quote, now)
            return Reading(Sign.WIDE, bid, ask, last, log)
        fresh = quote.seen >= opened if quote.candle else now - quote.seen <= self._stale_after
        # A spike that awaits confirming may be a real crash, so the price from before it is not one to trade at.
        if fresh and log and not quote.suspects and not self.is_denied(symbol):
            return Reading(Sign.GOOD, quote.bid, quote.ask, last, log)
        return Reading(Sign.QUIET, last=last, jump_log=log, heard=quote.seen != NEVER)

    def is_denied(self, symbol: str) -> bool:
        return symbol in self.quotes and self.quotes[symbol].denials > self._confirmations

    def latest(self) -> dict[str, tuple[float, int]]:
        """The mid of each symbol's last good quote, and when that came."""
        latest = {}
        for symbol, quote in self.quotes.items():
            seen = quote.seen_before_gap if quote.seen == NEVER else quote.seen
            if seen != NEVER:
                latest[symbol] = quote.mid, seen
        return latest

    def reconnected(self) -> None:
        for quote in self.quotes.values():
            quote.lag_ms = quote.least_lag_ms = math.inf

    def mistrust(self) -> None:
        """After a gap, what was heard before it serves only to check the next tick against."""
        self.books = {symbol: book._replace(before_gap=True) for symbol, book in self.books.items()}
        self.reconnected()
        for quote in self.quotes.values():
            if quote.seen != NEVER:
                quote.seen_before_gap = quote.seen
            quote.seen = NEVER
            quote.suspects = []
            quote.wide = []

    def _take(self, now: int, quote: Quote, steps: Sequence[_Sides], candle: bool, alive: bool = True) -> bool:
        """The last of `steps` becomes the quote."""
        if quote.jump_log:
            quote.jump_log = self._extended(quote.jump_log, now, quote, steps, candle, alive)
        elif candle or not self._standing:
            quote.jump_log = JumpLog(now)  # numbered from the time, so that no other log is taken for it
        elif alive and quote.bid >= 0.0:
            # If the first tick was far from this second one, either may be the false one.
            disputed = is_jump(quote.mid, sum(steps[-1]) / 2, self._jump)
            quote.jump_log = JumpLog(now, lasted=0.0 if disputed else 1.0)
        quote.bid, quote.ask = steps[-1]
        quote.wide = []
        quote.denials = 0
        if alive:
            quote.seen = now
            quote.candle = candle
        return alive

    def _extended(
        self, log: JumpLog, now: int, quote: Quote, steps: Sequence[_Sides], candle: bool, alive: bool
    ) -> JumpLog:
        silence = max(now - quote.seen, 0)
        longest_silence = 1.5 * self._period if candle else self._stale_after
        gap = silence > longest_silence or bool(quote.wide) or quote.denials > self._confirmations
        if gap:
            steps = steps[-1:]
        mids = [quote.mid, *((bid + ask) / 2 for bid, ask in steps)]
        if not alive:
            share = 0.0
        elif candle:
            share = 1.0
        else:
            share = min(silence / self._stale_after, 1 / 3)  # a long silence bears nothing out
        return log.extended(now, mids, gap, share, self._jump)

    def _fault_of_stamp(self, quote: Quote, stamp: float, now_ms: float) -> str | None:
        """It takes two ticks to set a standard, or one wrong stamp would shut out the good ticks after it."""
        if not math.isfinite(stamp):
            return None
        if stamp < quote.stamp_ms:
            if stamp < quote.earlier_ms < now_ms + _AHEAD_MS:
                return "out-of-order"
            believed = quote.stamp_ms <= now_ms
            quote.stamp_ms = stamp
            quote.earlier_ms = min(quote.earlier_ms, stamp)
            return "out-of-order" if believed else None
        # Against the least lag on this connection, so that the two clocks need not agree.
        lag = now_ms - stamp
        if lag > quote.least_lag_ms + self._stale_after / MILLISECOND:
            return "old"
        shared_lag = max(lag, quote.lag_ms)
        if -_AHEAD_MS < shared_lag < quote.least_lag_ms:
            quote.least_lag_ms = shared_lag
        quote.earlier_ms = quote.stamp_ms
        quote.stamp_ms = stamp
        quote.lag_ms = lag
        return None

    def _bounds(self, quote: Quote, now: int) -> _Sides:
        """The bid and ask of a wide quote, once it has stood or others confirm it. An old one has no bid to sell to."""
        age = now - quote.wide_seen
        if age >= self._standing:
            bid, ask = quote.wide[-1]
            if age > self._stale_after:
                return 0.0, ask
            return bid, ask
        if len(quote.wide) > self._confirmations:
            return min(bid for bid, _ in quote.wide), max(ask for _, ask in quote.wide)
        return 0.0, math.inf

    def _suspect(self, now: int, quote: Quote, bid: float, ask: float) -> bool:
        level = quote.bid + quote.ask
        if quote.suspects and (sum(quote.suspects[0]) > level) != (bid + ask > level):
            self._dismiss(quote)
        quote.suspects.append((bid, ask))
        steps = quote.suspects
        if len(steps) <= self._confirmations:
            return True
        # The newest may be a spike on top of a real move. Then the median is what was confirmed.
        median = sorted(steps, key=sum)[len(steps) // 2]
        if bid * self._spike >= median[0] and ask <= median[1] * self._spike:
            self._take(now, quote, steps, candle=False)
            quote.suspects = []
        else:
            self._take(now, quote, steps[: steps.index(median) + 1], candle=False)
            quote.suspects = [(bid, ask)]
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
