"""`streamer feed` and the `mqtt` adapter."""

import json
import time

import pytest

from streamer.times import SECOND, rfc3339
from tests.support.bus import assert_reconciles
from tests.support.exchange import Scripted
from tests.support.running import SYMBOLS, closes, daemon_in_loop, write_config
from tests.support.waiting import until


@pytest.mark.long
async def test_three_daemons_outlive_one_of_two_feeders(tmp_path, mosquitto, spawn, subscribe):
    subscriber, bus, names = await subscribe(mosquitto.port), {"url": mosquitto.url}, ["one", "two", "three"]
    feed = {"adapter": "mqtt", "url": mosquitto.url, "source": "venue", "failover_seconds": 0.3}
    for name in names:  # before any feeder: the order of starting does not matter
        spawn("run", "-c", write_config(tmp_path / name, name=name, period="100ms", feed=feed, bus=bus))

    async def all_trade_at(price):
        seqs = {name: subscriber.last("portfolio", name).get("seq", 0) for name in names}
        server.quotes["AAA/USD"] = (price, price)
        for name in names:
            await until(
                lambda name=name: (
                    (last := subscriber.last("portfolio", name))
                    and last["prices"].get("AAA/USD") == str(price)
                    and last["seq"] > seqs[name]
                )
            )

    async with Scripted() as server:
        source = {"adapter": "binance", **server.native_options()}
        config = write_config(tmp_path, name="venue", feed=source, bus=bus)
        first = spawn("feed", "-c", config, "--every", "20ms")
        await all_trade_at(100)
        second = spawn("feed", "-c", config, "--every", "20ms")
        await second.until(lambda: len({message["feeder"] for message in subscriber.on("ticks", "venue")}) == 2)
        await all_trade_at(104)
        first.kill()  # the one that they all follow
        await all_trade_at(97)
        await second.stop()
    for name in names:
        assert_reconciles(subscriber, name=name)
    assert subscriber.last("instruments/AAA%2FUSD", "venue")["min_cost"] == "5"


async def test_feeders_can_split_the_symbols(tmp_path, mosquitto, spawn):
    bus = {"url": mosquitto.url}
    for symbol in SYMBOLS:
        spawn(
            "feed",
            "-c",
            write_config(tmp_path / symbol[0], feed={"adapter": "simulated", "symbols": [symbol]}, bus=bus),
        )
    config = write_config(tmp_path, name="p", feed={"adapter": "mqtt", **bus}, bus=bus, checks={"recheck": "300ms"})
    async with daemon_in_loop(config) as daemon:
        await until(lambda: min(daemon.status()["portfolio"]["weights"].values()) > 0.4)
        assert daemon.status()["simulated"]


async def test_a_feed_from_any_program_and_its_bad_messages(tmp_path, mosquitto, subscribe):
    publish = (await subscribe(mosquitto.port)).client.publish

    def ticks(price, age=0, **more):
        stamp = rfc3339(time.time_ns() - age * SECOND)
        return json.dumps(
            {"schema": 1, "time": stamp, "ticks": [{"symbol": "A/USD", "bid": price, "ask": price}], **more}
        )

    publish("streamer/main/instruments/A%2FUSD", '{"schema": 1, "symbol": "A/USD"}', 1, retain=True)
    publish("streamer/main/ticks", ticks(7, age=600), 1, retain=True).wait_for_publish()
    bus = {"url": mosquitto.url}
    async with daemon_in_loop(
        write_config(tmp_path, name="p", feed={"adapter": "mqtt", "symbols": ["A/USD"], **bus}, bus=bus)
    ) as daemon:
        await until(lambda: daemon.adapter.dropped)
        for payload in [
            b"\xff{",
            "[]",
            ticks("cheap"),
            ticks(8, schema=2),
            ticks(8, pad="x" * 300_000),
            ticks(-1),
            ticks(50.1),
            ticks(50),
        ]:
            publish("streamer/main/ticks", payload, 1)
        assert (await closes(daemon))["prices"] == {"A/USD": "50"}
        assert daemon.status()["feed"]["dropped"] == {"old": 1, "malformed": 4, "oversized": 1, "invalid": 1}

        for feeder in "abc":  # one spike, seen by three more feeders, must not confirm itself
            publish("streamer/main/ticks", ticks(500, feeder=feeder), 1)
        publish("streamer/main/ticks", ticks(51), 1)
        await until(lambda: daemon.status()["quotes"]["A/USD"]["price"] == 51)
