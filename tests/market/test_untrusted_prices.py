"""Quotes that are not prices, and lone ticks."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.settings import Paper, Risk
from streamer.times import SECOND
from tests.support.driving import START, Driver, kinds, trades

FREE = Paper(fee=0.0, slippage=0.0)


def opened(a=100, **settings):
    driver = Driver(**{"paper": FREE, "learner": "uniform", "standing_ns": 3 * SECOND, **settings})
    driver.close(A=a, B=10)
    driver.close(A=a, B=10)
    return driver


def quote(driver, coin, bid, ask=None, times=3):
    for _ in range(times):
        driver.tick(coin, float(bid), None if ask is None else float(ask))


def equity(result):
    return float(result["portfolio"]["equity"])


def test_a_wide_book_at_the_first_close_is_not_bought():
    driver = Driver(paper=FREE)
    quote(driver, "B", 9.99, 30)
    result = driver.close(A=100)
    assert (trades(result), kinds(result), equity(result)) == ([("buy", "A")], ["wide-spread"], 10000)
    quote(driver, "B", 9.99, 10.01)
    result = driver.close(A=100)
    assert (trades(result), kinds(result)) == ([("sell", "A"), ("buy", "B")], ["price-restored"])


def test_a_wide_quote_moves_no_learner_and_sets_no_peak():
    driver, seen = opened(risk=Risk(max_drawdown=0.1), learner="small-loss"), []
    for bid, ask in [(9.99, 50)] * 4 + [(15, 50), (9.99, 10.01)]:
        quote(driver, "B", bid, ask)
        seen.append(result := driver.close(A=100))
        assert (trades(result), result["portfolio"]["relatives"]["B/USD"]) == ([], 1)
        driver.restart()
    assert list(map(equity, seen)) == [10000] * 4 + [12500, 10000]
    assert driver.engine.mode.shown == "running" and seen[0]["portfolio"]["wide"] == ["B/USD"]


@pytest.mark.parametrize(("bid", "ask"), [(0, 4), (math.nan, 4), (1, 4)])
def test_a_wide_quote_hides_no_crash_and_is_not_sold_to(bid, ask):
    driver = opened(risk=Risk(max_drawdown=0.2))
    quote(driver, "B", 10)
    quote(driver, "B", bid, ask)
    driver.tick("A", 100.0)
    assert trades(driver.command("liquidate")) == [("sell", "A")]
    assert equity(driver.close(A=100)) == 7000
    driver.gap()  # nor does a silence after it
    assert equity(driver.close(A=100)) == 7000


def test_one_wide_tick_at_the_close_moves_no_equity_and_lets_no_spike_in():
    driver = opened(standing_ns=20 * SECOND)
    quote(driver, "B", 0, 0.01, times=1)
    assert equity(driver.close(A=100)) == 10000
    quote(driver, "B", 1, 199)
    quote(driver, "B", 150, times=1)
    result = driver.close(A=100)
    assert (trades(result), equity(result)) == ([], 10000)


def test_a_symbol_that_never_ticks_is_reported_once():
    driver = Driver()
    assert [kinds(driver.close(A=100)) for _ in range(2)] == [["no-price"], []]


def test_a_first_tick_must_be_borne_out():
    driver = Driver(paper=FREE, standing_ns=20 * SECOND)
    quote(driver, "B", 0.005, times=1)
    assert trades(driver.close(A=100)) == [("buy", "A")]
    for _ in range(4):  # either of the two levels may be the false one, until one has lasted
        assert driver.engine.seq == 1
        quote(driver, "B", 10)
        result = driver.close(A=100)
    assert (result["portfolio"]["prices"]["B/USD"], equity(result), result["portfolio"]["set_aside"]) == (
        "10",
        10000,
        [],
    )


@given(
    st.floats(),
    st.floats(),
    st.floats() | st.floats(-1e6, 1e6).map(lambda lag: START / 1e6 + 5e4 + lag),
    st.integers(0, 3),
)
def test_no_single_tick_shuts_out_the_good_ones_after_it(bid, ask, stamp, place):
    driver, base = Driver(paper=FREE, standing_ns=20 * SECOND), START / 1e6 + 5e4
    for number in range(10):
        if number == place:
            driver.tick("A", bid, ask, stamp_ms=stamp)
        driver.tick("A", 100.0 + number / 10, stamp_ms=base - 100 + number)
    assert driver.close(B=10)["portfolio"]["prices"].get("A/USD") == "100.9"


def test_two_ticks_outweigh_a_backlog_that_comes_after_them():
    driver, base = opened(), START / 1e6
    for price, stamp in [(101.0, 500), (102.0, 600), (98.0, 100), (97.0, 200), (96.0, 300)]:
        driver.tick("A", price, stamp_ms=base + stamp)
    assert (driver.close(B=10)["portfolio"]["prices"]["A/USD"], driver.dropped) == ("102", {"out-of-order": 3})


def test_after_a_gap_nothing_older_is_traded_on():
    driver = opened()
    quote(driver, "A", 105)
    quote(driver, "B", 9.5)
    driver.gap()
    assert kinds(driver.command("rebalance")) == ["command-refused"]
    assert trades(driver.command("liquidate")) == trades(driver.close()) == []


def test_a_run_of_crossed_quotes_far_from_the_price_makes_it_no_price():
    driver = opened()
    quote(driver, "A", 99.94, 100.06)
    quote(driver, "B", 10)
    quote(driver, "A", 70.1, 69.9, times=10)
    assert trades(driver.command("liquidate")) == [("sell", "B")]
    quote(driver, "A", 69.9, 70.1)
    assert driver.close(B=10)["orders"]["orders"][0]["price"] == "69.9"


def test_crossed_quotes_near_the_price_do_not():
    driver = opened()
    quote(driver, "A", 99.94, 100.06)
    quote(driver, "A", 100.1, 100.0, times=10)
    assert ("sell", "A") in trades(driver.command("liquidate"))
