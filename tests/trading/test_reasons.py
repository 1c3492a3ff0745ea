"""Each order has a reason, and each close a decision."""

import csv
import json

from msgspec.structs import replace

from streamer import Book
from streamer.events import Depth
from streamer.settings import Paper, Risk
from streamer.times import SECOND
from tests.support.driving import Driver
from tests.support.puppet import Puppet
from tests.support.running import closes, command, daemon_in_loop, quiet_config

FREE = Paper(1000.0, 0.0, 0.0)


def said(result):
    return result["portfolio"]["decision"]["text"]


def test_the_life_of_a_portfolio():
    driver = Driver(("A/USD", "B/USD", "C/USD"), learner="uniform", paper=FREE)
    assert said(driver.close(A=1, B=1, C=1)) == "traded: the first allocation; 100% out of place"
    assert said(driver.close(A=1.06, B=1, C=1)) == "no trade: 1.3% out of place, and the band is 2%"
    assert said(driver.close(A=2, B=1, C=1)) == "traded: 16.7% out of place, and the band is 2%"
    assert said(driver.close(A=2, B=1)).endswith("band is 2%; held back by a coin with no price to trade at")
    assert said(driver.close()) == "no trade: no coin has a fresh price that is trusted"
    driver.restart(replace(driver.engine.settings, symbols=("A/USD", "B/USD")))
    assert said(driver.close(A=2, B=1, C=1)).startswith("traded: a coin that left the list was sold; 33.3% out")
    driver.priced(A=2, B=1).command("withdraw", amount="100")
    driver.command("deposit", amount="10")
    driver.command("rebalance")
    driver.command("pause")
    assert said(driver.close(A=2, B=1)) == "no trade: the portfolio is paused"
    driver.command("liquidate")
    assert said(driver.close(A=2)) == "traded: a sale that you asked for"
    assert said(driver.close(A=2)) == "no trade: a liquidation waits for coins that cannot be sold now"
    for topic in ("orders", "fills"):
        reasons = [message["reason"] for message in driver.sent(topic)]
        assert reasons == ["opening", "band", "removal", "withdrawal", "command", "command"]
    assert [each["decision"]["traded"] for each in driver.sent("portfolio")][:3] == [True, False, True]


def test_a_limit_is_named_only_while_it_acts():
    risk = Risk(max_weight=0.6, max_turnover=0.7)
    driver = Driver(learner="fixed", learner_options={"weights": [9, 1]}, paper=FREE, risk=risk)
    assert said(driver.close(A=1, B=1)).endswith("held back by risk.max_weight and risk.max_turnover")
    assert driver.close(A=1, B=1)["portfolio"]["decision"]["limits"] == ["max_weight"]
    driver.restart(replace(driver.engine.settings, risk=Risk()))
    assert driver.close(A=1, B=1)["portfolio"]["decision"]["limits"] == []


def test_an_order_that_was_cut_is_retried():
    driver = Driver(("A/USD",), learner="uniform", paper=replace(FREE, fills="book"))
    found = []
    for _ in range(2):
        driver.handle(Depth(driver.now + 50 * SECOND, "A/USD", Book([(1.0, 990.0)], [(1.0, 990.0)])))
        found.append(driver.close(A=1)["portfolio"]["decision"])
    assert [(each["reason"], each["limits"]) for each in found] == [("opening", ["depth"]), ("retry", [])]


async def test_status_and_the_exports_say_why(tmp_path):
    path, quiet = quiet_config(tmp_path, rebalance={"band": 0.02}), "no trade: 0% out of place, and the band is 2%"
    async with daemon_in_loop(path, adapter=Puppet()) as daemon:
        await closes(daemon, 3)
    shown = (await command("status", "-c", path)).stdout
    assert f"Decision {quiet}" in shown and "(opening)" in shown
    for what in ("fills", "orders"):
        rows = csv.DictReader((await command("export", what, "-c", path)).stdout.splitlines())
        assert [row["reason"] for row in rows] == ["opening"] * 2
    last = (await command("export", "equity", "-c", path, "--format", "jsonl")).stdout.splitlines()[-1]
    assert json.loads(last)["decision"] == quiet
