"""A daemon's portfolios made durable: an event counts only once every outcome of it is on disk, in one commit."""

import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress

from streamer import messages
from streamer.alerts import Alert, Kind
from streamer.config import Config
from streamer.engine import Engine, Outcome
from streamer.errors import StateError, describe
from streamer.events import Close, Command, Configure, Depth, Event, Gap, Listing, Look, Review
from streamer.live.portfolios import answers
from streamer.live.portfolios.portfolio import LivePortfolio
from streamer.live.portfolios.restoring import naming_the_portfolio, restore_all, restore_one
from streamer.market.adapter import Tick
from streamer.messages import Message
from streamer.reconfiguring import members_after, refuse_other_feed
from streamer.runtime.logs import log
from streamer.settings import Settings
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.store.recording import Recorder
from streamer.store.state import Change, Store
from streamer.times import MINUTE

_KEEP_A_BOOK_EACH = 10 * MINUTE
Listener = Callable[[LivePortfolio, Sequence[Message], Sequence[Alert]], None]
_Pending = tuple[Change, tuple[bytes, bytes]]


class League:
    def __init__(self, config: Config, simulated: Callable[[], bool], clock: Callable[[], int] = time.time_ns) -> None:
        self.config, self.simulated = config, simulated
        self.listeners: list[Listener] = []
        """Told of each portfolio's messages once they count, and of the alerts among them."""
        self._book_kept: dict[str, int] = {}
        self._recording_failed = False
        self._recorder: Recorder | None = None
        with ExitStack() as stack:
            self.store = Store(config.state_file("sqlite"), outbox=not config.bus.off)
            stack.callback(self.store.close)
            self.portfolios = restore_all(config, self.store.saved)
            self.store.saved.states.clear()
            self.store.open()
            self.first = self.portfolios[0]
            self.board = self.first.board
            for portfolio in self.portfolios:
                portfolio.attach(self.store.records(portfolio.key))
            self.tick = self.board.accept
            if config.record.enabled:
                self._recorder = Recorder(
                    config.recordings, config.record, self.board, lambda: [p.engine for p in self.portfolios]
                )
                stack.callback(self._recorder.close)
                self._recorder.start_file()
                self.tick = self._recorded_tick
            self._start(clock())
            stack.callback(self._keep_quotes)
            self.close = stack.pop_all().close

    @property
    def working(self) -> list[LivePortfolio]:
        return [portfolio for portfolio in self.portfolios if not portfolio.failure]

    def named(self, name: str | None) -> LivePortfolio:
        return self.portfolios[self.config.portfolios.index(self.config.named(name))]

    def apply(self, event: Event, to: Sequence[LivePortfolio] | None = None) -> dict[LivePortfolio, Outcome] | None:
        """None if the outcomes could not be stored. Then the event has not happened."""
        to = self.portfolios if to is None else to
        if isinstance(event, Gap | Depth):  # these touch only the board
            self.first.engine.handle(event)
            self._record(event, self.portfolios)
            if isinstance(event, Depth) and abs(event.time - self._book_kept.get(event.symbol, 0)) > _KEEP_A_BOOK_EACH:
                self._book_kept[event.symbol] = event.time
                self.store.keep_book(event.symbol, self.board.books[event.symbol])
            return {}

        outcomes = self._apply(dict.fromkeys(to, event))
        if outcomes is not None:
            self._record(event, list(outcomes))
            if isinstance(event, Review):
                self._book_kept = {s: time for s, time in self._book_kept.items() if s in self.board.quotes}
                self.store.forget_books(self.board.quotes)
            for portfolio in (portfolio for portfolio, outcome in outcomes.items() if outcome.round):
                if alert := portfolio.forgetting_alert():
                    self.alert(alert, event.time, [portfolio])
        return outcomes

    def members_for(self, config: Config) -> list[LivePortfolio]:
        """The portfolios that `config` would run, as they are now. One that cannot take it raises InputError."""
        running, found = {portfolio.name: portfolio for portfolio in self.portfolios}, []
        for settings in config.portfolios:
            with naming_the_portfolio(config, settings):
                portfolio = running.get(settings.name) or self._newcomer(config, settings)
                portfolio.tried(settings)
            found.append(portfolio)
        return found

    def reconfigure(self, config: Config, now: int) -> list[Alert]:
        """In one commit, or not at all. A portfolio whose settings are the same is not touched."""
        members, events = self.members_for(config), {}
        for portfolio, settings in zip(members, config.portfolios, strict=True):
            if portfolio not in self.portfolios:
                portfolio.attach(self.store.records(portfolio.key))
                events[portfolio] = self._first_config(now, settings)
            elif settings != self.config.named(portfolio.name):
                events[portfolio] = Configure(now, self.with_the_list(settings), simulated=self.simulated())
        outcomes = self._configure(events)
        for portfolio in (portfolio for portfolio in events if portfolio in self.portfolios):
            self._record(events[portfolio], [portfolio], may_begin_a_file=False)
        earlier, self.config, self.portfolios = self.portfolios, config, members
        if self._recorder and earlier != members:
            self._recorder.start_file()
        return [alert for outcome in outcomes.values() for alert in outcome.alerts]

    def with_the_list(self, settings: Settings) -> Settings:
        """All share the first portfolio's top coins, also one that is new or was away."""
        return settings.with_members(members_after(self.first.settings, settings, self.first.engine.periods))

    def _start(self, now: int) -> None:
        pairs = zip(self.portfolios, self.config.portfolios, strict=True)
        self._configure(events := {portfolio: self._first_config(now, settings) for portfolio, settings in pairs})
        for portfolio, event in events.items():
            self._record(event, [portfolio], may_begin_a_file=False)

    def _first_config(self, now: int, settings: Settings) -> Configure:
        life, run = secrets.token_hex(6), secrets.token_hex(6)
        return Configure(now, self.with_the_list(settings), life, run, self.simulated())

    def _newcomer(self, config: Config, settings: Settings) -> LivePortfolio:
        portfolio = restore_one(config, settings, self.store.state_of(config.key(settings.name)), self.board)
        if portfolio.engine.periods:
            refuse_other_feed(portfolio.engine.simulated, self.simulated())
        return portfolio

    def _configure(self, events: Mapping[LivePortfolio, Configure]) -> dict[LivePortfolio, Outcome]:
        """The config reaches each portfolio as an event, stored like any other."""
        if (outcomes := self._apply(events)) is None:
            self.board.configure(self.config.settings)
            raise StateError(self.first.disk_problem)
        for portfolio in events:
            portfolio.note_new_config(self.first)
        return outcomes

    def _keep_quotes(self) -> None:
        """So that the next start has the last prices and books, and not those of the last close."""
        with suppress(StateError):
            self.store.commit([], pack(snapshot.save_quotes(self.board)))
        for symbol, held in self.board.books.items():
            self.store.keep_book(symbol, held)

    def _apply(self, events: Mapping[LivePortfolio, Event]) -> dict[LivePortfolio, Outcome] | None:
        outcomes: dict[LivePortfolio, Outcome] = {}
        pending: dict[LivePortfolio, _Pending] = {}
        for portfolio, event in events.items():
            try:
                outcome = portfolio.engine.handle(event)
                if not isinstance(event, Close) or outcome.relatives is not None:
                    pending[portfolio] = self._change(portfolio, event, outcome, outcomes.get(self.first))
                outcomes[portfolio] = outcome
            except Exception as error:
                if isinstance(event, Command):  # the daemon goes on, so no portfolio may keep a part of it
                    for reached in (*outcomes, portfolio):
                        reached.roll_back()
                if not isinstance(event, Close | Review) or len(self.working) == 1:
                    raise
                self._stop(portfolio, error, event.time)
        if pending and not self._commit(event, pending, outcomes):
            return None
        for portfolio, outcome in outcomes.items():
            for alert in outcome.alerts:
                self._log(alert, [portfolio])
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

    def adopt(self, warmed_up: dict[LivePortfolio, Engine]) -> None:
        for portfolio, engine in warmed_up.items():
            portfolio.engine.take_learner_of(engine)
            portfolio.committed = portfolio.packed()
        if self._recorder:
            self._recorder.start_file()

    def _change(self, portfolio: LivePortfolio, event: Event, outcome: Outcome, firsts: Outcome | None) -> _Pending:
        if outcome.relatives is not None and firsts and firsts.relatives is not None:
            portfolio.comparison.add_close(portfolio.engine, self.first.engine)
        if isinstance(event, Close | Command | Look) and not outcome.refusal:
            portfolio.valued_at = outcome.time
        sent = messages.for_outcome(portfolio.engine, outcome, portfolio.lead_figures(len(self.portfolios) - 1))
        state, rare = packed = portfolio.packed()
        changed = None if rare == portfolio.stored_rare else rare
        change = Change(portfolio.key, sent, outcome.time, state, changed)
        if isinstance(event, Command):
            answer = messages.encode(answers.of_one(portfolio, event, outcome))
            change = change._replace(command=event, refusal=outcome.refusal, answer=answer)
        return change, packed

    def _commit(
        self, event: Event, pending: dict[LivePortfolio, _Pending], outcomes: Mapping[LivePortfolio, Outcome]
    ) -> bool:
        try:
            self.store.commit([change for change, _ in pending.values()], pack(snapshot.save_quotes(self.board)))
        except StateError as error:
            for portfolio, (_, packed) in pending.items():
                if isinstance(event, Listing):  # it moves no money, and the next commit will hold it
                    portfolio.committed = packed
                else:
                    portfolio.roll_back()
            self._note_disk(str(error), event.time)
            return isinstance(event, Listing)
        for portfolio, (change, packed) in pending.items():
            portfolio.committed, portfolio.stored_rare = packed, packed[1]
            self._tell(portfolio, change.messages, outcomes[portfolio].alerts)
        self._note_disk(None, event.time)
        return True

    def _note_disk(self, problem: str | None, now: int) -> None:
        if bool(problem) != bool(self.first.disk_problem):
            for portfolio in self.portfolios:
                portfolio.disk_problem = problem
            if problem:
                self.alert(Alert.of(Kind.DISK_FULL, problem=problem), now)
            else:
                self.alert(Alert.of(Kind.DISK_RESTORED), now)

    def _stop(self, portfolio: LivePortfolio, error: Exception, now: int) -> None:
        portfolio.roll_back()
        portfolio.failure = f"the learner of {portfolio.name} failed ({describe(error)})"
        log.error(portfolio.failure, exc_info=error)
        self.alert(Alert.of(Kind.LEARNER_FAILED, failure=portfolio.failure, name=portfolio.name), now, [portfolio])

    def _tell(self, portfolio: LivePortfolio, sent: Sequence[Message], alerts: Sequence[Alert]) -> None:
        for listener in self.listeners:
            listener(portfolio, sent, alerts)

    def _log(self, alert: Alert, to: Sequence[LivePortfolio]) -> None:
        whose = {"portfolio": to[0].name} if len(to) == 1 < len(self.portfolios) else {}
        if alert.kind.is_good_news:
            log.info(alert.message, kind=alert.kind.value, **whose)
        else:
            log.warning(alert.message, kind=alert.kind.value, **whose)

    def _recorded_tick(self, now: int, tick: Tick) -> bool:
        assert self._recorder
        alive = self.board.accept(now, tick)
        self._recorder.tick(now, tick)
        return alive

    def _record(self, event: Event, to: Sequence[LivePortfolio], may_begin_a_file: bool = True) -> None:
        """A new file holds every engine as it is, so none may begin among the events of one commit."""
        if self._recorder:
            only = None if len(to) == len(self.portfolios) else [portfolio.name for portfolio in to]
            self._recorder.event(event, only, may_begin_a_file)
            problem = self._recorder.problem
            if problem and not self._recording_failed:
                self.alert(Alert.of(Kind.RECORDING_FAILED, problem=str(problem)), event.time)
            self._recording_failed = problem is not None
