"""One learner's run, close by close, and what it adds up to."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.alerts import Kind
from streamer.engine import Engine, Outcome, SkippedCloses, View
from streamer.limits.allowed import Limits
from streamer.limits.named import limits_among
from streamer.market.trust import State
from streamer.research.backtest import figures
from streamer.research.backtest.guarantee import Guarantee, Theorem, has_a_theorem, none_because, theorem_for
from streamer.research.backtest.hindsight import Regret, Rounds
from streamer.research.backtest.membership import Membership
from streamer.research.backtest.spool import Spool
from streamer.scoring.game import Round
from streamer.scoring.lead import NO_LEAD, Lead, log_wealth
from streamer.scoring.money_weighted import YEAR, CashFlows, MoneyWeighted
from streamer.settings import Settings
from streamer.trading.account import COSTS, FORMER, ZERO, Account, Fill
from streamer.trading.decision import Reason
from streamer.vectors import Vector
from streamer.weights import NOISE

Keep = Literal["figures", "weights", "fills"]
"""How much of a run is kept. Each level includes those before it."""
WEALTHS = ("wealth", "before_costs", "buy_and_hold", "uniform")
_AMOUNTS = ("equity", "paid_in", "fees", "slippage")
_CLOSE = np.dtype(
    [("time", "i8"), ("rounds", "i8"), ("scored", "i8"), ("sure", "?"), *((name, "f8") for name in _AMOUNTS + WEALTHS)]
)
_WEIGHT_DIGITS = 6  # the solver stops just short of a weight of 0


@dataclass(frozen=True)
class Result:
    learner: str
    wealth: float
    total_return: float
    annual_return: float | None
    money_weighted_return: float | None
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
    adjustments: float
    """The sum of the results of reconciling, which only a recording has. A cost is negative."""
    rebalances: int
    stale_share: float
    """The share of the final equity that is in assets with no price at the end."""
    unsure_closes: int
    regret: float | None
    regret_low: float
    regret_high: float
    regret_guarantee: float | None
    regret_guarantee_basis: dict[str, Any]
    best_crp: float | None
    best_crp_gap: float | None
    best_crp_weights: dict[str, float] | None
    lead: float | None
    lead_low: float | None
    lead_high: float | None


class DatedFill(NamedTuple):
    time: int
    seq: int
    reason: Reason | None
    fill: Fill


class History:
    def __init__(self, label: str, assets: Sequence[str], engine: Engine, keep: Keep) -> None:
        """`assets` is every asset of the run: an engine may hold only some at a time."""
        self.label = label
        self.assets = list(assets)
        self.engine = engine
        self.rounds = 0
        self.rebalances = 0
        self.cash_flows = CashFlows()
        self.halted = False
        self.stops = Counter[str]()
        """How often `risk.stop` acted on each coin."""
        self.had_uninvestable = False
        """In some round an asset could not be held."""
        self.fills: list[DatedFill] = []
        self.played = Rounds(len(assets))
        self.membership = Membership()
        self._keep = keep
        self._closes = Spool(_CLOSE)
        self._weights = Spool(("f8", (len(assets),)))
        self._columns = {asset: column for column, asset in enumerate(assets)}
        self._spent_on_former_members = Counter[str]()
        self._turnover = 0.0
        self._played_under: Settings | None = None
        self._breach = ""
        """This says what first happened that a theorem on the regret does not allow for."""
        self._log_growth = 0.0

        view = engine.view()
        self.taken_over = view.equity if engine.periods else None
        """This is the value of an account that had begun before the run did."""
        self._taken_over_at = engine.closed_at
        self._gain_before = view.equity - float(view.fund.paid_in) if engine.periods else 0.0
        self._first_wealths = np.array([wealth or math.nan for wealth in (view.wealth, *view.benchmarks_at_close)])
        self._first_costs = {cost: getattr(view.account, cost) for cost in (*COSTS, "adjustments")}
        self._first_profits = self._profits(view)

    def add(self, happened: Outcome | SkippedCloses) -> None:
        if isinstance(happened, SkippedCloses):
            self._add_skipped(happened)
            return
        self._add_trades(happened)
        if any(alert.kind is Kind.DRAWDOWN for alert in happened.alerts):
            self.halted = True
        for alert in happened.alerts:
            if alert.kind is Kind.STOP:
                self.stops.update(alert.symbols)
        for entry in happened.entries:
            if entry.cash_flow:
                self.cash_flows.add(happened.time, float(entry.cash_flow))
        if happened.round:
            self.rounds += 1
            self._check_terms(happened.round.assets)
            self._add_round(happened.round)
        for loss in happened.losses:
            self._breach = self._breach or "a coin was written off, which the learner is not taught"
            self._add_round(loss)
        if happened.relatives is not None:
            self._add_close(happened.time)

    @property
    def closes(self) -> NDArray[Any]:
        """There is a row for each close, with the fields of `_CLOSE`. Wealths start from 1.

        `rounds` counts the periods that were played. `scored` counts the rounds of the regret, write-offs among them.
        """
        return self._closes.rows()

    @property
    def money_moved(self) -> bool:
        return bool(self.cash_flows)

    @property
    def unsure_closes(self) -> int:
        return int(np.count_nonzero(~self.closes["sure"]))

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
        years = int(rows["time"][-1] - rows["time"][0]) / YEAR if timed else 0.0
        sure = rows["sure"] if wealth == "wealth" else np.full(len(rows), True)  # the others are at trusted prices
        return figures.figures(rows[wealth], rows["rounds"], sure, years)

    def money_weighted(self, timed: bool) -> MoneyWeighted:
        """An account that was taken over counts as paid in then, at what it was worth."""
        if not timed:
            return MoneyWeighted(None, "the prices have no times")
        view = self.engine.view()
        times = self.closes["time"]
        start = int(times[0]) if self.taken_over is None else self._taken_over_at
        paid_in = float(view.fund.paid_in) + self._gain_before
        return self.cash_flows.money_weighted(start, paid_in, int(times[-1]), view.equity, view.is_sure)

    def lead_over(self, other: "History") -> Lead:
        ours = self.to_the_end()
        theirs = other.to_the_end()
        shared = min(len(ours), len(theirs))
        ours = ours[:shared]
        theirs = theirs[:shared]
        return figures.lead(ours["wealth"], theirs["wealth"], ours["sure"] & theirs["sure"])

    def lead_over_holding(self) -> Lead:
        rows = self.to_the_end()
        return figures.lead(rows["wealth"], rows["buy_and_hold"], rows["sure"])

    def result(self, timed: bool, first: "History", compared: int) -> Result:
        """Prices with no times have no yearly figures."""
        view = self.engine.view()
        regret = self.played.regret(self.allowed)
        guarantee = self._guarantee(regret)
        solved = regret.exact is not None and regret.gap is not None
        stale = [coin.state is not State.LIVE for coin in view.coins.values()]
        lead: dict[str, Any] = NO_LEAD
        if first is not self:
            lead = self.lead_over(first).figures(compared)
        return Result(
            learner=self.label,
            **self.figures("wealth", timed)._asdict(),
            money_weighted_return=self.money_weighted(timed).rate,
            wealth_before_costs=view.benchmarks_at_close.before_costs / float(self._first_wealths[1]),
            equity=view.equity,
            paid_in=float(view.fund.paid_in),
            turnover=self._turnover,
            **self._costs(view.account),
            change_costs=self.membership.costs,
            rebalances=self.rebalances,
            stale_share=float(view.weights.dot(stale)),
            unsure_closes=self.unsure_closes,
            regret=regret.exact,
            regret_low=regret.low,
            regret_high=regret.high,
            best_crp=figures.exp(self._log_growth + (regret.exact or 0.0)) if solved else None,
            best_crp_gap=regret.gap,
            best_crp_weights=self._by_asset(regret.weights),
            regret_guarantee=guarantee.most_regret,
            regret_guarantee_basis=guarantee.basis,
            **lead,
        )

    def why_no_guarantee(self) -> str:
        """Returns "" if the learner's theorem speaks of this run."""
        if not has_a_theorem(self.engine.settings):
            return "only the four learners of Tsai, Lin and Li have one worked out"
        if self._breach:
            return self._breach
        if self.engine.learner_view().rounds != self.rounds:
            return "the learner did not start with this run"
        if self.played.ruined:
            return "the learner lost everything"
        if self.allowed and self.had_uninvestable:
            return "under limits, it needs every coin to have had a price all along"
        return ""

    def theorem(self) -> Theorem:
        """Returns it before any round. There must be no reason `why_no_guarantee`."""
        assert self._played_under
        return theorem_for(self._played_under, self.assets, self.allowed)

    def contributions(self) -> dict[str, float]:
        """Returns what each asset added to the equity, after the costs of trading it."""
        profits = self._profits(self.engine.view())
        return {symbol: profit - self._first_profits.get(symbol, 0.0) for symbol, profit in profits.items()}

    def close(self) -> None:
        for spool in (self.played, self._closes, self._weights):
            spool.close()

    def _check_terms(self, assets: Sequence[str]) -> None:
        settings = self.engine.settings
        self._played_under = self._played_under or settings
        if self._breach:
            return
        if len(assets) != len(self.assets):
            self._breach = "the list of assets changed during the run"
        elif settings is not self._played_under and settings != self._played_under:
            self._breach = "the list or the config changed during the run"

    def _guarantee(self, regret: Regret) -> Guarantee:
        reason = self.why_no_guarantee()
        if reason:
            return none_because(reason)
        if regret.exact is None:
            return none_because("the best CRP was not solved for")
        theorem = self.theorem()
        theorem.add(self.played.blocks())
        return theorem.guarantee(regret.exact)

    def _by_asset(self, weights: Vector | None) -> dict[str, float] | None:
        if weights is None:
            return None
        return dict(zip(self.assets, weights.round(_WEIGHT_DIGITS).tolist(), strict=True))

    def _add_trades(self, outcome: Outcome) -> None:
        fills = outcome.trades.fills
        self.membership.record(self.engine, outcome.time, fills)
        for symbol, spent in outcome.forgotten.items():
            self._spent_on_former_members.update({symbol: float(spent)})
        self._turnover += outcome.trades.turnover
        if fills or outcome.trades.turnover > NOISE:  # a frictionless run trades with no fills
            self.rebalances += 1
        if self._keep == "fills":
            self.fills += [DatedFill(outcome.time, self.engine.seq, outcome.trades.reason, fill) for fill in fills]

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
        rows["scored"] += 1 + np.arange(count)
        rows["sure"] = skipped.sure
        rows["equity"] = skipped.equities
        rows["fees"] = skipped.fees
        rows["slippage"] = skipped.slippage
        wealths = np.column_stack([skipped.wealths, *skipped.rounds.wealths]) / self._first_wealths
        for name, column in zip(WEALTHS, wealths.T, strict=True):
            rows[name] = column
        self._closes.add(rows)

        self.rounds += count
        self._check_terms(skipped.rounds.assets)
        self._log_growth += float(np.log(skipped.rounds.growths).sum())
        self.played.add(self._widened(skipped.rounds.assets, skipped.rounds.ratios, 1.0))
        if self._keep != "figures":
            self._weights.add(self._widened(self.engine.symbols, skipped.weights, 0.0))

    def _row(self, view: View, time: int) -> NDArray[Any]:
        costs = self._costs(view.account)
        wealths = np.array([view.wealth, *view.benchmarks_at_close]) / self._first_wealths
        amounts = view.equity, float(view.fund.paid_in), costs["fees"], costs["slippage"]
        return np.array([(time, self.rounds, len(self.played), view.is_sure, *amounts, *wealths)], _CLOSE)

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
