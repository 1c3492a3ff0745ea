"""`[universe]` in the daemon: on each adapter, through a feeder, and on an exchange's bad days."""

import asyncio
import gzip
import json
import signal

import pandas as pd
import pytest
from streamer_adapters.binance import BinanceAdapter
from streamer_adapters.ccxt_feed import CcxtAdapter

import streamer
from streamer import InputError
from tests.support import needs
from tests.support.exchange import Scripted
from tests.support.puppet import Puppet
from tests.support.running import alerts, closes, command, daemon_in_loop, held, quiet_config, write_config
from tests.support.waiting import until

QUICK = {"top": 2, "leave_below": 2, "quote": "USD", "window": "2s", "min_age": "0d", "every": "200ms"}


@pytest.fixture
async def exchange():
    async with Scripted(quotes={f"{coin}/USD": (9.99, 10.01) for coin in ("AAA", "BBB", "CCC", "USDC")}) as made:
        made.volumes = {"AAAUSD": 300, "BBBUSD": 200, "CCCUSD": 100, "USDCUSD": 900}
        yield made


def configured(folder, exchange, adapter="binance", universe=QUICK, **tables):
    options = exchange.native_options() if adapter == "binance" else exchange.ccxt_options()
    return quiet_config(folder, feed={"adapter": adapter, "symbols": [], **options}, universe=universe, **tables)


async def holds(daemon, *coins, portfolio=None):
    await until(lambda: {*held(daemon.status(portfolio)["portfolio"])} - {"USD"} == {*coins}, explain=daemon.status)


@pytest.mark.parametrize("adapter", ["binance", "ccxt"])
@pytest.mark.long
async def test_a_league_follows_the_volumes_and_its_recording_gives_the_same_orders(adapter, exchange, tmp_path):
    others = [{"name": "other", "learner": {"name": "uniform"}}]
    path = configured(tmp_path, exchange, adapter, record={"enabled": True}, portfolios=others)
    async with daemon_in_loop(path) as daemon:
        await holds(daemon, "AAA", "BBB")
        exchange.volumes["CCCUSD"] = 1000
        for name in ("main", "other"):
            await holds(daemon, "AAA", "CCC", portfolio=name)
        assert alerts(daemon, "universe")[0] == "leaves: BBB/USD (ranked 3); joins: CCC/USD (ranked 1)"
        assert not alerts(daemon, "stale") + alerts(daemon, "close-missed") + alerts(daemon, "feed-down")
        shown = (await command("universe", "-c", path)).stdout
        assert "The daemon's review" in shown and "Out, pegged: USDC/USD" in shown
        assert daemon.status()["config"]["changed"] == []
        await until(lambda: "BBB/USD" not in daemon.status()["portfolio"]["weights"])
        loss = 10_000 / 2 * (0.02 / 10 + 2 * 0.0015)  # its spread, and the fee and slippage both ways
        (row,) = (line for line in (await command("status", "-c", path)).stdout.splitlines() if "former coins" in line)
        assert float(row.split()[-1]) == pytest.approx(-loss, rel=0.02)
        daemon.stop()
        sent = [orders for _, orders, _ in daemon.records("other").rebalances(0, 100)]
    streamer.backtest(recordings := tmp_path / "state/recordings", portfolio="other", orders=tmp_path / "orders")
    assert (tmp_path / "orders").read_bytes().splitlines() == sent
    assert {*streamer.backtest(recordings, "olmar").fills()["symbol"]} == {"AAA/USD", "BBB/USD", "CCC/USD"}


async def test_a_review_that_hangs_or_fails_holds_up_no_close_and_keeps_the_list(exchange, tmp_path):
    async with daemon_in_loop(configured(tmp_path, exchange)) as daemon:
        await holds(daemon, "AAA", "BBB")
        asked, answer = asyncio.Event(), asyncio.Event()
        exchange.before_reply = lambda request: asked.set() or answer.wait()
        await asked.wait()
        await closes(daemon, 5)
        quotes, exchange.quotes = exchange.quotes, {}  # as in maintenance, when no market has a bid
        answer.set()
        assert "the last list stands" in (await until(lambda: alerts(daemon, "review-failed")))[0]
        assert daemon.ranking()["problem"] and daemon.status()["symbols"] == ["AAA/USD", "BBB/USD"]
        exchange.quotes = quotes
        await until(lambda: alerts(daemon, "review-restored"))
        assert len(alerts(daemon, "review-failed")) == 1


async def test_a_kill_in_mid_review_loses_nothing_and_the_restart_does_not_wait_for_one(exchange, tmp_path, spawn):
    process = spawn("run", "-c", path := configured(tmp_path, exchange))
    await process.logged("period closed")
    asked = asyncio.Event()

    async def hang(request):
        if request.path.endswith("/klines"):
            asked.set()
            await asyncio.Event().wait()

    exchange.before_reply = hang
    await asked.wait()
    process.popen.send_signal(signal.SIGKILL)
    await process.exits()
    async with daemon_in_loop(path) as daemon:
        assert {*held(await closes(daemon, 2))} >= {"AAA", "BBB"}


async def test_at_one_review_a_day_a_restart_asks_for_nothing_and_a_reload_reviews_at_once(exchange, tmp_path):
    daily = {"top": 2, "quote": "USD", "every": "52w"}
    async with daemon_in_loop(path := configured(tmp_path, exchange, universe=daily, period="1d")) as daemon:
        await holds(daemon, "AAA", "BBB")
        await until(lambda: daemon.ranking()["coins"])
    assert sum("/klines" in path for path in exchange.requests) == 3
    exchange.requests.clear()
    async with daemon_in_loop(path) as daemon:
        await until(lambda: daemon.status()["quotes"] and daemon.status()["feed"]["state"] == "receiving")
        assert daemon.ranking()["members"] == ["AAA/USD", "BBB/USD"]
        configured(tmp_path, exchange, universe=daily | {"exclude": ["aaa"]}, period="1d")
        assert not [path for path in exchange.requests if "/klines" in path or "/ticker" in path]
        assert (await daemon.reload())["changed"] == ['universe.exclude: [] -> ["AAA"]']
        await until(lambda: "leaves: AAA/USD (in universe.exclude)" in alerts(daemon, "universe")[0])
        await until(lambda: daemon.league.board.quotes["CCC/USD"].jump_log)
        await daemon.command("rebalance")
        await holds(daemon, "BBB", "CCC")


async def test_a_feeder_brings_the_volumes_and_each_daemon_picks_its_own_list(exchange, tmp_path, spawn, mosquitto):
    feed, url = {"adapter": "binance", "symbols": [], **exchange.native_options()}, f"mqtt://127.0.0.1:{mosquitto.port}"
    spawn("feed", "-c", write_config(tmp_path / "feeder", feed=feed, universe=QUICK, bus={"url": url}))
    ours = QUICK | {"top": 1, "leave_below": 1}
    path = quiet_config(tmp_path, feed={"adapter": "mqtt", "url": url, "symbols": []}, universe=ours)
    async with daemon_in_loop(path) as daemon:
        await holds(daemon, "AAA")
        exchange.volumes["CCCUSD"] = 1000
        await holds(daemon, "CCC")


async def test_the_replay_adapter_follows_the_files_volumes(tmp_path):
    days = pd.date_range("2024-01-01", periods=4000)
    rows = [(d, c, 10 + n % 3, 5 if c == "A" else 1 + 9 * (n > 30)) for n, d in enumerate(days) for c in ("A", "B")]
    pd.DataFrame(rows, columns=["time", "symbol", "close", "quote_volume"]).to_csv(tmp_path / "p.csv", index=False)
    feed = {"adapter": "replay", "path": "p.csv", "speed": 86400 * 20, "symbols": []}
    universe = QUICK | {"top": 1, "leave_below": 1, "window": "10d"}
    async with daemon_in_loop(quiet_config(tmp_path, feed=feed, universe=universe)) as daemon:
        await holds(daemon, "B")
        assert alerts(daemon, "universe")[-1] == "the list begins with A/USD"


@pytest.mark.long
async def test_init_check_and_run_are_all_that_is_typed(tmp_path):
    await command("init", "--top", 5, "--exchange", "simulated", "--period", "100ms", cwd=tmp_path)
    path = tmp_path / "config.toml"
    text = path.read_text().partition("[bus]")[0]
    path.write_text(f'{text}[bus]\nurl = "off"\n[web]\nlisten = "off"\n')
    assert "ok    universe 5 coins now" in (await command("check", cwd=tmp_path)).stdout
    asked = json.loads((await command("universe", "--json", cwd=tmp_path)).stdout)
    await command("run", "--periods", 2, cwd=tmp_path)
    status = json.loads((await command("status", "--json", cwd=tmp_path)).stdout)
    assert {f"{coin}/USD" for coin in held(status["portfolio"])} - {"USD/USD"} == {*asked["members"]}
    assert asked["simulated"] and not asked["stored"] and len(asked["members"]) == 5


async def test_an_adapter_with_no_volumes_and_a_quote_with_no_market_are_refused(exchange, tmp_path):
    with pytest.raises(InputError, match=r"Puppet has no volumes\(\) and no candles\(\); list the coins"):
        async with daemon_in_loop(quiet_config(tmp_path, universe=QUICK), adapter=Puppet()):
            pass
    path = configured(tmp_path, exchange, universe=QUICK | {"quote": "XYZ"})
    assert "no market in XYZ" in (await command("run", "-c", path, code=2)).stderr


@pytest.mark.parametrize("kind", [BinanceAdapter, CcxtAdapter])
async def test_a_real_reply_gives_only_the_markets_that_have_a_bid(kind):
    tickers = json.loads(gzip.decompress(needs.data("universe/binance_ticker_24hr_2024-01-05.json.gz").read_bytes()))
    ours = [ticker for ticker in tickers if ticker["symbol"].endswith("USDT")]
    async with Scripted("binance", {f"{ticker['symbol'][:-4]}/USDT": (1, 1) for ticker in ours}) as exchange:
        reply = exchange.reply
        exchange.reply = lambda request: tickers if request.path.endswith("/24hr") else reply(request)
        adapter = kind(**exchange.native_options() if kind is BinanceAdapter else exchange.ccxt_options())
        traded = (await adapter.volumes("USDT", 0)).traded
        await adapter.close()
    assert len(traded) == 477 - 106 and "BUSD/USDT" not in traded and max(traded, key=traded.get) == "BTC/USDT"


async def test_every_pair_is_downloaded_and_a_stopped_download_carries_on(exchange, tmp_path):
    flags = "download", "-c", configured(tmp_path, exchange), "--period", "1d", "--since", "40d", "-o", "all.csv"
    assert "these are the survivors" in (await command(*flags, cwd=tmp_path)).stderr
    whole = (tmp_path / "all.csv").read_bytes()
    (tmp_path / "all.csv").write_bytes(whole[: len(whole) // 2])
    await command(*flags, cwd=tmp_path)
    assert (tmp_path / "all.csv").read_bytes().startswith(whole)
    members = streamer.backtest(tmp_path / "all.csv", top=2).summary["members"]
    assert [member["symbol"] for member in members] == ["AAA/USD", "BBB/USD"]
