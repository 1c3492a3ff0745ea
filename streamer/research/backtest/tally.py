"""Adds up one learner's run. Unless it is to keep its whole history, that takes constant memory."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from streamer.engine import Engine, Outcome
from streamer.market.trust import State
from streamer.research.backtest.hindsight import Rounds
from streamer.scoring.lead import NO_LEAD, Lead, log_wealth
from streamer.times import DAY, next_month
from streamer.trading.account import COSTS, ZERO, Fill
from streamer.vectors import Vector

Keep = Literal["ends", "charts", "all"]
"""The first and last point; enough points to draw; or those and every close and fill."""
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
    slippage: float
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
    spread: float
    impact: float
    slippage: float
    rebalances: int
    stale_share: float
    """The share of the final equity that is in assets with no price at the end."""
    regret: float | None
    regret_low: float
    regret_high: float
    best_crp: float | None
    best_crp_gap: float | None
    lead: float | None
    lead_low: float | None
    lead_high: float | None


class Curve:
    """The figures of one wealth, close by close, from 1."""

    def __init__(self) -> None:
        self.wealth = self._peak = 1.0
        self.drawdown = self.recent_drawdown = self._sum = self._squares = 0.0

    def add(self, wealth: float, played: bool) -> None:
        if played and self.wealth:
            change = wealth / self.wealth - 1
            self._sum, self._squares = self._sum + change, self._squares + change * change
        self.wealth = wealth
        if wealth > self._peak:
            self._peak = wealth
        elif (fall := 1 - wealth / self._peak) > self.recent_drawdown:
            self.recent_drawdown, self.drawdown = fall, max(self.drawdown, fall)

    def yearly(self, rounds: int, years: float) -> tuple[float | None, float | None, float | None]:
        """The return, the volatility and the Sharpe ratio."""
        if not (years > 0 and rounds > 1):
            return None, None, None
        mean, a_year = self._sum / rounds, rounds / years
        volatility = math.sqrt(max(self._squares - rounds * mean * mean, 0.0) / (rounds - 1) * a_year)
        annual = _exp(math.log(self.wealth) / years) - 1 if self.wealth > 0 else -1.0
        return annual, volatility, mean * a_year / volatility if volatility else None


class Tally:
    def __init__(
        self, label: str, assets: Sequence[str], engine: Engine, keep: Keep, first: "Tally | None" = None
    ) -> None:
        """`assets` is every asset of the run: across recordings, an engine may hold only some at a time."""
        self.label, self.assets, self._keep, self._first = label, list(assets), keep, first
        self.rounds = self.rebalances = 0
        self.points: list[Point] = []
        self.curve, self.benchmarks = Curve(), {} if first else {"buy-and-hold": Curve(), "uniform": Curve()}
        self.months: dict[int, float] = {}
        """The wealth at each month's last close, by the month's end."""
        self.times, self.equities, self.weights = array("q"), array("d"), array("d")
        self.fills: list[tuple[int, int, Fill]] = []
        self.played = Rounds(len(assets))
        self._lead, self._gap = Lead(), 0.0
        self._stride, self._closes, self._turnover, self._month_end = 1, 0, 0.0, -(2**63)
        self._first_time = self._time = 0
        self.engine = engine
        self._first_wealths = [wealth or math.nan for wealth in (engine.wealth, *_wealths(engine))]
        self._first_costs = [getattr(engine.account, cost) for cost in COSTS]
        self._first_profits = self._profits()

    def add(self, outcome: Outcome) -> None:
        engine, trades = self.engine, outcome.trades
        self._turnover += trades.turnover
        if trades.fills:
            self.rebalances += 1
            if self._keep == "all":
                self.fills += [(outcome.time, engine.seq, fill) for fill in trades.fills]
        if outcome.relatives is None:
            return
        self._time, equity, played = outcome.time, engine.equity, outcome.round is not None
        if outcome.round:
            assets, _, ratios = outcome.round
            self.rounds += 1
            self.played.add(None if ratios is None else self._widened(assets, ratios, 1.0))
        self.curve.add(engine.desk.fund.wealth(equity) / self._first_wealths[0], played)
        if self._first:
            before, self._gap = self._gap, log_wealth(self.curve.wealth) - log_wealth(self._first.curve.wealth)
            self._lead.add(self._gap - before)
        else:
            self.benchmarks["buy-and-hold"].add(engine.game.hold_wealth / self._first_wealths[2], played)
            self.benchmarks["uniform"].add(engine.game.uniform.wealth / self._first_wealths[3], played)
        if not self._closes:
            self._first_time = outcome.time
        if not self._closes or (self._keep != "ends" and self._closes % self._stride == 0):
            self._sample()
        self._closes += 1
        if self._keep != "ends":
            self._remember(equity)

    @property
    def years(self) -> float:
        return (self._time - self._first_time) / _YEAR

    def result(self, timed: bool, compared: int) -> Result:
        """Prices with no times have no yearly figures."""
        engine = self.engine
        self.curve.add(engine.wealth / self._first_wealths[0], False)  # a command may have come after the last close
        self._sample()
        own, regret = engine.game.before_costs.wealth / self._first_wealths[1], self.played.regret()
        annual, volatility, sharpe = self.curve.yearly(self.rounds, self.years * timed)
        return Result(
            learner=self.label,
            wealth=self.curve.wealth,
            wealth_before_costs=own,
            annual_return=annual,
            volatility=volatility,
            sharpe=sharpe,
            max_drawdown=self.curve.drawdown,
            turnover=self._turnover,
            **self._costs(),
            rebalances=self.rebalances,
            stale_share=float(
                engine.weights.dot([coin.state is not State.LIVE for coin in engine.market.coins.values()])
            ),
            regret=regret.exact,
            regret_low=regret.low,
            regret_high=regret.high,
            best_crp=None if regret.exact is None or regret.gap is None else own * _exp(regret.exact),
            best_crp_gap=regret.gap,
            **(self._lead.figures(compared) if self._first else NO_LEAD),
        )

    def contributions(self) -> dict[str, float]:
        """What each asset added to the equity, after the costs of trading it."""
        return {symbol: profit - self._first_profits.get(symbol, 0.0) for symbol, profit in self._profits().items()}

    def close(self) -> None:
        self.played.close()

    def _remember(self, equity: float) -> None:
        if self._time > self._month_end:
            self._month_end = next_month(self._time - 1)
        self.months[self._month_end] = self.curve.wealth
        if self._keep == "all":
            self.times.append(self._time)
            self.equities.append(equity)
            self.weights.frombytes(self._weights().tobytes())

    def _profits(self) -> dict[str, float]:
        account, coins = self.engine.account, self.engine.market.coins
        values = {symbol: float(account.coins.get(symbol, ZERO)) * coin.value for symbol, coin in coins.items()}
        return {s: values.get(s, 0.0) - float(account.spent.get(s, ZERO)) for s in {**values, **account.spent}}

    def _costs(self) -> dict[str, Any]:
        account = self.engine.account
        return {
            cost: float(getattr(account, cost) - first) for cost, first in zip(COSTS, self._first_costs, strict=True)
        }

    def _weights(self) -> Vector:
        return self._widened(self.engine.symbols, self.engine.weights, 0.0)

    def _sample(self) -> None:
        points, curve, costs = self.points, self.curve, self._costs()
        _, hold, uniform = (
            now / first for now, first in zip(_wealths(self.engine), self._first_wealths[1:], strict=True)
        )
        if len(points) == _MOST_POINTS:
            deepest = [max(p.drawdown for p in points[max(i - 1, 0) : i + 1]) for i in range(0, len(points), 2)]
            curve.recent_drawdown = max(curve.recent_drawdown, points[-1].drawdown)
            points[:] = [point._replace(drawdown=depth) for point, depth in zip(points[::2], deepest, strict=True)]
            self._stride *= 2
        wealths = curve.wealth, hold, uniform, curve.recent_drawdown
        points.append(Point(self._time, self.rounds, *wealths, costs["fees"], costs["slippage"], self._weights()))
        curve.recent_drawdown = 0.0

    def _widened(self, assets: Sequence[str], values: Vector, absent: float) -> Vector:
        if assets == self.assets:
            return values
        found = dict(zip(assets, values.tolist(), strict=True))
        return np.array([found.get(asset, absent) for asset in self.assets])


def _wealths(engine: Engine) -> tuple[float, float, float]:
    return engine.game.before_costs.wealth, engine.game.hold_wealth, engine.game.uniform.wealth


def _exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf
