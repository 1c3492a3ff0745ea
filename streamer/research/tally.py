"""Adds up one learner's run in constant memory. The rounds, which the best CRP needs, go to a temporary file."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamer.engine import Engine, Outcome
from streamer.learners.base import Vector
from streamer.scoring import best_crp
from streamer.scoring.regret import RegretBracket
from streamer.times import DAY

_BLOCK_ROWS = 2048
_MOST_POINTS = 1500
_YEAR = 365.25 * DAY


class Point(NamedTuple):
    """One sample for the charts. Wealths start from 1."""

    time: int
    rounds: int
    wealth: float
    buy_and_hold: float
    uniform: float
    drawdown: float
    """The deepest since the sample before."""
    fees: float
    turnover: float
    weights: Vector


@dataclass(frozen=True)
class Result:
    learner: str
    wealth: float
    wealth_before_costs: float
    annual_return: float | None
    volatility: float | None
    sharpe: float | None
    max_drawdown: float
    turnover: float
    fees: float
    rebalances: int
    stale_share: float
    """The share of the final equity that is in assets with no price at the end."""
    regret: float
    regret_low: float
    regret_high: float
    best_crp: float | None
    best_crp_gap: float | None


class Tally:
    def __init__(self, label: str, assets: Sequence[str], engine: Engine, charted: bool) -> None:
        """`assets` is every asset of the run: across recordings, an engine may hold only some at a time.

        Unless `charted`, the only points are the first and the last.
        """
        self.label, self.assets, self._charted = label, list(assets), charted
        self.rounds = self.rebalances = 0
        self.points: list[Point] = []
        self._spool = tempfile.TemporaryFile(buffering=1 << 17)  # noqa: SIM115 (closed by `close`)
        self._ruined = False
        self._stride, self._closes = 1, 0
        self._equity = self._peak = self._first_equity = engine.desk.equity(engine.market.closes) or math.nan
        self._first_wealths = [wealth or math.nan for wealth in _wealths(engine)]
        self._first_fees = engine.desk.account.fees
        self._first_time: int | None = None
        self._time = 0
        self._sum = self._squares = self._turnover = self._drawdown = self._recent_drawdown = 0.0
        self.follow(engine)

    def follow(self, engine: Engine) -> None:
        self.engine = engine
        self._places = None if engine.assets == self.assets else [self.assets.index(a) for a in engine.assets]

    def add(self, outcome: Outcome) -> None:
        self._turnover += outcome.trades.turnover
        self.rebalances += bool(outcome.trades.fills)
        if outcome.relatives is None:
            return
        equity = self.engine.desk.equity(self.engine.market.closes)
        self._time = outcome.time
        if self._first_time is None:
            self._first_time = outcome.time
        if outcome.played:
            self.rounds += 1
            change = equity / self._equity - 1 if self._equity else 0.0
            self._sum, self._squares = self._sum + change, self._squares + change * change
            if outcome.ratios is None:
                self._ruined = True
            else:
                self._spool.write(self._widened(outcome.ratios, 1.0).tobytes())
        self._value(equity)
        if not self._closes or (self._charted and self._closes % self._stride == 0):
            self._sample()
        self._closes += 1

    def result(self, period: int | None) -> Result:
        """With no `period`, for a file with no times, there are no yearly figures."""
        market, desk = self.engine.market, self.engine.desk
        self._value(desk.equity(market.closes))
        self._sample()
        wealth, own = self._equity / self._first_equity, _wealths(self.engine)[0] / self._first_wealths[0]
        annual = volatility = sharpe = None
        years = (self._time - (self._first_time or 0)) / _YEAR
        if period and years and self.rounds > 1:
            mean, a_year = self._sum / self.rounds, self.rounds / years
            deviation = math.sqrt(max(self._squares - self.rounds * mean * mean, 0.0) / (self.rounds - 1))
            annual = _exp(math.log(wealth) / years) - 1 if wealth > 0 else -1.0
            volatility = deviation * math.sqrt(a_year)
            sharpe = mean * a_year / volatility if volatility else None
        bracket, best = RegretBracket(len(self.assets)), None
        if self._ruined:
            bracket.add(None)
        else:
            best = best_crp.solve(self._blocks, len(self.assets))
            for block in self._blocks():
                bracket.add_many(block)
        return Result(
            learner=self.label,
            wealth=wealth,
            wealth_before_costs=own,
            annual_return=annual,
            volatility=volatility,
            sharpe=sharpe,
            max_drawdown=self._drawdown,
            turnover=self._turnover,
            fees=self.points[-1].fees,
            rebalances=self.rebalances,
            stale_share=float(desk.weights(market.closes).dot(~market.fresh)),
            # The solver stops just short of the best CRP, which a single asset may be.
            regret=max(best.log_wealth, bracket.low) if best else math.inf,
            regret_low=bracket.low,
            regret_high=bracket.high,
            best_crp=own * _exp(max(best.log_wealth, bracket.low)) if best else None,
            best_crp_gap=best.gap if best else None,
        )

    def regret_curves(self) -> list[tuple[float, float]]:
        """The bracket's two ends at each point; nothing for a learner that lost everything."""
        if self._ruined:
            return []
        curves, done = [], 0
        bracket = RegretBracket(len(self.assets))
        self._spool.seek(0)
        for point in self.points:
            while done < point.rounds:
                block = self._read(min(point.rounds - done, _BLOCK_ROWS))
                bracket.add_many(block)
                done += len(block)
            curves.append((bracket.low, bracket.high))
        return curves

    def close(self) -> None:
        self._spool.close()

    def _value(self, equity: float) -> None:
        self._equity, self._peak = equity, max(self._peak, equity)
        self._recent_drawdown = max(self._recent_drawdown, 1 - equity / self._peak)

    def _sample(self) -> None:
        engine, points = self.engine, self.points
        _, hold, uniform = (now / first for now, first in zip(_wealths(engine), self._first_wealths, strict=True))
        weights = np.zeros(len(engine.assets))
        weights[: len(engine.market.symbols)] = engine.desk.weights(engine.market.closes)
        fees = float(engine.desk.account.fees - self._first_fees)
        wealth, held = self._equity / self._first_equity, self._widened(weights, 0.0)
        if len(points) == _MOST_POINTS:
            deepest = [max(p.drawdown for p in points[max(i - 1, 0) : i + 1]) for i in range(0, len(points), 2)]
            self._recent_drawdown = max(self._recent_drawdown, points[-1].drawdown)
            points[:] = [point._replace(drawdown=depth) for point, depth in zip(points[::2], deepest, strict=True)]
            self._stride *= 2
        points.append(
            Point(
                self._time,
                self.rounds,
                wealth,
                hold,
                uniform,
                self._recent_drawdown,
                fees,
                self._turnover,
                held,
            )
        )
        self._drawdown = max(self._drawdown, self._recent_drawdown)
        self._recent_drawdown = 0.0

    def _widened(self, values: Vector, absent: float) -> Vector:
        if self._places is None:
            return values
        wide = np.full(len(self.assets), absent)
        wide[self._places] = values
        return wide

    def _read(self, rows: int) -> Vector:
        return np.frombuffer(self._spool.read(8 * rows * len(self.assets))).reshape(-1, len(self.assets))

    def _blocks(self) -> Iterator[Vector]:
        self._spool.seek(0)
        while len(block := self._read(_BLOCK_ROWS)):
            yield block


def _wealths(engine: Engine) -> tuple[float, float, float]:
    return engine.game.wealth, engine.game.hold_wealth, engine.game.uniform_wealth


def _exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf
