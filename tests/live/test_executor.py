"""examples/executor.py against a real broker and the real daemon."""

import json
import signal
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal

import pytest

from streamer.store.token import ensure_token
from tests.support.bus import added_up
from tests.support.needs import ROOT
from tests.support.running import AS_INSTALLED, command, write_config
from tests.support.waiting import until

pytestmark = pytest.mark.long

BAND = 0.02
WEIGHTS = {"AAA": 0.5, "BBB": 0.3, "CCC": 0.17, "USD": 0.03}
PRICES = {"AAA": 100, "BBB": 10, "CCC": 2, "USD": 1}
STEP = Decimal("1e-8")
DIES_AFTER_ITS_FIRST_FILL = f"""
import os, sys
sys.path.insert(0, {str(ROOT / "examples")!r})
import executor
fill = executor.PretendAccount.create_order
async def fill_and_die(*arguments):
    await fill(*arguments)
    os.kill(os.getpid(), 9)
executor.PretendAccount.create_order = fill_and_die
executor.main()
"""


class Loop:
    """A daemon on steady prices that has yet to start, and an executor whose fills and fees are worse than its own."""

    def __init__(self, folder, port, spawn, subscriber):
        self.folder, self.port, self.spawn, self.subscriber = folder, port, spawn, subscriber
        (folder / "prices.csv").write_text("AAA,BBB,CCC\n" + "100,10,2\n" * 6000)
        self.config = write_config(
            folder,
            period="500ms",
            feed={
                "adapter": "replay",
                "path": "prices.csv",
                "speed": 86400 * 20,
                "symbols": ["AAA/USD", "BBB/USD", "CCC/USD"],
            },
            learner={"name": "fixed", "weights": WEIGHTS},
            limits={"weights": {"cash": 0.03}},
            rebalance={"band": BAND},
            bus={"url": f"mqtt://127.0.0.1:{port}", "commands": True},
        )

    async def start_daemon(self):
        daemon = self.spawn("run", "-c", self.config, program=AS_INSTALLED)  # on the executor's clock
        await daemon.logged("period closed")
        return daemon

    def start_executor(self, *flags, program=(ROOT / "examples/executor.py",)):
        arguments = "state/main.token", "USD=10000", "--port", self.port, "--retry", 0.5, *flags
        return self.spawn(*arguments, program=program, cwd=self.folder)

    def deliver_again(self):
        for topic, payload, _ in list(self.subscriber.raw):
            if topic.endswith(("/orders", "/commands")):
                self.subscriber.client.publish(topic, payload, qos=1)

    def orders(self):
        """What the pretend account was asked to do, from its own file."""
        with closing(sqlite3.connect(self.folder / "pretend-main.sqlite")) as db:
            if not db.execute("SELECT 1 FROM sqlite_master").fetchall():
                return []
            return [(*row[:2], held(json.loads(row[2]))) for row in db.execute("SELECT * FROM orders")]

    def is_settled(self):
        """The two accounts are equal, and the real weights are within the band."""
        orders, paper = self.orders(), self.subscriber.last("portfolio")
        if not orders or held(paper["balances"]) != orders[-1][2]:
            return False
        values = {asset: float(orders[-1][2].get(asset, 0)) * price for asset, price in PRICES.items()}
        return sum(abs(values[asset] / sum(values.values()) - WEIGHTS[asset]) for asset in WEIGHTS) / 2 <= BAND

    def assert_all_was_true(self):
        orders = self.orders()
        assert max(Counter(order_id for order_id, _, _ in orders).values()) == 1

        fills = self.subscriber.rebalances("fills")
        seq_of = {fill["order_id"]: message["seq"] for message in fills for fill in message["fills"]}
        entries = list({entry["entry"]: entry for entry in self.subscriber.on("journal")}.values())
        assert len(entries) > 1
        for count, entry in enumerate(entries[1:], start=2):
            history = sorted([*fills[: entry["seq"]], *entries[:count]], key=lambda message: message["seq"])
            real = [balances for order_id, _, balances in orders if seq_of[order_id] <= entry["seq"]]
            assert added_up(history) == (real[-1] if real else {"USD": 10000})


def held(balances):
    return {asset: Decimal(amount) for asset, amount in balances.items() if Decimal(amount)}


@pytest.fixture
async def loop(tmp_path, mosquitto, spawn, subscribe):
    return Loop(tmp_path, mosquitto.port, spawn, await subscribe(mosquitto.port))


async def test_worse_fills_rejections_and_partial_fills_are_made_good(loop):
    await loop.start_daemon()
    careful = loop.start_executor()
    assert await careful.exits() == 1 and "add --simulated" in careful.err[-1] and not loop.orders()

    executor = loop.start_executor("--simulated", "--reject-every", 3, "--halve-every", 2)
    await until(loop.is_settled, explain=lambda: executor.out + executor.err)
    assert {status for _, status, _ in loop.orders()} == {"filled", "partly filled", "rejected"}
    loop.assert_all_was_true()

    # Prices stood still, so all that the real account lost is in the costs and the adjustments.
    paper = loop.subscriber.last("portfolio")
    worth = sum(amount * PRICES[asset] for asset, amount in loop.orders()[-1][2].items())
    costs = Decimal(paper["fees"]) + Decimal(paper["slippage"])
    assert float(Decimal(paper["adjustments"]) - costs) == pytest.approx(float(worth - 10000)) and worth < 9960

    loop.deliver_again()
    period = paper["period"]
    await until(lambda: loop.subscriber.last("portfolio")["period"] > period + 2)
    assert loop.is_settled()
    loop.assert_all_was_true()


async def test_kills_of_either_side_double_no_order(loop):
    daemon = await loop.start_daemon()
    doomed = loop.start_executor("--simulated", program=["-c", DIES_AFTER_ITS_FIRST_FILL])
    assert await doomed.exits() == -signal.SIGKILL and len(loop.orders()) == 1

    executor = loop.start_executor("--simulated", "--halve-every", 1)  # so that orders stay under way
    await executor.until(lambda: "listening\n" in executor.out)
    loop.deliver_again()
    await executor.until(lambda: len(loop.orders()) > 1)
    daemon.kill()
    await loop.start_daemon()
    await until(loop.is_settled, explain=lambda: executor.out + executor.err)

    # The daemon sells on paper while the executor is stalled. It dies unaware, and comes back with no backlog.
    executor.popen.send_signal(signal.SIGSTOP)
    await command("liquidate", "-c", loop.config)
    executor.kill()
    executor = loop.start_executor("--simulated")
    await until(
        lambda: all(loop.orders()[-1][2].get(coin, 0) < STEP for coin in ("AAA", "BBB", "CCC")),
        explain=lambda: executor.out + executor.err,
    )
    await until(lambda: held(loop.subscriber.last("portfolio")["balances"]) == loop.orders()[-1][2])
    loop.assert_all_was_true()


async def test_an_order_that_comes_again_before_it_expires_is_not_tried_again(loop):
    loop.config.write_text(loop.config.read_text().replace('"500ms"', '"1d"'))
    (loop.folder / "state").mkdir(mode=0o700)
    ensure_token(loop.folder / "state/main.token")
    doomed = loop.start_executor("--simulated", program=["-c", DIES_AFTER_ITS_FIRST_FILL])
    await doomed.until(lambda: "listening\n" in doomed.out)
    await loop.start_daemon()
    await doomed.exits()

    executor = loop.start_executor("--simulated")
    await executor.until(lambda: "the report of rebalance 1 was done: in step\n" in executor.out)
    loop.deliver_again()
    await command("rebalance", "-c", loop.config)
    await executor.until(lambda: "the report of rebalance 2 was done: in step\n" in executor.out)
    await until(lambda: loop.subscriber.last("journal")["seq"] == 2)
    loop.assert_all_was_true()
