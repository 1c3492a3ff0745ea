"""Holds the figures of a `portfolio` message and of a status to those of the audit. See docs/messages.md."""

from collections import Counter
from decimal import Decimal

from pytest import approx

from tests.simulation.audit.history import nanoseconds
from tests.simulation.audit.rules import MARGIN, RUIN


def check_portfolio(audit, message):
    holdings = audit.holdings
    balances = Counter({name: Decimal(amount) for name, amount in message["balances"].items()})
    assert +balances == holdings.coins + Counter(USD=holdings.cash), "the balances"
    assert (message["seq"], message["entry"]) == (audit.seq, audit.entries)

    values = {name: price.value for name, price in holdings.prices.items() if price.value}
    published = {symbol[:3]: float(price) for symbol, price in message["prices"].items()}
    assert published == approx(values, rel=MARGIN, abs=0), "the prices"
    in_doubt = {name for name, price in holdings.prices.items() if price.doubt}
    assert {symbol[:3] for symbol in message["in_doubt"]} == in_doubt, "the coins in doubt"
    stopped = {symbol[:3]: until and nanoseconds(until) for symbol, until in message["stopped"].items()}
    assert stopped == {name: stop.until for name, stop in audit.stops.stopped.items()}, "the stopped coins"

    assert message["sure"] == holdings.is_sure, "whether it is sure"
    assert float(message["equity"]) == approx(holdings.equity(), rel=MARGIN), "the equity"
    assert message["wealth"]["portfolio"] == approx(audit.returns.wealth(), rel=1e-7), "the wealth"
    assert float(message["paid_in"]) == approx(audit.returns.paid_in, rel=MARGIN, abs=1e-6), "what was paid in"
    assert float(message["adjustments"]) == approx(audit.reports.results, rel=MARGIN, abs=1e-6), "the adjustments"


def check_benchmarks(audit, message):
    for benchmark, wealth in audit.benchmarks.wealths.items():
        assert message["wealth"][benchmark] == approx(wealth, rel=1e-7), benchmark


def check_status(audit, status, drawdown):
    check_portfolio(audit, status["portfolio"])
    assert status["state"] == audit.mode.state
    if audit.returns.wealth() > RUIN:
        assert drawdown == approx(audit.risk.drawdown, abs=1e-7), "the drawdown"

    profits = Counter({name: -spent for name, spent in audit.spent.items()})
    for name in audit.holdings.held:
        profits[name] += float(audit.holdings.coins[name]) * audit.holdings.value(name)
    published = Counter()
    for symbol, coin in status["coins"].items():
        published[symbol.removesuffix("/USD")] = float(coin["profit"])
    margin = MARGIN * max(audit.holdings.equity(), 1000)
    for name in profits.keys() | published.keys():
        assert published[name] == approx(profits[name], rel=MARGIN, abs=margin), f"the profit of {name}"
