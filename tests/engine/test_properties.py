import json
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from streamer import InputError
from streamer.events import Listing
from streamer.learners.registry import BUILT_IN
from streamer.settings import Paper, Rebalance, Risk
from tests.support.bus import balances_after
from tests.support.driving import Driver, trades

THREE = ("A/USD", "B/USD", "C/USD")
prices = st.one_of(st.floats(90, 110), st.floats(1e-9, 1e9), st.floats(), st.sampled_from([1e-30, 1e30]))
ticks = st.tuples(st.sampled_from("ABC"), prices, st.sampled_from([1.0, 1.001, 1.5, 0.9]), st.booleans())
commands = st.sampled_from(["pause", "resume", "rebalance", "liquidate", "resume"])
events = st.lists(st.one_of(ticks, ticks, st.none(), commands), min_size=20, max_size=80)
shares = st.none() | st.floats(0.05, 1)
portfolios = st.fixed_dictionaries(
    {
        "learner": st.sampled_from(["small-loss", "olmar", "ensemble"]),
        "rules": st.sampled_from([{}, {"amount_step": "0.25", "min_cost": 10}, {"amount_digits": 2}]),
        "paper": st.builds(Paper, st.just(10000.0), *[st.sampled_from([0.0, 0.001, 0.5])] * 2),
        "rebalance": st.builds(Rebalance, st.sampled_from([0.0, 0.02]), st.booleans()),
        "risk": st.builds(Risk, shares, shares, shares, shares),
    }
)


def apply(driver, event):
    if event is None:
        return driver.close()
    if isinstance(event, str):
        return driver.command(event)
    coin, bid, spread, candle = event
    driver.tick(coin, bid, bid * spread, candle=candle)
    return {}


@given(portfolios, events)
def test_no_sequence_makes_a_balance_negative_or_creates_money(settings, sequence):
    driver = Driver(THREE, **settings)
    for event in [("A", 100.0, 1.0, True), ("B", 100.0, 1.0, True), None, *sequence, None]:
        for fill in apply(driver, event).get("fills", {"fills": []})["fills"]:
            quote = driver.engine.board.quotes[fill["symbol"]]
            if fill["side"] == "buy":
                assert Decimal(fill["price"]) >= Decimal(repr(quote.ask))
            else:
                assert Decimal(fill["price"]) <= Decimal(repr(quote.bid))
            with localcontext(prec=500):
                assert Decimal(fill["amount"]) % driver.engine.market.instruments[fill["symbol"]].amount_step == 0
    final = json.loads(next(payload for topic, payload in reversed(driver.published) if topic == "portfolio"))
    held = {currency: Decimal(amount) for currency, amount in final["balances"].items() if Decimal(amount)}
    converted = {alert["message"][0] for alert in driver.sent("alerts") if alert["kind"] == "price-corrected"}
    assert converted or held == balances_after(driver.sent("fills"), "USD")
    assert math.isfinite(float(final["equity"]))


@given(portfolios, events)
def test_an_engine_restored_at_any_point_sends_the_same_messages(settings, sequence):
    steady, restarted = Driver(THREE, **settings), Driver(THREE, **settings)
    for event in sequence:
        apply(steady, event)
        apply(restarted, event)
        restarted.restart()
    assert restarted.published == steady.published


def walk(seed, periods):
    rows = 100 * np.exp(np.random.default_rng(seed).normal(0, 0.05, (periods, 3)).cumsum(axis=0))
    return [dict(zip("ABC", row, strict=True)) for row in rows]


@pytest.mark.parametrize("learner", BUILT_IN)
def test_every_learner_is_restored_with_the_engine(learner):
    steady, restarted = Driver(THREE, learner=learner), Driver(THREE, learner=learner)
    for closes in walk(1, 25):
        assert steady.close(**closes) == restarted.close(**closes)
        restarted.restart()
    assert steady.sent("orders")


def test_an_added_symbol_joins_and_a_removed_one_is_sold_with_the_learning_kept():
    driver = Driver(THREE)
    for day in range(20):
        before = driver.close(A=100 * 1.2**day, B=100, C=100)["portfolio"]["target"]
    gradients = driver.engine.game.learner.gradients
    driver.restart(replace(driver.engine.settings, symbols=("D/USD", "B/USD", "A/USD")))
    driver.relist()
    assert driver.engine.game.learner.gradients.tolist() == [0, gradients[1], gradients[0], gradients[2]]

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
    driver.restart(replace(driver.engine.settings, symbols=THREE[:2]))
    assert trades(driver.close(A=1, B=1, C=1)) == [("sell", "C")]


def test_hold_cash_can_be_switched_on_later():
    driver = Driver(learner="uniform")
    driver.close(A=1, B=1)
    driver.restart(replace(driver.engine.settings, rebalance=Rebalance(hold_cash=True)))
    assert driver.close(A=1, B=1)["portfolio"]["weights"]["USD"] == pytest.approx(1 / 3, abs=0.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"learner": "eg"}, "learner changed from small-loss to eg"),
        ({"learner_options": {"x": 1}}, "learner's options changed"),
        ({"period_ns": 10**9}, "period changed from 1m to 1s"),
        ({"quote": "EUR"}, "quote currency changed from USD to EUR"),
        ({"paper": Paper(cash=5.0)}, "starting cash changed"),
    ],
)
def test_a_change_that_cannot_be_carried_over_is_refused(change, message):
    driver = Driver()
    driver.close(A=1, B=1)
    with pytest.raises(InputError, match=f"{message}.*set another `name`"):
        driver.restart(replace(driver.engine.settings, **change))


def test_simulated_and_real_prices_never_share_a_portfolio():
    driver = Driver()
    driver.close(A=1, B=1)
    with pytest.raises(InputError, match="feed changed from real to simulated"):
        driver.handle(Listing(driver.now, (), simulated=True))
