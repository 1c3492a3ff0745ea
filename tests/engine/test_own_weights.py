"""`weights` and `prior` go by name, and one config is one portfolio, whatever its past."""

import numpy as np
import pytest
from msgspec.structs import replace

import streamer
from streamer import InputError
from streamer.learners import LogBarrier
from streamer.learners.registry import name_of
from streamer.settings import Paper, Rebalance
from tests.support.driving import Driver, kinds, trades
from tests.support.running import quiet_config

THREE = ("A/USD", "B/USD", "C/USD")
FREE = Paper(1000.0, 0.0, 0.0)
both = pytest.mark.parametrize(("learner", "option"), [("fixed", "weights"), ("small-loss", "prior")])


def weights(result):
    return {symbol[0]: pytest.approx(weight, abs=1e-6) for symbol, weight in result["portfolio"]["weights"].items()}


def change(driver, **settings):
    found = driver.restart(replace(driver.engine.settings, **settings))
    driver.relist()
    return found


@both
def test_a_key_is_a_coin_or_a_symbol_in_any_case_and_the_quote_is_cash(learner, option):
    options = {option: {"usd": 1, "b-usd": 3, "a": 6}}
    driver = Driver(learner=learner, learner_options=options, paper=FREE, rebalance=Rebalance(hold_cash=True))
    assert weights(driver.close(A=1, B=1)) == {"A": 0.6, "B": 0.3, "U": 0.1}


@both
@pytest.mark.parametrize(("mix", "of_a"), [({"A": 8, "B": 2}, 0.8), ([8, 2], 0.2)])
def test_after_a_reordering_the_portfolio_holds_what_the_file_says(learner, option, mix, of_a):
    driver = Driver(learner=learner, learner_options={option: mix}, paper=FREE)
    driver.close(A=1, B=1)
    assert kinds(change(driver, symbols=("B/USD", "A/USD"))) == []
    assert weights(driver.close(A=1, B=1)) == {"A": of_a, "B": 1 - of_a}


@both
def test_coins_come_and_go_and_the_weights_are_the_files(learner, option):
    driver = Driver(THREE, learner=learner, learner_options={option: {"A": 6, "B": 3, "C": 1}}, paper=FREE)
    driver.close(A=1, B=1, C=1)
    change(driver, symbols=("D/USD", "A/USD", "B/USD"), learner_options={option: {"A": 20, "B": 30, "D": 50}})
    for _ in range(3):
        found = weights(driver.close(A=1, B=1, C=1, D=1))
        assert (found["A"], found["B"], found["D"]) == (0.2, 0.3, 0.5)
        change(driver)
    change(driver, learner_options={})
    assert weights(driver.close(A=1, B=1, D=1)) == dict.fromkeys("ABD", 1 / 3)


def test_a_new_prior_keeps_what_was_learned():
    driver = Driver(learner_options={"prior": [1, 3]})
    for day in range(20):
        driver.close(A=1.5**day, B=1)
    change(driver, learner_options={"prior": [1, 1.001]})
    found = driver.close(A=1.5**19, B=1)["portfolio"]
    assert found["target"]["A/USD"] > 0.7 and found["learner"]["rounds"] == 20


def test_new_weights_earn_nothing_from_the_period_in_which_they_were_set():
    driver = Driver(learner="fixed", learner_options={"weights": {"B": 1}}, paper=FREE)
    driver.close(A=1, B=1)
    change(driver, learner_options={"weights": {"A": 1}})
    wealth = driver.close(A=2, B=1)["portfolio"]["wealth"]
    assert (wealth["portfolio"], wealth["before_costs"]) == (1, 1)


def test_a_weight_of_zero_is_not_bought_while_the_rest_has_no_price():
    driver = Driver(learner="fixed", learner_options={"weights": {"A": 1}}, paper=FREE)
    assert trades(driver.close(B=1)) == []
    result = driver.close(A=1, B=2)
    assert (trades(result), result["portfolio"]["wealth"]["before_costs"]) == ([("buy", "A")], 1)


def test_a_member_of_an_ensemble_and_a_subclass_go_by_name_too():
    class Mine(LogBarrier):
        def tune(self, relatives, ratios):
            return 0.1, None

    members = [{"name": "fixed", "weights": {"B": 1}}, {"name": name_of(Mine), "prior": {"B": 4, "A": 1}}]
    driver = Driver(learner="ensemble", learner_options={"members": members}, paper=FREE)
    assert weights(driver.close(A=1, B=1)) == {"A": 0.1, "B": 0.9}


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"A": 1}, "above 0 for B/USD"),
        ({"A": 1, "B": 0}, "above 0 for B/USD"),
        ({"A": 1, "BB": 1}, "names BB, which is not among A/USD, B/USD. Did you mean B"),
        ({"A": 1, "a/usd": 1, "B": 1}, "has A/USD twice"),
        ({"A": 1, "B": 1, "USD": 1}, "needs hold_cash"),
        ({"A": -1, "B": 2}, "the weight of A must be a number, 0 or more"),
        ([1, 2, 3], "needs a number for each of A/USD, B/USD; or name them"),
    ],
)
def test_a_mistake_is_refused_alike_with_and_without_a_past(prior, message):
    with pytest.raises(InputError, match=message):
        Driver(learner_options={"prior": prior})
    (driver := Driver()).close(A=1, B=1)
    with pytest.raises(InputError, match=message):
        change(driver, learner_options={"prior": prior})


@pytest.mark.parametrize("mix", [{"BTC": 6, "ETH": 3, "SOL": 1}, [6, 3, 1]])
def test_a_backtest_matches_a_configs_weights_to_the_columns(mix, tmp_path):
    feed = {"adapter": "simulated", "symbols": ["BTC/USD", "ETH/USD", "SOL/USD"]}
    path = quiet_config(tmp_path, feed=feed, learner={"name": "fixed", "weights": mix})
    (file := tmp_path / "prices.csv").write_text(
        "date,SOL,XRP,btcusd,ETH\n2024-01-01,90,2,40000,2000\n2024-01-02,180,6,40000,2000\n"
    )
    assert streamer.backtest(file, config=path, frictionless=True).summary["results"][0]["wealth"] == pytest.approx(1.1)
    found = streamer.backtest(file, "small-loss,prior={sol=5,XRP=1,BTCUSD=2,ETH=2}", frictionless=True)
    assert np.isclose(found.summary["results"][0]["wealth"], 1.7)


def test_cash_that_a_stale_coin_lacks_is_kept_for_it():
    driver = Driver(learner="fixed", learner_options={"weights": [10, 90]}, paper=Paper(1000.0, 0.0, 0.0))
    driver.close(A=1, B=1)
    driver.priced(A=1, B=1).command("deposit", amount="9000")
    driver.gap()
    assert driver.close(A=1)["portfolio"]["weights"] == pytest.approx({"A/USD": 0.1, "B/USD": 0.09})
    assert driver.close(A=1, B=1)["portfolio"]["weights"] == pytest.approx({"A/USD": 0.1, "B/USD": 0.9})
