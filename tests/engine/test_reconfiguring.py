"""A change of the config is an event, and keeps the history."""

import math

import pytest
from msgspec.structs import replace

from streamer import InputError
from streamer.events import Listing, Look
from streamer.settings import Paper, Rebalance
from streamer.times import SECOND
from tests.support.driving import Driver, kinds, trades

THREE = ("A/USD", "B/USD", "C/USD")


def test_an_added_symbol_joins_and_a_removed_one_is_sold_with_the_learning_kept():
    driver = Driver(THREE)
    for day in range(20):
        before = driver.close(A=100 * 1.2**day, B=100, C=100)["portfolio"]["target"]
    driver.restart(replace(driver.engine.settings, symbols=("D/USD", "B/USD", "A/USD")))
    driver.relist()
    result = driver.close(A=100 * 1.2**19, B=100, C=100, D=7)
    after = result["portfolio"]
    assert {("sell", "C"), ("buy", "D")} <= set(trades(result))
    assert (after["balances"]["C"], after["target"]["C/USD"]) == ("0", 0)
    assert before["A/USD"] > before["B/USD"] and after["target"]["A/USD"] > after["target"]["D/USD"]
    driver.restart()
    assert list(driver.close(A=100 * 1.2**19, B=100, D=7)["portfolio"]["target"]) == ["D/USD", "B/USD", "A/USD"]


def test_a_removed_symbol_is_sold_even_inside_the_band():
    driver = Driver(THREE, learner="fixed", learner_options={"weights": [99.5, 99.5, 1]})
    driver.close(A=1, B=1, C=1)
    driver.restart(replace(driver.engine.settings, symbols=THREE[:2], learner_options={}))
    assert trades(driver.close(A=1, B=1, C=1)) == [("sell", "C")]


def test_hold_cash_can_be_switched_on_later():
    driver = Driver(learner="uniform")
    driver.close(A=1, B=1)
    driver.restart(replace(driver.engine.settings, rebalance=Rebalance(hold_cash=True)))
    assert driver.close(A=1, B=1)["portfolio"]["weights"]["USD"] == pytest.approx(1 / 3, abs=0.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period_ns": 10**9}, "period changed from 1m to 1s"),
        ({"quote": "EUR"}, "quote currency changed from USD to EUR"),
    ],
)
def test_a_change_that_cannot_be_carried_over_is_refused(change, message):
    driver = Driver()
    driver.close(A=1, B=1)
    with pytest.raises(InputError, match=f"{message}.*set another `name`"):
        driver.restart(replace(driver.engine.settings, **change))


@pytest.mark.parametrize(("learner", "options"), [("uniform", {}), ("average-optimism", {"eta": 0.01})])
def test_a_new_learner_starts_afresh_and_the_account_goes_on(learner, options):
    driver = Driver(learner="average-optimism", paper=Paper(100.0, 0.0, 0.0), rebalance=Rebalance(0.0))
    for day in range(10):
        before = driver.close(A=2**day, B=1)["portfolio"]
    result = driver.restart(replace(driver.engine.settings, learner=learner, learner_options=options))
    assert kinds(result) == ["learner-changed"] and learner in result["alerts"][0]["message"]
    driver.restart()
    after, grown = driver.close(A=2**10, B=1)["portfolio"], 1 + before["weights"]["A/USD"]
    assert (after["period"], after["learner"]["rounds"]) == (11, 1)
    assert (after["target"]["A/USD"], after["regret_low"]) == pytest.approx((0.5, math.log(2 / 1.5)), abs=0.002)
    for key in ("portfolio", "before_costs"):
        assert after["wealth"][key] == pytest.approx(before["wealth"][key] * grown)
    assert after["wealth"]["buy_and_hold"] == pytest.approx((2**10 + 1) / 2)


def test_an_option_written_out_at_its_default_changes_nothing():
    driver = Driver(learner="average-optimism")
    driver.close(A=1, B=1)
    assert kinds(driver.restart(replace(driver.engine.settings, learner_options={"eta": 0.25}))) == []


def test_simulated_and_real_prices_never_share_a_portfolio():
    driver = Driver()
    driver.close(A=1, B=1)
    with pytest.raises(InputError, match="feed changed from real to simulated"):
        driver.handle(Listing(driver.now, (), simulated=True))


def test_the_starting_balances_are_read_once():
    driver = Driver(learner="uniform", paper=Paper(100.0, 0.0, 0.0))
    driver.close(A=1, B=1)
    result = driver.restart(replace(driver.engine.settings, paper=Paper(5.0, 0.0, 0.0, holdings={"A/USD": 7.0})))
    assert (kinds(result), driver.close(A=1, B=1)["portfolio"]["equity"]) == (["start-ignored"], "100")


def test_before_the_first_close_they_may_change_and_the_journal_says_so():
    driver = Driver(paper=Paper(100.0))
    driver.restart(replace(driver.engine.settings, paper=Paper(5.0, holdings={"A/USD": 7.0})))
    amounts = [entry["amounts"] for entry in driver.sent("journal")]
    assert amounts == [{"USD": "100"}, {"USD": "-100"}, {"USD": "5", "A": "7"}]


@pytest.mark.parametrize("line", [{"C/USD": 10.0}, {}], ids=["kept", "dropped"])
def test_a_coin_held_from_the_start_can_be_removed(line):
    driver = Driver(THREE, learner="uniform", paper=Paper(20.0, 0.0, 0.0, holdings={"C/USD": 10.0}))
    driver.close(A=1, B=1, C=1)
    result = driver.restart(
        replace(driver.engine.settings, symbols=THREE[:2], paper=Paper(20.0, 0.0, 0.0, holdings=line))
    )
    assert kinds(result) == ["symbol-removed"]
    assert driver.close(A=1, B=1, C=1)["portfolio"]["balances"] == {"USD": "0", "A": "15", "B": "15", "C": "0"}


def test_removing_a_coin_that_rose_leaves_the_regret():
    driver = Driver(THREE, learner="uniform")
    for day in range(10):
        before = driver.close(A=100, B=100, C=100 * 1.3**day)["portfolio"]
    driver.restart(replace(driver.engine.settings, symbols=THREE[:2]))
    for _ in range(3):
        after = driver.close(A=100, B=100, C=100 * 1.3**9)["portfolio"]
        driver.restart()
    assert "C/USD" not in after["target"]
    for bounds in (before, after):  # the best mix held C alone: 1.3 a round, against 1.1
        assert bounds["regret_low"] == pytest.approx(9 * math.log(1.3 / 1.1)) and bounds["regret_high"] < 1.7


def test_an_added_symbol_that_never_ticks_is_reported():
    driver = Driver()
    driver.close(A=1, B=1)
    driver.restart(replace(driver.engine.settings, symbols=THREE))
    driver.relist()
    for coin in "AB":
        driver.tick(coin, 1.0, candle=True)
    now = driver.now + 55 * SECOND
    assert driver.engine.would_change(now, overdue=True) and kinds(driver.handle(Look(now))) == ["no-price"]
    assert kinds(driver.close(A=1, B=1)) == []
