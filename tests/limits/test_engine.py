"""`[limits]` from the config to the orders."""

import math

import numpy as np
import pytest
from msgspec.structs import asdict

from streamer import InputError
from streamer.config import from_table
from streamer.events import Configure, Listing, Review
from streamer.learners import Limits, create
from streamer.live.status.limits import limits_shown
from streamer.market.adapter import Instrument
from tests.support.driving import Driver, kinds, trades
from tests.support.sequences import market, play

FREE = {"cash": 1000, "fee": 0, "slippage": 0}
PLAN = {
    "weights": {"A": 0.4, "B": [0.2, 0.3], "cash": [0.15, 1]},
    "groups": [{"coins": ["C", "D"], "weight": [0, 0.1]}],
}
OUT_OF_REACH = "limits-out-of-reach"


def settings_of(limits, coins="ABCD", **tables):
    feed = {"symbols": [f"{coin}/USD" for coin in coins]}
    return from_table({"feed": feed, "paper": FREE, "rebalance": {"band": 0}, "limits": limits, **tables}).settings


def driver_of(limits, coins="ABCD", rules=None, **tables):
    return Driver(rules=rules, **asdict(settings_of(limits, coins, **tables)))


def held(result):
    """By the balances, so the cash counts whether or not it is an asset."""
    portfolio = result["portfolio"]
    prices = {symbol[0]: float(price) for symbol, price in portfolio["prices"].items()} | {"USD": 1.0}
    worths = {name: float(amount) * prices.get(name, 0.0) for name, amount in portfolio["balances"].items()}
    return {name: worth / sum(worths.values()) for name, worth in worths.items()}


def about(**weights):
    return pytest.approx(weights, abs=1e-6)


def closes(driver, prices):
    return [driver.close(**dict(zip("ABCD", row, strict=False))) for row in prices]


@pytest.mark.parametrize("name", ["small-loss", "second-order", "olmar", "ensemble", "buy-and-hold", "uniform"])
def test_every_close_keeps_the_plan(name):
    for result in closes(driver_of(PLAN, learner={"name": name}), market(0, 25, 4).cumprod(axis=0)):
        weights = held(result)
        assert weights["A"] == pytest.approx(0.4, abs=1e-6)
        assert 0.2 - 1e-6 < weights["B"] < 0.3 + 1e-6
        assert weights["C"] + weights["D"] < 0.1 + 1e-6
        assert weights["USD"] > 0.15 - 1e-6
        assert kinds(result) == []


def test_a_learner_of_the_four_chooses_inside_the_limits_and_is_not_clipped():
    rows = np.tile([1.5, 1.0, 0.7], (20, 1))
    results = closes(driver_of({"weights": {"A": [0, 0.3]}}, "ABC"), rows.cumprod(axis=0))
    expected = play(create("small-loss", 3, limits=Limits([0, 0, 0], [0.3, 1, 1])), rows[1:])
    np.testing.assert_allclose([list(result["portfolio"]["target"].values()) for result in results], expected)


def test_nothing_is_learned_of_a_coin_that_cannot_be_held():
    driver = driver_of({"weights": {"A": 0.4}}, "ABC")
    closes(driver, [[1, 1], [2, 1], [3, 1]])
    assert driver.engine._state.game.learner.gradients[2] == pytest.approx(0, abs=1e-12)


def test_the_cash_takes_just_what_the_caps_leave():
    result = driver_of({"others": [0, 0.3]}, "ABC").close(A=1, B=1, C=1)
    assert held(result) == about(A=0.3, B=0.3, C=0.3, USD=0.1)
    assert result["portfolio"]["target"]["USD"] == pytest.approx(0.1)
    assert kinds(result) == []


def test_a_weight_of_0_that_the_user_chose_is_not_bought_while_cash_will_do():
    driver = driver_of({"weights": {"A": [0, 0.5]}}, "AB", learner={"name": "fixed", "weights": {"A": 1}})
    assert held(driver.close(A=1, B=1)) == about(A=0.5, B=0, USD=0.5)


def test_a_coin_with_no_price_yet_does_not_lift_a_fixed_weight():
    assert held(driver_of({"weights": {"A": 0.4}}).close(A=1, B=1, C=1)) == about(A=0.4, B=0.3, C=0.3, D=0, USD=0)


def test_a_coin_that_cannot_be_traded_keeps_its_weight_and_the_others_keep_their_limits():
    driver = driver_of({"weights": {"A": 0.4}}, "ABC")
    driver.close(A=1, B=1, C=1)
    weights = held(driver.close(A=1.5, B=1))
    assert weights == about(A=0.4, B=0.35, C=0.25, USD=0)


def test_with_no_portfolio_the_caps_win_and_one_alert_says_so_across_a_restart():
    driver = driver_of({"others": [0, 0.3]})
    first = driver.close(A=1, B=1)
    assert held(first) == about(A=0.3, B=0.3, C=0, D=0, USD=0.4)
    assert kinds(first).count(OUT_OF_REACH) == 1
    driver.restart(driver.engine.settings)
    assert OUT_OF_REACH not in kinds(driver.close(A=1, B=1))
    assert held(driver.close(A=1, B=1, C=1, D=1))["USD"] == pytest.approx(0, abs=1e-6)
    assert OUT_OF_REACH in kinds(driver.close(A=2, B=2))  # C and D are stuck at a third together


def test_floors_shrink_in_proportion_beside_a_coin_that_is_stuck_above_its_weight():
    driver = driver_of({"weights": {"A": 0.5, "B": 0.25, "C": 0.25}}, "ABC")
    driver.close(A=1, B=1, C=1)
    result = driver.close(A=0.5, B=0.5)  # C is now 250 of 625
    assert held(result) == about(A=0.4, B=0.2, C=0.4, USD=0)
    assert OUT_OF_REACH in kinds(result)


def test_a_groups_cap_beats_the_floor_of_a_coin_in_it():
    driver = driver_of({"weights": {"B": 0.25, "C": 0.25}, "groups": [group("BC", [0, 0.5])]}, "ABC")
    driver.close(A=1, B=1, C=1)
    assert held(driver.close(A=0.5, B=0.5)) == about(A=0.5, B=0.1, C=0.4, USD=0)


def test_the_automatic_band_raises_the_cash_the_whole_way_to_its_floor():
    paper = {"cash": 1000, "fee": 0.002, "slippage": 0}
    driver = driver_of({"weights": {"cash": [0.4, 1]}}, "AB", paper=paper, rebalance={"band": "auto"})
    driver.close(A=1, B=1)
    result = driver.close(A=2, B=2)
    assert trades(result) == [("sell", "A"), ("sell", "B")]
    assert held(result)["USD"] == pytest.approx(0.4, abs=0.001)


def test_what_a_risk_limit_takes_from_one_coin_puts_no_other_over_its_cap():
    driver = driver_of({"weights": {"A": [0.6, 1], "B": [0, 0.2]}}, "ABC", risk={"max_weight": 0.45})
    assert held(driver.close(A=1, B=1, C=1)) == about(A=0.45, B=0.2, C=0.35, USD=0)


@pytest.mark.parametrize("tables", [{"rebalance": {"band": "auto"}}, {"risk": {"max_turnover": 0.03}}, {}])
def test_no_purchase_spends_the_cash_below_its_floor(tables):
    driver = driver_of({"weights": {"cash": [0.4, 1]}}, paper={"cash": 1000, "fee": 0.002}, **tables)
    rising = (market(1, 80, 4) ** 4 * 1.03).cumprod(axis=0)
    bought = [result for result in closes(driver, rising) if "buy" in dict(trades(result))]
    assert len(bought) > 3
    assert min(held(result)["USD"] for result in bought) >= 0.4 - 1e-9


def test_a_purchase_is_not_raised_past_a_cap_to_meet_the_minimum_order():
    driver = driver_of({"others": [0, 0.04], "weights": {"A": [0, 1]}}, rules={"min_cost": 50})
    assert trades(driver.close(A=1, B=1, C=1, D=1)) == [("buy", "A")]


@pytest.mark.parametrize("name", ["gradual-variation", "second-order", "pamr"])
def test_a_restart_changes_no_message(name):
    steady, restarted = (driver_of(PLAN, learner={"name": name}) for _ in range(2))
    for number, row in enumerate((market(2, 12, 4) ** 3).cumprod(axis=0)):
        assert closes(steady, [row]) == closes(restarted, [row])
        restarted.restart(restarted.engine.settings if number % 2 else None)


def test_a_reload_changes_the_limits_and_keeps_what_was_learned():
    driver = driver_of({"weights": {"A": [0, 0.3]}}, "ABC")
    prices = np.cumprod(np.tile([1.2, 1.0, 0.9], (30, 1)), axis=0)
    assert held(closes(driver, prices)[-1])["A"] == pytest.approx(0.3)
    assert kinds(driver.restart(settings_of({}, "ABC"))) == []
    assert driver.engine.view().target["A/USD"] > 0.4
    driver.restart(settings_of({"weights": {"A": 0.1}}, "ABC"))
    weights = held(closes(driver, prices[-1:])[0])
    assert weights["A"] == pytest.approx(0.1)
    assert weights["B"] > weights["C"] + 0.05


def test_the_running_regret_is_against_the_allowed_mixes():
    driver = driver_of({"weights": {"A": [0, 0.3]}}, "ABC")
    last = closes(driver, np.cumprod(np.tile([1.1, 1.0, 0.95], (41, 1)), axis=0))[-1]["portfolio"]
    regret = 40 * math.log(0.3 * 1.1 + 0.7) - math.log(last["wealth"]["before_costs"])
    assert last["regret_low"] - 1e-9 <= regret <= last["regret_high"] + 1e-9 < regret + 0.02


def review(driver, coins):
    members = tuple(f"{coin}/USD" for coin in coins)
    driver.handle(Review(driver.now, members, members, "news"))
    driver.handle(Listing(driver.now, tuple(map(Instrument, driver.engine.symbols))))


def test_in_a_universe_a_coin_with_a_floor_is_held_and_the_cash_follows_the_list():
    limits = {"weights": {"Z": 0.4, "Y": [0, 0.1]}, "others": [0, 0.25]}
    driver = driver_of(limits, "", universe={"top": 3, "quote": "USD"})
    review(driver, "ABC")
    assert held(driver.close(Z=1, A=1, B=1, C=1)) == about(Z=0.4, A=0.2, B=0.2, C=0.2, USD=0)
    review(driver, "ABY")
    assert held(driver.close(Z=1, A=1, B=1, C=1, Y=1)) == about(Z=0.4, A=0.25, B=0.25, Y=0.1, C=0, USD=0)
    review(driver, "AY")
    for _ in range(3):
        result = driver.close(Z=1, A=1, B=1, Y=1)
    assert held(result) == about(Z=0.4, A=0.25, Y=0.1, USD=0.25)


def test_a_league_inherits_the_limits_key_by_key():
    feed = {"symbols": ["A/USD", "B/USD"]}
    table = {"feed": feed, "limits": {"weights": {"a": 0.4}, "others": [0, 0.7]}}
    config = from_table(table | {"portfolios": [{"name": "other", "limits": {"weights": {"usd": 0.1}}}]})
    assert [each.limits_of("A/USD") for each in config.portfolios] == [(0.4, 0.4), (0, 0.7)]
    assert [each.assets[2:] for each in config.portfolios] == [[], ["USD"]]


def group(coins, weight):
    return {"coins": list(coins), "weight": weight}


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"weights": {"A": 40}}, "limits.weights.A must be a share of the equity from 0 to 1"),
        ({"weights": {"A": math.nan}}, "limits.weights.A must be a share"),
        ({"weights": {"A": "40%"}}, "limits.weights.A: expected a number"),
        ({"weights": {"A": True}}, "limits.weights.A must be one weight"),
        ({"others": [0.1]}, "limits.others must be one weight"),
        ({"weights": {"A": [0.3, 0.2]}}, "limits.weights.A: the least weight, 0.3, is above the most, 0.2"),
        ({"weights": {"A": 0.1, "a-usd": 0.2}}, "limits.weights has A/USD twice"),
        ({"weights": {"USD": 0.1, "cash": 0.2}}, "limits.weights has cash twice"),
        ({"weights": {"Q": 0.1}}, "limits.weights names Q, which is not among A/USD"),
        ({"other": 0.1}, "unknown key limits.other. Did you mean others"),
        ({"groups": [{"coins": ["A"]}]}, r"limits.groups\[1\].weight is missing"),
        ({"groups": [group([], 0.1)]}, "must name at least one coin"),
        ({"groups": [group(["A", "cash"], 0.1)]}, "names the cash"),
        ({"groups": [group("AB", 0.1), group("BC", 0.1)]}, r"groups\[2\].coins names B/USD, which limits.groups\[1\]"),
        (
            {"weights": {"A": 0.6, "cash": [0.2, 1]}, "others": [0.1, 1]},
            r"limits.weights.A, limits.others \(for 3 coins\), limits.weights.cash add up to 1.1, more than 1",
        ),
        (
            {"weights": {"A": 0.6}, "groups": [group("BC", [0.5, 1])]},
            r"limits.weights.A, limits.groups\[1\].weight add up to 1.1",
        ),
        (
            {"weights": {"A": 0.2, "B": [0.2, 1]}, "groups": [group("AB", [0, 0.3])]},
            r"groups\[1\].weight is at most 0.3, but limits.weights.A, limits.weights.B give its coins 0.4",
        ),
        ({"others": [0, 0.3], "groups": [group("AB", [0.7, 1])]}, r"at least 0.7, but limits.others \(for 2 coins\)"),
        ({"others": [0, 0.2], "weights": {"cash": 0.1}}, "limits.weights.cash add up to 0.9, less than 1"),
    ],
)
def test_wrong_limits_are_refused_by_their_keys_and_change_nothing(limits, message):
    driver = driver_of(PLAN)
    driver.close(A=1, B=1, C=1, D=1)
    before = driver.engine.settings
    with pytest.raises(InputError, match=message):
        driver.handle(Configure(driver.now, settings_of(limits)))
    assert driver.engine.settings == before


def test_floors_that_a_full_universe_could_not_keep_are_refused():
    with pytest.raises(InputError, match=r"limits.others \(for 20 coins\) add up to 1.2"):
        driver_of({"others": [0.06, 1]}, "", universe={"top": 20, "quote": "USD"})


def test_the_status_says_which_limits_bind():
    limits = PLAN | {"weights": PLAN["weights"] | {"cash": [0.3, 1]}, "others": [0, 0.2]}
    driver = driver_of(limits)
    shown = limits_shown(driver.engine.settings, driver.close(A=1, B=1, C=1, D=1)["portfolio"]["target"])
    assert shown["limits_lines"] == [
        "A: fixed at 40%",
        "B: 20% to 30%, at its floor",
        "C, D: at most 20%",
        "cash: at least 30%, at its floor",
        "C + D: at most 10%, at its cap",
    ]
