"""What others may see of an engine, and that asking changes nothing."""

import pytest

from streamer.research.backtest import quick_path
from streamer.research.sweep import many_accounts
from streamer.settings import Paper, Rebalance, Settings
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.times import SECOND
from tests.support.driving import Driver

FREE = Paper(fee=0, slippage=0)


def test_a_view_stays_as_it_was_and_cannot_change_the_engine():
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=100, B=100)
    view = driver.engine.view()
    view.account.coins.clear()
    view.fund.units = 1.0
    driver.close(A=200, B=100)
    assert (view.equity, view.coins["A/USD"].value) == (10_000, 100)
    assert (driver.engine.view().equity, driver.engine.view().wealth) == (15_000, 1.5)


def test_questions_about_the_newest_prices_change_nothing():
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=100, B=100)
    driver.priced(A=10, B=120)
    stored, now = pack(snapshot.save(driver.engine)), driver.now + 55 * SECOND
    assert driver.engine.view(now).equity == 500 + 6000
    assert driver.engine.would_change(now)
    assert pack(snapshot.save(driver.engine)) == stored


class WithANewKey(Rebalance, frozen=True):
    surprise: bool = False


@pytest.mark.parametrize("knows", [quick_path.knows, many_accounts.knows])
def test_a_quick_path_leaves_a_setting_that_it_does_not_know_to_the_engine(knows):
    assert knows(Settings(symbols=("A",), rebalance=Rebalance(band=0.1), paper=FREE))
    assert not knows(Settings(symbols=("A",), rebalance=WithANewKey(surprise=True)))
    assert not knows(Settings(symbols=("A",), frictionless=True))
