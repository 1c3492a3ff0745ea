"""`risk.stop`, and `liquidate COIN` by hand."""

import pytest
from msgspec.structs import replace

from streamer.events import Look
from streamer.settings import LimitsGroup, LimitsTable, Paper, Rebalance, Risk
from streamer.times import DAY, SECOND
from tests.support.driving import Driver, kinds, trades

FREE = Paper(900.0, 0.0, 0.0)


def opened(risk=None, learner="uniform", **settings):
    driver = Driver(["A/USD", "B/USD", "C/USD"], learner=learner, paper=FREE, risk=risk or Risk(stop=0.3), **settings)
    driver.close(A=100, B=100, C=100)
    return driver


def balances(result):
    return {name: float(amount) for name, amount in result["portfolio"]["balances"].items()}


def test_it_sells_at_the_stop_below_the_highest_close_whatever_else_is_set():
    driver = opened(Risk(stop=0.3), rebalance=Rebalance(0.9, every="1mo", min_order=290, sell=False))
    driver.restart(replace(driver.engine.settings, risk=Risk(stop=0.3, max_turnover=0.01)))
    driver.close(A=120, B=100, C=100)
    assert trades(driver.close(A=84.1, B=100, C=100)) == []
    driver.restart()
    result = driver.close(A=84, B=100, C=100)
    assert (trades(result), result["orders"]["reason"], kinds(result)) == ([("sell", "A")], "stop", ["stop"])
    assert (balances(result)["USD"], result["portfolio"]["stopped"]) == (252, {"A/USD": None})
    assert driver.sent("orders") and driver.sent("portfolio")


def test_a_price_between_closes_is_no_high_and_hits_no_stop():
    driver = opened(rebalance=Rebalance(0.9))
    for price in (200, 60):
        driver.priced(A=price, B=100, C=100).command("deposit", amount="1")
    assert kinds(driver.close(A=100, B=100, C=100)) == []


@pytest.mark.parametrize("learner", ["uniform", "buy-and-hold"])
def test_its_share_stays_in_cash_as_the_coin_dies(learner):
    driver = opened(learner=learner)
    driver.close(A=70, B=100, C=100)
    for price in (30, 10, 3, 1):
        assert trades(driver.close(A=price, B=100, C=100)) == []
    driver.relist(without=["A/USD"])
    driver.close(B=100, C=100)
    assert balances(driver.close(B=100, C=100)) == {"USD": 210, "A": 0, "B": 3, "C": 3}


def test_a_deposit_buys_the_others_only_up_to_their_own_targets():
    driver = opened()
    driver.close(A=70, B=100, C=100)
    driver.priced(A=70, B=100, C=100).command("deposit", amount="690")
    assert balances(driver.close(A=70, B=100, C=100)) == pytest.approx({"USD": 500, "A": 0, "B": 5, "C": 5}, abs=1e-5)


def test_the_same_close_rebalances_the_others():
    result = opened().close(A=70, B=140, C=90)
    assert (trades(result), result["orders"]["seq"]) == ([("sell", "A"), ("sell", "B"), ("buy", "C")], 2)


def test_after_the_cool_off_it_is_bought_with_a_new_high():
    driver = opened(Risk(stop=0.3, cool_off="30d"))
    driver.close(A=70, B=100, C=100)
    driver.now += 29 * DAY
    assert trades(driver.close(A=50, B=100, C=100)) == []
    driver.now += DAY
    result = driver.close(A=50, B=100, C=100)
    assert kinds(result) == ["stop-lifted"] and ("buy", "A") in trades(result)
    assert kinds(driver.close(A=36, B=100, C=100)) == []


def test_only_a_resume_that_names_the_coin_lifts_it():
    driver = opened()
    driver.close(A=70, B=100, C=100)
    driver.command("resume")
    assert ("buy", "A") not in trades(driver.priced(A=70, B=100, C=100).command("rebalance"))
    assert kinds(driver.command("resume", symbol="B/USD")) == ["command-refused"]
    driver.command("resume", symbol="A/USD")
    assert ("buy", "A") in trades(driver.close(A=70, B=100, C=100))


def test_a_split_hits_no_stop_and_converts_the_high():
    driver = opened()
    driver.close(B=100, C=100)
    assert kinds(driver.close(A=10, B=100, C=100)) == ["price-fall"]
    driver.priced(A=10, B=100, C=100).command("swap", symbol="A/USD", ratio="10")
    assert kinds(driver.close(A=7.1, B=100, C=100)) == []
    assert kinds(driver.close(A=7, B=100, C=100)) == ["stop"]


@pytest.mark.parametrize(("paused", "sold"), [(False, [("sell", "A")]), (True, [])])
def test_a_pause_blocks_it_and_a_halt_does_not(paused, sold):
    driver = opened(Risk(stop=0.3, max_drawdown=0.05))
    driver.command("pause" if paused else "resume")
    assert "drawdown" in kinds(driver.close(A=80, B=90, C=90))
    assert trades(driver.close(A=60, B=90, C=90)) == sold
    driver.command("resume")
    assert balances(driver.close(A=60, B=90, C=90))["A"] == 0


def test_a_coin_that_cannot_be_sold_is_sold_as_soon_as_it_can():
    driver = opened()
    driver.rules = {"market_orders": False}
    driver.relist()
    assert "stop" in kinds(driver.close(A=70, B=100, C=100))
    now = driver.priced(A=65, B=100, C=100).now + 55 * SECOND
    assert not driver.engine.would_change(now)
    driver.rules = {}
    driver.relist()
    assert driver.engine.would_change(now)
    result = driver.handle(Look(now))
    assert (trades(result), result["orders"]["reason"]) == ([("sell", "A")], "stop")


def test_by_hand_it_sells_though_paused_and_no_cool_off_ends_it():
    driver = opened(Risk(stop=0.3, cool_off="1d"))
    driver.command("pause")
    result = driver.priced(A=100, B=100, C=100).command("liquidate", symbol="A/USD")
    assert (trades(result), result["orders"]["reason"]) == ([("sell", "A")], "command")
    driver.command("resume")
    driver.now += 2 * DAY
    assert trades(driver.close(A=100, B=100, C=100)) == []


def test_a_later_pause_holds_up_a_sale_by_hand_until_resume():
    driver = opened()
    assert trades(driver.priced(B=100, C=100).command("liquidate", symbol="A/USD")) == []
    driver.command("pause")
    assert trades(driver.close(A=100, B=100, C=100)) == []
    driver.command("resume")
    assert trades(driver.close(A=100, B=100, C=100)) == [("sell", "A")]


def test_a_stop_outlasts_a_spell_off_the_list():
    driver = opened()
    driver.close(A=70, B=100, C=100)
    whole = driver.engine.settings
    for settings in (replace(whole, symbols=whole.symbols[1:]), whole):
        driver.restart(settings)
        driver.relist()
        for _ in range(3):
            assert ("buy", "A") not in trades(driver.close(A=70, B=100, C=100))


def test_it_beats_a_floor_and_no_cap_on_the_cash_spends_its_share():
    driver = opened(limits=LimitsTable({"A/USD": 0.4, "cash": (0.1, 0.1)}))
    result = driver.close(A=70, B=100, C=100)
    assert (trades(result), kinds(result)) == ([("sell", "A")], ["stop"])
    assert trades(driver.priced(A=60, B=100, C=100).command("deposit", amount="208")) == []
    assert balances(driver.close(A=60, B=100, C=100))["USD"] == pytest.approx(500, abs=1e-3)


def test_what_a_cap_takes_from_another_coin_adds_to_its_cash_and_buys_no_third():
    driver = opened(limits=LimitsTable({"A/USD": 0.4, "B/USD": 0.25, "cash": 0.1}))
    result = driver.close(A=50, B=100, C=100)
    assert trades(result) == [("sell", "A"), ("sell", "B")]
    assert balances(result) == pytest.approx({"USD": 315, "A": 0, "B": 1.8, "C": 2.25}, abs=1e-3)
    for _ in range(3):
        assert trades(driver.close(A=50, B=100, C=100)) == []


def test_it_puts_no_limits_out_of_reach_while_its_cash_is_short_of_its_share():
    driver = opened(limits=LimitsTable({"A/USD": 0.4, "B/USD": 0.25, "C/USD": 0.25, "cash": 0.1}))
    assert kinds(driver.close(A=50, B=100, C=100)) == ["stop"]


def test_no_coin_is_sold_to_meet_the_floor_of_its_group():
    driver = opened(limits=LimitsTable(groups=(LimitsGroup(("A/USD", "B/USD"), (0.8, 1.0)),)))
    assert trades(driver.close(A=50, B=100, C=100)) == [("sell", "A")]


@pytest.mark.parametrize("by_hand", [False, True])
def test_buy_and_hold_buys_a_coin_back_with_its_proceeds_and_then_holds(by_hand):
    risk = Risk(stop=0.25, cool_off=None if by_hand else "3m")
    driver = Driver(learner="buy-and-hold", risk=risk, paper=Paper(fee=0, slippage=0))
    made = [trades(driver.close(A=price, B=100)) for price in (100, 70, 50, 40)]
    if by_hand:
        driver.command("resume", symbol="A/USD")
    made += [trades(driver.close(A=40, B=100)) for _ in range(4)]
    assert [orders for orders in made[1:] if orders] == [[("sell", "A")], [("buy", "A")]]
    assert float(driver.engine.view().account.coins["A/USD"]) == pytest.approx(50 * 70 / 40)
