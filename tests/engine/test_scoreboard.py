"""The benchmarks and the regret follow prices and the list, and never the account."""

import math
import random

import pytest
from msgspec.structs import replace

from streamer.settings import Paper, Rebalance
from streamer.times import DAY
from tests.support.driving import Driver, kinds, trades

FREE = Paper(1000.0, 0.0, 0.0)


def fixed(*weights, **settings):
    return Driver(learner="fixed", learner_options={"weights": list(weights)}, paper=FREE, **settings)


def benchmarks(result):
    wealth = result["portfolio"]["wealth"]
    return wealth["buy_and_hold"], wealth["uniform"]


def only(driver, coins, **changes):
    driver.restart(replace(driver.engine.settings, symbols=tuple(f"{coin}/USD" for coin in coins), **changes))
    driver.relist()


@pytest.mark.parametrize("weights", [(1, 1), (1, 0)])
def test_a_write_off_costs_the_benchmarks_the_same_whoever_held_the_coin(weights):
    driver = fixed(*weights)
    driver.close(A=1, B=1)
    driver.close(A=1)
    assert kinds(driver.priced(A=1).command("write-off", symbol="B/USD")) == ["written-off"]
    assert benchmarks(driver.close(A=1)) == pytest.approx((0.5, 0.5))


def test_a_coin_that_has_a_price_and_is_not_held_cannot_be_written_off():
    driver = fixed(1, 0)
    driver.close(A=1, B=1)
    assert kinds(driver.priced(A=1, B=1).command("write-off", symbol="B/USD")) == ["command-refused"]


@pytest.mark.parametrize("weights", [(1, 1), (1, 0)])
def test_a_halted_leaver_is_held_until_it_reopens(weights):
    driver = fixed(*weights)
    driver.close(A=1, B=1)
    driver.close(A=1)
    only(driver, "A", learner_options={})
    for _ in range(3):
        driver.close(A=1)
    assert benchmarks(driver.close(A=1, B=0.3)) == pytest.approx((0.65, 0.65))
    assert benchmarks(driver.close(A=2, B=0.2)) == pytest.approx((1.3, 1.3))
    assert driver.engine.symbols == ["A/USD"]


def test_a_leaver_is_held_until_a_coin_on_the_list_can_be_bought():
    driver = Driver(paper=FREE)
    driver.close(A=1, B=1)
    only(driver, "A")
    driver.close(B=1)
    driver.close(B=2)
    assert benchmarks(driver.close(A=3, B=3)) == pytest.approx((3, 3))
    assert benchmarks(driver.close(A=6, B=3)) == pytest.approx((6, 6))


def test_before_costs_a_leaver_is_sold_for_cash_while_the_whole_target_has_no_price():
    driver = Driver(("A/USD", "B/USD", "C/USD"), learner="fixed", learner_options={"weights": [1, 0, 1]}, paper=FREE)
    driver.close(A=1, B=1, C=1)
    only(driver, "AB", learner_options={"weights": [1, 0]})
    driver.close(B=1, C=1)
    assert driver.close(B=1, C=3)["portfolio"]["wealth"]["before_costs"] == pytest.approx(1)


def test_the_benchmarks_follow_their_coins_while_the_learner_has_none_to_hold():
    driver = Driver(paper=FREE)
    driver.close(A=1, B=1)
    only(driver, "C")
    driver.close(A=1)
    assert benchmarks(driver.close(A=1, B=0.5, C=1)) == pytest.approx((0.75, 0.75))


@pytest.mark.parametrize(("shown", "wealth"), [({}, 2.0), ({"B": 0.1}, 1.1)])
def test_a_leaver_with_no_trusted_price_goes_at_its_last_value_after_30_days(shown, wealth):
    driver = fixed(1, 0)
    driver.close(A=1, B=1)
    driver.close(A=1)
    only(driver, "A", learner_options={})
    driver.close(A=1, **shown)
    driver.now += 29 * DAY
    driver.close(A=1)
    driver.restart()
    driver.close(A=1)
    assert "B/USD" in driver.engine.symbols
    driver.now += DAY
    driver.close(A=1)
    assert benchmarks(driver.close(A=2)) == pytest.approx((wealth, wealth))
    assert driver.engine.symbols == ["A/USD"]


@pytest.mark.parametrize("delisted", [False, True])
def test_a_write_off_is_a_round_of_the_regret(delisted):
    driver = fixed(1, 199)
    driver.close(A=1, B=1)
    driver.relist(without=["B/USD"] if delisted else [])
    driver.close(A=1)
    driver.close(A=1)
    driver.command("write-off", symbol="B/USD")
    portfolio = driver.close(A=1)["portfolio"]
    assert portfolio["wealth"]["before_costs"] == pytest.approx(0.005)
    assert portfolio["regret_low"] == pytest.approx(math.log(200))
    assert portfolio["regret_high"] >= portfolio["regret_low"]


def test_a_learner_that_had_everything_in_a_written_off_coin_has_no_regret():
    driver = fixed(0, 1)
    driver.close(A=1, B=1)
    driver.close(A=1)
    driver.command("write-off", symbol="B/USD")
    portfolio = driver.close(A=1)["portfolio"]
    assert (portfolio["regret_low"], portfolio["regret_high"]) == (None, None)


def lived(market_seed, account_seed, learner):
    """The scores at each close. One seed makes the market and the list, and the other all that concerns the account."""
    market, owner = random.Random(market_seed), random.Random(account_seed)
    paper = Paper(owner.choice([12.0, 1e4]), owner.choice([0.0, 0.01]))
    rules = {"min_cost": owner.choice([0, 5])}
    band = Rebalance(owner.choice([0.0, 0.3, "auto"]))
    driver = Driver(["A/USD", "B/USD", "C/USD"], rules, learner=learner, paper=paper, rebalance=band)
    prices, halted, scores = dict.fromkeys("ABCD", 1.0), set(), []
    driver.close(**prices)
    for _ in range(60):
        for coin in prices:
            prices[coin] *= market.choice([0.1, 0.4, 10]) if market.random() < 0.03 else market.uniform(0.9, 1.1)
            if market.random() < 0.1:
                halted ^= {coin}
        coin, roll = market.choice("ABCD"), market.random()
        if roll < 0.1:
            only(driver, market.sample("ABCD", 2))
        driver.engine._board.add_symbols(f"{coin}/USD" for coin in prices)
        driver.priced(**{coin: price for coin, price in prices.items() if coin not in halted})
        if 0.1 < roll < 0.2:
            driver.command("write-off", symbol=f"{coin}/USD")
        elif 0.2 < roll < 0.4:
            driver.command("swap", symbol=f"{coin}/USD", ratio=market.choice(["10", "0.1", "1"]))
        action = owner.choice(["pause", "resume", "resume", "liquidate", "rebalance", "deposit", "withdraw"])
        driver.command(action, **({"amount": "7"} if action in ("deposit", "withdraw") else {}))
        portfolio = driver.close()["portfolio"]
        scores.append((*list(portfolio["wealth"].values())[1:], portfolio["regret_low"], portfolio["regret_high"]))
    return scores


@pytest.mark.parametrize("seed", range(8))
def test_nothing_that_the_account_does_moves_a_score(seed):
    learner = ["small-loss", "olmar"][seed % 2]
    scores = lived(seed, 100, learner)
    assert lived(seed, seed, learner) == scores
    assert [row[1:3] for row in lived(seed, seed + 1, "buy-and-hold")] == [row[1:3] for row in scores]


def test_buy_and_hold_takes_over_fully_invested_whatever_cash_is_left():
    driver = Driver(rules={"amount_step": "0.001"}, learner="uniform", paper=FREE)
    assert 0 < float(driver.close(A=0.7, B=0.7)["portfolio"]["balances"]["USD"]) < 0.002
    only(driver, "AB", learner="buy-and-hold")
    driver.priced(A=0.7, B=0.7).command("deposit", amount="10000")
    assert driver.close(A=0.7, B=0.7)["portfolio"]["weights"] == pytest.approx({"A/USD": 0.5, "B/USD": 0.5}, abs=1e-5)


def test_buy_and_hold_takes_over_a_liquidated_account_afresh_though_a_halted_coin_is_left():
    driver = Driver(["A/USD", "B/USD", "C/USD"], learner="uniform", paper=FREE)
    driver.close(A=1, B=1, C=1)
    driver.close(A=1, B=1)
    driver.priced(A=1, B=1).command("liquidate")
    only(driver, "ABC", learner="buy-and-hold")
    driver.command("resume")
    assert list(driver.close(A=1, B=1)["portfolio"]["weights"].values()) == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("paper", [FREE, Paper(100.0, 0.0, 0.0, holdings={"A/USD": 50, "B/USD": 10})])
def test_a_rebalance_in_mid_period_leaves_buy_and_hold_as_it_is(paper):
    driver = Driver(learner="buy-and-hold", paper=paper)
    driver.close(A=1, B=1)
    assert trades(driver.priced(A=2, B=1).command("rebalance")) == []


def test_the_regret_counts_the_fall_of_a_halted_leaver_that_reopens():
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=1, B=1)
    driver.close(A=1)
    only(driver, "A")
    driver.close(A=1)
    assert driver.close(A=1, B=0.3)["portfolio"]["regret_low"] == pytest.approx(-math.log(0.65))


def test_a_leaver_that_was_written_off_is_not_missed():
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=1, B=1)
    only(driver, "A")
    driver.close(A=1)
    driver.command("write-off", symbol="B/USD")
    assert kinds(driver.close(A=1)) == []
