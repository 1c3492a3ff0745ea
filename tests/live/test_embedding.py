"""`streamer.Daemon` in a program's own loop."""

import asyncio
import subprocess
import sys

import pytest

import streamer
from streamer.live.delivery import subscription
from tests.live.test_feed_faults import Broken
from tests.support.bus import balances_after, conforms
from tests.support.puppet import Puppet
from tests.support.running import SYMBOLS, quiet_config
from tests.support.waiting import until


def table(folder, **more):
    off = {"bus": {"url": "off"}, "web": {"listen": "off"}, "rebalance": {"band": 0}}
    return {
        "period": "10ms",
        "state_dir": folder,
        "feed": {"adapter": "simulated", "symbols": SYMBOLS, "rate": 200},
        **off,
        **more,
    }


async def test_a_slow_reader_loses_no_order_or_fill_even_after_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(subscription, "MOST_WAITING", 3)
    async with streamer.Daemon(table(tmp_path)) as daemon:
        await until(lambda: daemon.status()["portfolio"]["seq"] > 3)
        stream = daemon.messages()
        early = [await anext(stream) for _ in range(3)]
        await until(lambda: daemon.status()["portfolio"]["seq"] > 25)
        await daemon.command("pause")
        final = daemon.status()["portfolio"]
    heard = early + [message async for message in stream]
    traded = [(m.topic, conforms(m.topic, m.body)["seq"]) for m in heard if m.topic in ("orders", "fills")]
    assert traded == [(topic, seq) for seq in range(1, final["seq"] + 1) for topic in ("orders", "fills")]
    held = balances_after([m.body for m in heard if m.topic == "fills"], "USD")
    assert str(held["AAA"].normalize()) == final["balances"]["AAA"]
    assert [m.body["state"] for m in heard if m.topic == "status"][-1] == "paused"


async def test_two_run_in_one_process_with_their_own_adapters_and_leave_no_task(tmp_path):
    before = asyncio.all_tasks()
    first = streamer.Daemon(quiet_config(tmp_path / "a", portfolios=[{"name": "b"}]), Puppet(AAA=1, BBB=2))
    async with first as one, streamer.Daemon(table(tmp_path), Puppet(AAA=3, BBB=4)) as other:
        message = await anext(one.messages("orders", portfolio="b"))
        assert (message.portfolio, [order["price"] for order in message.body["orders"]]) == ("b", ["1", "2"])
        assert (await anext(other.messages("portfolio"))).body["prices"]["AAA/USD"] == "3"
        assert (
            (await one.command("deposit", 5, portfolio="b"))["name"]
            == one.status("b")["name"]
            == one.league()[1]["name"]
        )
        with pytest.raises(streamer.Refused, match="cannot withdraw"):
            await other.command("withdraw", amount=1e9)
        with pytest.raises(streamer.InputError, match="no topic order"):
            other.messages("order")
    assert asyncio.all_tasks() == before
    with pytest.raises(streamer.StateError, match="has stopped"):
        other.status()


async def test_a_failure_reaches_the_caller(tmp_path):
    with pytest.raises(ZeroDivisionError):
        async with streamer.Daemon(table(tmp_path, learner={"name": f"{Broken.__module__}:Broken"})) as daemon:
            async for _ in daemon.messages("orders"):
                pass
    async with streamer.Daemon(table(tmp_path, name="x")):
        with pytest.raises(streamer.StateError, match="another daemon"):
            async with streamer.Daemon(table(tmp_path, name="x")):
                pass


def test_it_leaves_the_process_as_it_found_it(tmp_path):
    program = f"""
import asyncio, logging, signal, socket, sys
import streamer
assert not {{"numpy", "aiohttp", "ccxt", "structlog"}} & sys.modules.keys()
import structlog
async def main():
    handlers = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    size = asyncio.selector_events._SelectorSocketTransport.max_size
    sys.addaudithook(lambda event, _: event.endswith((".bind", "socket.connect", ".Popen")) and sys.exit(event))
    async with streamer.Daemon({table(str(tmp_path))!r}) as daemon:
        await anext(daemon.messages("fills"))
        assert handlers == (signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT))
    assert size == asyncio.selector_events._SelectorSocketTransport.max_size
asyncio.run(main())
assert not logging.root.handlers and not structlog.is_configured()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
