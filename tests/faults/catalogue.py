"""Faults that would give a wrong figure in silence. Each replaces a text that stands once in its file."""

from typing import NamedTuple

SIMULATION = "tests/simulation"


class Fault(NamedTuple):
    file: str
    right: str
    wrong: str
    likeliest_tests: list[str]
    """Arguments for pytest. If none of these tests fails, all the others are run."""


FAULTS = {
    "no-fee-on-sells": Fault(
        "streamer/trading/filling.py",
        "fee=order.amount * price * fee_rate",
        "fee=order.amount * price * fee_rate * (order.side == 'buy')",
        [SIMULATION],
    ),
    "slippage-on-sells-in-our-favour": Fault(
        "streamer/trading/filling.py",
        "planned.mean_price - slip",
        "planned.mean_price + slip",
        [SIMULATION],
    ),
    "a-withdrawal-sells-everything": Fault(
        "streamer/trading/cash_flows.py",
        "_sales(portfolio, symbols, enough)",
        "_sales(portfolio, symbols, 1.0)",
        [SIMULATION],
    ),
    "rounds-at-once-see-the-next-price": Fault(
        "streamer/scoring/at_once.py",
        "played[1:] = answers.weights.T[:-1]",
        "played[1:] = answers.weights.T[1:]",
        ["tests/scoring/test_at_once.py"],
    ),
    "a-deposit-is-a-gain": Fault(
        "streamer/trading/fund.py",
        "EXACT.subtract(equity, amount)",
        "EXACT.subtract(equity, min(amount, ZERO))",
        [SIMULATION],
    ),
    "a-books-levels-are-used-twice": Fault(
        "streamer/trading/execution.py",
        "offer.take(taken)",
        "pass",
        [SIMULATION],
    ),
    "a-restart-forgets-the-peak-prices": Fault(
        "streamer/store/stored_names.py",
        '("peak_prices", "peak_prices", Plain(dict[str, float])),',
        "",
        [SIMULATION],
    ),
    "the-lead-counts-periods-that-were-not-shared": Fault(
        "streamer/live/portfolios/comparison.py",
        "self._sample.periods_older != sample.periods_older",
        "False",
        [SIMULATION],
    ),
    "a-holding-priced-late-leaves-the-peak-of-the-equity": Fault(
        "streamer/trading/opening.py",
        "    if total:\n",
        "    if total:\n"
        "        portfolio.fund.peak *= 1 - float(total) / portfolio.equity_at(portfolio.market.trusted)\n",
        [SIMULATION],
    ),
    "a-swap-leaves-the-peak-of-max-fall": Fault(
        "streamer/trading/pricing.py",
        "peaks.get(symbol, 0.0) / float(ratio)",
        "peaks.get(symbol, 0.0)",
        [SIMULATION],
    ),
    "a-restart-forgets-an-order-that-was-cut": Fault(
        "streamer/store/stored_names.py",
        '("unfinished", "cut_short", _FLAG),',
        "",
        [SIMULATION, "-k", "restart"],
    ),
    "the-profit-of-former-members-is-overwritten": Fault(
        "streamer/trading/account.py",
        "self.add_spent(FORMER, cash)",
        "self.spent[FORMER] = cash",
        ["tests/universe/test_engine.py"],
    ),
    "a-swap-divides-a-coins-cost": Fault(
        "streamer/trading/pricing.py",
        "    if after != before:\n",
        "    if after != before:\n"
        "        portfolio.account.spent[symbol] = _BALANCE.divide(portfolio.account.spent[symbol], ratio)\n",
        [SIMULATION],
    ),
    "the-quick-path-values-a-doubt-at-its-trusted-price": Fault(
        "streamer/engine/skipping.py",
        "self._portfolio.market.values)",
        "self._portfolio.market.trusted)",
        ["tests/research/test_quick_path.py", "-k", "doubt"],
    ),
    "buy-and-hold-sells-a-halted-leaver": Fault(
        "streamer/scoring/game.py",
        "holder.sell(sold,",
        "holder.sell(self._mask(leaving),",
        ["tests/engine/test_scoreboard.py"],
    ),
    "an-unsure-close-sets-a-peak": Fault(
        "streamer/trading/drawdown.py",
        "if is_sure(portfolio):",
        "if True:",
        [SIMULATION],
    ),
    "a-loss-falls-on-the-money-that-is-left": Fault(
        "streamer/trading/cash_flows.py",
        "side_pockets.set_aside(portfolio)",
        "pass",
        [SIMULATION],
    ),
    "the-benchmarks-miss-a-close-with-nothing-to-buy": Fault(
        "streamer/scoring/scoreboard.py",
        "self.game.drift(relatives)",
        "pass",
        [SIMULATION],
    ),
    "a-swap-leaves-the-high-of-a-stop": Fault(
        "streamer/trading/pricing.py",
        "portfolio.stops.highs[symbol] /= float(ratio)",
        "pass",
        [SIMULATION],
    ),
    "a-cool-off-ends-at-once": Fault(
        "streamer/trading/stops.py",
        "context.time >= end and ",
        "",
        [SIMULATION],
    ),
    "a-stopped-coin-is-bought": Fault(
        "streamer/trading/goal.py",
        " and symbol not in stopped",
        "",
        [SIMULATION],
    ),
    "a-pause-holds-up-no-sale-of-one-coin": Fault(
        "streamer/trading/stops.py",
        "stop.despite_pause = False",
        "pass",
        ["tests/trading/test_stops.py"],
    ),
    "savings-are-paid-again-after-the-clock-went-back": Fault(
        "streamer/trading/savings.py",
        "max(progress.paid_until or now, now)",
        "now",
        [SIMULATION],
    ),
    "every-close-is-a-turn": Fault(
        "streamer/trading/rebalancing.py",
        "if rules.every is None or last_chance is None:",
        "if True:",
        [SIMULATION],
    ),
    "a-rebalance-ignores-min-order": Fault(
        "streamer/trading/rebalancing.py",
        "cash_kept, context.settings.rebalance.min_order)",
        "cash_kept)",
        [SIMULATION],
    ),
    "a-rebalance-sells-though-it-may-not": Fault(
        "streamer/trading/rebalancing.py",
        "is_whole and rules.sell",
        "is_whole",
        [SIMULATION],
    ),
    "a-transfer-is-a-gain": Fault(
        "streamer/trading/reconciling.py",
        "record_cash_flow(value,",
        "record_cash_flow(cash,",
        [SIMULATION],
    ),
    "a-report-changes-a-coins-profit": Fault(
        "streamer/trading/reconciling.py",
        "portfolio.account.add_spent(symbol, worth)",
        "pass",
        [SIMULATION],
    ),
    "a-purchase-passes-a-cap": Fault(
        "streamer/trading/ideal.py",
        "limits = limits_among(settings, situation.symbols)",
        "limits = None",
        [SIMULATION],
    ),
}
