"""`[limits]` in a backtest and a sweep, and in the configs that are written."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.config import from_table, template
from streamer.settings import Settings
from tests.support.sequences import market

COLUMNS = ["BTCUSDT", "ETHUSDT", "SOLUSDT"]
PLAN = {"limits": {"weights": {"BTC": 0.4, "usdt": [0.3, 1]}, "groups": [{"coins": ["eth"], "weight": [0, 0.1]}]}}


def frame(relatives):
    return pd.DataFrame(np.cumprod(relatives, axis=0), pd.date_range("2024-01-01", periods=len(relatives)), COLUMNS)


@pytest.mark.parametrize("delay", [0, 2])
def test_a_frictionless_backtest_holds_the_plan_under_the_files_names(delay):
    result = streamer.backtest(frame(market(0, 30, 3)), config=PLAN, frictionless=True, delay=delay)
    weights = result.weights("small-loss")[delay:]
    np.testing.assert_allclose(weights["BTCUSDT"], 0.4)
    assert weights["ETHUSDT"].max() <= 0.1 + 1e-12
    assert weights["cash"].min() >= 0.3 - 1e-12


@pytest.mark.parametrize("frictionless", [False, True])
def test_the_best_crp_is_the_best_allowed_mix(frictionless):
    prices = frame(np.tile([1.02, 1.01, 0.99], (101, 1)))
    config = {"limits": {"weights": {"BTC": [0, 0.3], "SOL": [0.2, 1]}}}
    (result,) = streamer.backtest(prices, config=config, frictionless=frictionless).summary["results"]
    assert result["best_crp"] == pytest.approx((0.3 * 1.02 + 0.5 * 1.01 + 0.2 * 0.99) ** 100)
    assert result["regret"] == pytest.approx(np.log(result["best_crp"] / result["wealth_before_costs"]))
    assert result["regret_low"] <= result["regret"] <= result["regret_high"] < result["regret"] + 0.01


@pytest.mark.parametrize("weight", [0.4, [0, 0.4]])
def test_a_coin_that_the_prices_lack_is_refused(weight):
    with pytest.raises(streamer.InputError, match=r"limits.weights (has|names) DOGE, which"):
        streamer.backtest(frame(market(0, 5, 3)), config={"limits": {"weights": {"DOGE": weight}}})


def test_a_sweep_agrees_with_backtests_and_its_winner_keeps_the_limits(tmp_path):
    prices = frame(market(1, 80, 3))
    swept = streamer.sweep(prices, config=PLAN, band=[0.01, 0.05], workers=1)
    for each in swept.summary["results"]:
        (alone,) = streamer.backtest(prices, config=PLAN, band=each["band"]).summary["results"]
        assert each["wealth"] == pytest.approx(alone["wealth"])
    swept.write_config(tmp_path / "winner.toml", "simulated")
    assert tomllib.loads((tmp_path / "winner.toml").read_text())["limits"] == {
        "weights": {"BTC": 0.4, "cash": [0.3, 1]},
        "groups": [{"coins": ["ETH"], "weight": [0, 0.1]}],
    }


def test_the_commented_table_of_a_new_config_works_once_uncommented(tmp_path):
    settings = Settings(symbols=("BTC/USD", "ETH/USD", "SOL/USD"))
    template.write(tmp_path / "config.toml", settings, template.feed_of("simulated"), "a guess")
    text = (tmp_path / "config.toml").read_text()
    assert "limits" not in tomllib.loads(text)
    table = text[text.index("# [limits]") :].partition("\n\n")[0]
    config = tomllib.loads(text.replace(table, table.replace("\n# ", "\n")[2:]))
    assert from_table(config).settings.limits_of("BTC/USD") == (0.4, 0.4)
    assert streamer.backtest(frame(market(0, 5, 3)), config=config).weights("small-loss")["cash"].min() >= 0.1
