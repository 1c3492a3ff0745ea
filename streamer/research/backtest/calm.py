"""The quick path. While every coin stays as it is, a period only brings new prices, so whole stretches go as arrays.

The learner still plays round by round, and any close that may trade goes to the engine's own desk. Every other kind of
period is left to the engine. tests/research/test_quick_path.py holds the two together.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamer.engine import Engine, Outcome
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.market.roster import Role
from streamer.market.trust import Reading, Sign, State
from streamer.scoring import shadow
from streamer.scoring.game import Game
from streamer.settings import Risk
from streamer.times import period_end, period_start
from streamer.trading import region
from streamer.trading.account import ZERO
from streamer.trading.collapse import HALF_LIFE
from streamer.trading.goal import around
from streamer.trading.modes import Mode
from streamer.vectors import Mask, Vector

_RESTING = (State.STALE, State.SILENT, State.IN_DOUBT, State.SUSPENDED)
"""A coin in one of these stays there for as long as it has no price."""
_MARGIN = 1e-9
_LOOK_AHEAD = 64


class Stretch(NamedTuple):
    """A row for each close."""

    ends: Sequence[int]
    relatives: Vector
    targets: Vector
    growths: Vector
    ratios: Vector
    benchmarks: Vector
    """As `Game.wealths`."""
    equities: Vector
    wealths: Vector
    weights: Vector
    costs: Vector
    """The fees and the slippage so far."""


def is_calm(engine: Engine) -> bool:
    """Just after a close. If so, a period in which the same coins have a price, and none jumps, changes no state."""
    settings, desk = engine.settings, engine.desk
    if settings.frictionless or settings.risk != Risk() or desk.mode not in (Mode.RUNNING, Mode.PAUSED):
        return False
    members = engine.places.members(engine.market)
    for symbol, coin in engine.market.coins.items():
        steady = coin.state is State.LIVE and engine.places[symbol] is Role.MEMBER and not coin.announced_swap
        if not (steady or coin.state in _RESTING):
            return False
    waiting = [list(target) for target in engine.targets] == [members] * settings.delay
    return bool(waiting and desk.decision and not desk.trader.unfinished and engine.game.assets == engine.assets)


def play(engine: Engine, ends: Sequence[int], closes: Vector) -> Iterator[Outcome | Stretch]:
    """Each trade as it is made, then the stretch. `closes` has a column for each coin, with NaN for one that rests."""
    coins, game, count = engine.market.coins.values(), engine.game, len(engine.symbols)
    live, before = np.array([coin.state is State.LIVE for coin in coins]), engine.market.trusted
    prices = np.where(live, closes, before)
    relatives = np.ones((len(ends), len(game.assets)))
    relatives[:, :count] = np.where(live, closes / np.vstack([before, closes[:-1]]), 1.0)

    stakes, growths = _learn(game, relatives)
    ratios = np.where(game.awake, relatives, growths[:, None]) / growths[:, None]
    frozen = np.append(~live, [False] * (len(game.assets) - count)).astype(np.float64)
    even = np.tile(game.awake / game.playing, (len(ends), 1))
    benchmarks = [_follow(game.before_costs, relatives, stakes, frozen), _hold(game, relatives)]
    benchmarks.append(_follow(game.uniform, relatives, even, frozen))
    targets = _delayed(engine, stakes[:, :count], relatives[:, :count])

    account = _Account(engine, ends, prices, live)
    yield from account.trade(targets)
    values = account.amounts * np.where(live, prices, engine.market.values)
    equities = values.sum(axis=1) + account.cash
    wealths = engine.desk.fund.wealth(equities) * np.ones(len(ends))
    weights = values / np.where(equities > 0, equities, 1.0)[:, None]
    figures = np.column_stack(benchmarks), equities, wealths, weights, account.costs
    yield Stretch(ends, relatives[:, :count], targets, growths, ratios, *figures)


def _learn(game: Game, relatives: Vector) -> tuple[Vector, Vector]:
    """The stake after each round, and the learner's growth in it."""
    stakes, first = [], game.stake
    as_they_are = game.playing == len(game.assets) or isinstance(game.learner, BuyAndHold)
    for row in relatives.copy():  # a learner may write on what it is given
        game.teach(row if as_they_are else np.where(game.awake, row, shadow.growth(game.stake, row)))
        game.put_at_stake()
        stakes.append(game.stake)
    after = np.array(stakes)
    played = np.vstack([first, after[:-1]])
    return after, (played * relatives).sum(axis=1) + _cash(played)


def _cash(weights: Vector) -> Vector:
    rest = 1 - weights.sum(axis=1)
    return np.where(rest > shadow.NOISE, rest, 0.0)


def _follow(follower: shadow.Shadow, relatives: Vector, targets: Vector, frozen: Vector) -> Vector:
    """Its wealth at each close. What is frozen keeps its worth, so the rest is a portfolio of its own."""
    shares, kept = 1 - targets[:-1].dot(frozen), follower.weights * frozen
    if (shares <= 1e-6).any() or kept.sum() > 1 - 1e-6:  # it may have nothing that it could buy, or sell
        return np.array([_step(follower, row, target, frozen) for row, target in zip(relatives, targets, strict=True)])
    free = np.vstack([(follower.weights - kept) / (1 - kept.sum()), targets[:-1] * (1 - frozen) / shares[:, None]])
    grown = (1 - kept.sum()) * np.cumprod(growths := (free * relatives).sum(axis=1) + _cash(free))
    wealths: Vector = follower.wealth * (kept.sum() + grown)
    last = kept.sum() + grown[-1]
    follower.wealth, follower.weights = (
        float(wealths[-1]),
        (kept + free[-1] * relatives[-1] * grown[-1] / growths[-1]) / last,
    )
    follower.trade(targets[-1], frozen)
    return wealths


def _step(follower: shadow.Shadow, relatives: Vector, target: Vector, frozen: Vector) -> float:
    follower.grow(relatives)
    follower.trade(target, frozen)
    return follower.wealth


def _hold(game: Game, relatives: Vector) -> Vector:
    hold, since = game.hold, np.cumprod(relatives, axis=0)
    wealths: Vector = game.hold_wealth * (hold.invested * since.dot(hold.weights) + (1 - hold.invested))
    game.hold_wealth, hold.weights = float(wealths[-1]), hold.learn(since[-1])
    return wealths


def _delayed(engine: Engine, stakes: Vector, relatives: Vector) -> Vector:
    """The target that falls due at each close, aged. The engine is left with those that still wait."""
    if not engine.targets:
        return stakes
    symbols, members, count = engine.symbols, list(engine.targets[0]), len(stakes)
    waiting = np.array([[target.get(symbol, 0.0) for symbol in symbols] for target in engine.targets])
    since = np.cumprod(relatives, axis=0)
    amounts, cash = np.vstack([waiting, stakes / since]), _cash(np.vstack([waiting, stakes]))
    worths = amounts * np.vstack([since, np.tile(since[-1], (len(waiting), 1))])
    aged: Vector = worths / np.maximum(worths.sum(axis=1) + cash, 1e-300)[:, None]
    later = (dict(zip(symbols, row, strict=True)) for row in aged[count:].tolist())
    engine.targets = [{symbol: target[symbol] for symbol in members} for target in later]
    return aged[:count]


class _Account:
    """Finds the closes that may trade, and has the engine's desk decide them."""

    def __init__(self, engine: Engine, ends: Sequence[int], prices: Vector, live: Mask) -> None:
        self._engine, self._ends, self._prices, self._live = engine, ends, prices, live
        self.amounts, self.cash, self.costs = np.empty(prices.shape), np.empty(len(ends)), np.empty((len(ends), 2))
        self._periods, self._watched = engine.periods, 0

    def trade(self, targets: Vector) -> Iterator[Outcome]:
        engine, members = self._engine, {*self._engine.places.members(self._engine.market)}
        self._note_balances(row := 0)
        while engine.desk.mode is Mode.RUNNING and (row := self._next_trade(targets, row)) < len(self._ends):
            self._move_to(row, self._ends[row])
            self._watch_for_collapses(row)
            quotes = zip(engine.symbols, self._prices[row].tolist(), self._live.tolist(), strict=True)
            readings = {s: Reading(Sign.GOOD, p, p, p) if live else Reading(Sign.QUIET) for s, p, live in quotes}
            target = {
                s: weight for s, weight in zip(engine.symbols, targets[row].tolist(), strict=True) if s in members
            }
            trades = engine.desk.at_close(at := engine.moment(self._ends[row], readings), target)
            yield Outcome(at.time, list(at.alerts), trades)
            self._note_balances(row)
            self._watched = row = row + 1
        self._move_to(len(self._ends) - 1, self._ends[-1])
        self._watch_for_collapses(len(self._ends))

    def _next_trade(self, targets: Vector, start: int) -> int:
        """The first close from `start` that may be outside the band, as `goal_for` judges it."""
        settings, frozen = self._engine.settings, (~self._live).astype(np.float64)
        for first in range(start, len(self._ends), _LOOK_AHEAD):
            rows = slice(first, first + _LOOK_AHEAD)
            values = self.amounts[first] * self._prices[rows]
            held = values / np.maximum(values.sum(axis=1) + self.cash[first], 1e-300)[:, None]
            goal = around(frozen, targets[rows], held)
            if (band := settings.rebalance.band) == "auto":
                held, goal = region.with_cash(held), region.with_cash(goal)
                widths = region.half_widths(goal, settings.paper.fee + settings.paper.slippage)
                outside = region.distance(held, goal, widths, np.zeros(held.shape[1])) > 1 - _MARGIN
            else:
                outside = np.abs(change := goal - held).sum(axis=1) + np.abs(change.sum(axis=1)) > 2 * band - _MARGIN
            if outside.any():
                return first + int(outside.argmax())
        return len(self._ends)

    def _note_balances(self, row: int) -> None:
        account = self._engine.account
        self.amounts[row:] = [float(account.coins.get(symbol, ZERO)) for symbol in self._engine.symbols]
        self.cash[row:], self.costs[row:] = float(account.cash), (float(account.fees), float(account.slippage))

    def _move_to(self, row: int, end: int) -> None:
        engine, period = self._engine, self._engine.settings.period_ns
        for coin, price in zip(engine.market.coins.values(), self._prices[row].tolist(), strict=True):
            if coin.state is State.LIVE:
                coin.trusted = coin.value = coin.close = price
        engine.periods = self._periods + row + 1
        engine.period_end, engine.closed_at = period_end(end, period), period_start(end, period)

    def _watch_for_collapses(self, until: int) -> None:
        """Brings each coin's high past the closes that the desk did not see. All fade alike, so one stands out."""
        if until <= self._watched:
            return
        ends, prices = np.array(self._ends[self._watched : until]), self._prices[self._watched : until]
        highs = self._engine.desk.collapses.highs
        scores = np.log(np.maximum(prices, 1e-300)) + ((ends - ends[-1]) * (math.log(2) / HALF_LIFE))[:, None]
        rows = scores.argmax(axis=0)
        best = zip(self._engine.symbols, prices[rows, range(len(rows))].tolist(), ends[rows].tolist(), strict=True)
        for symbol, price, end in best:
            high, when = highs.get(symbol, (0.0, end))
            if price >= high * 0.5 ** ((end - when) / HALF_LIFE):
                highs[symbol] = price, end
