"""A running daemon takes a new config."""

import asyncio
import json
import os
import re
import signal
import time

import aiohttp
import pytest

import streamer
from streamer import InputError, StateError
from streamer.times import DAY, SECOND
from tests.support import needs
from tests.support.bus import assert_reconciles
from tests.support.exchange import Scripted
from tests.support.puppet import Puppet
from tests.support.running import Clock, alerts, closes, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import until

THREE = ["AAA/USD", "BBB/USD", "CCC/USD"]
HOLD = {"name": "hold", "learner": {"name": "buy-and-hold"}}


def fixed(**weights):
    return {"name": "fixed", "weights": weights}


def weights(daemon, name=None):
    return [*daemon.status(name)["portfolio"]["weights"].values()]


@pytest.mark.long
async def test_everything_changes_at_once_and_the_recording_replays_it(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)
    async with Scripted() as server:
        same = {"bus": {"url": mosquitto.url}, "record": {"enabled": True}}
        path = write_config(tmp_path, feed=server.ccxt_options(symbols=["AAA/USD"]), portfolios=[HOLD], **same)
        async with daemon_in_loop(path) as daemon:
            before = await closes(daemon, 3)
            write_config(
                tmp_path,
                feed=server.ccxt_options(),
                learner=fixed(AAA=1, BBB=3),
                paper={"fee": 0.002, "fills": "book"},
                portfolios=[{"name": "new", "rebalance": {"band": "auto"}}],
                notify={"fills": True},
                **same,
            )
            assert "paper.fee: 0.001 -> 0.002 (`streamer reload`" in (await command("status", "-c", path)).stdout
            done = await command("reload", "-c", path)
            await until(lambda: weights(daemon)[1] > 0.7 and daemon.status("new")["portfolio"]["seq"])
            after, status = await closes(daemon, 3), daemon.status()
            await until(lambda: subscriber.last("status", "hold").get("state") == "offline")
            assert subscriber.last("status", "new")["state"] == "running"
    assert done.stdout.splitlines() == [
        'changed  feed.symbols: ["AAA/USD"] -> ["AAA/USD", "BBB/USD"]',
        'changed  learner.name: "small-loss" -> "fixed"',
        "changed  paper.fee: 0.001 -> 0.002",
        'changed  paper.fills: "quote" -> "book"',
        "changed  learner.weights: not set -> {AAA = 1.0, BBB = 3.0}",
        "changed  the portfolio new joins",
        "changed  the portfolio hold stops, and stays in the state file",
        "waiting  notify.fills changes only at a restart",
    ]
    assert "the learner is now fixed" in done.stderr and subscriber.alerts("learner-changed")
    assert status["config"] == {"changed": [], "ignored": [], "restart": ["notify.fills"], "error": None}
    assert after["life"] == before["life"] and after["learner"]["rounds"] < after["period"] - 3
    for name in ("main", "hold", "new"):
        await until(lambda name=name: subscriber.last("status", name)["state"] == "offline")
        assert_reconciles(subscriber, name)
        replay = await command("backtest", tmp_path / "state/recordings", "-p", name, "--orders", tmp_path / "o")
        assert list(map(json.loads, (tmp_path / "o").read_text().splitlines())) == subscriber.rebalances("orders", name)
        assert replay.stdout.count("the learner changed") == (name == "main")
        assert "not whole" not in replay.stdout and "not the daemon's" not in replay.stdout


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"paper": {"fea": 1}}, "unknown key paper.fea"),
        ({"portfolios": [{"name": "b", "learner": fixed(ZZZ=1)}]}, "portfolio b: learner.weights names ZZZ"),
        ({"universe": {"top": 2, "every": "daily"}}, 'universe.every: "daily" is not a duration'),
        ({"learner": {"name": "universal", "seed": 2**70}}, "learner.seed: a whole number must fit"),
        ({"learner": {"name": "corn"}}, "memory grows"),
        ({"feed": {"adapter": "simulated", "symbols": ["AAA/USD", "ZZZ/USD"]}}, "no spot market ZZZ/USD"),
        ({"feed": {"adapter": "simulated", "symbols": ["AAA/EUR"]}}, "quote currency changed"),
        ({"period": "1h"}, "period changed from 50ms to 1h"),
        ({"name": "other"}, "name changed from main to other"),
    ],
)
async def test_a_bad_file_changes_nothing(tables, message, tmp_path):
    class Listed(Puppet):
        async def instruments(self, symbols):
            return await super().instruments(["AAA/USD", "BBB/USD"])

    async with daemon_in_loop(quiet_config(tmp_path), adapter=Listed()) as daemon:
        await closes(daemon)
        config, settings = daemon.league.config, daemon.league.first.settings
        quiet_config(tmp_path, risk={"max_weight": 0.1}, **tables)
        with pytest.raises(InputError, match=message):
            await daemon.reload()
        assert message in alerts(daemon, "reload-refused")[0] and any(daemon.status()["config"].values())
        await closes(daemon, 2)
        assert (daemon.league.config, daemon.league.first.settings) == (config, settings)
        assert weights(daemon) == pytest.approx([0.5, 0.5], abs=0.01)


async def test_a_venue_that_is_down_or_a_full_disk_changes_nothing(tmp_path, monkeypatch):
    def fail(*_):
        raise StateError("no")

    async with daemon_in_loop(quiet_config(tmp_path), adapter=(feed := Puppet())) as daemon:
        await closes(daemon)
        quiet_config(tmp_path, feed={"symbols": THREE}, portfolios=[HOLD])
        for thing, method in ((feed, "instruments"), (daemon.league.store, "commit")):
            with monkeypatch.context() as patch, pytest.raises(StateError):
                patch.setattr(thing, method, fail)
                await daemon.reload()
            assert list((await closes(daemon))["weights"]) == THREE[:2] and len(daemon.standings()) == 1


async def test_the_coins_that_stay_miss_no_close_and_a_portfolio_may_return(tmp_path):
    feed, tables = Puppet(AAA=1, BBB=1, CCC=1), {"learner": {"name": "uniform"}, "paper": {"fee": 0, "slippage": 0}}
    async with daemon_in_loop(quiet_config(tmp_path, portfolios=[HOLD], **tables), adapter=feed) as daemon:
        await closes(daemon, 2)
        life = daemon.status("hold")["portfolio"]["life"]
        for symbols, portfolios, wanted in ((THREE, [], [1 / 3] * 3), (THREE[1:], [HOLD], [0.5] * 2)):
            quiet_config(tmp_path, feed={"symbols": symbols}, portfolios=portfolios, **tables)
            await daemon.reload()
            await until(lambda wanted=wanted: weights(daemon) == pytest.approx(wanted, abs=1e-6))
        await until(lambda: weights(daemon, "hold") == pytest.approx([1, 0], abs=1e-6))
        assert daemon.status("hold")["portfolio"]["life"] == life
        assert not alerts(daemon, "close-missed") + alerts(daemon, "feed-down") + alerts(daemon, "stale")


async def test_at_a_period_of_a_day_a_newcomer_opens_and_new_weights_wait_for_the_close(tmp_path):
    clock = Clock().set((time.time_ns() // DAY) * DAY + 100 * SECOND)
    async with daemon_in_loop(quiet_config(tmp_path, period="1d"), clock, Puppet()) as daemon:
        await clock.hurry(daemon, lambda: daemon.league.first.engine.periods)
        quiet_config(tmp_path, period="1d", learner=fixed(AAA=9, BBB=1), portfolios=[HOLD])
        await daemon.reload()
        await clock.hurry(daemon, lambda: daemon.status("hold")["portfolio"]["seq"])
        ours = daemon.status()["portfolio"]
        assert (ours["period"], ours["seq"], [*ours["target"].values()]) == (1, 1, pytest.approx([0.9, 0.1]))
        await daemon.command("rebalance", "main")
        assert weights(daemon) == pytest.approx([0.9, 0.1], abs=0.001)


async def test_a_newcomer_is_warmed_up(tmp_path):
    async with Scripted() as server:
        tables = {"period": "1s", "feed": server.ccxt_options()}
        async with daemon_in_loop(quiet_config(tmp_path, **tables)) as daemon:
            await closes(daemon)
            quiet_config(tmp_path, warmup=50, portfolios=[{"name": "new"}], **tables)
            await daemon.reload()
            assert [daemon.status(name)["portfolio"]["learner"]["rounds"] >= 50 for name in ("main", "new")] == [0, 1]


async def test_sighup_reloads_and_another_file_is_refused(tmp_path, spawn):
    daemon = spawn("run", "-c", path := quiet_config(tmp_path))
    await daemon.logged("period closed")
    other = quiet_config(tmp_path, file="other.toml")
    assert "and not on" in (await command("reload", "-c", other, code=2)).stderr
    path.write_text("fee = ")
    daemon.popen.send_signal(signal.SIGHUP)
    await daemon.logged("reload-refused")
    quiet_config(tmp_path, rebalance={"band": 0.5})
    daemon.popen.send_signal(signal.SIGHUP)
    await daemon.logged("rebalance.band: 0.001 -> 0.5")
    await daemon.logged("and the band is 50%")
    await daemon.stop()


BROKEN_LEARNER = """
from streamer.learners.baselines.uniform import Uniform

class Broken(Uniform):
    def __init__(self, assets):
        raise SystemExit("no licence")
"""


async def test_no_file_breaks_the_metrics_or_ends_the_daemon(tmp_path):
    good = (path := quiet_config(tmp_path)).read_text()
    (tmp_path / "broken_at_reload.py").write_text(BROKEN_LEARNER)
    (tmp_path / "loop").symlink_to("loop")
    files = {
        f"warmup = {'9' * 5000}": "more than 40 digits",
        f"learner{'.a' * 2000} = 1": "more than 32 deep",
        'state_dir = "loop"': "loop",
        'learner = { name = "broken_at_reload:Broken" }': "no licence",
    }
    async with daemon_in_loop(path) as daemon, aiohttp.ClientSession(daemon.web_url) as session:

        async def is_refused(why):
            assert (await session.get("/metrics")).status == 200
            count = len(alerts(daemon, "reload-refused"))
            daemon.reload_wanted.set()  # as SIGHUP does
            await until(lambda: len(alerts(daemon, "reload-refused")) > count)
            assert why in alerts(daemon, "reload-refused")[0]
            await closes(daemon)

        for line, why in files.items():
            path.write_text(f"{good}{line}\n")
            await is_refused(why)
        path.write_text(good.replace('"rate"', '"rait"'))
        await is_refused("unknown key feed.rait")
        path.unlink()
        os.mkfifo(path)
        await is_refused("not a regular file")


async def test_the_services_reload_fails_when_the_daemon_refuses_the_config(tmp_path):
    unit = (needs.ROOT / "deploy/streamer.service").read_text()
    (line,) = re.findall(r"(?m)^ExecReload=/opt/streamer/bin/streamer (.*)", unit)
    arguments = line.replace("/etc/streamer", str(tmp_path)).split()
    async with daemon_in_loop(quiet_config(tmp_path)):
        quiet_config(tmp_path, period="1h")
        assert "period changed" in (await command(*arguments, code=2)).stderr
        quiet_config(tmp_path, rebalance={"band": 0.5})
        assert "rebalance.band" in (await command(*arguments)).stdout


async def test_a_program_reloads_from_a_dict_and_hears_of_a_newcomer(tmp_path):
    config = {"period": "50ms", "state_dir": str(tmp_path), "feed": {"symbols": THREE[:2]}}
    config |= {"bus": {"url": "off"}, "web": {"listen": "off"}}
    async with streamer.Daemon(config, adapter=Puppet()) as daemon, asyncio.timeout(40):
        await anext(orders := daemon.messages("orders"))
        with pytest.raises(InputError, match="is no file"):
            await daemon.reload()
        answer = await daemon.reload(config | {"portfolios": [HOLD]})
        assert answer == {"changed": ["the portfolio hold joins"], "restart": [], "notes": []}
        assert (await anext(orders)).portfolio == "hold"
