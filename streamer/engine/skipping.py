"""Many closes at once, for a backtest. While every coin stays in its state, a period only brings new prices.

The learner still plays round by round. The caller says which closes may trade, and those are decided as any other.
tests/research/test_quick_path.py holds the result to that of one close after another.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamer.engine.outcome import Outcome, SkippedCloses
from streamer.engine.state import EngineState
from streamer.market.roster import Role
from streamer.market.trust import Reading, Sign, State
from streamer.scoring.game import Rounds
from streamer.trading import limiting, sureness
from streamer.trading.context import EventContext
from streamer.trading.modes import Mode
from streamer.trading.rebalancing import trade_at_close
from streamer.vectors import Mask, Vector
from streamer.weights import weights_of

_RESTING = (State.STALE, State.SILENT, State.IN_DOUBT, State.SUSPENDED)
"""A coin in one of these states stays there for as long as it has no price."""


class Ahead(NamedTuple):
    """The closes that are still to come, a row for each, and the balances that they begin with."""

    prices: Vector
    targets: Vector
    live: Mask
    amounts: Vector
    cash: float
    symbols: Sequence[str]
    limits_were_out_of_reach: bool


FirstToDecide = Callable[[Ahead], int]
"""Gives the first row that may trade, or the number of rows if none may."""


class Steady(NamedTuple):
    live: Mask
    """The coins that must have a price at each of the closes. No other may have one."""
    until: int | None
    """The closes must come before this time, at which something falls due."""


def steady(state: EngineState) -> Steady | None:
    portfolio = state.portfolio
    scoreboard = state.scoreboard
    if portfolio.mode not in (Mode.RUNNING, Mode.PAUSED) or portfolio.orders.cut_short or portfolio.is_liquidated:
        return None
    members = portfolio.roster.members(portfolio.market)
    waiting = [list(target) for target in state.delayed.waiting]
    if not portfolio.decision or waiting != [members] * state.settings.delay:
        return None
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
    deadlines = [time for time in (scoreboard.next_deadline(), sureness.next_deadline(portfolio)) if time is not None]
    return Steady(np.array(live), min(deadlines, default=None)) if any(live) else None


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
        while self._portfolio.mode is Mode.RUNNING and self._done < len(self._ends):
            row = self._done + first_to_decide(self._ahead(targets))
            if row == len(self._ends):
                break
            self._pass_closes_before(row)
            yield self._decide(row, targets[row])
        self._pass_closes_before(len(self._ends))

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
            self._sure(),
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

    def _sure(self) -> Mask:
        portfolio = self._portfolio
        questioned = np.array([sureness.is_questioned(portfolio, symbol) for symbol in portfolio.market.coins])
        worths = self._amounts * np.where(self._live, self._prices, sureness.unquestioned_prices(portfolio))
        sure: Mask = sureness.is_small(worths.dot(questioned), worths.sum(axis=1) + self._cash)
        return sure

    def _ahead(self, targets: Vector) -> Ahead:
        row = self._done
        return Ahead(
            self._prices[row:],
            targets[row:],
            self._live,
            self._amounts[row],
            self._cash[row],
            self._state.symbols,
            limiting.were_out_of_reach(self._portfolio),
        )

    def _pass_closes_before(self, row: int) -> None:
        if row == self._done:
            return
        passed = slice(self._done, row)
        self._portfolio.collapses.pass_through(self._state.symbols, self._ends[passed], self._prices[passed])
        self._close_on(row - 1)

    def _decide(self, row: int, target: Vector) -> Outcome:
        self._close_on(row)
        portfolio = self._portfolio
        readings = {}
        for symbol, coin in portfolio.market.coins.items():
            if coin.state is State.LIVE:
                readings[symbol] = Reading(Sign.GOOD, coin.trusted, coin.trusted, coin.trusted)
            else:
                readings[symbol] = Reading(Sign.QUIET)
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
