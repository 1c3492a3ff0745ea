"""A review, where it meets the rest of the engine."""

import numpy as np
import pytest
from msgspec.structs import replace

from streamer.events import Review
from streamer.settings import Paper, Risk, Universe
from streamer.store import snapshot
from streamer.store.codec import pack
from tests.support.driving import Driver, kinds, trades


class Top(Driver):
    def __init__(self, first="AB", cash=1000.0, **settings):
        super().__init__((), universe=Universe(2), paper=Paper(cash, 0.0, 0.0), **settings)
        self.review(first)

    def review(self, coins):
        members = tuple(f"{coin}/USD" for coin in coins)
        found = self.handle(Review(self.now, members, "news"))
        self.relist()
        return found


def test_one_leaves_and_one_joins_in_one_trade():
    driver = Top()
    driver.close(A=1, B=1)
    assert kinds(driver.review("AC")) == ["universe"]
    driver.restart(driver.engine.settings.with_members(()))
    result = driver.close(A=1, B=2, C=5)
    assert sorted(trades(result)) == [("buy", "A"), ("buy", "C"), ("sell", "B")]
    assert result["portfolio"]["equity"] == "1500" and result["orders"]["reason"] == "removal"


def test_the_profits_of_former_members_add_up():
    driver = Top(learner="uniform")
    driver.close(A=1, B=1)
    driver.review("AC")
    driver.close(A=1, B=2, C=5)  # the 500 in B has become 1,000, and 750 goes into C
    driver.review("AD")
    driver.restart(driver.engine.settings)
    driver.close(A=1, C=4, D=1)  # which has become 600
    driver.close(A=1, D=1)
    driver.review("AD")
    spent = driver.engine.view().account.spent
    assert spent.keys() == {"A/USD", "D/USD", "former members"}
    assert -float(spent["former members"]) == pytest.approx(500 - 150)


@pytest.mark.parametrize("trouble", ["halted", "in doubt"])
def test_a_coin_that_cannot_be_sold_stays_and_is_shown_until_it_can(trouble):
    driver = Top(learner="uniform")
    driver.close(A=1, B=1)
    driver.close(A=1)
    driver.review("AC")
    for _ in range(2):
        portfolio = driver.close(A=1, C=1, **{"B": 100} if trouble == "in doubt" else {})["portfolio"]
    assert portfolio["leaving"] == ["B/USD"]
    assert portfolio["weights"] == pytest.approx({"A/USD": 0.25, "C/USD": 0.25, "B/USD": 0.5})
    driver.close(A=1, C=1, B=1)
    portfolio = driver.close(A=1, C=1, B=1)["portfolio"]
    assert (portfolio["leaving"], portfolio["equity"], float(portfolio["balances"].get("B", 0))) == ([], "1000", 0)


def test_a_leaver_below_the_minimum_order_is_kept_and_valued():
    driver = Top(cash=20.0, rules={"min_cost": 5})
    driver.close(A=1, B=1)
    driver.review("AC")
    for _ in range(3):
        portfolio = driver.close(A=1, B=0.4, C=1)["portfolio"]
    assert (portfolio["leaving"], float(portfolio["equity"]), portfolio["target"]["B/USD"]) == (["B/USD"], 14, 0)


def test_a_coin_that_left_dust_behind_returns_with_no_peak():
    driver = Top(cash=200.0, rules={"min_cost": 5}, learner="uniform", risk=Risk(max_fall=0.5))
    driver.close(A=1, B=1)
    driver.command("pause")
    for price in (0.5, 0.25, 0.12, 0.06, 0.03):
        driver.close(A=1, B=price)
    driver.command("resume")
    driver.review("AC")
    assert driver.close(A=1, B=0.03, C=1)["portfolio"]["leaving"] == ["B/USD"]
    driver.review("AB")
    assert ("buy", "B") in trades(driver.close(A=1, B=0.03, C=1))


def test_a_paused_portfolio_trades_nothing_and_catches_up_when_it_resumes():
    driver = Top(learner="uniform")
    driver.close(A=1, B=1)
    driver.command("pause")
    for coins in ("AC", "CD"):
        driver.review(coins)
        assert not trades(driver.close(A=1, B=1, C=1, D=1))
    driver.command("resume")
    assert sorted(trades(driver.close(A=1, B=1, C=1, D=1))) == [
        ("buy", "C"),
        ("buy", "D"),
        ("sell", "A"),
        ("sell", "B"),
    ]


def test_a_coin_that_returns_at_another_price_is_no_jump_and_no_gain():
    driver = Top()
    driver.close(A=1, B=1)
    for coins in ("AC", "AD"):
        driver.review(coins)
        driver.close(A=1, B=1, C=1, D=1)
        driver.close(A=1, C=1, D=1)
    driver.review("AB")
    result = driver.close(A=1, B=50, D=1)
    assert ("buy", "B") in trades(result) and not kinds(result)
    assert list(driver.close(A=1, B=50)["portfolio"]["wealth"].values()) == pytest.approx([1] * 4)


def test_a_prior_gives_a_coin_that_it_does_not_name_its_least_weight():
    driver = Top(learner_options={"prior": {"A": 6, "Z": 3, "Y": 2}})
    assert [alert["kind"] for alert in driver.sent("alerts")] == ["universe", "prior-unused"]
    assert driver.close(A=1, B=1)["portfolio"]["target"] == pytest.approx({"A/USD": 0.75, "B/USD": 0.25})
    driver.review("AZ")
    driver.close(A=1, B=1, Z=1)
    assert driver.close(A=1, Z=1)["portfolio"]["target"] == pytest.approx({"A/USD": 2 / 3, "Z/USD": 1 / 3})


def test_a_universe_that_is_switched_on_keeps_the_coins_until_its_first_review_and_off_sells_them():
    driver = Driver(paper=Paper(1000.0, 0.0, 0.0))
    driver.close(A=1, B=1)
    driver.restart(replace(fixed := driver.engine.settings, symbols=(), universe=Universe(2)))
    assert not trades(driver.close(A=1, B=1))
    driver.restart(replace(fixed, symbols=("A/USD",)))
    assert trades(driver.close(A=1, B=1)) == [("sell", "B"), ("buy", "A")]


def test_the_state_and_the_messages_do_not_grow_with_the_coins_that_were_ever_members():
    driver, rng, sizes = Top(["C100", "C101"]), np.random.default_rng(0), []
    for number in range(101, 220):
        driver.review([f"C{number}", f"C{number + 1}"])
        driver.close(**{symbol[:4]: rng.uniform(1, 1.1) for symbol in driver.engine.symbols})
        del (saved := snapshot.save(driver.engine))["rare"]["bracket"]  # it fills up with rounds, to a bound of its own
        stored = pack([saved, snapshot.save_quotes(driver.engine._board)])
        sizes.append(len(stored) + len(driver.published[-1][1]))
    assert max(sizes[-20:]) < 1.1 * max(sizes[10:30])


def test_buy_and_hold_puts_nothing_of_a_leaver_into_a_halted_coin():
    driver = Top("ABC", learner="buy-and-hold")
    driver.close(A=1, B=1, C=1)
    driver.close(A=1, B=1)
    driver.review("ACD")
    driver.close(A=1, B=1, D=1)
    wealth = driver.close(A=2, D=1)["portfolio"]["wealth"]
    assert (wealth["buy_and_hold"], wealth["portfolio"]) == pytest.approx((5 / 3, 5 / 3))


def test_lists_that_change_before_the_first_close_leave_nothing_behind():
    driver = Top()
    for coins in ("BC", "CD", "DE"):
        driver.review(coins)
    assert driver.engine.symbols == ["D/USD", "E/USD"]
