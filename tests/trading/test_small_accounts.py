"""Accounts whose orders are near the venue's minimum."""

import numpy as np
import pytest

from streamer.settings import Paper, Rebalance
from tests.support.driving import Driver, kinds, trades

COINS = "ABCDEFGHIJ"
FLAT = dict.fromkeys(COINS, 1)
each_band = pytest.mark.parametrize("band", [0.0, 0.02, "auto"])


def small(band, cash=200.0):
    symbols = [f"{coin}/USD" for coin in COINS]
    return Driver(symbols, {"min_cost": 5}, learner="uniform", paper=Paper(cash), rebalance=Rebalance(band))


def cash(result):
    return float(result["portfolio"]["balances"]["USD"])


@each_band
@pytest.mark.parametrize(("amount", "orders"), [("2", 1), ("17", 3), ("60", 10)])
def test_a_small_sum_is_raised_from_few_coins(band, amount, orders):
    (driver := small(band)).close(**FLAT)
    assert len(trades(driver.priced(**FLAT).command("withdraw", amount=amount))) == orders
    assert cash(driver.close(**FLAT)) < 5 and driver.sent("alerts") == []


@each_band
@pytest.mark.parametrize(("amount", "orders"), [("48", 9), ("9", 1)])
def test_purchases_that_are_each_too_small_are_pooled_and_then_it_rests(band, amount, orders):
    (driver := small(band)).close(**FLAT)
    driver.priced(**FLAT).command("deposit", amount=amount)
    result = driver.close(**FLAT | {"J": 0.999})
    assert len(trades(result)) == orders and ("buy", "J") in trades(result) and cash(result) < 5.1
    for _ in range(3):
        assert trades(driver.close(**FLAT | {"J": 0.999})) == []
    assert driver.sent("alerts") == []


@each_band
def test_in_a_moving_market_no_more_than_an_order_or_two_lies_idle(band):
    driver, rng = small(band), np.random.default_rng(0)
    for row in np.cumprod(np.exp(rng.normal(0, 0.05, (150, 10))), axis=0):
        assert cash(driver.close(**dict(zip(COINS, row, strict=True)))) < 10
    assert driver.engine.seq > 3


def test_a_coin_that_cannot_be_bought_at_all_is_still_reported():
    result = small(0.02, cash=21.0).close(**FLAT)
    assert (len(trades(result)), kinds(result), len(result["portfolio"]["skipped"])) == (4, ["order-skipped"], 6)
