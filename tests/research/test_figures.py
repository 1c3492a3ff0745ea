"""A backtest's figures against QuantStats, and its report's against pandas."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import quantstats

import streamer
from streamer.research.reports.words import returned
from tests.support.sequences import market

FRAME = pd.DataFrame(100 * (market(3, 400, 3) ** 2).cumprod(axis=0), pd.date_range("2023-01-01", periods=400))


def data_of(page):
    return json.loads(page.partition('id="data">')[2].partition("</script>")[0])


@pytest.fixture(scope="module")
def result():
    return streamer.backtest(FRAME, fee=0, slippage=0)


def test_total_return_and_sortino(result):
    returns, (ours,) = result.equity["small-loss"].pct_change().dropna(), result.summary["results"]
    assert ours["total_return"] == pytest.approx(quantstats.stats.comp(returns))
    assert ours["sortino"] == pytest.approx(quantstats.stats.sortino(returns, periods=365.25))
    assert ours["sharpe"] == pytest.approx(quantstats.stats.sharpe(returns, periods=365.25))


def test_the_worst_drawdowns(result):
    falls = quantstats.stats.to_drawdown_series(result.equity["small-loss"].pct_change().fillna(0))
    theirs = quantstats.stats.drawdown_details(falls).nsmallest(5, "max drawdown")
    rows = re.findall(r"<tr><td>([\d.]+)%</td><td>(.*?)</td><td>(.*?)</td>", result.html().partition("scroll falls")[2])
    assert [float(depth) for depth, _, _ in rows] == pytest.approx((-theirs["max drawdown"]).tolist(), abs=0.051)
    assert [low for _, _, low in rows] == theirs["valley"].tolist() and len(rows) > 2
    # QuantStats starts a drawdown on its first day under water, and the report at the high before that.
    assert [pd.Timestamp(high) + pd.Timedelta(days=1) for _, high, _ in rows] == [*map(pd.Timestamp, theirs["start"])]


def test_the_rolling_return(result):
    returns, (run,) = result.equity["small-loss"].pct_change(), data_of(result.html())["runs"]
    assert "Over the 90d before each close" in result.html()
    theirs = returns.rolling(90).apply(quantstats.stats.comp)
    np.testing.assert_allclose(np.array(run["rolling"][:400], dtype=float), theirs, atol=1e-9)


def test_a_sweeps_folds_have_dates_and_its_curve_ends_at_their_product():
    result = streamer.sweep(FRAME, ["uniform", "olmar"], folds=2, workers=1)
    first, second = result.summary["walk_forward"]["folds"]
    # 399 periods in three blocks of 133, from the close of 1 January.
    assert [fold[key][:10] for fold in (first, second) for key in ("start", "end")] == [
        str(pd.Timestamp("2023-01-02").date() + pd.Timedelta(days=days)) for days in (133, 266, 266, 399)
    ]
    curve = data_of(result.html())["walk"]["chosen"]
    assert (curve[0], curve[133], curve[-1]) == pytest.approx((1, first["wealth"], first["wealth"] * second["wealth"]))


@pytest.mark.parametrize(
    ("wealth", "words"),
    [(0.6286, "-37.1%"), (1.0175, "+1.75%"), (1 - 1e-9, "+0.00%"), (0, "-100.0%"), (2e-5, "-99.998%"), (150, "x150")],
)
def test_a_return_is_in_percent_unless_that_would_hide_it(wealth, words):
    assert returned(wealth) == words
