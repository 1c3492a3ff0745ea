"""Keeps time for the league: takes the feed's ticks, notices gaps, and closes when the schedule says."""

import asyncio
import time
from collections.abc import Callable, Sequence

from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.engine import Outcome
from streamer.errors import StateError
from streamer.events import Close, Depth, Gap, Listing, Look
from streamer.feeds.depth import BookKeeper
from streamer.feeds.history import WarmUp
from streamer.feeds.loading import refuse_without_volumes
from streamer.feeds.supervisor import Supervisor
from streamer.live.portfolios.league import League
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.timing.book_waits import BookWaits, Purpose
from streamer.live.timing.engine_needs import awaits_prices, heard_since_close, priced
from streamer.live.timing.feed_changes import FeedChange, needed_symbols, warmed_up_learners
from streamer.live.timing.schedule import PATIENCE, STANDING, Continuity, Schedule, Step
from streamer.market.adapter import Adapter, Book, Instrument, Tick
from streamer.runtime.logs import log
from streamer.runtime.tasks import race
from streamer.runtime.text import money
from streamer.times import SECOND, rfc3339

SECONDS_FOR_PRICES = 5.0
_NAP_SECONDS = 0.25


class Timekeeper:
    def __init__(
        self,
        league: League,
        adapter: Adapter,
        clock: Callable[[], int],
        on_close: Callable[[Outcome], None],
        stopping: asyncio.Event,
    ) -> None:
        self._league = league
        self._adapter = adapter
        self._clock = clock
        self._on_close = on_close
        self.stopping = stopping
        config = league.config
        settings = config.settings
        now = clock()

        self.schedule = _schedule_for(league, now)
        self._continuity = Continuity(now)
        self._missed_close: int | None = None
        self._receiving_since: int | None = None
        self._failure: Exception | None = None
        self._warm_up: WarmUp | None = None
        if config.warmup and _unopened(league.portfolios):
            self._warm_up = WarmUp(adapter, settings.period_ns, config.warmup, now)
        self.changing = asyncio.Lock()
        """It is held from preparing a change of the feed until `change_feed`."""
        self.has_list = asyncio.Event()
        if not settings.universe or league.first.settings.members:
            self.has_list.set()

        needed = needed_symbols(config, league.portfolios)
        self.feed = Supervisor(adapter, needed.all, needed.never_listed, settings.checks, self)
        self._books = BookKeeper(adapter, self, settings.book_life_ns / SECOND)
        self._book_waits = BookWaits(self._books, league.board)
        league.apply(Gap(now))

    @property
    def overdue(self) -> bool:
        return self.schedule.needs_catch_up or self._clock() >= self.schedule.due

    async def run(self) -> None:
        """Runs until `stopping` is set, or a finite feed ends."""
        try:
            await race(self.stopping.wait(), self._run_feed(), self._run_clock(), self._books.run())
        finally:
            self.stopping.set()
        if self._failure:
            raise self._failure

    # What a command calls.

    def catch_up(self) -> int:
        """Does whatever the time calls for, and returns the time. A command must come after that."""
        now = self._clock()
        self._note_gap(now)
        self._act_on_the_time(now)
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
        if self.feed.receiving_for:
            await self._book_waits.wait_briefly(portfolios, selling)

    # What a reload or a review calls.

    async def prepare_for_config(self, config: Config, portfolios: Sequence[LivePortfolio]) -> FeedChange:
        """Asks the venue for what a new config needs: new markets, and candles to warm up on. It changes nothing."""
        refuse_without_volumes(type(self._adapter), config.settings)
        markets = self.feed.markets
        needed = needed_symbols(config, portfolios)
        has_new_symbols = not set(needed.all).issubset(markets.symbols)
        if markets.known is not None and not needed.never_listed.issubset(markets.known):
            has_new_symbols = True
        needs_the_markets = has_new_symbols or not self.has_list.is_set()
        if self._warm_up or (needs_the_markets and markets.known is None):
            raise StateError("the feed has not got going yet; try again when it has, or restart")

        listed = await markets.look_up(needed.all, needed.never_listed) if has_new_symbols else markets.known
        learners = {}
        newcomers = [portfolio.name for portfolio in _unopened(portfolios)]
        if listed and config.warmup and newcomers:
            warm_up = WarmUp(self._adapter, config.settings.period_ns, config.warmup, self._clock())
            learners = await warmed_up_learners(warm_up, self._league, config, newcomers, listed)
        return FeedChange(needed.all, listed if has_new_symbols else None, learners)

    async def prepare_for_list(self, members: Sequence[str]) -> FeedChange:
        """Asks the venue for the markets of new top coins. Those that were sold since the last list are dropped."""
        needed = needed_symbols(self._league.config, self._league.portfolios)
        symbols = list(dict.fromkeys([*needed.all, *members]))
        must_exist = () if self.has_list.is_set() else needed.never_listed
        return FeedChange(symbols, await self.feed.markets.look_up(symbols, must_exist), {})

    def change_feed(self, change: FeedChange) -> None:
        """Makes a prepared change, once the league has taken the new config or the new list."""
        league = self._league
        settings = league.config.settings
        now = self._clock()
        self.feed.checks = settings.checks
        self._books.life = settings.book_life_ns / SECOND
        if change.listed is not None:
            self.feed.resubscribe(change.symbols, change.listed)
            self._receiving_since = None  # a new coin has as long for its first price as the others had
        if change.learners:
            newcomers = [each for each in _unopened(league.portfolios) if each.name in change.learners]
            league.adopt_learners({each: change.learners[each.name] for each in newcomers})
        known = self.feed.markets.known
        if known is not None:
            league.apply(Listing(now, tuple(known.values()), self._adapter.simulated, reconnected=False))
        self._book_waits.end_all()
        self.has_list.set()
        if _lacking_close(league.working, self.schedule.due - 1):
            self.schedule.needs_catch_up = True

    # Time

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
            await asyncio.sleep(min(self.seconds_to_close(), _NAP_SECONDS))

    def _note_gap(self, now: int) -> bool:
        is_a_gap = self._continuity.broken(now)
        if is_a_gap:
            self.feed.renew()
            self._interrupt(now)
        return is_a_gap

    def _interrupt(self, now: int) -> None:
        self.schedule.interrupt(now)
        self._book_waits.end_all()
        self._league.apply(Gap(now))

    def _act_on_the_time(self, now: int) -> None:
        if self.stopping.is_set():
            return
        try:
            self._close_if_due(now)
            self._look_between_closes(now)
        except Exception as error:  # ours or the learner's: the supervisor must not take it for the feed's
            self._failure = error
            self.stopping.set()

    def _close_if_due(self, now: int) -> None:
        schedule = self.schedule
        working = self._league.working
        catching_up = _lacking_close(working, schedule.due - 1) if schedule.needs_catch_up else []
        has_books = self._has_books("close", catching_up)
        closing = working
        if not has_books:
            others = [portfolio for portfolio in working if portfolio not in catching_up]
            closing = others or working
            has_books = bool(others) and now >= schedule.due  # a newcomer holds up no other

        step = schedule.look(now, priced(working[0].engine, self._league.board, now), has_books)
        self._alert_of(step, now, closing)
        if step.close == "on time":
            self._close(Close(now), closing)
        elif step.close == "late":
            self._close(Close(now, late=True), _lacking_close(closing, now))

    def _look_between_closes(self, now: int) -> None:
        """Gives a `Look` to each engine that has something to do which cannot wait for a close."""
        league = self._league
        overdue = self._first_prices_are_overdue(now)
        changing = [
            portfolio
            for portfolio in league.portfolios
            if not portfolio.disk_problem and portfolio.engine.would_change(now, overdue)
        ]
        selling = [portfolio for portfolio in changing if portfolio.engine.has_a_sale_due(now)]
        if self._has_books("sale", selling) and changing:
            self._book_waits.end("sale")
            league.apply(Look(now, overdue), changing)

    def _first_prices_are_overdue(self, now: int) -> bool:
        if not self.feed.receiving_for:
            self._receiving_since = None
            return False
        self._receiving_since = min(self._receiving_since or now, now)
        return now - self._receiving_since > min(PATIENCE, STANDING + self._league.config.settings.period_ns)

    def _has_books(self, purpose: Purpose, waiting: Sequence[LivePortfolio]) -> bool:
        if waiting and self.feed.receiving_for:
            return self._book_waits.is_over(purpose, waiting)
        self._book_waits.end(purpose)
        return True

    def _alert_of(self, step: Step, now: int, portfolios: Sequence[LivePortfolio]) -> None:
        if step.clock:
            why = "no period closes twice" if step.clock == "behind" else "the time of the last close cannot be right"
            self.alert(Alert.of(Kind.CLOCK, why=why, time=rfc3339(self.schedule.due)))
        if step.missed is not None and _opened(portfolios):
            self._missed_close = step.missed
            self._league.alert(Alert.of(Kind.CLOSE_MISSED, time=rfc3339(step.missed)), now, _opened(portfolios))

    def _close(self, close: Close, to: Sequence[LivePortfolio]) -> None:
        opened_before = _opened(to)
        outcomes = self._league.apply(close, to)
        self.schedule.closed(whole=outcomes is not None and not _lacking_close(self._league.working, close.time))
        closed = {portfolio: each for portfolio, each in (outcomes or {}).items() if each.relatives is not None}
        if not closed:
            return
        if close.late or self._missed_close:
            self._alert_of_the_catch_up(close, opened_before)
        self._log_close(closed)
        self._on_close(next(iter(closed.values())))

    def _alert_of_the_catch_up(self, close: Close, portfolios: Sequence[LivePortfolio]) -> None:
        caught_up = [portfolio for portfolio in portfolios if not portfolio.engine.lacks_close(close.time)]
        if caught_up:
            which = f"at {rfc3339(self._missed_close)}" if self._missed_close else "that was owed"
            self._missed_close = None
            self._league.alert(Alert.of(Kind.CLOSE_MADE_UP, which=which), close.time, caught_up)

    def _log_close(self, closed: dict[LivePortfolio, Outcome]) -> None:
        first = next(iter(closed))
        view = first.engine.view()
        fields: dict[str, object] = {
            "period": view.periods,
            "equity": float(money(view.equity).replace(",", "")),
            "orders": sum(len(outcome.trades.fills) for outcome in closed.values()),
            "decision": str(view.decision),
            "next_close": rfc3339(self.schedule.due),
        }
        if len(self._league.portfolios) > 1:
            fields |= {"portfolio": first.name, "portfolios": len(closed)}
        log.info("period closed", **fields)

    # What the keeper of the books calls.

    def books_wanted(self) -> Sequence[str]:
        return self._book_waits.symbols_of(self._league.working) if self.feed.receiving_for else ()

    def seconds_to_close(self) -> float:
        return (self.schedule.due - self._clock()) / SECOND

    def take_book(self, symbol: str, book: Book) -> None:
        now = self._clock()
        if not self._note_gap(now) and self.feed.receiving_for:
            self._league.apply(Depth(now, symbol, book))

    # What the feed's supervisor calls.

    def tick(self, tick: Tick) -> bool:
        now = self._clock()
        if self._note_gap(now):
            return False
        if now >= self.schedule.due:  # so a flood that starves the timer delays no close
            self._act_on_the_time(now)
        return self._league.tick(now, tick)

    async def listed(self, instruments: Sequence[Instrument], reconnected: bool) -> None:
        newcomers = _unopened(self._league.portfolios)
        if self._warm_up and newcomers:
            await self._warm(self._warm_up, newcomers, instruments)
        self._warm_up = None
        self._league.apply(Listing(self._clock(), tuple(instruments), self._adapter.simulated, reconnected))

    def lost(self) -> None:
        self._interrupt(self._clock())

    def alert(self, alert: Alert) -> None:
        self._league.alert(alert, self._clock())

    async def _warm(
        self, warm_up: WarmUp, portfolios: Sequence[LivePortfolio], instruments: Sequence[Instrument]
    ) -> None:
        await warm_up.fetch(instruments)
        self._league.adopt_learners({each: await warm_up.engine(each.settings, instruments) for each in portfolios})
        rounds = portfolios[0].engine.learner_view().rounds
        asked = self._league.config.warmup
        if rounds == asked:
            log.info("warmed the learner up", rounds=rounds, asked=asked)
        else:
            log.warning("warmed the learner up", rounds=rounds, asked=asked)


def _schedule_for(league: League, now: int) -> Schedule:
    due = max((portfolio.engine.period_end for portfolio in _opened(league.portfolios)), default=None)
    needs_catch_up = due is None or bool(_lacking_close(league.portfolios, due - 1))
    return Schedule(league.config.settings.period_ns, now, due, needs_catch_up)


def _opened(portfolios: Sequence[LivePortfolio]) -> list[LivePortfolio]:
    return [portfolio for portfolio in portfolios if portfolio.engine.periods]


def _unopened(portfolios: Sequence[LivePortfolio]) -> list[LivePortfolio]:
    return [portfolio for portfolio in portfolios if not portfolio.engine.periods]


def _lacking_close(portfolios: Sequence[LivePortfolio], now: int) -> list[LivePortfolio]:
    return [portfolio for portfolio in portfolios if portfolio.engine.lacks_close(now)]
