"""A daemon's portfolios made durable: an event counts only once every outcome of it is on disk, in one commit."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import NamedTuple

from streamer import messages
from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.engine import Engine, Outcome, View
from streamer.errors import StateError, describe
from streamer.events import Close, Command, Configure, Depth, Event, Gap, Listing, Look, Review
from streamer.live.portfolios import answers
from streamer.live.portfolios.league_recorder import LeagueRecorder
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.portfolios.restoring import naming_the_portfolio, restore_all, restore_one
from streamer.messages import Message
from streamer.reconfiguring import members_after, refuse_other_feed
from streamer.runtime.logs import log
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.store.state import Change, Store
from streamer.times import MINUTE

_KEEP_A_BOOK_EACH = 10 * MINUTE
Listener = Callable[[LivePortfolio, Sequence[Message], Sequence[Alert]], None]
Outcomes = dict[LivePortfolio, Outcome]


class _Pending(NamedTuple):
    """What an event did to one portfolio, which is yet to be stored."""

    change: Change
    packed: tuple[bytes, bytes]
    outcome: Outcome
    view: View


class League:
    def __init__(self, config: Config, simulated: Callable[[], bool], clock: Callable[[], int] = time.time_ns) -> None:
        self.config = config
        self.simulated = simulated
        self.listeners: list[Listener] = []
        """They are told of each portfolio's messages once these count, and of the alerts among them."""
        self._book_kept_at: dict[str, int] = {}
        with ExitStack() as stack:
            self.store = Store(config.state_file("sqlite"), outbox=not config.bus.off)
            stack.callback(self.store.close)
            self.portfolios = restore_all(config, self.store.saved)
            self.store.saved.states.clear()
            self.store.open()
            for portfolio in self.portfolios:
                portfolio.attach(self.store.records(portfolio.key))
            self.first = self.portfolios[0]
            self.board = self.first.board

            self._recorder = LeagueRecorder(config, self.board, lambda: self.portfolios, self.alert)
            stack.callback(self._recorder.close)
            self._recorder.start_file()
            self.tick = self._recorder.tick_taker()

            self._start(clock())
            stack.callback(self._keep_quotes)
            self.close = stack.pop_all().close

    @property
    def working(self) -> list[LivePortfolio]:
        """The portfolios whose learner has not failed."""
        return [portfolio for portfolio in self.portfolios if not portfolio.failure]

    def named(self, name: str | None) -> LivePortfolio:
        return self.portfolios[self.config.portfolios.index(self.config.named(name))]

    def apply(self, event: Event, to: Sequence[LivePortfolio] | None = None) -> Outcomes | None:
        """Gives an event to some portfolios, or all. It returns None if that could not be stored, and is undone."""
        if isinstance(event, Gap | Depth):
            self._apply_to_the_board(event)
            return {}
        outcomes = self._apply(dict.fromkeys(self.portfolios if to is None else to, event))
        if outcomes is None:
            return None
        self._recorder.event(event, list(outcomes))
        if isinstance(event, Review):
            self._forget_books_of_leavers()
        for portfolio, outcome in outcomes.items():
            alert = portfolio.forgetting_alert() if outcome.round else None
            if alert:
                self.alert(alert, event.time, [portfolio])
        return outcomes

    def alert(self, alert: Alert, now: int, to: Sequence[LivePortfolio] | None = None) -> None:
        to = self.portfolios if to is None else to
        self._log(alert, to)
        message = messages.for_alert(alert, now, self.simulated() or self.first.engine.simulated)
        try:
            self.store.commit([Change(portfolio.key, [message], now) for portfolio in to])
        except StateError:
            for portfolio in to:
                portfolio.unstored.append(message)
        for portfolio in to:
            self._tell(portfolio, [message], [alert])

    # The config

    def portfolios_for(self, config: Config) -> list[LivePortfolio]:
        """The portfolios that `config` would run, as they are now. One that cannot take it raises InputError."""
        running = {portfolio.name: portfolio for portfolio in self.portfolios}
        found = []
        for settings in config.portfolios:
            with naming_the_portfolio(config, settings):
                portfolio = running.get(settings.name) or self._newcomer(config, settings)
                portfolio.tried(settings)
            found.append(portfolio)
        return found

    def reconfigure(self, config: Config, now: int) -> list[Alert]:
        """Takes a config in one commit, or not at all. A portfolio whose settings are the same is not touched."""
        before = self.portfolios
        after = self.portfolios_for(config)
        events = {}
        for portfolio, settings in zip(after, config.portfolios, strict=True):
            if portfolio not in before:
                portfolio.attach(self.store.records(portfolio.key))
                events[portfolio] = self._first_config(now, settings)
            elif settings != self.config.named(portfolio.name):
                events[portfolio] = Configure(now, self.with_the_list(settings), simulated=self.simulated())
        outcomes = self._configure(events)

        self.config = config
        self.portfolios = after
        if after != before:
            self._recorder.start_file()
        return [alert for outcome in outcomes.values() for alert in outcome.alerts]

    def with_the_list(self, settings: Settings) -> Settings:
        """Every portfolio has the first one's top coins, even one that is new or was away."""
        return settings.with_members(members_after(self.first.settings, settings, self.first.engine.periods))

    def adopt_learners(self, warmed_up: dict[LivePortfolio, Engine]) -> None:
        for portfolio, engine in warmed_up.items():
            portfolio.engine.take_learner_of(engine)
            portfolio.committed = portfolio.packed()
        self._recorder.start_file()

    def _start(self, now: int) -> None:
        pairs = zip(self.portfolios, self.config.portfolios, strict=True)
        self._configure({portfolio: self._first_config(now, settings) for portfolio, settings in pairs})

    def _first_config(self, now: int, settings: Settings) -> Configure:
        life = secrets.token_hex(6)
        run = secrets.token_hex(6)
        return Configure(now, self.with_the_list(settings), life, run, self.simulated())

    def _newcomer(self, config: Config, settings: Settings) -> LivePortfolio:
        portfolio = restore_one(config, settings, self.store.state_of(config.key(settings.name)), self.board)
        if portfolio.engine.periods:
            refuse_other_feed(portfolio.engine.simulated, self.simulated(), portfolio.engine.instruments)
        return portfolio

    def _configure(self, events: Mapping[LivePortfolio, Configure]) -> Outcomes:
        """The config reaches each portfolio as an event, stored like any other."""
        outcomes = self._apply(events)
        if outcomes is None:
            self.board.configure(self.config.settings)
            raise StateError(self.first.disk_problem)
        for portfolio, event in events.items():
            portfolio.note_new_config(self.first)
            if portfolio in self.portfolios:  # a newcomer is in the header of the next file
                self._recorder.event(event, [portfolio], may_begin_a_file=False)
        return outcomes

    # Quotes and books

    def _apply_to_the_board(self, event: Gap | Depth) -> None:
        """All portfolios share the board, so any engine will do."""
        self.first.engine.handle(event)
        self._recorder.event(event, self.portfolios)
        if isinstance(event, Depth) and abs(event.time - self._book_kept_at.get(event.symbol, 0)) > _KEEP_A_BOOK_EACH:
            self._book_kept_at[event.symbol] = event.time
            self.store.keep_book(event.symbol, self.board.books[event.symbol])

    def _forget_books_of_leavers(self) -> None:
        kept = self.board.quotes
        self._book_kept_at = {symbol: when for symbol, when in self._book_kept_at.items() if symbol in kept}
        self.store.forget_books(kept)

    def _keep_quotes(self) -> None:
        """Gives the next start the last prices and books, and not those of the last close."""
        with suppress(StateError):
            self.store.commit([], pack(snapshot.save_quotes(self.board)))
        for symbol, book in self.board.books.items():
            self.store.keep_book(symbol, book)

    # One event, one commit

    def _apply(self, events: Mapping[LivePortfolio, Event]) -> Outcomes | None:
        """The events are all of one kind, and of one time."""
        outcomes: Outcomes = {}
        pending: dict[LivePortfolio, _Pending] = {}
        for portfolio, event in events.items():
            try:
                outcome = portfolio.engine.handle(event)
                closed_nothing = isinstance(event, Close) and outcome.relatives is None
                if not closed_nothing:
                    pending[portfolio] = self._pending(portfolio, event, outcome, pending.get(self.first))
                outcomes[portfolio] = outcome
            except Exception as error:
                if isinstance(event, Command):  # the daemon goes on, so no portfolio may keep a part of it
                    for reached in (*outcomes, portfolio):
                        reached.roll_back()
                if not isinstance(event, Close | Review) or len(self.working) == 1:
                    raise
                self._stop_learner(portfolio, error, event.time)
        if pending and not self._commit(event, pending):
            return None
        for portfolio, outcome in outcomes.items():
            for alert in outcome.alerts:
                self._log(alert, [portfolio])
        return outcomes

    def _pending(self, portfolio: LivePortfolio, event: Event, outcome: Outcome, baseline: _Pending | None) -> _Pending:
        engine = portfolio.engine
        view = engine.view()
        if outcome.relatives is not None and baseline and baseline.outcome.relatives is not None:
            portfolio.comparison.add_close(view, baseline.view, engine.closed_at)
        if isinstance(event, Close | Command | Look) and not outcome.refusal:
            portfolio.valued_at = outcome.time

        lead = portfolio.lead_figures(len(self.portfolios) - 1)
        sent = messages.for_outcome(view, engine.learner_view(), outcome, lead)
        state, rare = portfolio.packed()
        new_rare = None if rare == portfolio.stored_rare else rare
        change = Change(portfolio.key, sent, outcome.time, state, new_rare)
        if isinstance(event, Command):
            answer = messages.encode(answers.of_one(portfolio, event, outcome))
            change = change._replace(command=event, refusal=outcome.refusal, answer=answer)
        return _Pending(change, (state, rare), outcome, view)

    def _commit(self, event: Event, pending: dict[LivePortfolio, _Pending]) -> bool:
        """Returns whether the event stands."""
        try:
            self.store.commit([each.change for each in pending.values()], pack(snapshot.save_quotes(self.board)))
        except StateError as error:
            stands = isinstance(event, Listing)  # it moves no money, and the next commit will hold it
            for portfolio, each in pending.items():
                if stands:
                    portfolio.committed = each.packed
                else:
                    portfolio.roll_back()
            self._note_disk(str(error), event.time)
            return stands
        for portfolio, each in pending.items():
            portfolio.committed = each.packed
            _, portfolio.stored_rare = each.packed
            self._tell(portfolio, each.change.messages, each.outcome.alerts)
        self._note_disk(None, event.time)
        return True

    def _note_disk(self, problem: str | None, now: int) -> None:
        if bool(problem) == bool(self.first.disk_problem):
            return
        for portfolio in self.portfolios:
            portfolio.disk_problem = problem
        if problem:
            self.alert(Alert.of(Kind.DISK_FULL, problem=problem), now)
        else:
            self.alert(Alert.of(Kind.DISK_RESTORED), now)

    def _stop_learner(self, portfolio: LivePortfolio, error: Exception, now: int) -> None:
        portfolio.roll_back()
        portfolio.failure = f"the learner of {portfolio.name} failed ({describe(error)})"
        log.error(portfolio.failure, exc_info=error)
        self.alert(Alert.of(Kind.LEARNER_FAILED, failure=portfolio.failure, name=portfolio.name), now, [portfolio])

    def _tell(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        for listener in self.listeners:
            listener(portfolio, sent, alerts)

    def _log(self, alert: Alert, to: Sequence[LivePortfolio]) -> None:
        fields = {"kind": alert.kind.value}
        if len(to) == 1 and len(self.portfolios) > 1:
            fields["portfolio"] = to[0].name
        if alert.kind.is_good_news:
            log.info(alert.message, **fields)
        else:
            log.warning(alert.message, **fields)
