"""Many closes at once, for a backtest. While every coin stays in its state, a period only brings new prices.

The learner still plays every round. The caller says which closes may trade, and those are decided as any other.
tests/research/test_quick_path.py holds the result to that of one close after another.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamer.alerts import Kind
from streamer.engine.outcome import Outcome, SkippedCloses
from streamer.engine.state import EngineState
from streamer.engine.targets import follows_the_account, with_proceeds
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.market.roster import Role
from streamer.market.trust import Reading, Sign, State
from streamer.scoring.game import Rounds
from streamer.times import parse_duration
from streamer.trading import drawdown, limiting, ordered_sales, savings, side_pockets, stops, sureness
from streamer.trading.context import EventContext
from streamer.trading.modes import Mode
from streamer.trading.rebalancing import is_its_turn, trade_at_close
from streamer.vectors import Mask, Vector
from streamer.weights import weights_of

_LOOK_AHEAD = 128
_RESTING = (State.STALE, State.SILENT, State.IN_DOUBT, State.SUSPENDED)
"""A coin in one of these states stays there for as long as it has no price."""


class Ahead(NamedTuple):
    """The next few closes, with a row for each, and the portfolio as it is before them, with an entry for each coin."""

    symbols: Sequence[str]
    prices: Vector
    targets: Vector
    may_rebalance: Mask
    """The closes at which the mode and `rebalance.every` allow a trade."""
    live: Mask
    stopped: Mask
    amounts: Vector
    cash: float
    peak_prices: Vector
    stop_highs: Vector
    """0 for a coin that no stop can hit now."""
    peak_equity: float
    """The equity that the drawdown is measured from, or 0 if it cannot halt."""
    lowest_prices: Vector
    """What the drawdown counts a coin at that is not live."""
    by_max_weight: Mask
    by_max_fall: Mask
    limits_were_out_of_reach: bool


FirstToDecide = Callable[[Ahead], int]
"""Gives the first row at which anything may happen, or the number of rows if there is none."""


class Steady(NamedTuple):
    live: Mask
    """The coins that must have a price at each of the closes. No other may have one."""
    until: int | None
    """The closes must come before this time, at which something falls due."""


def steady(state: EngineState) -> Steady | None:
    portfolio = state.portfolio
    scoreboard = state.scoreboard
    if portfolio.is_liquidated or portfolio.mode.is_liquidating or portfolio.reports.unconfirmed_sales:
        return None
    if side_pockets.in_question(portfolio):
        return None  # the wealth is then not in proportion to the equity
    members = portfolio.roster.members(portfolio.market)
    waiting = [list(target) for target in state.delayed.waiting]
    if not portfolio.decision or waiting != [members] * state.settings.delay:
        return None
    may_stop = state.settings.risk.stop or portfolio.stops.out
    if may_stop and state.settings.delay and isinstance(state.game.learner, BuyAndHold):
        return None  # a target that waits then depends on the account as it was
    if scoreboard.sold or state.game.assets != state.settings.with_any_cash(list(scoreboard.roster)):
        return None
    if any(symbol not in portfolio.account.coins and symbol not in scoreboard.roster for symbol in portfolio.roster):
        return None  # the next close lets it go

    live = []
    for symbol, coin in portfolio.market.coins.items():
        is_live_member = coin.state is State.LIVE and portfolio.roster[symbol] is Role.MEMBER
        is_scored_alike = scoreboard.market.coins.get(symbol, coin).state is coin.state
        if not ((is_live_member or coin.state in _RESTING) and is_scored_alike):
            return None
        live.append(is_live_member)
    return Steady(np.array(live), _next_deadline(state)) if any(live) else None


def _next_deadline(state: EngineState) -> int | None:
    portfolio = state.portfolio
    deadlines = [
        state.scoreboard.next_deadline(),
        sureness.next_deadline(portfolio),
        savings.next_payment(portfolio, state.settings),
    ]
    risk = state.settings.risk
    if risk.cool_off and isinstance(state.game.learner, BuyAndHold):  # it is told of the end of each cool-off
        deadlines += [stops.first_end(portfolio, risk), state.closed_at + parse_duration(risk.cool_off)]
    return min((time for time in deadlines if time is not None), default=None)


class Skip:
    def __init__(self, state: EngineState, ends: Sequence[int], closes: Vector) -> None:
        self._state = state
        self._portfolio = state.portfolio
        self._ends = ends
        market = state.portfolio.market
        self._live = np.array([coin.state is State.LIVE for coin in market.coins.values()])
        self._prices = np.where(self._live, closes, market.trusted)
        self._relatives = np.where(self._live, closes / np.vstack([market.trusted, closes[:-1]]), 1.0)
        self._done = 0
        """The number of closes that the portfolio has been brought past."""
        self._amounts = np.empty(closes.shape)
        self._cash, self._fees, self._slippage = np.empty((3, len(ends)))

    def play(self, first_to_decide: FirstToDecide) -> Iterator[Outcome | SkippedCloses]:
        state = self._state
        played, newest_targets = self._play_rounds()
        targets = state.delayed.advance_through(state.symbols, newest_targets, self._relatives)

        self._note_balances(0)
        while self._done < len(self._ends):
            if self._needs_every_close():
                yield self._decide(targets[self._done])
                continue
            ahead = self._ahead(targets)
            uneventful = first_to_decide(ahead)
            self._pass_closes(uneventful)
            if uneventful < len(ahead.prices):
                yield self._decide(targets[self._done])
        savings.note_nothing_due(self._portfolio, self._ends[-1])

        worths = self._amounts * np.where(self._live, self._prices, self._portfolio.market.values)
        equities = worths.sum(axis=1) + self._cash
        wealths = self._portfolio.fund.wealth(equities) * np.ones(len(equities))
        weights = weights_of(worths, self._cash)
        yield SkippedCloses(
            self._ends,
            self._relatives,
            targets,
            played,
            equities,
            wealths,
            self._sure(slice(None)),
            weights,
            self._fees,
            self._slippage,
        )

    def _play_rounds(self) -> tuple[Rounds, Vector]:
        """The rounds, and the learner's target for each of the portfolio's coins."""
        scoreboard = self._state.scoreboard
        symbols = self._state.symbols
        columns = [symbols.index(symbol) for symbol in scoreboard.roster]
        relatives = np.ones((len(self._ends), len(scoreboard.game.assets)))  # any cash comes last
        relatives[:, : len(columns)] = self._relatives[:, columns]
        played = scoreboard.game.play_rounds(relatives, scoreboard.frozen(self._state.settings))
        scoreboard.market.close_live_coins_at(self._prices[-1, columns])
        targets = np.zeros(self._prices.shape)
        targets[:, columns] = played.targets[:, : len(columns)]
        return played, targets

    def _sure(self, rows: slice) -> Mask:
        portfolio = self._portfolio
        questioned = np.array([sureness.is_questioned(portfolio, symbol) for symbol in portfolio.market.coins])
        worths = self._amounts[rows] * np.where(self._live, self._prices[rows], sureness.unquestioned_prices(portfolio))
        sure: Mask = sureness.is_small(worths.dot(questioned), worths.sum(axis=1) + self._cash[rows])
        return sure

    def _needs_every_close(self) -> bool:
        """Something is under way that the next close must see to, whatever the prices."""
        portfolio = self._portfolio
        if any(portfolio.market.coins[symbol].state is State.LIVE for symbol in ordered_sales.waiting(portfolio)):
            return True
        if stops.is_any_over(portfolio, self._state.settings.risk, self._ends[self._done]):
            return True
        has_something_to_buy = portfolio.orders.cut_short or portfolio.turns.has_new_cash
        return portfolio.mode is Mode.RUNNING and has_something_to_buy

    def _ahead(self, targets: Vector) -> Ahead:
        portfolio = self._portfolio
        market = portfolio.market
        rows = slice(self._done, self._end_of_look_ahead())
        held_back = portfolio.risk.held_back
        can_halt = self._state.settings.risk.max_drawdown and not portfolio.mode.is_halted
        return Ahead(
            symbols=self._state.symbols,
            prices=self._prices[rows],
            targets=self._for_the_account(targets[rows], self._prices[rows]),
            may_rebalance=self._may_rebalance(self._ends[rows]),
            live=self._live,
            stopped=market.mask(portfolio.stops.out),
            amounts=self._amounts[self._done],
            cash=self._cash[self._done],
            peak_prices=market.vector(portfolio.risk.peak_prices),
            stop_highs=market.vector(portfolio.stops.highs if portfolio.mode.lets_stops_act else {}),
            peak_equity=portfolio.fund.peak * portfolio.fund.units if can_halt else 0.0,
            lowest_prices=drawdown.prices_for_drawdown(portfolio) if can_halt else market.trusted,
            by_max_weight=market.mask(held_back.get(Kind.MAX_WEIGHT, ())),
            by_max_fall=market.mask(held_back.get(Kind.MAX_FALL, ())),
            limits_were_out_of_reach=limiting.were_out_of_reach(portfolio),
        )

    def _for_the_account(self, targets: Vector, prices: Vector) -> Vector:
        if follows_the_account(self._state, self._portfolio):
            targets, _ = with_proceeds(self._portfolio, targets, prices)
        return targets

    def _end_of_look_ahead(self) -> int:
        """It stops short of the end of any cool-off."""
        last = min(self._done + _LOOK_AHEAD, len(self._ends))
        for stop in self._portfolio.stops.out.values():
            end = stops.end_of(stop, self._state.settings.risk)
            if end is not None:
                last = min(last, bisect_left(self._ends, end))
        return last

    def _may_rebalance(self, ends: Sequence[int]) -> Mask:
        portfolio = self._portfolio
        rules = self._state.settings.rebalance
        if portfolio.mode is not Mode.RUNNING:
            return np.zeros(len(ends), dtype=bool)
        if rules.every is None or portfolio.is_all_cash:
            return np.ones(len(ends), dtype=bool)
        chances = [portfolio.turns.last_chance, *ends]
        return np.array([is_its_turn(last, rules, now) for last, now in zip(chances, ends, strict=False)])

    def _pass_closes(self, count: int) -> None:
        """Goes past closes at which nothing happens but that the peaks rise."""
        if not count:
            return
        portfolio = self._portfolio
        rows = slice(self._done, self._done + count)
        prices = self._prices[rows]
        portfolio.collapses.pass_through(self._state.symbols, self._ends[rows], prices)

        portfolio.market.close_live_coins_at(prices.max(axis=0))
        drawdown.record_peak_prices(portfolio)
        stops.record_highs(portfolio)
        equities = prices.dot(self._amounts[self._done])
        if portfolio.doubts.since:
            equities = np.where(self._sure(rows), equities, -1.0)
        portfolio.market.close_live_coins_at(prices[equities.argmax()])
        drawdown.record_peak_wealth(portfolio)

        if portfolio.mode is Mode.RUNNING:
            portfolio.turns.last_chance = self._ends[rows.stop - 1]
        self._close_on(rows.stop - 1)

    def _decide(self, target: Vector) -> Outcome:
        row = self._done
        self._close_on(row)
        portfolio = self._portfolio
        readings = {}
        for symbol, coin in portfolio.market.coins.items():
            if coin.state is State.LIVE:
                readings[symbol] = Reading(Sign.GOOD, coin.trusted, coin.trusted, coin.trusted)
            else:
                readings[symbol] = Reading(Sign.QUIET)
        target = self._for_the_account(target, self._prices[row])
        weights = dict(zip(portfolio.market.coins, target.tolist(), strict=True))
        of_members = {symbol: weights[symbol] for symbol in portfolio.roster.members(portfolio.market)}
        context = EventContext(self._ends[row], self._state.settings, readings, books={})
        trades = trade_at_close(portfolio, context, of_members)
        self._note_balances(row)
        return Outcome(context.time, list(context.alerts), trades, context.entries)

    def _close_on(self, row: int) -> None:
        self._portfolio.market.close_live_coins_at(self._prices[row])
        self._state.count_closes(row + 1 - self._done, self._ends[row])
        self._done = row + 1

    def _note_balances(self, row: int) -> None:
        account = self._portfolio.account
        self._amounts[row:] = self._portfolio.amounts
        self._cash[row:] = float(account.cash)
        self._fees[row:] = float(account.fees)
        self._slippage[row:] = float(account.slippage)
