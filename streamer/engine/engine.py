"""The engine: events in, outcomes out. It has no clock, socket, file or await.

A driver hands it ticks with the time they were received, and tells it when a period closes. At a close the trusted
prices become relatives, the learner plays one round, and the portfolio trades towards the new weights. The settings
are part of its state, and change only by an event. The same events always give the same orders.

Nothing outside this package sees that state. Others call `handle`, and read a `view`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from streamer.alerts import Alert, Kind
from streamer.engine import configuring, foresight, skipping, targets
from streamer.engine.outcome import Outcome, SkippedCloses
from streamer.engine.state import EngineState
from streamer.engine.view import LearnerView, View, view_of
from streamer.errors import Refused
from streamer.events import Close, Command, Configure, Depth, Event, Gap, Listing, Look, Review
from streamer.learners import forgetting
from streamer.market.adapter import Instrument
from streamer.market.books import BookSnapshot
from streamer.market.prices import Readings
from streamer.market.quotes import NEVER, QuoteBoard
from streamer.market.roster import RoleCause
from streamer.market.trust import Sign
from streamer.reconfiguring import learner_for
from streamer.scoring.game import Round
from streamer.scoring.scoreboard import Scored
from streamer.settings import Settings
from streamer.times import period_start
from streamer.trading import ordered_sales, reconciling, savings, stops
from streamer.trading.commands import obey
from streamer.trading.context import EventContext
from streamer.trading.execution import Trades
from streamer.trading.modes import Mode
from streamer.trading.pricing import take_prices
from streamer.trading.rebalancing import trade_at_close
from streamer.vectors import Vector


class Engine:
    def __init__(
        self,
        settings: Settings,
        board: QuoteBoard | None = None,
        bracketed: bool = True,
        state: EngineState | None = None,
    ) -> None:
        """An empty portfolio, which `Configure` opens, unless a stored `state` is given.

        Engines that share a `board` have each tick checked once.
        """
        self._state = state or configuring.new_state(settings, bracketed)
        self._board = board or QuoteBoard(settings)
        self.tick = self._board.accept

    def handle(self, event: Event, readings: Readings | None = None) -> Outcome:
        """Prices come from the board, unless a driver that has whole periods gives its own `readings`."""
        match event:
            case Close():
                return self._close(self._context(event.time, readings), event.late)
            case Command():
                return self._obey(self._context(event.time, readings), event)
            case Look():
                return self._look(self._context(event.time, readings), event.overdue)
            case Configure():
                return configuring.configure(self._state, self._board, event)
            case Review():
                return configuring.review(self._state, self._board, event)
            case Listing():
                return configuring.relist(self._state, self._board, event)
            case Depth():
                self._board.books[event.symbol] = BookSnapshot(event.time, event.book, event.before_gap)
            case Gap():
                self._board.mistrust()
        return Outcome(event.time)

    def _close(self, context: EventContext, late: bool) -> Outcome:
        state = self._state
        end = context.time if late else period_start(context.time, state.settings.period_ns)
        has_prices = Sign.GOOD in state.scoreboard.quote_signs(context.readings).values()
        if not has_prices and (late or not state.periods):
            return Outcome(end)  # the series starts with the first price
        state.count_closes(1, context.time)
        state.last_close_had_prices = has_prices

        take_prices(state.portfolio, context, overdue=True)
        relatives = state.portfolio.market.close() if has_prices else dict.fromkeys(state.symbols, 1.0)
        scored = self._play_round(context, has_prices)
        self._update_members(context)
        if has_prices:
            self._pay_savings(context)
        newest_target = targets.target_of_members(state, state.portfolio)
        target = state.delayed.advance(newest_target, relatives, state.settings.delay)
        trades = trade_at_close(state.portfolio, context, target)
        alerts = list(context.alerts)
        return Outcome(
            end, alerts, trades, context.entries, relatives, scored.round, target=target, losses=scored.losses
        )

    def _play_round(self, context: EventContext, has_prices: bool) -> Scored:
        """Scores the round that has ended, teaches it to the learner, and fixes the weights of the next."""
        state = self._state
        scored = state.scoreboard.end_round(context.time, context.readings, state.settings, has_prices)
        has_new_coins = scored.took_in_starting_coins or (state.periods == 1 and state.portfolio.account.coins)
        if has_new_coins or stops.is_any_over(state.portfolio, state.settings.risk, context.time):
            targets.hold_the_account(state)
        state.scoreboard.begin_round(state.settings)
        return scored

    def _update_members(self, context: EventContext) -> None:
        """A leaver stays priced while the benchmarks hold it, or the real account may."""
        portfolio = self._state.portfolio
        unconfirmed = reconciling.unconfirmed_sales(portfolio, context.time)
        portfolio.update_members(still_needed=[*self._state.scoreboard.roster, *unconfirmed])

    def _pay_savings(self, context: EventContext) -> None:
        paid = savings.pay_in(self._state.portfolio, context)
        if paid:
            targets.follow_cash_flow(self._state, paid)

    def _obey(self, context: EventContext, command: Command) -> Outcome:
        """A command is decided on a copy, which takes the place of the real thing only if it is not refused."""
        state = self._state
        portfolio = state.portfolio.copy()
        # The scoreboard judges prices for itself, so a swap may settle a doubt there that the account never had.
        is_scored_swap = command.action == "swap" and state.scoreboard.swap(command, context.readings, state.settings)
        try:
            take_prices(portfolio, context)
            target = targets.target_of_members(state, portfolio) if state.periods else None
            trades = obey(portfolio, context, command, target)
        except Refused as refusal:
            if is_scored_swap:
                return Outcome(command.time)
            return Outcome(command.time, [Alert.of(Kind.COMMAND_REFUSED, why=str(refusal))], refusal=str(refusal))
        if command.action == "resume" and command.symbol:  # while the stop still knows its proceeds
            targets.hold_the_account(state)
        state.portfolio = portfolio

        losses = []
        if command.action == "write-off":
            losses = state.scoreboard.write_off(command, context.readings, state.settings)
        for entry in context.entries:
            if entry.count_as == "transfer" and entry.coins:
                targets.hold_the_account(state)
            elif entry.cash_flow:
                targets.follow_cash_flow(state, entry.cash_flow)
        return self._outcome(context, trades, losses)

    def _look(self, context: EventContext, overdue: bool) -> Outcome:
        portfolio = self._state.portfolio
        take_prices(portfolio, context, overdue)
        return self._outcome(context, ordered_sales.continue_between_closes(portfolio, context))

    def _outcome(self, context: EventContext, trades: Trades, losses: Sequence[Round] = ()) -> Outcome:
        if trades.fills or context.entries:
            self._state.begun = True
        return Outcome(context.time, list(context.alerts), trades, context.entries, losses=losses)

    def _context(self, now: int, readings: Readings | None = None) -> EventContext:
        return EventContext(now, self._state.settings, readings or self._read(now), self._board.books)

    def _read(self, now: int) -> Readings:
        opened = self._state.closed_at
        if opened > now:  # the clock went back
            opened = NEVER + 1
        return self._board.read(now, self._state.symbols, opened)

    # Questions. None of these changes anything.

    def view(self, now: int | None = None) -> View:
        """The portfolio as the last event left it; or, given the time, at the newest prices."""
        portfolio = self._state.portfolio
        if now is not None:
            portfolio = portfolio.copy()
            take_prices(portfolio, self._context(now))
        return view_of(self._state, portfolio)

    def would_change(self, now: int, overdue: bool = True) -> bool:
        """Would a `Look` raise or settle a doubt, sell a coin that waits for it, or say why a new one is missing?"""
        if foresight.has_news_of_a_price(self._state, self._board, now, overdue):
            return True
        return self.has_a_sale_due(now)

    def has_a_sale_due(self, now: int) -> bool:
        """Would a `Look` sell a coin for a liquidation or a stop?"""
        return self.awaits_a_sale and foresight.has_a_sale_due(self._state.portfolio, self._context(now))

    def quote_signs(self, now: int) -> dict[str, Sign]:
        """For the coins that a close goes by: whether the quote is good, wide, quiet or unlisted now."""
        return self._state.scoreboard.quote_signs(self._read(now))

    def lacks_close(self, now: int) -> bool:
        """True if it has not opened, or its last close is overdue, lies in the future, or found no price."""
        state = self._state
        is_in_its_period = 0 < state.period_end - now <= state.settings.period_ns
        return not (is_in_its_period and state.last_close_had_prices)

    @property
    def settings(self) -> Settings:
        return self._state.settings

    @property
    def symbols(self) -> list[str]:
        """The coins that it needs prices for: those on the list, and any that have left it and are not yet sold."""
        return self._state.symbols

    @property
    def life(self) -> str:
        return self._state.life

    @property
    def simulated(self) -> bool | None:
        return self._state.simulated

    @property
    def instruments(self) -> list[Instrument]:
        return list(self._state.portfolio.market.instruments.values())

    @property
    def begun(self) -> bool:
        return self._state.begun

    @property
    def periods(self) -> int:
        return self._state.periods

    @property
    def closed_at(self) -> int:
        return self._state.closed_at

    @property
    def period_end(self) -> int:
        return self._state.period_end

    @property
    def mode(self) -> Mode:
        return self._state.portfolio.mode

    @property
    def awaits_a_sale(self) -> bool:
        """A liquidation or a stop has coins left to sell."""
        return bool(ordered_sales.waiting(self._state.portfolio))

    @property
    def seq(self) -> int:
        return self._state.portfolio.account.seq

    @property
    def entries(self) -> int:
        return self._state.portfolio.account.entries

    @property
    def dropped_ticks(self) -> Counter[str]:
        return self._board.dropped.copy()

    # The learner

    def learner_view(self) -> LearnerView:
        learner = self._state.game.learner
        return LearnerView(learner.rounds, learner.grows, forgetting.is_foreign(learner), learner.diagnostics())

    def learner_would_forget(self) -> list[str]:
        """The attributes that a learner of the user's own would lose at a restart."""
        learner = self._state.game.learner
        if not forgetting.is_foreign(learner):
            return []
        return forgetting.forgotten(learner, learner_for(self.settings, self._state.first_assets))

    def target_among(self, assets: Sequence[str]) -> dict[str, float]:
        """The learner's weights, if just these assets could be held."""
        return self._state.game.target(assets)

    def take_learner_of(self, other: "Engine") -> None:
        """Before the first close, takes over a learner that has warmed up in an engine which is then thrown away."""
        self._state.game.learner = other._state.game.learner

    # For a backtest

    def steady(self) -> skipping.Steady | None:
        """Just after a close: which closes `skip_to` may be given, or None if it cannot skip."""
        return skipping.steady(self._state)

    def skip_to(
        self, ends: Sequence[int], closes: Vector, first_to_decide: skipping.FirstToDecide
    ) -> Iterator[Outcome | SkippedCloses]:
        """Goes through closes in which no price jumps. It yields each that it decides, and then the figures of all."""
        return skipping.Skip(self._state, ends, closes).play(first_to_decide)

    def retire(self, symbol: str) -> None:
        """Takes a coin whose prices have ended for good off the list."""
        self._state.portfolio.roster.take_step(symbol, RoleCause.REMOVED)
        self._state.scoreboard.roster.take_step(symbol, RoleCause.REMOVED)
        self._state.delayed.drop(symbol)  # there is no later close for a delay to wait for
