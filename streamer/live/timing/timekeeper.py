"""Keeps time for the league: takes the feed's ticks, notices gaps, and closes when the schedule says."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.engine import Engine, Outcome
from streamer.errors import StateError
from streamer.events import Close, Depth, Gap, Listing, Look
from streamer.feeds.depth import BookKeeper, Demand
from streamer.feeds.history import WarmUp
from streamer.feeds.loading import refuse_without_volumes
from streamer.feeds.supervisor import Supervisor
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.engine_needs import (
    awaits_prices,
    by_likely_order,
    heard_since_close,
    priced,
)
from streamer.live.timing.schedule import PATIENCE, STANDING, Continuity, Schedule, Step
from streamer.market.adapter import Adapter, Book, Instrument, Tick
from streamer.runtime.logs import log
from streamer.runtime.tasks import race
from streamer.runtime.text import money
from streamer.times import SECOND, rfc3339

SECONDS_FOR_PRICES = 5.0
_NAP_SECONDS = 0.25
_A_MOMENT, _LONGEST_WAIT = 3.0, 90.0  # the seconds that a trade may wait for its books


class Prepared(NamedTuple):
    symbols: list[str]
    listed: dict[str, Instrument] | None
    """None if the feed has every symbol already."""
    learners: dict[str, Engine]
    """By portfolio, an engine whose learner has warmed up."""


class Timekeeper:
    def __init__(
        self,
        league: League,
        adapter: Adapter,
        clock: Callable[[], int],
        on_close: Callable[[Outcome], None],
        stopping: asyncio.Event,
    ) -> None:
        self._league, self._adapter, self._clock, self._on_close = league, adapter, clock, on_close
        config, engines, now = league.config, [p.engine for p in league.portfolios], clock()
        period = config.settings.period_ns
        due = max((engine.period_end for engine in engines if engine.periods), default=None)
        owed = due is None or any(engine.lacks_close(due - 1) for engine in engines)  # before any period ends now
        self.schedule = Schedule(period, now, due, owed)
        self._continuity = Continuity(now)
        self._missed: int | None = None
        self._live_at: int | None = None
        self._demands: dict[str, Demand] = {}
        unopened = not all(engine.periods for engine in engines)
        self._warm_up = WarmUp(adapter, period, config.warmup, now) if config.warmup and unopened else None
        self._failure: Exception | None = None
        self.stopping, self.has_list = stopping, asyncio.Event()
        self.changing = asyncio.Lock()
        """Held from `prepare` to `follow`."""
        if not config.settings.universe or league.first.settings.members:
            self.has_list.set()

        self.feed = Supervisor(adapter, *_symbols(config, league.portfolios), config.settings.checks, self)
        self._books = BookKeeper(adapter, self, config.settings.book_life_ns / SECOND)
        league.apply(Gap(now))

    @property
    def overdue(self) -> bool:
        return self.schedule.owed or self._clock() >= self.schedule.due

    async def run(self) -> None:
        """Until `stopping` is set, or a finite feed ends."""
        try:
            await race(self.stopping.wait(), self._run_feed(), self._run_clock(), self._books.run())
        finally:
            self.stopping.set()
        if self._failure:
            raise self._failure

    def catch_up(self) -> int:
        """Does whatever the time calls for, and returns the time. A command must come after that."""
        now = self._clock()
        self._note_gap(now)
        self._look(now)
        return now

    async def await_prices(self, portfolios: Sequence[LivePortfolio]) -> None:
        """A command that comes just after a gap waits a moment for the prices of what is held."""
        deadline = time.monotonic() + SECONDS_FOR_PRICES
        while time.monotonic() < deadline and not self.stopping.is_set():
            self.catch_up()
            if not any(awaits_prices(portfolio.engine, self._league.board) for portfolio in portfolios):
                return
            await asyncio.sleep(0.02)

    async def fetch_books(self, portfolios: Sequence[LivePortfolio], selling: bool) -> None:
        """For a command, which can wait a moment."""
        if self.feed.receiving_for:
            await self._books.meet(self._by_likely_order(portfolios, selling), _A_MOMENT)

    async def prepare(self, config: Config, members: Sequence[LivePortfolio]) -> Prepared:
        """Asks the venue for what a new config needs: new markets, and candles to warm up on. It changes nothing."""
        markets, (symbols, unknown) = self.feed.markets, _symbols(config, members)
        refuse_without_volumes(type(self._adapter), config.settings)
        new = {*symbols} - {*markets.symbols} or (markets.known is not None and unknown - {*markets.known})
        if self._warm_up or ((new or not self.has_list.is_set()) and markets.known is None):
            raise StateError("the feed has not got going yet; try again when it has, or restart")
        listed, learners = await markets.look_up(symbols, unknown) if new else markets.known, {}
        if listed and config.warmup and (unopened := [p for p in members if not p.engine.periods]):
            warm_up = WarmUp(self._adapter, config.settings.period_ns, config.warmup, self._clock())
            with_list = self._league.with_the_list
            await warm_up.fetch(instruments := [listed[s] for s in with_list(config.settings).symbols if s in listed])
            learners = {p.name: await warm_up.engine(with_list(config.named(p.name)), instruments) for p in unopened}
        return Prepared(symbols, listed if new else None, learners)

    async def prepare_for(self, members: Sequence[str]) -> Prepared:
        """As `prepare`, for a new list of top coins. Those that were sold since the last one are dropped."""
        held, unknown = _symbols(self._league.config, self._league.portfolios)
        symbols, must_exist = list(dict.fromkeys([*held, *members])), () if self.has_list.is_set() else unknown
        return Prepared(symbols, await self.feed.markets.look_up(symbols, must_exist), {})

    def follow(self, prepared: Prepared) -> None:
        """The league has taken the new config, or the new list."""
        league, settings, now = self._league, self._league.config.settings, self._clock()
        self.feed.checks, self._books.life = settings.checks, settings.book_life_ns / SECOND
        if prepared.listed is not None:
            self.feed.resubscribe(prepared.symbols, prepared.listed)
            self._live_at = None  # a newcomer has as long for its first price as the others had
        if warmed := {p: prepared.learners[p.name] for p in league.portfolios if p.name in prepared.learners}:
            league.adopt({portfolio: learner for portfolio, learner in warmed.items() if not portfolio.engine.periods})
        if (known := self.feed.markets.known) is not None:
            league.apply(Listing(now, tuple(known.values()), self._adapter.simulated, reconnected=False))
        self._demands.clear()
        self.has_list.set()
        self.schedule.owed |= any(p.engine.lacks_close(self.schedule.due - 1) for p in league.working)

    async def _run_feed(self) -> None:
        await self.has_list.wait()
        await self.feed.run()
        log.info("the feed has ended")
        if heard_since_close(self._league.first.engine, self._league.board):
            self._close(Close(self.schedule.due), self._league.working)

    async def _run_clock(self) -> None:
        while True:
            self.catch_up()
            # In short naps, because the wall clock can jump while the loop's own does not.
            await asyncio.sleep(min((self.schedule.due - self._clock()) / SECOND, _NAP_SECONDS))

    def _note_gap(self, now: int) -> bool:
        if broken := self._continuity.broken(now):
            self.feed.renew()
            self._interrupt(now)
        return broken

    def _interrupt(self, now: int) -> None:
        self.schedule.interrupt(now)
        self._demands.clear()
        self._league.apply(Gap(now))

    def _look(self, now: int) -> None:
        if self.stopping.is_set():
            return
        try:
            league, working = self._league, self._league.working
            due, owed = self.schedule.due, self.schedule.owed
            waiting = [p for p in working if p.engine.lacks_close(due - 1)] if owed else []
            booked = self._has_books(waiting, "close")
            ready = working if booked else [p for p in working if p not in waiting]  # a newcomer holds up no other
            step = self.schedule.look(
                now, priced(working[0].engine, league.board, now), booked or (now >= due and bool(ready))
            )
            self._take(step, now, ready or working)
            self._live_at = min(self._live_at or now, now) if self.feed.receiving_for else None
            waited = now - (self._live_at or now) > min(PATIENCE, STANDING + league.config.settings.period_ns)
            restless = [p for p in league.portfolios if not p.disk_problem and p.engine.would_change(now, waited)]
            if self._has_books([p for p in restless if p.engine.awaits_a_sale], "sale") and restless:
                self._demands.pop("sale", None)
                league.apply(Look(now, waited), restless)
        except Exception as error:  # ours or the learner's: the supervisor must not take it for the feed's
            self._failure = error
            self.stopping.set()

    def _has_books(self, waiting: Sequence[LivePortfolio], purpose: Literal["close", "sale"]) -> bool:
        """Asks for them the first time, and is true once they have come or the wait is over."""
        if not (waiting and self.feed.receiving_for):
            self._demands.pop(purpose, None)
            return True
        if purpose not in self._demands:
            symbols, seconds = self._by_likely_order(waiting), _A_MOMENT
            if purpose == "close":  # with an old book to go by, it is not worth most of a period
                unseen = any(symbol not in self._league.board.books for symbol in symbols)
                half = max(waiting[0].settings.period_ns / SECOND / 2, _A_MOMENT)
                seconds = _LONGEST_WAIT if unseen else min(half, _LONGEST_WAIT)
            self._demands[purpose] = self._books.demand(symbols, seconds)
        return self._books.has_met(self._demands[purpose])

    def _by_likely_order(self, portfolios: Sequence[LivePortfolio], selling: bool = False) -> list[str]:
        return by_likely_order(
            (p.engine for p in portfolios if p.settings.paper.fills == "book"), self._league.board, selling
        )

    def _take(self, step: Step, now: int, working: list[LivePortfolio]) -> None:
        due = self.schedule.due
        if step.clock:
            why = "no period closes twice" if step.clock == "behind" else "the time of the last close cannot be right"
            self.alert(Alert.of(Kind.CLOCK, why=why, time=rfc3339(due)))
        if step.missed is not None and (opened := [p for p in working if p.engine.periods]):
            self._missed = step.missed
            self._league.alert(Alert.of(Kind.CLOSE_MISSED, time=rfc3339(step.missed)), now, opened)
        if step.close == "on time":
            self._close(Close(now), working)
        elif step.close:
            self._close(Close(now, late=True), [p for p in working if p.engine.lacks_close(now)])

    def _close(self, close: Close, to: list[LivePortfolio]) -> None:
        opened = [portfolio for portfolio in to if portfolio.engine.periods]
        outcomes = self._league.apply(close, to)
        closed = {p: outcome for p, outcome in (outcomes or {}).items() if outcome.relatives is not None}
        whole = not any(p.engine.lacks_close(close.time) for p in self._league.working)
        self.schedule.closed(whole and outcomes is not None)
        if not closed:
            return
        if (close.late or self._missed) and (made_up := [p for p in opened if not p.engine.lacks_close(close.time)]):
            which = f"at {rfc3339(self._missed)}" if self._missed else "that was owed"
            self._missed = None
            self._league.alert(Alert.of(Kind.CLOSE_MADE_UP, which=which), close.time, made_up)
        portfolio, outcome = next(iter(closed.items()))
        log.info(
            "period closed",
            period=portfolio.engine.periods,
            equity=float(money(portfolio.engine.view().equity).replace(",", "")),
            orders=sum(len(each.trades.fills) for each in closed.values()),
            decision=str(portfolio.engine.view().decision),
            next_close=rfc3339(self.schedule.due),
            **({"portfolio": portfolio.name, "portfolios": len(closed)} if len(self._league.portfolios) > 1 else {}),
        )
        self._on_close(outcome)

    # What the keeper of the books calls.

    def books_wanted(self) -> Sequence[str]:
        return self._by_likely_order(self._league.working) if self.feed.receiving_for else ()

    def seconds_to_close(self) -> float:
        return (self.schedule.due - self._clock()) / SECOND

    def take_book(self, symbol: str, book: Book) -> None:
        if not self._note_gap(now := self._clock()) and self.feed.receiving_for:
            self._league.apply(Depth(now, symbol, book))

    # What the feed's supervisor calls.

    def tick(self, tick: Tick) -> bool:
        now = self._clock()
        if self._note_gap(now):
            return False
        if now >= self.schedule.due:  # so a flood that starves the timer delays no close
            self._look(now)
        return self._league.tick(now, tick)

    async def listed(self, instruments: Sequence[Instrument], reconnected: bool) -> None:
        if self._warm_up and (new := [p for p in self._league.portfolios if not p.engine.periods]):
            await self._warm_up.fetch(instruments)
            self._league.adopt({p: await self._warm_up.engine(p.settings, instruments) for p in new})
            rounds, asked = new[0].engine.learner_view().rounds, self._league.config.warmup
            (log.info if rounds == asked else log.warning)("warmed the learner up", rounds=rounds, asked=asked)
        self._warm_up = None
        self._league.apply(Listing(self._clock(), tuple(instruments), self._adapter.simulated, reconnected))

    def lost(self) -> None:
        self._interrupt(self._clock())

    def alert(self, alert: Alert) -> None:
        self._league.alert(alert, self._clock())


def _symbols(config: Config, portfolios: Sequence[LivePortfolio]) -> tuple[list[str], set[str]]:
    """Those that need prices, and those of the config that the venue has never been seen to list."""
    engines, wanted = [portfolio.engine for portfolio in portfolios], config.settings.symbols
    symbols = list(dict.fromkeys([*wanted, *(symbol for engine in engines for symbol in engine.symbols)]))
    return symbols, {*wanted} - {
        symbol for engine in engines for symbol, coin in engine.view().coins.items() if coin.rules
    }
