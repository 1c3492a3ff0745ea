"""Orders that a subscriber can act on."""

import json
import re
import shutil

import aiohttp
import paho.mqtt.client as paho
import pytest

from streamer.web import server
from tests.support import needs
from tests.support.bus import assert_reconciles
from tests.support.puppet import Puppet
from tests.support.running import alerts, closes, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import free_port, until


async def trade(path, rebalances):
    async with daemon_in_loop(path) as daemon:
        goal = daemon.standings()[0]["seq"] + rebalances
        await until(lambda: daemon.standings()[0]["seq"] >= goal and not daemon.status()["bus"]["outbox"])


async def test_no_id_names_two_orders_and_the_broker_shows_a_state_that_went_back(tmp_path, mosquitto, subscribe):
    subscriber, state = await subscribe(mosquitto.port), tmp_path / "state"
    path = write_config(tmp_path, period="20ms", bus={"url": mosquitto.url})
    await trade(path, 2)
    shutil.copy(state / "main.sqlite", tmp_path / "backup")
    await trade(path, 5)
    assert not subscriber.alerts("state-went-back") and not subscriber.alerts("other-life")
    shutil.copy(tmp_path / "backup", state / "main.sqlite")
    await trade(path, 3)
    shutil.rmtree(state)
    await trade(path, 3)
    await until(lambda: subscriber.alerts("other-life"))
    assert len(subscriber.alerts("state-went-back")) == len(subscriber.alerts("other-life")) == 1
    ids = [order["id"] for message in subscriber.on("orders") for order in message["orders"]]
    assert len(set(ids)) == len(ids) and all(re.fullmatch("[a-z0-9]{13,18}", each) for each in ids)


async def test_a_broker_that_forbids_our_topics_costs_no_order(tmp_path, stopped_mosquitto, subscribe):
    broker, rules = stopped_mosquitto, tmp_path / "acl"
    rules.write_text("topic read #\n")
    await broker.start("allow_anonymous true", f"acl_file {rules}")
    subscriber, path = await subscribe(broker.port), write_config(tmp_path, bus={"url": broker.url})
    assert "refuses streamer/main/alerts (Not authorized)" in (await command("check", "-c", path, code=2)).stdout
    async with daemon_in_loop(path) as daemon:
        await until(lambda: daemon.standings()[0]["seq"] > 4 and alerts(daemon, "broker-refused"))
        assert "Not authorized" in daemon.problems()[0] and daemon.status()["bus"]["outbox"] > 12
        rules.write_text("topic readwrite #\n")
        broker.process.send_signal(1)
        await until(lambda: subscriber.alerts("broker-restored"))
        assert_reconciles(subscriber)
        assert subscriber.on("portfolio")[0]["period"] == 1 and not daemon.problems()


async def test_two_daemons_of_one_name_are_told_why_they_lose_the_broker(tmp_path, mosquitto):
    first, second = (write_config(tmp_path / name, bus={"url": mosquitto.url}) for name in "ab")
    async with daemon_in_loop(first, adapter=Puppet()) as one, daemon_in_loop(second, adapter=Puppet()) as other:
        await until(lambda: alerts(one, "name-clash") and alerts(other, "name-clash"))
        assert "another daemon named main" in one.problems()[0]


async def test_the_embedded_broker_speaks_mqtt_5_if_asked_and_says_which(tmp_path, spawn):
    port, heard = free_port(), []
    path = write_config(tmp_path, bus={"url": f"embedded://127.0.0.1:{port}", "version": 5})
    daemon = spawn("run", "-c", path)
    await daemon.logged("speaks MQTT 5 only")
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "five", protocol=paho.MQTTv5)
    client.on_connect = lambda *_: client.subscribe("streamer/main/orders", qos=1)
    client.on_message = lambda *arguments: heard.append(arguments[2])
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        await daemon.until(lambda: heard)
        await command("tail", "-c", path, "--count", 1)
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.mark.long
async def test_a_broker_with_no_mqtt_5_is_still_served(tmp_path, subscribe):
    host = write_config(tmp_path / "host", name="host", bus={"url": f"embedded://127.0.0.1:{(port := free_port())}"})
    async with daemon_in_loop(host, adapter=Puppet(CCC=1)):
        subscriber = await subscribe(port)
        async with daemon_in_loop(write_config(tmp_path, bus={"url": f"mqtt://127.0.0.1:{port}"})):
            await until(lambda: subscriber.on("portfolio"))


async def test_stored_orders_come_a_page_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "ORDERS_A_PAGE", 2)
    async with daemon_in_loop(quiet_config(tmp_path)) as daemon:
        await until(lambda: daemon.standings()[0]["seq"] > 4)
        for query, expected in [("", [1, 2]), ("from_seq=3", [3, 4]), ("from_seq=999999", [])]:
            async with aiohttp.request("GET", f"{daemon.web_url}/api/orders?{query}") as reply:
                assert [message["seq"] for message in await reply.json()] == expected
        async with aiohttp.request("GET", f"{daemon.web_url}/api/orders?from_seq=-1") as reply:
            assert reply.status == 400


@pytest.mark.parametrize("flags", [["--simulated", "--expired"], ["--expired"], ["--simulated"]], ids=str)
async def test_the_example_fills_its_gaps_survives_a_reset_and_acts_only_as_told(flags, tmp_path, mosquitto, spawn):
    web, expected = f"127.0.0.1:{free_port()}", []
    async with daemon_in_loop(quiet_config(tmp_path)) as daemon:  # these orders never reach the broker
        await closes(daemon, 4)
    arguments = ["127.0.0.1", mosquitto.port, "--web", f"http://{web}", *flags]
    example = spawn(*arguments, program=[needs.ROOT / "examples/subscriber.py"], cwd=tmp_path)
    await example.until(lambda: "listening\n" in example.err)
    for _ in range(2 if len(flags) == 2 else 1):
        async with daemon_in_loop(write_config(tmp_path, bus={"url": mosquitto.url}, web={"listen": web})) as daemon:
            await closes(daemon, 6)
            await daemon.command("pause")
            expected += [
                o["id"] for _, orders, _ in daemon.records().rebalances(0, 999) for o in json.loads(orders)["orders"]
            ]
            await example.until(lambda last=expected[-1]: last in "".join(example.out + example.err))
        shutil.rmtree(tmp_path / "state")
    acted = [line.split()[0] for line in example.out]
    if len(flags) == 2:
        assert acted == expected
    else:
        why = "simulated" if flags == ["--expired"] else "expired"
        assert expected[0] not in acted and f"not acting on {expected[0]}: it is {why}\n" in example.err
