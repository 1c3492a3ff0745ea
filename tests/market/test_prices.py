"""Bad, old, missing and surprising prices."""

import math

import pytest

from streamer.events import Close
from streamer.settings import Checks
from streamer.times import HOUR, MINUTE, SECOND
from tests.support.driving import START, Driver, kinds, trades

NOW_MS = START // 10**6


@pytest.fixture
def driver():
    driver = Driver()
    driver.tick("A", 100.0)
    driver.tick("B", 10.0)
    driver.close()
    return driver


def price_after(driver, *prices):
    for price in prices:
        driver.tick("A", float(price))
    return driver.close(B=10)["portfolio"]["prices"]["A/USD"]


@pytest.mark.parametrize(
    ("bid", "ask", "reason"),
    [(0.0, 0.0, "invalid"), (-1.0, 100.0, "invalid"), (math.nan, math.nan, "invalid"),
     (1e-300, 1e-300, "invalid"), (101.0, 100.0, "crossed")],
)  # fmt: skip
def test_an_impossible_tick_is_dropped_and_counted(driver, bid, ask, reason):
    assert not driver.tick("A", bid, ask)
    assert (price_after(driver), driver.dropped) == ("100", {reason: 1})


def test_an_out_of_order_tick_is_dropped(driver):
    driver.tick("A", 101.0, stamp_ms=NOW_MS + 2)
    driver.tick("A", 102.0, stamp_ms=NOW_MS + 1)
    assert (price_after(driver), driver.dropped) == ("101", {"out-of-order": 1})


def test_one_stamp_from_the_future_holds_back_nothing(driver):
    driver.tick("A", 101.0, stamp_ms=NOW_MS * 2)
    driver.tick("A", 102.0, stamp_ms=NOW_MS)
    assert (price_after(driver), driver.dropped) == ("102", {})


def test_a_tick_that_was_held_up_is_dropped_until_a_new_connection(driver):
    driver.tick("A", 101.0, stamp_ms=NOW_MS - 1)
    driver.tick("A", 101.0, stamp_ms=NOW_MS)
    driver.now += HOUR
    assert not driver.tick("A", 102.0, stamp_ms=NOW_MS + 1000)
    assert driver.dropped == {"old": 1}
    driver.relist()
    assert driver.tick("A", 103.0, stamp_ms=NOW_MS + 2000)


def test_a_frozen_stamp_is_no_sign_of_life(driver):
    assert driver.tick("A", 101.0, stamp_ms=NOW_MS)
    for _ in range(4):
        result = driver.close(B=10)
        assert not driver.tick("A", 101.0, stamp_ms=NOW_MS)
    assert result["portfolio"]["stale"] == ["A/USD"]


@pytest.mark.parametrize(
    ("ticks", "price", "spikes"),
    [
        ([500, 101], "101", 1),
        ([1, 1, 99], "99", 2),
        ([500, 1, 500, 101], "101", 3),
        ([50, 49, 48], "48", 0),
        ([50, 25, 12, 12.5], "25", 0),
        ([50, 50, 0.01, 49], "49", 1),
    ],
)
def test_a_jump_counts_only_once_further_ticks_confirm_it(driver, ticks, price, spikes):
    for tick in ticks:
        driver.tick("A", float(tick))
    assert driver.engine._board.quotes["A/USD"].bid == float(price)
    assert driver.dropped.get("spike", 0) == spikes


def test_a_spike_at_the_close_reaches_neither_the_learner_nor_a_fill(driver):
    driver.tick("A", 5000.0)
    result = driver.close(B=20)
    assert (result["portfolio"]["relatives"]["A/USD"], trades(result)) == (1.0, [])
    assert price_after(driver, 100) == "100"


def test_a_spike_in_the_spread_alone_reaches_no_fill(driver):
    driver.tick("A", 1.0, 199.0)
    assert ("buy", "A") not in trades(driver.close(B=20))


def test_a_confirmed_crash_reaches_the_learner(driver):
    assert price_after(driver, 30, 30, 30) == "30"
    assert driver.sent("portfolio")[-1]["relatives"]["A/USD"] == 0.3


def test_a_candle_needs_no_confirming(driver):
    assert driver.close(A=30, B=10)["portfolio"]["relatives"]["A/USD"] == 0.3


def test_a_reused_ticker_is_set_aside_and_not_booked(driver):
    before = driver.close(A=100, B=10)["portfolio"]["equity"]
    for _ in range(3):
        driver.tick("A", 1e7)
    result = driver.close(B=10)
    assert (kinds(result), trades(result), result["portfolio"]["set_aside"]) == (["ticker-reused"], [], ["A/USD"])
    driver.restart()
    result = driver.close(A=1.1e7, B=10)
    assert (kinds(result), trades(result), result["portfolio"]["equity"]) == ([], [], before)
    driver.tick("A", 1.1e7)
    driver.tick("B", 10.0)
    assert trades(driver.command("liquidate")) == [("sell", "B")]
    assert [driver.close(A=101, B=10)["portfolio"]["set_aside"] for _ in range(2)] == [["A/USD"], []]


def test_a_stale_asset_is_flagged_is_not_traded_and_catches_up():
    driver = Driver(["A/USD", "B/USD", "C/USD"])
    driver.close(A=100, B=100, C=100)
    result = driver.close(B=150, C=100)
    assert (result["portfolio"]["stale"], kinds(result)) == (["A/USD"], ["stale"])
    assert trades(result) == [("sell", "B"), ("buy", "C")]
    assert driver.close(A=120, B=150, C=100)["portfolio"]["relatives"]["A/USD"] == 1.2


def test_with_everything_stale_the_learner_does_not_step():
    driver = Driver(checks=Checks(stale_after="30s"))
    assert "portfolio" not in driver.close()
    driver.tick("A", 100.0)
    driver.tick("B", 100.0)
    driver.close()
    portfolio = driver.close()["portfolio"]
    assert (portfolio["stale"], portfolio["learner"]["rounds"]) == (["A/USD", "B/USD"], 0)


def test_a_close_that_comes_late_trades_on_nothing_old(driver):
    driver.tick("A", 109.0)
    driver.tick("B", 9.1)
    result = driver.handle(Close(driver.now + 5 * HOUR + SECOND))
    assert (trades(result), driver.engine.period_end) == ([], driver.now + 5 * HOUR + MINUTE)


def test_a_late_listing_joins_at_its_first_close():
    driver = Driver()
    assert driver.close(A=100)["portfolio"]["target"] == {"A/USD": 1.0, "B/USD": 0.0}
    assert trades(driver.close(A=100, B=5)) == [("sell", "A"), ("buy", "B")]


def test_a_delisted_symbol_is_set_aside_until_it_returns(driver):
    assert kinds(driver.relist(without=["A/USD"])) == ["delisted"]
    assert kinds(driver.relist(without=["A/USD"])) == []
    result = driver.close(A=50, B=10)
    assert (trades(result), result["portfolio"]["set_aside"]) == ([], ["A/USD"])
    assert result["portfolio"]["prices"]["A/USD"] == "50"
    assert kinds(driver.relist()) == ["relisted"]
    assert trades(driver.close(A=50, B=10)) == [("sell", "B"), ("buy", "A")]
