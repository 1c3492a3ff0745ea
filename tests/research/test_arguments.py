"""What a config, and each argument from Python, means in a backtest."""

import pandas as pd
import pytest

import streamer
from streamer import InputError
from streamer.config import from_table
from streamer.events import Review
from streamer.research.backtest.engines import new_engine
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
READING = "date_order decimal encoding time_format time_zone row_date volumes"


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


@pytest.mark.parametrize("name", ["cash", "Cash", "USDT", "usdt"])
@pytest.mark.parametrize("given_in", ["a config", "a dict with no feed", "the learner"])
def test_cash_and_the_quote_currency_both_name_the_cash(name, given_in):
    frame = FRAME[["BTC", "ETH"]].add_suffix("USDT")
    learner = {"name": "fixed", "weights": {"BTC": 1, name: 3}}
    options = {
        "a config": {"config": {"feed": {"symbols": ["BTC/USDT", "ETH/USDT"]}, "learner": learner}},
        "a dict with no feed": {"config": {"learner": learner}},
        "the learner": {"learners": f"fixed,weights={{BTC=1,{name}=3}}"},
    }[given_in]
    weights = streamer.backtest(frame, hold_cash=True, fee=0, slippage=0, **options).weights()
    assert weights.iloc[0].tolist() == pytest.approx([0.25, 0, 0.75])


@pytest.mark.parametrize("name", ["cash", "USDT"])
def test_a_universes_prior_gives_the_same_weights_in_a_backtest_and_in_a_daemons_engine(name):
    config = {
        "universe": {"top": 2, "quote": "USDT", "window": "2d", "min_age": "0d"},
        "learner": {"prior": {"BTC/USDT": 3, "ETH": 1, name: 6}},
        "rebalance": {"hold_cash": True},
        "paper": {"fee": 0, "slippage": 0},
    }
    days = pd.date_range("2024-01-01", periods=6)
    frame = pd.DataFrame({"BTC": [50, 60, 45, 55, 65, 50], "ETH": [30, 20, 25, 35, 30, 20]}, days)
    result = streamer.backtest(frame, config=config, volumes=frame * 1000)
    assert result.weights().iloc[0].to_dict() == pytest.approx({"BTC": 0.3, "ETH": 0.1, "cash": 0.6})

    settings = from_table({"feed": {}, **config}).settings
    engine = new_engine(settings)
    engine.handle(Review(0, ("BTC/USDT", "ETH/USDT"), ""))
    assets = ["BTC/USDT", "ETH/USDT", "USDT"]
    assert engine.target_among(assets) == pytest.approx(dict(zip(assets, [0.3, 0.1, 0.6], strict=True)))


def test_the_cash_under_both_its_names_is_refused():
    with pytest.raises(InputError, match="has cash twice"):
        streamer.backtest(FRAME.add_suffix("/USD"), "fixed,weights={cash=1,USD=1}", hold_cash=True)
