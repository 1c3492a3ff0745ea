"""The journal and the ways out, through the running daemon."""

import csv
import json
import time
import uuid

import pytest

import streamer
from streamer import Book
from streamer.bus import commands
from streamer.live.timing import timekeeper
from streamer.times import rfc3339
from tests.support.bus import added_up, conforms
from tests.support.puppet import Puppet
from tests.support.running import alerts, closes, command, daemon_in_loop, journal_totals, quiet_config, write_config
from tests.support.waiting import until

FREE = {"paper": {"fee": 0, "slippage": 0}, "learner": {"name": "uniform"}}


@pytest.mark.long
async def test_a_split_in_downtime_a_write_off_and_flows_all_add_up(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)
    config = write_config(tmp_path, bus={"url": mosquitto.url}, checks={"stale_after": "1s"}, **FREE)
    async with daemon_in_loop(config, adapter=Puppet(AAA=100, BBB=100)) as daemon:
        await until(lambda: daemon.league.first.engine.seq)
    async with daemon_in_loop(config, adapter=(puppet := Puppet(AAA=100, BBB=10))) as daemon:
        await until(lambda: alerts(daemon, "price-fall"))
        await closes(daemon)
        assert "in doubt" in (await command("withdraw", 100, "-c", config, code=1)).stderr
        assert "equity is now 10,000.00 USD" in (await command("swap", "BBB", 10, "-c", config)).stdout
        await command("swap", "BBB", 10, "-c", config, code=1)
        await command("pause", "-c", config)
        await command("deposit", 500, "-c", config)
        del puppet.quotes["AAA"]
        await until(lambda: "AAA/USD" in daemon.status()["portfolio"]["stale"])
        assert "equity is now 5,500.00 USD" in (await command("write-off", "AAA", "-c", config)).stdout
        await until(lambda: len(subscriber.on("journal")) >= 4 and subscriber.last("portfolio")["entry"] == 4)
    entries = list({entry["entry"]: entry for entry in subscriber.on("journal")}.values())
    assert [entry["kind"] for entry in entries] == ["opening", "swap", "deposit", "write-off"]
    heard = added_up([entries[0], *subscriber.rebalances("fills"), *entries[1:]])
    assert heard == await journal_totals(config) == {"USD": 500, "BBB": 500}
    given = csv.DictReader((await command("export", "commands", "-c", config)).stdout.splitlines())
    assert [(row["action"], row["outcome"], bool(row["reason"])) for row in given][:3] == [
        ("withdraw", "refused", True),
        ("swap", "done", False),
        ("swap", "refused", True),
    ]


class Thin(Puppet):
    async def book(self, symbol):
        return Book([(100.0, 10.0)], [(100.0, 1000.0)])


async def test_a_sale_over_the_bus_takes_its_books_too(tmp_path, mosquitto, subscribe):
    subscriber, bus = await subscribe(mosquitto.port), {"url": mosquitto.url, "commands": True}
    config = write_config(tmp_path, period="1d", bus=bus, paper={"fills": "book"})
    async with daemon_in_loop(config, adapter=Thin(AAA=100, BBB=100)) as daemon:
        await until(lambda: subscriber.on("fills"))
        daemon.league.board.books.clear()  # so that only a new one will do
        fields = {"action": "liquidate", "id": uuid.uuid4().hex, "time": rfc3339(time.time_ns())}
        signature = commands.sign(daemon.token, "main", *fields.values(), "force")
        payload = conforms("commands", {**fields, "force": True, "signature": signature})
        subscriber.client.publish("streamer/main/commands", json.dumps(payload), qos=1)
        await until(lambda: len(subscriber.on("fills")) > 1)
    assert [(fill["amount"], fill["source"]) for fill in subscriber.on("fills")[1]["fills"]] == [("10", "book")] * 2


async def test_force_sells_in_a_panic(tmp_path):
    config, puppet = quiet_config(tmp_path, **FREE), Puppet(AAA=100, BBB=100)
    async with daemon_in_loop(config, adapter=puppet) as daemon:
        await until(lambda: daemon.league.first.engine.seq)
        await command("pause", "-c", config)
        puppet.quotes = {"AAA": (82, 87.1), "BBB": (82, 87.1)}
        await until(lambda: float(daemon.status()["portfolio"]["equity"]) == 8710)
        assert "liquidate --force" in (await command("liquidate", "-c", config)).stdout
        assert (await command("liquidate", "--force", "-c", config)).stdout == "main is paused; 2 orders filled\n"
        assert daemon.status()["portfolio"]["equity"] == "8200"


async def test_a_program_that_reads_late_gets_every_entry_in_its_place(tmp_path):
    async with streamer.Daemon(quiet_config(tmp_path, **FREE), Puppet()) as daemon:
        await until(lambda: daemon.status()["portfolio"]["seq"])
        await daemon.command("withdraw", 1000)
        stream = daemon.messages("journal", "fills")
    heard = [message.body.get("kind", message.topic) async for message in stream]
    assert heard[:4] == ["opening", "fills", "fills", "withdrawal"]


async def test_a_deposit_at_the_very_start_waits_for_prices(tmp_path, monkeypatch):
    monkeypatch.setattr(timekeeper, "SECONDS_FOR_PRICES", 60)
    config = quiet_config(tmp_path, **FREE)
    async with streamer.Daemon(config, Puppet(AAA=100, BBB=100)) as daemon:
        await anext(daemon.messages("fills"))
    async with streamer.Daemon(config, Puppet(AAA=200, BBB=200)) as daemon:
        await daemon.command("deposit", 100_000)
        assert daemon.status()["portfolio"]["wealth"]["portfolio"] == 2
