"""A backtest gives the same whether it takes uneventful closes as arrays or hands every period to the engine."""

import json
from contextlib import closing
from dataclasses import asdict, replace
from datetime import date, timedelta
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

from streamer.engine import Engine
from streamer.prices import PriceFiles
from streamer.research import frames
from streamer.research.backtest.run import Backtest
from streamer.research.backtest.summary import summarise
from streamer.research.request import Request
from tests.support.sequences import market

LEARNERS = ["small-loss", "uniform", "buy-and-hold", "olmar", "ensemble", "fixed,weights={A=5,B=3,D=2}", "eg"]
DAYS = 120
LIMITS = [
    {"weights": {"A": 0.4, "cash": [0.25, 1]}},
    {"others": [0.1, 0.3]},
    {"weights": {"B": [0.3, 0.5]}, "groups": [{"coins": ["C", "D"], "weight": [0.1, 0.3]}]},
    {"others": [0, 0.2]},
]


def scenario(seed):
    rng, prices = np.random.default_rng(seed), 100 * (market(seed, DAYS, 4) ** 3).cumprod(axis=0)
    prices[rng.random(prices.shape) < rng.choice([0, 0.01])] = np.nan
    late, dead, swapped, collapsing, moved, held = rng.random(6) < 0.4
    prices[: 30 * late, 0] = prices[DAYS - 40 * dead :, 1] = np.nan
    events = [(date(2024, 2, 10), "deposit", "", 3000), (date(2024, 4, 1), "withdraw", "", 5000)] * int(moved)
    if swapped:
        prices[50:55, 2], prices[55:, 2] = np.nan, prices[55:, 2] / 1000
        events += [(date(2024, 1, 1) + timedelta(53), "swap", "C", 1000)] * int(rng.integers(2))
    prices[60:, 3] *= (0.9 if collapsing else 1.0) ** np.arange(DAYS - 60)
    config = {"feed": {"symbols": ["D/USD"]}, "paper": {"holdings": {"D": 50}}} if held else {}
    if seed >= 42:
        config["limits"] = LIMITS[seed % len(LIMITS)]
    request = Request(
        [LEARNERS[seed % len(LEARNERS)]],
        band=[0.0, 0.02, 0.1, "auto"][rng.integers(4)],
        hold_cash=bool(rng.random() < 0.3),
        delay=int(rng.choice([0, 0, 1, 3])),
        ended=["hold", "hold", "sell", "write-off"][rng.integers(4)],
        events=events,
        config=config or None,
    )
    return pd.DataFrame(prices, pd.date_range("2024-01-01", periods=DAYS), list("ABCD")), request


def played(prices, request, quick):
    with closing(Backtest(orders := BytesIO(), keep="weights")) as run:
        run.run_files(PriceFiles([frames.read(prices)[0]]), request, quick)
        (history,), summary = run.histories, summarise(run)
        sent = [json.loads(line) for line in orders.getvalue().splitlines()]
        alerts = [(time, alert.kind) for time, alert in summary.alerts]
        words = summary.notes, alerts, [(each["time"], each["reason"], len(each["orders"])) for each in sent]
        figures = {key: value for key, value in asdict(summary.results[0]).items() if isinstance(value, int | float)}
        figures |= {
            f"high of {symbol}": high for symbol, (high, _) in history.engine._state.portfolio.collapses.highs.items()
        }
        portfolio = history.engine._state.portfolio
        figures |= {f"peak of {symbol}": peak for symbol, peak in portfolio.risk.peak_prices.items()}
        figures |= {f"stop's high of {symbol}": high for symbol, high in portfolio.stops.highs.items()}
        figures["peak"] = portfolio.fund.peak
        return words, figures, np.array(history.closes), np.array(history.weights)


def with_rules(request, seed):
    """Adds some of the limits, the stop, savings and the keys for trading by hand."""
    rng = np.random.default_rng([seed, 1])

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.4}

    risk = some(max_weight=0.3, max_turnover=0.1, max_fall=0.3, max_drawdown=0.35, stop=0.25)
    if "stop" in risk:
        risk |= some(cool_off="9d")
    tables = some(savings={"amount": 700, "every": "1mo", "from": "2024-01-10"})
    tables |= {"risk": risk, "rebalance": some(every="1w", min_order=150, sell=False)}
    return replace(request, config=(request.config or {}) | tables)


@pytest.mark.parametrize("seed", range(90))
def test_the_quick_path_agrees_with_the_engine(seed, monkeypatch):
    prices, request = scenario(seed)
    if seed % 5 > 1:
        request = with_rules(request, seed)
    if seed >= 70:
        config = (request.config or {}) | {"risk": {"stop": 0.2, "cool_off": f"{seed - 55}d"}}
        request = replace(request, learners=["buy-and-hold"], config=config)
    words, figures, closes, weights = played(prices, request, quick=False)
    taken, skip_to = [], Engine.skip_to
    monkeypatch.setattr(Engine, "skip_to", lambda self, ends, *rest: taken.extend(ends) or skip_to(self, ends, *rest))
    quick = played(prices, request, quick=True)
    follows_the_account = request.learners == ["buy-and-hold"] and "stop" in (request.config or {}).get("risk", {})
    assert len(taken) > DAYS / 6 or (follows_the_account and request.delay)
    assert quick[0] == words
    assert quick[1] == pytest.approx(figures, rel=1e-6, abs=1e-6)
    for name in closes.dtype.names:
        np.testing.assert_allclose(quick[2][name].astype(float), closes[name], rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(quick[3], weights, atol=1e-8)


def test_the_quick_path_values_a_coin_in_doubt_at_its_lower_price(monkeypatch):
    fallen = [100.0] * 10 + [np.nan] * 5 + [10.0] + [np.nan] * (DAYS - 16)
    prices = pd.DataFrame({"A": 100.0, "B": fallen}, pd.date_range("2024-01-01", periods=DAYS))
    skipped = []
    skip_to = Engine.skip_to
    monkeypatch.setattr(Engine, "skip_to", lambda self, ends, *rest: skipped.extend(ends) or skip_to(self, ends, *rest))
    request = Request(["uniform"], ended="hold", config={"paper": {"fee": 0, "slippage": 0}})
    _, _, closes, _ = played(prices, request, quick=True)
    assert len(skipped) > DAYS / 2
    assert closes["equity"][15:] == pytest.approx(5500)
