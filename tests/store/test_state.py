"""Kills, damage, a full disk, and what is kept."""

import asyncio
import csv
import json
import os
import random
import re
import resource
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from unittest.mock import ANY

import aiohttp
import pytest

from streamer import InputError, StateError
from streamer.messages import Message
from streamer.store import state
from streamer.store.state import Change, Store
from tests.support.bus import assert_reconciles
from tests.support.running import SYMBOLS, closes, command, daemon_in_loop, held, journal_totals, streamer, write_config
from tests.support.waiting import until


async def move_money(path, dice):
    """So that some kills fall in the middle of a command."""
    while True:
        with suppress(OSError, aiohttp.ClientError, ValueError):
            url = json.loads((path.parent / "state/main.addresses").read_text())["web"]
            token = (path.parent / "state/main.token").read_text().strip()
            async with aiohttp.request(
                "POST",
                f"{url}/api/commands/{dice.choice(['deposit', 'withdraw'])}?portfolio=bold",
                json={"amount": "12.5"},
                headers={"Authorization": f"Bearer {token}"},
            ):
                pass
        await asyncio.sleep(0.02)


@pytest.mark.long
async def test_sigkill_at_random_moments_loses_nothing(tmp_path, mosquitto, spawn, subscribe):
    subscriber, dice = await subscribe(mosquitto.port), random.Random(7)
    feed = {"adapter": "simulated", "rate": 500, "crash_at": 0}
    config = write_config(
        tmp_path,
        period="5ms",
        feed=feed,
        bus={"url": mosquitto.url},
        record={"enabled": True},
        portfolios=[{"name": "bold", "learner": {"name": "olmar"}}, {"name": "eg", "learner": {"name": "eg"}}],
    )
    for kill in range(int(os.environ.get("STREAMER_KILLS", 10))):
        daemon = spawn("run", "-c", config)
        if kill % 5:  # the others fall during start-up
            await daemon.logged("connected to the broker")
        moving = asyncio.create_task(move_money(config, dice))
        await daemon.until(lambda kill=kill: not kill or len(subscriber.on("journal", "bold")) > 2)
        await asyncio.sleep(dice.uniform(0, 0.25 if kill % 5 else 1.2))
        daemon.kill()
        moving.cancel()
        await asyncio.wait([moving])
        assert daemon.popen.returncode == -signal.SIGKILL, daemon.err
    await until(lambda: subscriber.last("status")["state"] == "offline")  # the last will

    last = await command("run", "-c", config, "--periods", 20)
    periods = json.loads(last.stderr.splitlines()[-1])["periods"]
    for name in ("main", "bold", "eg"):
        await until(lambda name=name: subscriber.last("portfolio", name)["period"] == periods)
        assert await journal_totals(config, "-p", name) == held(subscriber.last("portfolio", name))
        assert_reconciles(subscriber, name=name)
        assert len(subscriber.rebalances("orders", name)) == subscriber.last("portfolio", name)["seq"] > 10
        seen = {}
        assert all(
            seen.setdefault(message["period"], message) == message for message in subscriber.on("portfolio", name)
        )
        assert list(seen) == list(range(1, periods + 1))
    assert "unfinished" in (await command("backtest", tmp_path / "state/recordings")).stdout


@pytest.fixture
async def used(tmp_path):
    """A config whose portfolio has traded."""
    config = write_config(tmp_path, period="10ms")
    async with daemon_in_loop(config) as daemon:
        await until(lambda: daemon.league.first.engine.seq >= 5)
    return config


def run_sql(statement):
    def change(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return change


def overwrite(start, length):
    return lambda path: path.write_bytes(
        (data := path.read_bytes())[:start] + b"\xff" * length + data[start + length :]
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (run_sql("PRAGMA user_version = 99"), "later version"),
        (run_sql("UPDATE engine SET crc = crc + 1"), "damaged.*checksum"),
        (run_sql("DELETE FROM engine"), "damaged"),
        (run_sql("DELETE FROM journal"), "damaged.*journal"),
        (run_sql("DELETE FROM rebalances WHERE seq = 2"), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: os.truncate(path, 9000), "damaged"),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "damaged"),
        (overwrite(0, 50), "damaged"),
        (overwrite(8192, 4096), "damaged"),
    ],
)
async def test_a_later_or_damaged_file_is_refused_and_left_untouched(used, damage, message):
    path = used.parent / "state/main.sqlite"
    damage(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(path)
    assert path.read_bytes() == before


async def test_a_second_daemon_on_the_same_state_is_refused(tmp_path):
    config = write_config(tmp_path)
    async with daemon_in_loop(config) as daemon:
        assert "another daemon is already using" in (await command("run", "-c", config, code=1)).stderr
        await closes(daemon)
        await command("status", "-c", config)


async def test_a_full_disk_halts_trading_and_corrupts_nothing(tmp_path, mosquitto, spawn, subscribe):
    subscriber = await subscribe(mosquitto.port)
    config = write_config(tmp_path, period="20ms", bus={"url": mosquitto.url}, record={"enabled": True})
    daemon = spawn("run", "-c", config)
    await daemon.until(lambda: subscriber.on("fills"))
    # The kernel now refuses every write to a file, as it does on a full disk.
    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    await daemon.until(lambda: subscriber.alerts("disk-full") and subscriber.last("status")["state"] == "halted")
    halted_at = subscriber.last("portfolio")["period"]
    assert "not carried out" in (await command("liquidate", "-c", config, code=1)).stderr
    assert (subscriber.last("portfolio")["period"], len(subscriber.alerts("disk-full"))) == (halted_at, 1)

    resource.prlimit(daemon.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    await daemon.until(
        lambda: subscriber.alerts("disk-restored") and subscriber.last("portfolio")["period"] > halted_at + 9
    )
    await daemon.stop()
    assert_reconciles(subscriber)
    await command("check", "-c", config)
    replay = await command("backtest", tmp_path / "state/recordings", "--orders", tmp_path / "o")
    replayed, live = (tmp_path / "o").read_text().splitlines(), subscriber.rebalances("orders")
    assert all(order == live[order["seq"] - 1] for order in map(json.loads, replayed))
    assert json.loads(replayed[-1]) == live[-1]
    missing = re.search(r"(\d+) rebalances before", replay.stderr)
    assert len(live) - len(replayed) == (int(missing[1]) if missing else 0)


@pytest.mark.parametrize("loss", ["removed", "replaced", "log removed", "moved"])
async def test_a_lost_state_file_is_unhealthy_and_takes_no_deposit(loss, tmp_path):
    folder = tmp_path / "state"
    config = write_config(tmp_path, period="1d", bus={"url": "off"})
    async with daemon_in_loop(config) as daemon, aiohttp.ClientSession(daemon.web_url) as session:
        await until(lambda: not daemon.problems())
        if loss == "removed":
            shutil.rmtree(folder)
        elif loss == "replaced":
            shutil.copytree(folder.rename(tmp_path / "away"), folder)
        elif loss == "log removed":
            (folder / "main.sqlite-wal").unlink()
        else:
            folder.rename(tmp_path / "away")
        health = await session.get("/healthz")
        assert health.status == 503 and "deleted, moved or replaced" in await health.text()
        with pytest.raises(StateError, match="not carried out"):
            await daemon.command("deposit", arguments={"amount": "500"})
        assert (daemon.status()["state"], daemon.status()["portfolio"]["paid_in"]) == ("halted", "10000")
        if loss == "moved":
            (tmp_path / "away").rename(folder)
            await daemon.command("deposit", arguments={"amount": "500"})
            assert (daemon.status()["portfolio"]["paid_in"], daemon.problems()) == ("10500", [])


def test_every_commit_is_synced_and_forgetting_what_was_sent_is_not(tmp_path):
    with closing(Store(tmp_path / "x.sqlite")) as store:
        store.open()
        levels = []
        store._db.create_function(
            "note", 0, lambda: levels.append(store._db.execute("PRAGMA synchronous").fetchone()[0])
        )
        for change in ("INSERT", "DELETE"):
            store._db.execute(f"CREATE TEMP TRIGGER on_{change} AFTER {change} ON outbox BEGIN SELECT note(); END")
        records = store.records("")
        for records.sent in (1, 2):
            store.commit([Change("", [Message("alerts", b"{}")], 0)])
            store.forget_sent()
    assert levels == [2, 1, 2, 1]  # FULL and NORMAL


async def test_a_changed_config_keeps_the_history(used):
    feed = {"adapter": "simulated", "symbols": ["BBB/USD", "CCC/USD"], "rate": 100}
    async with daemon_in_loop(write_config(used.parent, period="10ms", feed=feed)) as daemon:
        assert daemon.league.first.engine.seq >= 5
        await until(lambda: held(daemon.status()["portfolio"]).keys() - {"USD"} == {"BBB", "CCC"})
        assert {"symbol-added", "symbol-removed"} <= {alert["kind"] for alert in daemon.status()["alerts"]}
    before = (used.parent / "state/main.sqlite").read_bytes()
    error = (await command("run", "-c", write_config(used.parent, period="1m"), code=2)).stderr
    assert "period changed from 10ms to 1m" in error and "set another `name`" in error
    assert (used.parent / "state/main.sqlite").read_bytes() == before


async def test_export_works_beside_the_daemon_and_fills_a_gap(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)
    feed = {"adapter": "simulated", "symbols": ["=CMD()/USD", *SYMBOLS], "rate": 100}
    config = write_config(tmp_path, period="20ms", feed=feed, bus={"url": mosquitto.url})
    async with daemon_in_loop(config):
        await until(lambda: len(subscriber.on("fills")) >= 5)
        lines = (await command("export", "fills", "-c", config, "--from-seq", 3, "--format", "jsonl")).stdout
        third = subscriber.rebalances("fills")[2]
        envelope = {"seq": 3, "time": third["time"], "simulated": True, "reason": "band"}
        assert [json.loads(line) for line in lines.splitlines()][: len(third["fills"])] == [
            envelope | fill | {"value": ANY} for fill in third["fills"]
        ]
        first = next(csv.DictReader((await command("export", "-c", config)).stdout.splitlines()))
        assert (first["symbol"], first["amount"]) == ("'=CMD()/USD", subscriber.on("fills")[0]["fills"][0]["amount"])
        equity = list(csv.DictReader((await command("export", "equity", "-c", config)).stdout.splitlines()))
        assert [row["equity"] for row in equity[:5]] == [m["equity"] for m in subscriber.on("portfolio")[:5]]


async def test_what_seldom_changes_is_seldom_written(tmp_path):
    async with daemon_in_loop(write_config(tmp_path, period="5ms", bus={"url": "off"})) as daemon:
        written = []
        daemon.league.store._db.set_trace_callback(lambda statement: written.append(statement[:17]))
        await closes(daemon, 64)
    assert 2 <= written.count("REPLACE INTO rare") <= written.count("REPLACE INTO engi") / 8


def test_export_with_no_state_says_so(tmp_path):
    assert "there is no state" in streamer("export", "-c", write_config(tmp_path), code=2).stderr


def test_history_is_thinned_to_its_bound():
    kept = set()
    for period in range(1, 128_001):
        kept.add(period)
        kept.difference_update(state.thinned_at(period))
    assert kept >= {1, *range(127_001, 128_001)}
    assert len(kept) == pytest.approx(1000 + 500 * 7, abs=2)


def test_the_outbox_keeps_every_order_and_only_the_newest_updates(tmp_path, monkeypatch):
    monkeypatch.setattr(state, "WAITING_UPDATES", 3)
    monkeypatch.setattr(state, "KEPT_ALERTS", 4)
    with closing(Store(tmp_path / "x.sqlite")) as store:
        store.open()
        records = store.records("")
        for number in range(10):
            store.commit([Change("", [Message(topic, b"%d" % number) for topic in ("orders", "fills", "alerts")], 0)])
        waiting = [(topic, int(payload)) for _, topic, payload in records.waiting(0, 100)]
        assert [number for topic, number in waiting if topic == "orders"] == list(range(10))
        assert [number for topic, number in waiting if topic == "alerts"] == [7, 8, 9]
        assert records.recent_alerts(100) == [b"9", b"8", b"7", b"6"]
