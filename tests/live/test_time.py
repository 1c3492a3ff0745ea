"""Daily periods, reboots, sleeps and wrong clocks, in the whole daemon."""

import asyncio
import json
import signal
import subprocess
import sys

import aiohttp
import pytest

from streamer.times import DAY, HOUR, MINUTE, SECOND, rfc3339
from tests.support.exchange import Scripted
from tests.support.puppet import Puppet
from tests.support.running import AS_INSTALLED, Clock, alerts, closes, command, daemon_in_loop, quiet_config
from tests.support.waiting import free_port, listening, until

MIDNIGHT = 20_000 * DAY


def periods(daemon):
    return daemon.status()["portfolio"]["period"]


async def test_a_daily_portfolio_opens_at_once_and_makes_up_a_close_after_a_reboot(tmp_path):
    config, clock = quiet_config(tmp_path, period="1d", record={"enabled": True}), Clock().set(MIDNIGHT - 9 * HOUR)
    async with daemon_in_loop(config, clock, Puppet()) as daemon:
        await clock.hurry(daemon, lambda: periods(daemon) == 1, seconds=5)
        assert daemon.status()["next_close"] == rfc3339(MIDNIGHT) and len(daemon.status()["fills"][0]["fills"]) == 2
        assert f"close at {rfc3339(MIDNIGHT)}" in (await command("status", "-c", config)).stdout
    for minutes, coins, expected in [
        (1, {"CCC": 1}, 1),
        (2, {"AAA": 105, "BBB": 10}, 2),
        (3, {"AAA": 108, "BBB": 10}, 2),
    ]:
        async with daemon_in_loop(config, clock.set(MIDNIGHT + minutes * MINUTE), Puppet(**coins)) as daemon:
            await clock.hurry(daemon, lambda m=minutes: clock() > MIDNIGHT + m * MINUTE + 12 * SECOND)
            assert periods(daemon) == expected
            status, made_up = daemon.status(), alerts(daemon, "close-made-up")
            live = [orders for _, orders, _ in daemon.records().rebalances(0, 9)]
    assert (status["portfolio"]["prices"]["AAA/USD"], status["next_close"]) == ("105", rfc3339(MIDNIGHT + DAY))
    assert len(made_up) == 1 and rfc3339(MIDNIGHT) in made_up[0]
    done = await command("backtest", tmp_path / "state/recordings", "--orders", tmp_path / "o")
    assert ((tmp_path / "o").read_bytes().splitlines(), done.stderr) == (live, "")


async def test_a_close_that_found_the_feed_down_is_made_up(tmp_path):
    clock, feed = Clock().set(MIDNIGHT - 25 * SECOND), Puppet()
    async with daemon_in_loop(quiet_config(tmp_path, period="1d"), clock, feed) as daemon:
        await clock.hurry(daemon, lambda: periods(daemon) == 1)
        feed.down, feed.quotes["AAA"] = True, 109
        await clock.hurry(daemon, lambda: periods(daemon) == 2)
        assert (daemon.status()["portfolio"]["seq"], daemon.status()["close_owed"]) == (1, True)
        feed.down = False
        await until(lambda: daemon.timekeeper.feed.state == "receiving")
        await clock.hurry(daemon, lambda: alerts(daemon, "close-made-up"))
        assert (periods(daemon), daemon.status()["portfolio"]["seq"]) == (3, 2)


@pytest.mark.parametrize(
    ("quotes", "bought", "kind"), [({"AAA": 100}, 1, "no-price"), ({"AAA": (1, 2), "BBB": (0, 4)}, 0, "wide-spread")]
)
async def test_a_thin_market_at_the_opening_is_reported(quotes, bought, kind, tmp_path):
    clock = Clock().set(MIDNIGHT - 9 * HOUR)
    async with daemon_in_loop(quiet_config(tmp_path, period="1d"), clock, Puppet(**quotes)) as daemon:
        await clock.hurry(daemon, lambda: alerts(daemon, kind) and periods(daemon) >= bought, seconds=15)
        assert "BBB/USD" in alerts(daemon, kind)[0] and periods(daemon) == bought


async def test_liquidate_names_what_is_unsold_and_sells_it_when_its_price_returns(tmp_path):
    clock, feed, config = Clock().set(MIDNIGHT - 9 * HOUR), Puppet(), quiet_config(tmp_path, period="1d")
    async with daemon_in_loop(config, clock, feed) as daemon:
        await clock.hurry(daemon, lambda: periods(daemon) == 1)
        feed.quotes["BBB"] = (0, 4)
        assert "unsold: BBB/USD, 499.2" in (await command("liquidate", "-c", config)).stdout
        feed.quotes["BBB"] = 9.5
        await until(lambda: daemon.status()["portfolio"]["balances"]["BBB"] == "0")
        assert periods(daemon) == 1 and daemon.status()["fills"][0]["fills"][0]["price"] == "9.49525"


@pytest.mark.parametrize("restart", [False, True])
async def test_a_clock_that_was_a_year_ahead_stops_nothing(restart, tmp_path):
    clock, config = Clock(), quiet_config(tmp_path)
    async with daemon_in_loop(config, clock, Puppet()) as daemon:
        await closes(daemon)
        clock.offset = 365 * DAY
        await closes(daemon, 2)
        if not restart:
            clock.offset = 0
            await closes(daemon, 2)
    async with daemon_in_loop(config, adapter=Puppet()) as daemon:
        await closes(daemon, 2)
        assert len(alerts(daemon, "clock")) == 1 and not daemon.problems()


async def test_a_machine_that_is_off_every_midnight_trades_on_after_a_close_a_year_ahead(tmp_path):
    clock, config = Clock(), quiet_config(tmp_path, period="1d")
    for count, day in enumerate([365, 0, 1, 2], start=1):
        async with daemon_in_loop(config, clock.set(MIDNIGHT + day * DAY + HOUR), Puppet()) as daemon:
            await clock.hurry(daemon, lambda count=count: periods(daemon) == count)


async def test_a_clock_stepped_back_closes_no_period_twice(tmp_path):
    clock = Clock()
    async with daemon_in_loop(quiet_config(tmp_path), clock) as daemon:
        await closes(daemon, 3)
        clock.offset = -2 * SECOND
        await until(lambda: any("clock" in problem for problem in daemon.problems()))
        await closes(daemon, 3)
        times = [row[1] for row in daemon.records().history()]
        assert times == sorted(set(times)) and len(alerts(daemon, "clock")) == 1


@pytest.mark.parametrize("adapter", ["ccxt", "binance"])
@pytest.mark.long
async def test_after_sigstop_nothing_from_the_buffers_is_traded_on(adapter, tmp_path, spawn):
    async with Scripted(gap=0.01) as server:
        feed = {"adapter": adapter, **(server.ccxt_options() if adapter == "ccxt" else server.native_options())}
        config = quiet_config(tmp_path, feed=feed, period="20ms", rebalance={"band": 0.005})
        daemon = spawn("run", "-c", config, program=AS_INSTALLED)
        await daemon.logged('"period": 3,')
        daemon.popen.send_signal(signal.SIGSTOP)
        server.quotes["AAA/USD"], frames = (91.9, 92.1), server.count
        await until(lambda: server.count > frames + 500)  # over two seconds of them
        server.silent, server.quotes["AAA/USD"], seen = True, (99.5, 100.5), len(daemon.logs("period closed"))
        daemon.popen.send_signal(signal.SIGCONT)
        await until(lambda: server.connections >= 2 or len(daemon.logs("period closed")) > seen + 5)
        server.silent = False
        await daemon.until(lambda: len(daemon.logs("period closed")) > seen + 8)
        await daemon.stop()
    assert len((await command("export", "-c", config)).stdout.splitlines()) == 3  # the header, and the first two buys


@pytest.mark.long
async def test_a_stalled_reader_of_the_log_costs_lines_and_not_closes(tmp_path):
    port, feed = free_port(), {"adapter": "simulated", "rate": 1000, "crash_at": 0}
    config = quiet_config(
        tmp_path, period="1ms", feed=feed, rebalance={"band": 0.5}, web={"listen": f"127.0.0.1:{port}"}
    )
    with subprocess.Popen(
        [sys.executable, "-m", "streamer", "run", "-c", config], stderr=subprocess.PIPE, pipesize=4096
    ) as daemon:
        try:
            await until(lambda: listening(port))
            status = {}
            while not status.get("log_lines_dropped"):
                async with aiohttp.request(
                    "GET", f"http://127.0.0.1:{port}/api/status", timeout=aiohttp.ClientTimeout(10)
                ) as reply:
                    status = await reply.json()
                await asyncio.sleep(0.1)
            await command("pause", "-c", config)
            assert any("log lines were dropped" in json.loads(line)["event"] for line in daemon.stderr)
        finally:
            daemon.kill()


async def test_a_coin_that_is_added_has_time_for_its_first_price(tmp_path):
    clock, feed = Clock().set(MIDNIGHT - 9 * HOUR), Puppet()
    async with daemon_in_loop(quiet_config(tmp_path, period="1d"), clock, feed) as daemon:
        await clock.hurry(daemon, lambda: clock() > MIDNIGHT - 9 * HOUR + 15 * SECOND)
        quiet_config(tmp_path, period="1d", feed={"adapter": "simulated", "symbols": ["AAA/USD", "BBB/USD", "CCC/USD"]})
        await daemon.reload()
        added = daemon.timekeeper.catch_up()
        await clock.hurry(daemon, lambda: alerts(daemon, "no-price"))
        assert clock() - added > 9 * SECOND
