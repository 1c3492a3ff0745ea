"""Commands, who may give them, and what can be watched."""

import json
import os
import socket
import subprocess
import time
import uuid

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamer import Refused
from streamer.bus import commands
from streamer.live.delivery import publishing
from streamer.times import SECOND, rfc3339
from tests.support import needs
from tests.support.bus import Subscriber, conforms
from tests.support.exchange import Scripted
from tests.support.running import alerts, closes, command, daemon_in_loop, streamer, write_config
from tests.support.waiting import free_port, until


async def fetch(daemon, path, method="GET", token=None, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    async with aiohttp.request(method, daemon.web_url + path, headers=headers) as reply:
        return reply.status, await reply.text()


@pytest.mark.long
async def test_the_commands_steer_the_daemon_and_are_stored(tmp_path):
    config = write_config(tmp_path, rebalance={"band": 0.5})
    async with daemon_in_loop(config) as daemon:
        await closes(daemon)
        assert (await command("rebalance", "-c", config)).stdout.startswith("main is running; ")
        assert (await command("liquidate", "-c", config)).stdout == "main is paused; 2 orders filled\n"
    async with daemon_in_loop(config) as daemon:
        await closes(daemon, 2)
        status = json.loads((await command("status", "-c", config, "--json")).stdout)
        assert (status["state"], status["portfolio"]["balances"]["AAA"]) == ("paused", "0")
        assert (await command("resume", "-c", config)).stdout == "main is running\n"
        assert (await closes(daemon))["balances"]["AAA"] != "0"
        assert (await command("pause", "-c", config)).stdout == "main is paused\n"
        assert "SIMULATED  main  paused" in (await command("status", "-c", config)).stdout
        assert (await command("dashboard", "-c", config)).stdout == f"{daemon.web_url}/#token={daemon.token}\n"
        topic, payload = (await command("tail", "-c", config, "status", "--count", 1)).stdout.split(" ", 1)
        assert (topic, json.loads(payload)["state"]) == ("streamer/main/status", "paused")
    stored = (await command("export", "commands", "-c", config, "--format", "jsonl")).stdout.splitlines()
    assert [json.loads(line)["action"] for line in stored] == ["rebalance", "liquidate", "resume", "pause"]
    assert "is `streamer run` running?" in (await command("pause", "-c", config, code=1)).stderr


async def test_status_before_the_first_close_calls_no_price_stale(tmp_path):
    config, now = write_config(tmp_path, period="1d"), time.time_ns()
    async with daemon_in_loop(config, lambda: now) as daemon:
        await until(lambda: len(daemon.status()["quotes"]) == 2)
        shown = (await command("status", "-c", config)).stdout
        assert daemon.status()["portfolio"]["stale"] == []
    assert "as soon as there have been prices" in shown and "stale" not in shown


async def test_http_refusals(tmp_path):
    async with daemon_in_loop(write_config(tmp_path)) as daemon:
        pause, token = "/api/commands/pause", daemon.token
        for expected, request in [
            (401, fetch(daemon, pause, "POST")),
            (401, fetch(daemon, pause, "POST", "wrong-é")),
            (405, fetch(daemon, pause, "GET", token)),
            (404, fetch(daemon, "/api/commands/explode", "POST", token)),
            (403, fetch(daemon, pause, "POST", token, Origin="http://elsewhere.example")),
            (403, fetch(daemon, pause, "POST", token, Origin="http://127.0.0.1:1")),
            (403, fetch(daemon, pause, "POST", token, Origin="null")),
            (403, fetch(daemon, pause, "POST", token, Host="elsewhere.example")),
            (403, fetch(daemon, "/", Host="127.0.0.1.elsewhere.example")),
            (403, fetch(daemon, "/api/status", Sec_Fetch_Site="cross-site")),
            (404, fetch(daemon, "/static/..%2fserver.py")),
            (400, fetch(daemon, "/api/history?after=x")),
        ]:
            assert (await request)[0] == expected
        assert daemon.league.first.state == "running"
        assert token not in (await fetch(daemon, "/api/status", Host="localhost"))[1]
        assert (await fetch(daemon, pause, "POST", token, Origin=daemon.web_url))[0] == 200
        assert daemon.league.first.state == "paused"


@pytest.mark.parametrize("web", [{"listen": "0.0.0.0:0"}, {"listen": "127.0.0.1:0", "hosts": ["box.example"]}], ids=str)
async def test_beyond_loopback_reading_needs_the_token(web, tmp_path):
    async with daemon_in_loop(write_config(tmp_path, web=web)) as daemon:
        await closes(daemon)
        for path in ("/api/status", "/api/history", "/metrics", "/healthz"):
            assert [(await fetch(daemon, path, token=token))[0] for token in (None, daemon.token)] == [401, 200]
        assert (await fetch(daemon, "/"))[0] == 200
        assert (await fetch(daemon, "/", Host="box.example"))[0] == (200 if "hosts" in web else 403)


async def test_beyond_loopback_the_embedded_broker_needs_a_password(tmp_path, spawn, subscribe):
    port, password = free_port(), 'a "long" s3cret\\'
    config = write_config(tmp_path, bus={"url": f"embedded://0.0.0.0:{port}"})
    assert "set STREAMER_MQTT_PASSWORD" in (await command("run", "-c", config, code=2)).stderr
    daemon = spawn("run", "-c", config, env={"STREAMER_MQTT_PASSWORD": password})
    await daemon.logged("connected to the broker")
    strangers = [Subscriber(port), Subscriber(port, lambda client: client.username_pw_set("streamer", "guess"))]
    member = await subscribe(port, prepare=lambda client: client.username_pw_set("streamer", password))
    await daemon.until(lambda: len(member.on("portfolio")) > 10)
    for stranger in strangers:
        stranger.close()
        assert not stranger.subscribed and not stranger.raw


async def test_the_token_is_for_its_owner_alone_and_reaches_no_log(tmp_path, spawn):
    config, path = write_config(tmp_path), tmp_path / "state/main.token"
    daemon = spawn("run", "-c", config)
    port = int((await daemon.logged("dashboard"))["dashboard"].rpartition(":")[2])
    token = path.read_text().strip()
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(f"POST /api/commands/pause HTTP/1.1\r\nAuthorization Bearer {token}\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    await command("pause", "-c", config)
    await daemon.stop()
    assert token not in "".join(daemon.err + daemon.out)
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o644)
    assert "chmod 600" in (await command("run", "-c", config, code=2)).stderr


def signed(token, action="pause", age=0, name="main"):
    fields = {"action": action, "id": uuid.uuid4().hex, "time": rfc3339(time.time_ns() - age * SECOND)}
    return json.dumps(conforms("commands", {**fields, "signature": commands.sign(token, name, *fields.values())}))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (signed("another"), "signature is wrong"),
        (signed("token", name="other"), "signature is wrong"),
        (signed("token").replace("pause", "liquidate"), "signature is wrong"),
        (signed("token", age=3600), "expired"),
        (signed("token", age=-3600), "expired"),
        ('{"action": "pause", "token": "token"}', "malformed"),
        ("[" * 100_000, "malformed"),
    ],
    ids=range(7),
)
def test_a_bad_command_is_refused(payload, reason):
    with pytest.raises(Refused, match=reason):
        commands.refuse_if_expired(commands.verify(payload.encode(), False, "token", "main"), time.time_ns())


async def test_commands_from_the_bus(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)

    async def send(payload, retain=False):
        before = len(subscriber.raw)
        subscriber.client.publish("streamer/main/commands", payload, qos=1, retain=retain)
        await until(lambda: any(topic.endswith("commands") for topic, *_ in subscriber.raw[before:]))

    async with daemon_in_loop(write_config(tmp_path, bus={"url": mosquitto.url})) as daemon:
        await until(lambda: subscriber.on("portfolio"))
        await send(signed(token := daemon.token))
        await closes(daemon, 5)
        assert daemon.league.first.state == "running"  # they are off unless switched on

    config = write_config(tmp_path, bus={"url": mosquitto.url, "commands": True})
    await send(signed(token), retain=True)
    async with daemon_in_loop(config) as daemon:
        await until(lambda: any("retained" in text for text in alerts(daemon, "command-refused")))
        assert daemon.league.first.state == "running"
        await send(pause := signed(token))
        await until(lambda: daemon.league.first.state == "paused")
        await send(signed(token, "resume"))
        await until(lambda: daemon.league.first.state == "running")
    await send(b"", retain=True)
    async with daemon_in_loop(config) as daemon:
        periods = daemon.league.first.engine.periods
        await until(lambda: subscriber.last("portfolio")["period"] > periods)
        await send(pause)
        await until(lambda: subscriber.last("answers").get("repeat"))
        assert daemon.league.first.state == "running"


async def test_healthz_and_metrics(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(publishing, "OUTBOX_STUCK_SECONDS", 0.5)
    async with Scripted() as server:
        feed = {"adapter": "binance", **server.native_options()}
        config = write_config(tmp_path, feed=feed, bus={"url": mosquitto.url}, checks={"stale_after": "1s"})
        async with daemon_in_loop(config) as daemon:
            await closes(daemon, 3)
            await server.broadcast(server.frame("AAA/USD", 101, 100, wrapped=True))
            await until(lambda: daemon.status()["feed"]["dropped"] and not daemon.status()["bus"]["outbox"])
            assert await fetch(daemon, "/healthz") == (200, "ok\n")
            families = text_string_to_metric_families((await fetch(daemon, "/metrics"))[1])
            found = {
                (s.name.removeprefix("streamer_"), *s.labels.values()): s.value for f in families for s in f.samples
            }
            assert found["dropped_ticks_total", "crossed"] == 1 and found["feed_reconnections_total",] == 0
            assert found["ticks_total",] > 3 and found["close_to_publish_seconds_count",] >= 3
            assert 9900 < found["equity",] < 10000 and found["regret", "high"] == pytest.approx(0)
            assert {("price_age_seconds", "AAA/USD"), ("outbox_depth",)} <= found.keys()

            server.silent = True
            mosquitto.kill()
            await until(lambda: len(daemon.status()["problems"]) == 2)
            code, reasons = await fetch(daemon, "/healthz")
            assert code == 503 and "the feed is stale" in reasons and "the outbox is stuck" in reasons
            await mosquitto.start()


async def test_a_browser_that_stops_reading_delays_nothing(tmp_path):
    async with daemon_in_loop(write_config(tmp_path)) as daemon:
        with socket.create_connection(("127.0.0.1", int(daemon.web_url.rpartition(":")[2]))) as stuck:
            stuck.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
            await closes(daemon, 10)
            assert (await fetch(daemon, "/healthz"))[0] == 200


async def test_systemd_is_told_of_readiness_life_and_the_end(tmp_path, spawn):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path.name}{os.getpid()}")
        systemd.settimeout(30)
        daemon = spawn(
            "run", "-c", write_config(tmp_path), "--periods", 3, env={"NOTIFY_SOCKET": f"@{tmp_path.name}{os.getpid()}"}
        )
        heard = list(iter(lambda: systemd.recv(100), b"STOPPING=1"))
    assert heard[0] == b"READY=1" and set(heard[1:]) == {b"WATCHDOG=1"}
    assert await daemon.exits() == 0


def test_systemd_accepts_the_unit(tmp_path):
    # It also checks that the program exists, so the unit is pointed at one that does.
    unit = (needs.ROOT / "deploy/streamer.service").read_text().replace("/opt/streamer/bin/streamer", "/bin/true")
    (tmp_path / "streamer.service").write_text(unit)
    done = subprocess.run(
        [needs.program("systemd-analyze"), "verify", tmp_path / "streamer.service"], capture_output=True
    )
    assert done.returncode == 0 and b"streamer.service" not in done.stderr, done.stderr


def test_a_password_in_the_url_is_refused_and_not_repeated(tmp_path):
    error = streamer("run", "-c", write_config(tmp_path, bus={"url": "mqtt://me:hunter2@localhost"}), code=2).stderr
    assert "STREAMER_MQTT_PASSWORD" in error and "hunter2" not in error
