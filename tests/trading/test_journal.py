"""Every change of a balance is a fill or an entry, and a subscriber can add them up."""

import json
from decimal import Decimal

import pytest

from streamer.settings import Paper, Risk
from tests.support.bus import added_up
from tests.support.driving import Driver, kinds, trades

FREE = Paper(fee=0.0, slippage=0.0)


def test_the_messages_add_up_to_the_balances_in_the_order_sent():
    driver = Driver(learner="uniform", paper=Paper(1000.0, holdings={"A/USD": 3.0}))
    driver.close(A=100, B=100)
    driver.command("deposit", amount="250.5")
    driver.close(B=100)
    driver.close(A=10, B=100)
    driver.command("swap", symbol="A/USD", ratio="10")
    driver.tick("A", 10.0, candle=True)
    driver.command("withdraw", amount="600")
    driver.close(A=10)
    driver.command("write-off", symbol="B/USD")
    portfolio = driver.close(A=10)["portfolio"]
    entries = [(entry["entry"], entry["kind"]) for entry in driver.sent("journal")]
    assert entries == list(enumerate(["opening", "deposit", "swap", "withdrawal", "write-off"], start=1))
    sent = [json.loads(payload) for topic, payload in driver.published if topic in ("fills", "journal")]
    assert added_up(sent) == {name: Decimal(text) for name, text in portfolio["balances"].items() if text != "0"}
    assert portfolio["entry"] == 5


def test_a_write_off_is_a_loss_and_ends_a_liquidation():
    driver = Driver(learner="uniform", paper=FREE, risk=Risk(max_drawdown=0.4))
    driver.close(A=100, B=100)
    driver.tick("A", 100.0, candle=True)
    driver.command("liquidate")
    result = driver.command("write-off", symbol="B/USD")
    assert (result["journal"][0]["amounts"], driver.engine.mode.shown) == ({"B": "-50"}, "paused")
    assert "wrote off 50 B, last valued at 5,000.00 USD" in result["alerts"][0]["message"]
    driver.restart()
    result = driver.close(A=100)
    assert (result["portfolio"]["wealth"]["portfolio"], result["portfolio"]["paid_in"]) == (0.5, "10000")
    assert "drawdown" in kinds(result)


def test_a_coin_that_was_written_off_returns_as_a_new_one():
    driver = Driver(learner="uniform", paper=FREE)
    driver.close(A=100, B=100)
    driver.close(A=100)
    assert kinds(driver.close(A=100, B=1e6)) == ["ticker-reused"]
    driver.command("write-off", symbol="B/USD")
    results = [driver.close(A=100, B=1e6) for _ in range(2)]
    assert [trade for result in results for trade in trades(result)] == [("sell", "A"), ("buy", "B")]
    assert float(results[-1]["portfolio"]["equity"]) == pytest.approx(5000)
    assert results[-1]["portfolio"]["wealth"]["uniform"] <= 1


@pytest.mark.parametrize(("symbol", "why"), [("A/USD", "can be sold now"), ("B/USD", "holds no"), ("C/USD", "has no")])
def test_only_a_holding_that_cannot_be_sold_is_written_off(symbol, why):
    driver = Driver()
    driver.close(A=100)
    driver.tick("A", 100.0, candle=True)
    result = driver.command("write-off", symbol=symbol)
    assert "journal" not in result and why in result["alerts"][0]["message"]
