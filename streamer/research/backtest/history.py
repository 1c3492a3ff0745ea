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
from streamer.limits.allowed import Limits
from streamer.limits.named import limits_among
from streamer.market.trust import State
from streamer.research.backtest import figures
from streamer.research.backtest.hindsight import Rounds
from streamer.research.backtest.membership import Membership
from streamer.research.backtest.spool import Spool
from streamer.scoring.game import Round
from streamer.scoring.lead import NO_LEAD, log_wealth
from streamer.times import DAY
from streamer.trading.account import COSTS, FORMER, ZERO, Account, Fill
from streamer.vectors import Vector

Keep = Literal["figures", "weights", "fills"]
"""How much of a run is kept. Each level includes those before it."""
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
        self.label = label
        self.assets = list(assets)
        self.engine = engine
        self.rounds = 0
        self.rebalances = 0
        self.money_moved = False
        self.halted = False
        self.had_uninvestable = False
        """In some round an asset could not be held."""
        self.fills: list[tuple[int, int, Fill]] = []
        self.played = Rounds(len(assets))
        self.membership = Membership()
        self._keep = keep
        self._closes = Spool(_CLOSE)
        self._weights = Spool(("f8", (len(assets),)))
        self._columns = {asset: column for column, asset in enumerate(assets)}
        self._spent_on_former_members = Counter[str]()
        self._turnover = 0.0
        self._log_growth = 0.0

        view = engine.view()
        self.taken_over = view.equity if engine.periods else None
        """This is the value of an account that had begun before the run did."""
        self._first_wealths = np.array([wealth or math.nan for wealth in (view.wealth, *view.benchmarks_at_close)])
        self._first_costs = {cost: getattr(view.account, cost) for cost in COSTS}
        self._first_profits = self._profits(view)

    def add(self, happened: Outcome | SkippedCloses) -> None:
        if isinstance(happened, SkippedCloses):
            self._add_skipped(happened)
            return
        self._add_trades(happened)
        if any(alert.kind is Kind.DRAWDOWN for alert in happened.alerts):
            self.halted = True
        if any(entry.kind in ("deposit", "withdrawal") for entry in happened.entries):
            self.money_moved = True
        if happened.round:
            self.rounds += 1
            self._add_round(happened.round)
        for loss in happened.losses:
            self._add_round(loss)
        if happened.relatives is not None:
            self._add_close(happened.time)

    @property
    def closes(self) -> NDArray[Any]:
        """There is a row for each close, with the fields of `_CLOSE`. Wealths start from 1."""
        return self._closes.rows()

    @property
    def weights(self) -> Vector:
        return self._weights.rows()

    @property
    def allowed(self) -> Limits | None:
        """The mixes that the regret is against. If the limits have changed, the last ones count."""
        limits = limits_among(self.engine.settings, self.assets)
        return limits.allowed() if limits else None

    def to_the_end(self) -> NDArray[Any]:
        """Returns the closes, and a last row for any command that came after them."""
        closes = self.closes
        return np.append(closes, self._row(self.engine.view(), int(closes["time"][-1])))

    def figures(self, wealth: str, timed: bool) -> figures.Figures:
        rows = self.to_the_end()
        years = int(rows["time"][-1] - rows["time"][0]) / _YEAR if timed else 0.0
        played_a_round = np.diff(rows["rounds"], prepend=0) > 0
        return figures.figures(rows[wealth], played_a_round, years)

    def result(self, timed: bool, first: "History", compared: int) -> Result:
        """Prices with no times have no yearly figures."""
        view = self.engine.view()
        regret = self.played.regret(self.allowed)
        solved = regret.exact is not None and regret.gap is not None
        stale = [coin.state is not State.LIVE for coin in view.coins.values()]
        lead: dict[str, Any] = NO_LEAD
        if first is not self:
            lead = figures.lead(self.closes["wealth"], first.closes["wealth"]).figures(compared)
        return Result(
            learner=self.label,
            **self.figures("wealth", timed)._asdict(),
            wealth_before_costs=view.benchmarks_at_close.before_costs / float(self._first_wealths[1]),
            equity=view.equity,
            paid_in=float(view.fund.paid_in),
            turnover=self._turnover,
            **self._costs(view.account),
            change_costs=self.membership.costs,
            rebalances=self.rebalances,
            stale_share=float(view.weights.dot(stale)),
            regret=regret.exact,
            regret_low=regret.low,
            regret_high=regret.high,
            best_crp=figures.exp(self._log_growth + (regret.exact or 0.0)) if solved else None,
            best_crp_gap=regret.gap,
            **lead,
        )

    def contributions(self) -> dict[str, float]:
        """Returns what each asset added to the equity, after the costs of trading it."""
        profits = self._profits(self.engine.view())
        return {symbol: profit - self._first_profits.get(symbol, 0.0) for symbol, profit in profits.items()}

    def close(self) -> None:
        for spool in (self.played, self._closes, self._weights):
            spool.close()

    def _add_trades(self, outcome: Outcome) -> None:
        fills = outcome.trades.fills
        self.membership.record(self.engine, outcome.time, fills)
        for symbol, spent in outcome.forgotten.items():
            self._spent_on_former_members.update({symbol: float(spent)})
        self._turnover += outcome.trades.turnover
        if fills:
            self.rebalances += 1
        if self._keep == "fills":
            self.fills += [(outcome.time, self.engine.seq, fill) for fill in fills]

    def _add_round(self, played: Round) -> None:
        self._log_growth += log_wealth(played.growth)
        if played.ratios is None:
            self.played.add(None)
        else:
            self.played.add(self._widened(played.assets, played.ratios, 1.0))

    def _add_close(self, time: int) -> None:
        view = self.engine.view()
        self._closes.add(self._row(view, time))
        if view.investable_count < len(self.assets):
            self.had_uninvestable = True
        if self._keep != "figures":
            self._weights.add(self._widened(view.symbols, view.weights, 0.0))

    def _add_skipped(self, skipped: SkippedCloses) -> None:
        count = len(skipped.ends)
        rows = self._row(self.engine.view(), 0).repeat(count)
        rows["time"] = skipped.ends
        rows["rounds"] = self.rounds + 1 + np.arange(count)
        rows["equity"] = skipped.equities
        rows["fees"] = skipped.fees
        rows["slippage"] = skipped.slippage
        wealths = np.column_stack([skipped.wealths, *skipped.rounds.wealths]) / self._first_wealths
        for name, column in zip(WEALTHS, wealths.T, strict=True):
            rows[name] = column
        self._closes.add(rows)

        self.rounds += count
        self._log_growth += float(np.log(skipped.rounds.growths).sum())
        self.played.add(self._widened(skipped.rounds.assets, skipped.rounds.ratios, 1.0))
        if self._keep != "figures":
            self._weights.add(self._widened(self.engine.symbols, skipped.weights, 0.0))

    def _row(self, view: View, time: int) -> NDArray[Any]:
        costs = self._costs(view.account)
        wealths = np.array([view.wealth, *view.benchmarks_at_close]) / self._first_wealths
        row = time, self.rounds, view.equity, float(view.fund.paid_in), costs["fees"], costs["slippage"], *wealths
        return np.array([row], _CLOSE)

    def _profits(self, view: View) -> dict[str, float]:
        account = view.account
        values = {symbol: float(account.amount_of(symbol)) * coin.value for symbol, coin in view.coins.items()}
        profits = {}
        for symbol in (*values, *account.spent, *self._spent_on_former_members):
            spent = float(account.spent.get(symbol, ZERO))
            profits[symbol] = values.get(symbol, 0.0) - spent - self._spent_on_former_members[symbol]
        profits.pop(FORMER, None)
        return profits

    def _costs(self, account: Account) -> dict[str, Any]:
        return {cost: float(getattr(account, cost) - first) for cost, first in self._first_costs.items()}

    def _widened(self, assets: Sequence[str], values: Vector, absent: float) -> Vector:
        """Returns `values` with a column for every asset of the run."""
        if assets == self.assets:
            return values
        wide = np.full((*values.shape[:-1], len(self.assets)), absent)
        wide[..., [self._columns[asset] for asset in assets]] = values
        return wide
