"""The real process, real ccxt, a real broker and an independent subscriber."""

import json
import os
import signal
import socket
import ssl
import subprocess
from decimal import Decimal

import pytest

from tests.support import needs
from tests.support.bus import assert_reconciles
from tests.support.exchange import Recorded, Scripted
from tests.support.running import SYMBOLS, command, write_config
from tests.support.waiting import free_port, listening, until

RECORDED = {"coinbase": ["BTC/USD", "ETH/USD"], "binanceus": ["COMP/USDT", "CRV/USDT", "ZRX/USDT"]}


@pytest.mark.parametrize("broker", ["embedded", "mosquitto"])
@pytest.mark.parametrize("venue", ["coinbase", "binanceus"])
@pytest.mark.parametrize("frames", ["recorded", "written"])
async def test_frames_in_and_orders_out(frames, venue, broker, request, tmp_path, spawn, subscribe):
    if frames == "recorded":
        server, symbols = Recorded(venue), RECORDED[venue]
        books = {s: (Decimal(server.expected[s]["last_bid"]), Decimal(server.expected[s]["last_ask"])) for s in symbols}
    else:
        server, symbols = Scripted(venue), SYMBOLS
        books = {symbol: tuple(Decimal(str(side)) for side in book) for symbol, book in server.quotes.items()}
    port = free_port()
    if broker == "mosquitto":
        await (mosquitto := request.getfixturevalue("stopped_mosquitto")).start()
        port = mosquitto.port
    url = f"{'mqtt' if broker == 'mosquitto' else 'embedded'}://127.0.0.1:{port}"

    async with server:
        play, subscriber = server.play, None

        async def play_once_subscribed(socket):
            await until(lambda: subscriber and len(socket.heard) >= (len(symbols) if venue == "coinbase" else 1))
            await play(socket)

        server.play = play_once_subscribed
        feed = {"adapter": "ccxt", "symbols": symbols, **server.ccxt_options()}
        config = write_config(tmp_path, period="200ms", feed=feed, bus={"url": url}, checks={"stale_after": "1m"})
        daemon = spawn("run", "-c", config)
        subscriber = await subscribe(port)
        mids = {symbol: sum(book) / 2 for symbol, book in books.items()}
        await daemon.until(
            lambda: {s: Decimal(p) for s, p in subscriber.last("portfolio").get("prices", {}).items()} == mids
        )
        await daemon.until(lambda: getattr(server, "delivered", True))
        assert_reconciles(subscriber)
        await command("liquidate", "-c", config)
        await daemon.stop()

    if venue == "coinbase":
        expected = [{"type": "subscribe", "product_ids": [s.replace("/", "-")], "channel": "ticker"} for s in symbols]
        expected.append({"type": "subscribe", "product_ids": [], "channel": "heartbeats"})
    else:
        streams = [f"{symbol.replace('/', '').lower()}@bookTicker" for symbol in symbols]
        expected = [{"method": "SUBSCRIBE", "params": streams, "id": 1}]
    assert server.subscriptions == expected

    await until(lambda: subscriber.last("status")["state"] == "offline")
    assert [status["state"] for status in subscriber.on("status")] == ["running", "paused", "offline"]
    orders, fills = subscriber.rebalances("orders"), subscriber.rebalances("fills")
    assert [(order["side"], order["symbol"]) for order in orders[0]["orders"]] == [("buy", s) for s in symbols]
    for order, fill in zip(orders[0]["orders"], fills[0]["fills"], strict=True):
        assert (fill["order_id"], fill["amount"]) == (order["id"], order["amount"])
        assert Decimal(fill["price"]) == Decimal(order["price"]) * Decimal("1.0005")
        assert float(order["price"]) == pytest.approx(
            float(books[order["symbol"]][1]), rel=0.01 * (frames == "recorded")
        )
        assert float(order["amount"]) * float(order["price"]) == pytest.approx(10000 / len(symbols), rel=0.005)
    assert {order["symbol"]: Decimal(order["price"]) for order in orders[-1]["orders"]} == {
        s: books[s][0] for s in symbols
    }
    assert not orders[0]["simulated"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
async def test_a_signal_stops_the_daemon_and_its_broker(stop, tmp_path, spawn, subscribe):
    port = free_port()
    daemon = spawn("run", "-c", write_config(tmp_path, bus={"url": f"embedded://127.0.0.1:{port}"}))
    subscriber = await subscribe(port)
    await daemon.until(lambda: subscriber.on("portfolio"))
    os.killpg(daemon.popen.pid, stop)  # the whole group, as a terminal does
    assert await daemon.exits() == (-stop if stop == signal.SIGKILL else 0)
    await until(lambda: not listening(port))
    if stop != signal.SIGKILL:
        assert subscriber.last("status")["state"] == "offline"
        assert (daemon.logs()[-1]["event"], daemon.out) == ("stopped", [])


async def test_periods_counts_this_runs_closes_and_a_restart_carries_on(tmp_path, mosquitto, subscribe):
    subscriber, config = await subscribe(mosquitto.port), write_config(tmp_path, bus={"url": mosquitto.url})
    for _ in range(2):
        await command("run", "-c", config, "--periods", 4)
    await until(lambda: subscriber.last("portfolio").get("period") == 8)
    assert sorted({message["period"] for message in subscriber.on("portfolio")}) == list(range(1, 9))
    assert all(json.loads(payload)["simulated"] for _, payload, _ in subscriber.raw)
    assert_reconciles(subscriber)
    late = await subscribe(mosquitto.port)
    await until(lambda: len(late.raw) == 2)
    assert (late.last("portfolio")["period"], late.last("status")["state"]) == (8, "offline")


@pytest.mark.parametrize(("table", "key", "form"), [("bus", "url", "embedded://{}"), ("web", "listen", "{}")])
async def test_a_port_in_use_names_the_key_to_change(table, key, form, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = write_config(tmp_path, **{table: {key: form.format(f"127.0.0.1:{taken.getsockname()[1]}")}})
        error = (await command("run", "-c", config, code=1)).stderr  # not 2, which systemd never retries
    assert error.count("\n") == 1 and "already in use" in error and f"Change {table}.{key}" in error


async def test_with_no_network_it_says_so_and_keeps_trying(tmp_path, spawn):
    server = Scripted("coinbase")
    server.address = f"127.0.0.1:{free_port()}"
    daemon = spawn("run", "-c", write_config(tmp_path, feed=server.ccxt_options()))
    assert "cannot reach coinbase: is the network down?" in (await daemon.logged("feed-down"))["event"]
    await daemon.logged("still down")
    await daemon.stop()


async def test_tls_with_a_user_and_a_password(tmp_path, stopped_mosquitto, spawn, subscribe):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "ca.pem", "users"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([needs.program("openssl"), *request.split(), *files], check=True, capture_output=True)
    subprocess.run([needs.program("mosquitto_passwd"), "-b", "-c", users, "trader", "open-sesame"], check=True)
    await stopped_mosquitto.start(f"certfile {certificate}", f"keyfile {key}", f"password_file {users}")

    def log_in(client):
        client.tls_set_context(ssl.create_default_context(cafile=certificate))
        client.username_pw_set("trader", "open-sesame")

    subscriber = await subscribe(stopped_mosquitto.port, prepare=log_in)
    bus = {"url": f"mqtts://127.0.0.1:{stopped_mosquitto.port}", "user": "trader"}
    for extra, password, expected in [
        ({}, "open-sesame", "CERTIFICATE_VERIFY_FAILED"),
        ({"ca_file": "ca.pem"}, "not-sesame", "Not authorized"),
        ({"ca_file": "ca.pem"}, "open-sesame", "connected to the broker"),
    ]:
        daemon = spawn("run", "-c", write_config(tmp_path, bus=bus | extra), env={"STREAMER_MQTT_PASSWORD": password})
        await daemon.logged(expected)
        if "connected" in expected:
            await daemon.until(lambda: subscriber.on("orders"))
        daemon.kill()
        assert "sesame" not in "".join(daemon.err)


@pytest.mark.parametrize("adapter", ["ccxt", "binance"])
@pytest.mark.long
async def test_a_recorded_live_run_backtests_to_the_same_orders(adapter, tmp_path, mosquitto, spawn, subscribe):
    subscriber = await subscribe(mosquitto.port)
    async with Scripted(gap=0.005) as server:
        feed = {"adapter": adapter, **(server.ccxt_options() if adapter == "ccxt" else server.native_options())}
        record = {"enabled": True, "file_mb": 0.002}
        config = write_config(tmp_path, feed=feed, bus={"url": mosquitto.url}, record=record, warmup=0)
        for prices in ([103, 900, 97, float("nan"), 50], [52, 49]):
            daemon = spawn("run", "-c", config)
            await daemon.until(lambda daemon=daemon: daemon.logs("period closed") and subscriber.on("portfolio"))
            for price in prices:
                server.quotes["AAA/USD"], period = (price, price + 0.1), subscriber.last("portfolio").get("period", 0)
                await daemon.until(lambda period=period: subscriber.last("portfolio").get("period", 0) > period + 2)
                if price < 200:
                    await daemon.until(
                        lambda p=price: float(subscriber.last("portfolio")["prices"]["AAA/USD"]) // 1 == p
                    )
            await command("rebalance", "-c", config)
            await daemon.stop()
    await until(lambda: subscriber.last("status")["state"] == "offline")

    recordings = tmp_path / "state/recordings/main"
    await command("backtest", recordings, "--orders", tmp_path / "orders.jsonl")
    live = list(dict.fromkeys(payload for topic, payload, _ in subscriber.raw if topic.endswith("/orders")))
    assert (tmp_path / "orders.jsonl").read_bytes().splitlines() == live
    assert len(live) >= 6 and len(list(recordings.iterdir())) > 2

    other = json.loads((await command("backtest", recordings, "--learner", "olmar", "--json")).stdout)
    assert other["results"][0]["rebalances"] > 0 and other["results"][0]["learner"] == "olmar"


async def test_replay_runs_to_the_end_of_its_file(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)
    (tmp_path / "prices.csv").write_text("time,AAA,BBB\n2024-01-01,10,1\n2024-01-02,20,1\n2024-01-03,5,1\n")
    feed = {"adapter": "replay", "path": "prices.csv", "speed": 86400 * 4}
    await command("run", "-c", write_config(tmp_path, feed=feed, bus={"url": mosquitto.url}))
    await until(lambda: subscriber.last("status").get("state") == "offline")
    assert list(dict.fromkeys(m["prices"]["AAA/USD"] for m in subscriber.on("portfolio"))) == ["10", "20", "5"]
    assert {m["simulated"] for topic in ("journal", "orders", "portfolio", "status") for m in subscriber.on(topic)} == {
        True
    }
