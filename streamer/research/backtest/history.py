"""One learner's run, close by close, and what it adds up to."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamer.alerts import Kind
from streamer.engine import Engine, Outcome, SkippedCloses, View
from streamer.market.trust import State
from streamer.research.backtest import figures
from streamer.research.backtest.hindsight import Rounds
from streamer.research.backtest.membership import Membership
from streamer.research.backtest.spool import Spool
from streamer.scoring.lead import NO_LEAD, log_wealth
from streamer.times import DAY
from streamer.trading.account import COSTS, FORMER, ZERO, Account, Fill
from streamer.vectors import Vector

Keep = Literal["figures", "weights", "fills"]
"""Each has what those before it have."""
WEALTHS = ("wealth", "before_costs", "buy_and_hold", "uniform")
_CLOSE = np.dtype(
    [("time", "i8"), ("rounds", "i8"), *((name, "f8") for name in ("equity", "paid_in", "fees", "slippage", *WEALTHS))]
)
_YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Result:
    learner: str
    wealth: float
    total_return: float
    annual_return: float | None
    volatility: float | None
    sharpe: float | None
    sortino: float | None
    max_drawdown: float
    wealth_before_costs: float
    equity: float
    paid_in: float
    turnover: float
    fees: float
    spread: float
    impact: float
    slippage: float
    change_costs: float
    """The part of those four that changes of a universe's list caused."""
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


class History:
    def __init__(self, label: str, assets: Sequence[str], engine: Engine, keep: Keep) -> None:
        """`assets` is every asset of the run: an engine may hold only some at a time."""
        self.label, self.assets, self.engine, self._keep = label, list(assets), engine, keep
        self.rebalances, self.money_moved, self.halted = 0, False, False
        self.some_asleep = False
        """In some round an asset could not be held."""
        self.fills: list[tuple[int, int, Fill]] = []
        self.played, self.membership, self._forgotten = Rounds(len(assets)), Membership(), Counter[str]()
        self._closes, self._weights = Spool(_CLOSE), Spool(("f8", (len(assets),)))
        self._places = {asset: place for place, asset in enumerate(assets)}
        self._turnover = self._log_growth = 0.0
        self.rounds, self.taken_over = 0, engine.view().equity if engine.periods else None
        self._first_wealths = np.array(
            [wealth or math.nan for wealth in (engine.view().wealth, *engine.view().benchmarks_at_close)]
        )
        self._first_costs = [getattr(engine.view().account, cost) for cost in COSTS]
        self._first_profits = self._profits()

    def add(self, happened: Outcome | SkippedCloses) -> None:
        if isinstance(happened, SkippedCloses):
            self._add_stretch(happened)
            return
        engine, trades = self.engine, happened.trades
        self.membership.follow(engine, happened.time, trades.fills)
        self._forgotten.update({symbol: float(spent) for symbol, spent in happened.forgotten.items()})
        self._turnover += trades.turnover
        self.rebalances += bool(trades.fills)
        self.halted |= any(alert.kind is Kind.DRAWDOWN for alert in happened.alerts)
        self.money_moved |= any(entry.kind in ("deposit", "withdrawal") for entry in happened.entries)
        if self._keep == "fills":
            self.fills += [(happened.time, engine.seq, fill) for fill in trades.fills]
        if happened.round:
            assets, growth, ratios = happened.round
            self.rounds, self._log_growth = self.rounds + 1, self._log_growth + log_wealth(growth)
            self.played.add(None if ratios is None else self._widened(assets, ratios, 1.0))
        if happened.relatives is not None:
            view = engine.view()
            self._closes.add(self._row(view, happened.time))
            self.some_asleep |= view.investable_count < len(self.assets)
            if self._keep != "figures":
                self._weights.add(self._widened(view.symbols, view.weights, 0.0))

    @property
    def closes(self) -> NDArray[Any]:
        """A row for each, with the fields of `_CLOSE`. Wealths start from 1."""
        return self._closes.rows()

    @property
    def weights(self) -> Vector:
        return self._weights.rows()

    def to_the_end(self) -> NDArray[Any]:
        """The closes, and a last row for any command that came after them."""
        return np.append(closes := self.closes, self._row(self.engine.view(), int(closes["time"][-1])))

    def figures(self, wealth: str, timed: bool) -> figures.Figures:
        rows = self.to_the_end()
        years = int(rows["time"][-1] - rows["time"][0]) / _YEAR
        return figures.figures(rows[wealth], np.diff(rows["rounds"], prepend=0) > 0, years * timed)

    def result(self, timed: bool, first: "History", compared: int) -> Result:
        """Prices with no times have no yearly figures."""
        engine, regret = self.engine, self.played.regret()
        solved = regret.exact is not None and regret.gap is not None
        stale = [coin.state is not State.LIVE for coin in engine.view().coins.values()]
        leading = None if first is self else figures.lead(self.closes["wealth"], first.closes["wealth"])
        return Result(
            learner=self.label,
            **self.figures("wealth", timed)._asdict(),
            wealth_before_costs=engine.view().benchmarks_at_close.before_costs / float(self._first_wealths[1]),
            equity=engine.view().equity,
            paid_in=float(engine.view().fund.paid_in),
            turnover=self._turnover,
            **self._costs(engine.view().account),
            change_costs=self.membership.costs,
            rebalances=self.rebalances,
            stale_share=float(engine.view().weights.dot(stale)),
            regret=regret.exact,
            regret_low=regret.low,
            regret_high=regret.high,
            best_crp=figures.exp(self._log_growth + (regret.exact or 0.0)) if solved else None,
            best_crp_gap=regret.gap,
            **(leading.figures(compared) if leading else NO_LEAD),
        )

    def contributions(self) -> dict[str, float]:
        """What each asset added to the equity, after the costs of trading it."""
        return {symbol: profit - self._first_profits.get(symbol, 0.0) for symbol, profit in self._profits().items()}

    def close(self) -> None:
        for spool in (self.played, self._closes, self._weights):
            spool.close()

    def _add_stretch(self, stretch: SkippedCloses) -> None:
        engine, count = self.engine, len(stretch.ends)
        rows = self._row(engine.view(), 0).repeat(count)
        rows["time"], rows["rounds"], rows["equity"] = (
            stretch.ends,
            self.rounds + 1 + np.arange(count),
            stretch.equities,
        )
        rows["fees"] = stretch.fees
        rows["slippage"] = stretch.slippage
        wealths = np.column_stack([stretch.wealths, *stretch.rounds.wealths]) / self._first_wealths
        for name, column in zip(WEALTHS, wealths.T, strict=True):
            rows[name] = column
        self._closes.add(rows)
        self.rounds, self._log_growth = (
            self.rounds + count,
            self._log_growth + float(np.log(stretch.rounds.growths).sum()),
        )
        self.played.add(self._widened(stretch.rounds.assets, stretch.rounds.ratios, 1.0))
        if self._keep != "figures":
            self._weights.add(self._widened(engine.symbols, stretch.weights, 0.0))

    def _row(self, view: View, time: int) -> NDArray[Any]:
        costs = self._costs(view.account)
        wealths = np.array([view.wealth, *view.benchmarks_at_close]) / self._first_wealths
        row = time, self.rounds, view.equity, float(view.fund.paid_in), costs["fees"], costs["slippage"], *wealths
        return np.array([row], _CLOSE)

    def _profits(self) -> dict[str, float]:
        account, coins = self.engine.view().account, self.engine.view().coins
        values = {symbol: float(account.coins.get(symbol, ZERO)) * coin.value for symbol, coin in coins.items()}
        symbols = (symbol for symbol in {**values, **account.spent, **self._forgotten} if symbol != FORMER)
        return {s: values.get(s, 0.0) - float(account.spent.get(s, ZERO)) - self._forgotten[s] for s in symbols}

    def _costs(self, account: Account) -> dict[str, Any]:
        return {
            cost: float(getattr(account, cost) - first) for cost, first in zip(COSTS, self._first_costs, strict=True)
        }

    def _widened(self, assets: Sequence[str], values: Vector, absent: float) -> Vector:
        if assets == self.assets:
            return values
        wide = np.full((*values.shape[:-1], len(self.assets)), absent)
        wide[..., [self._places[asset] for asset in assets]] = values
        return wide
