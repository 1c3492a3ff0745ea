"""`reconcile`, and where it meets the rest of the engine."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from streamer import InputError
from streamer.events import Command, Look
from streamer.settings import Paper, Rebalance, Risk
from streamer.store import snapshot
from streamer.store.codec import pack
from streamer.times import DAY, SECOND
from tests.support.driving import Driver, kinds, trades

FREE = Paper(1000.0, 0.0, 0.0)


def opened(learner="uniform", **settings):
    """It holds 50 of A and 50 of B, each at 10."""
    driver = Driver(learner=learner, paper=FREE, **settings)
    driver.close(A=10, B=10)
    return driver.priced(A=10, B=10)


def report(driver, seq=None, count_as="", **balances):
    texts = {name: str(amount) for name, amount in balances.items()}
    return driver.command("reconcile", balances=texts, seq=seq, count_as=count_as)


def refusal(driver, **arguments):
    before = pack(snapshot.save(driver.engine))
    (alert,) = report(driver, **arguments)["alerts"]
    assert alert["kind"] == "command-refused" and pack(snapshot.save(driver.engine)) == before
    return alert["message"]


def sold_at_a_look(driver):
    now = driver.now + 56 * SECOND
    return trades(driver.handle(Look(now))) if driver.engine.would_change(now) else []


def test_a_result_counts_in_the_return_and_in_no_benchmark_or_coin_s_profit():
    driver = opened()
    (entry,) = report(driver, a=49, usd=2, seq=1)["journal"]
    assert (entry["kind"], entry["amounts"], entry["value"]) == ("adjustment", {"USD": "2", "A": "-1"}, "-8")
    driver.restart()
    portfolio = driver.close(A=10, B=10)["portfolio"]
    assert list(portfolio["wealth"].values()) == [0.992, 1, 1, 1]
    assert (portfolio["adjustments"], portfolio["paid_in"]) == ("-8", "1000")
    assert driver.engine.view().account.spent["A/USD"] == 490
    assert driver.sent("journal") and driver.sent("portfolio")[-1]["reconciled_at"]


def test_the_next_close_trades_from_the_real_balances():
    driver = opened()
    report(driver, B=0, USD=499)
    assert ("buy", "B") in trades(driver.close(A=10, B=10))


def test_a_transfer_moves_no_return():
    driver = opened()
    report(driver, A=150, count_as="transfer")
    portfolio = driver.close(A=10, B=10)["portfolio"]
    assert (portfolio["wealth"]["portfolio"], portfolio["paid_in"], portfolio["adjustments"]) == (1, "2000", "0")


def test_a_report_that_comes_twice_or_late_does_no_harm():
    driver = opened()
    assert "journal" in report(driver, A=49, seq=1) and "journal" not in report(driver, A=49, seq=1)
    driver.close(A=15, B=10)
    assert "later one: 2" in refusal(driver.priced(A=15, B=10), A=49, seq=1)
    assert "the last one was 2" in refusal(driver, A=49, seq=3)


def test_over_two_percent_must_be_named():
    driver = opened()
    assert "--count-as" in refusal(driver, USD=20.01)
    assert "journal" in report(driver, USD=20)
    assert "journal" in report(driver, A=5, count_as="result")


def test_a_payment_that_never_reached_the_real_account_is_no_loss():
    driver = opened()
    driver.command("deposit", amount="10")
    assert "paid in or out on paper" in refusal(driver, USD=5)
    assert "journal" in report(driver, USD=5.01)
    assert "journal" in report(driver, USD=0)


def test_a_report_that_leaves_the_cash_out_confirms_no_payment():
    driver = opened()
    driver.command("deposit", amount="10")
    report(driver, A=50)
    assert "paid in or out on paper" in refusal(driver, USD=0)


def test_a_report_that_leaves_a_sold_leaver_out_does_not_confirm_its_sale():
    driver = opened()
    report(driver, A=50)
    driver.restart(replace(driver.engine.settings, symbols=("A/USD",)))
    driver.close(A=10, B=10)
    report(driver.priced(A=10, B=10), USD=0)
    driver.close(A=10, B=10)
    assert "journal" in report(driver.priced(A=10, B=10), A=50, B=50)


@pytest.mark.parametrize(
    ("balances", "count_as", "is_retried"),
    [
        ({"B": 0, "USD": 500}, "", True),
        ({"A": 80, "B": 20}, "", True),
        ({"B": 49}, "", False),
        ({"B": 0}, "transfer", False),
    ],
)
def test_orders_that_failed_for_real_do_not_wait_for_a_turn(balances, count_as, is_retried):
    driver = opened(rebalance=Rebalance(every="12mo"))
    report(driver, count_as=count_as, **balances)
    driver.restart()
    assert bool(trades(driver.close(A=12, B=10))) == is_retried
    assert trades(driver.close(A=20, B=10)) == []


def test_coins_that_were_split_during_a_halt_are_not_called_a_gain():
    driver = opened()
    driver.close(A=10)
    driver.close(A=10)
    assert "if it was split, give `swap`" in refusal(driver.priced(A=10), B=500)
    driver.command("swap", symbol="B/USD", ratio="10")
    assert "its swap waits for a price" in refusal(driver, B=500)


def test_in_doubt_only_a_result_that_leaves_that_coin_alone_is_accepted():
    driver = opened()
    driver.close(A=10)
    driver.close(A=10)
    driver.close(A=10, B=1)
    driver.priced(A=10, B=1)
    assert "`swap`" in refusal(driver, B=500, count_as="result")
    assert "worth is not known" in refusal(driver, A=60, count_as="transfer")
    assert "journal" in report(driver, A=49, B=50)


def test_what_cannot_be_told_is_refused():
    driver = Driver(paper=FREE)
    driver.close(A=10)
    driver.priced(A=10)
    assert "no price yet" in refusal(driver, B=1)
    assert "feed.symbols" in refusal(driver, ZZZ=0)
    assert "twice" in refusal(driver, cash=1, USD=1)


@pytest.mark.parametrize("text", ["-1", "nan", "inf", "", "1,5", "1e99", "1_0", "9" * 200])
def test_a_balance_must_be_a_plain_number(text):
    with pytest.raises(InputError, match="balance of A"):
        Command(0, "reconcile", balances={"A": text})


def test_an_empty_account_has_no_result():
    driver = opened()
    driver.command("withdraw", amount="1000")
    assert "--count-as transfer" in refusal(driver, USD=5, count_as="result")


def test_a_failed_liquidation_sells_again_at_once_and_then_at_each_close():
    driver = opened()
    driver.command("liquidate")
    report(driver, A=50, USD=500)
    assert sold_at_a_look(driver) == [("sell", "A")]
    report(driver, A=50, USD=500)
    assert sold_at_a_look(driver) == []
    assert trades(driver.close(A=10, B=10)) == [("sell", "A")]


def test_a_liquidation_that_was_called_off_does_not():
    driver = opened()
    driver.command("liquidate")
    driver.command("pause")
    report(driver, A=50, USD=500)
    assert sold_at_a_look(driver) == trades(driver.close(A=10, B=10)) == []


def test_a_stop_keeps_its_high_and_sells_again():
    driver = opened(risk=Risk(stop=0.3), rebalance=Rebalance(0.9))
    driver.close(A=20, B=10)
    report(driver.priced(A=15, B=10), A=49.9)
    assert kinds(driver.close(A=14, B=10)) == ["stop"]
    report(driver.priced(A=14, B=10), A=49.9, USD=0)
    assert sold_at_a_look(driver) == [("sell", "A")]


@pytest.mark.parametrize(("days", "comes_back"), [(29, True), (31, False)])
def test_a_sold_leaver_stays_priced_until_the_next_report(days, comes_back):
    driver = opened()
    report(driver, A=50)
    driver.restart(replace(driver.engine.settings, symbols=("A/USD",)))
    driver.close(A=10, B=10)
    driver.now += days * DAY
    driver.close(A=10, B=10)
    driver.restart()
    assert ("journal" in report(driver.priced(A=10, B=10), A=50, B=50)) == comes_back
    assert (("sell", "B") in trades(driver.close(A=10, B=10))) == comes_back
    report(driver.priced(A=10, B=10), B=0)
    driver.close(A=10)
    assert driver.engine.symbols == ["A/USD"]


@pytest.mark.parametrize(("count_as", "traded"), [("result", True), ("transfer", False)])
def test_buy_and_hold_keeps_its_target_after_a_result_and_adopts_a_transfer(count_as, traded):
    driver = opened("buy-and-hold")
    report(driver.priced(A=12, B=10), A=80, count_as=count_as)
    assert bool(trades(driver.close(A=15, B=10))) == traded


def test_the_journal_and_the_fills_still_add_up_to_the_balances():
    driver = opened()
    report(driver, A="49.5", USD="4.123456789")
    cash = sum(Decimal(entry["amounts"].get("USD", 0)) for entry in driver.sent("journal"))
    assert cash - 1000 == driver.engine.view().account.cash == Decimal("4.123456789")
