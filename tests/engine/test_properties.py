import json
import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.learners.registry import BUILT_IN
from streamer.settings import Paper, Rebalance, Risk
from streamer.store import snapshot
from streamer.store.codec import pack
from tests.support.bus import balances_after
from tests.support.driving import Driver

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
            quote = driver.engine._board.quotes[fill["symbol"]]
            if fill["side"] == "buy":
                assert Decimal(fill["price"]) >= Decimal(repr(quote.ask))
            else:
                assert Decimal(fill["price"]) <= Decimal(repr(quote.bid))
            with localcontext(prec=500):
                assert Decimal(fill["amount"]) % driver.engine.view().coins[fill["symbol"]].rules.amount_step == 0
    final = json.loads(next(payload for topic, payload in reversed(driver.published) if topic == "portfolio"))
    held = {currency: Decimal(amount) for currency, amount in final["balances"].items() if Decimal(amount)}
    assert held == balances_after(driver.sent("fills"), "USD")
    assert math.isfinite(float(final["equity"]))


@given(portfolios, events)
@pytest.mark.long
def test_an_engine_restored_at_any_point_sends_the_same_messages(settings, sequence):
    steady, restarted = Driver(THREE, **settings), Driver(THREE, **settings)
    for event in sequence:
        apply(steady, event)
        apply(restarted, event)
        restarted.restart()
        assert pack(snapshot.save(restarted.engine)) == pack(snapshot.save(steady.engine))
    assert restarted.published == steady.published


def walk(seed, periods):
    rows = 100 * np.exp(np.random.default_rng(seed).normal(0, 0.05, (periods, 3)).cumsum(axis=0))
    return [dict(zip("ABC", row, strict=True)) for row in rows]


@pytest.mark.parametrize("learner", BUILT_IN)
@pytest.mark.long
def test_every_learner_is_restored_with_the_engine(learner):
    steady, restarted = Driver(THREE, learner=learner), Driver(THREE, learner=learner)
    for closes in walk(1, 25):
        assert steady.close(**closes) == restarted.close(**closes)
        restarted.restart()
    assert steady.sent("orders")
