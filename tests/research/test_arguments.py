"""What a config, and each argument from Python, means in a backtest."""

import pandas as pd
import pytest

import streamer
from streamer import InputError
from tests.support.running import write_config

FRAME = pd.DataFrame(
    {"SOL": [1, 2, 2], "BTC": [1, 1.1, 1.1], "ETH": [1, 1, 1], "XRP": [1, 3, 3]}, pd.date_range("2024-01-01", periods=3)
)
CONFIG = {
    "period": "1h",
    "feed": {"adapter": "simulated", "symbols": ["BTC/USD", "ETH/USD", "SOL/USD"]},
    "learner": {"name": "fixed", "weights": [60, 30, 10]},
    "paper": {"fee": 0, "slippage": 0},
}


@pytest.mark.parametrize("as_file", [False, True])
def test_a_configs_weights_go_by_name_and_its_differences_are_noted(as_file, tmp_path):
    summary = streamer.backtest(FRAME, config=write_config(tmp_path, **CONFIG) if as_file else CONFIG).summary
    assert summary["results"][0]["wealth"] == pytest.approx(0.6 * 1.1 + 0.3 + 0.1 * 2)
    extra, period = summary["notes"]
    assert "does not list XRP" in extra and "period is 1h, and this run's is 1d" in period


def test_a_learner_beside_a_config_is_told_what_it_leaves_out():
    *_, dropped, order = streamer.backtest(FRAME, "fixed,weights=[1,0,0,0]", config=CONFIG).summary["notes"]
    assert "its weights are not used" in dropped and "order: SOL, BTC, ETH, XRP" in order


def test_a_dict_needs_no_feed():
    weights = streamer.backtest(FRAME, config={"risk": {"max_weight": 0.1}}).weights()
    assert weights.iloc[0].tolist() == pytest.approx([0.1] * 4, abs=1e-3)


def test_each_file_that_the_command_writes_is_an_argument(tmp_path):
    paths = {name: tmp_path / name for name in ("report", "orders", "fills", "equity", "weights")}
    streamer.backtest(FRAME, **paths)
    streamer.sweep(FRAME, folds=1, workers=1, report=tmp_path / "sweep", write_config=tmp_path / "winner")
    assert {path.name for path in tmp_path.iterdir() if path.stat().st_size} == {*paths, "sweep", "winner"}


SHARED = "fee slippage cash hold_cash period delay since until frictionless config portfolio events ended top report"
READING = "date_order decimal encoding time_format time_zone volumes"


@pytest.mark.parametrize(
    "value", [object(), [[]], -1.5, "\0", {"x": 1}], ids=["object", "list", "float", "text", "dict"]
)
def test_every_bad_argument_is_an_input_error(value):
    for name in f"learners band {SHARED} {READING}".split():
        with pytest.raises(InputError):
            streamer.backtest(FRAME, **{name: value})
    for name in ("band", "folds", "workers", "scheduler", "progress", "write_config", "exchange"):
        with pytest.raises(InputError):
            streamer.sweep(FRAME, **{"folds": 1, "workers": 1, name: value})
