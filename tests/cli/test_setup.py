"""Help, check, plug-ins, download and warm-up."""

import csv
import json
import os
import subprocess
import sys
import time
import tomllib

import pytest

from streamer.feeds import fees
from streamer.feeds.loading import exchange_adapter
from streamer.learners import create
from streamer.times import HOUR, rfc3339
from tests.support.exchange import Scripted, candle_close
from tests.support.running import closes, command, daemon_in_loop, quiet_config, streamer, write_config
from tests.support.waiting import free_port


def test_help_imports_neither_ccxt_nor_numpy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "streamer", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "backtest" in done.stdout and "click" in imported and not {"ccxt", "numpy"} & imported


def test_version_and_completion():
    assert streamer("--version").stdout.startswith("streamer 0.")
    assert "_STREAMER_COMPLETE" in streamer("completion", "bash").stdout
    asking = {"_STREAMER_COMPLETE": "bash_complete", "COMP_WORDS": "streamer liq", "COMP_CWORD": "1"}
    assert streamer(env=os.environ | asking).stdout == "plain,liquidate\n"


def test_the_demo_shows_prices_weights_orders_and_equity(tmp_path):
    shown = streamer("demo", "--periods", 2, cwd=tmp_path).stdout
    assert all(word in shown for word in ("SIMULATED", "BTC/USD", "Target", "order ", "equity", "mqtt://127.0.0.1:"))
    assert shown.count("Target") == 2  # at the first close and the last
    assert "token" not in shown and not list(tmp_path.iterdir())


def streamer_where(prelude, *arguments, **options):
    program = f"import sys; from streamer.cli import main; {prelude}; main()"
    return subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)], capture_output=True, text=True, **options
    )


def test_without_iotcore_the_demo_runs_and_the_embedded_broker_says_what_to_do(tmp_path):
    missing = "sys.modules['iotcore'] = None"
    demo = streamer_where(missing, "demo", "--periods", 2)
    assert demo.returncode == 0 and "order " in demo.stdout and "Broker     none" in demo.stdout
    run = streamer_where(missing, "run", "-c", write_config(tmp_path))
    assert run.returncode == 2 and len(run.stderr.splitlines()) == 1 and 'set bus.url to "off"' in run.stderr


@pytest.mark.parametrize("name", ["demo", "run", "feed"])
def test_on_windows_the_daemon_says_at_once_that_it_needs_wsl(name, tmp_path):
    done = streamer_where("sys.platform = 'win32'", name, cwd=tmp_path)
    assert "WSL" in done.stdout + done.stderr and not list(tmp_path.iterdir())


async def test_check_passes_a_good_setup_and_says_what_to_fix_in_a_bad_one(tmp_path, mosquitto):
    async with Scripted() as server:
        good = write_config(tmp_path, feed=server.ccxt_options(), bus={"url": mosquitto.url})
        lines = (await command("check", "-c", good)).stdout.splitlines()
        assert [line.split()[:2] for line in lines] == [
            ["ok", name]
            for name in ("config", "state", "broker", "web", "exchange", "symbols", "prices", "cash", "fee")
        ]
        assert not (tmp_path / "state").exists()

        feed, bus = server.ccxt_options(symbols=["AAB/USD"]), {"url": f"mqtt://127.0.0.1:{free_port()}"}
        bad = write_config(tmp_path, feed=feed, bus=bus, web={"listen": server.address}, state_dir="config.toml/x")
        failures = [line for line in (await command("check", "-c", bad, code=2)).stdout.splitlines() if "FAIL" in line]
    for line, advice in zip(failures, ["state_dir", "bus.url", "web.listen", "Did you mean AAA/USD"], strict=True):
        assert advice in line


@pytest.mark.parametrize(
    ("exchange", "fee", "source"),
    [
        ("kraken", 0.008, "Kraken's first tier as reported in August 2026"),
        ("bybit", 0.001, "ccxt's figure for Bybit's spot markets"),
        ("hyperliquid", 0.0007, "ccxt's figure, which may be out of date"),
        ("weex", 0.001, "a guess, since ccxt's taker fee of 10% for weex is not plausible"),
        ("bitfinex", 0.001, "a guess, since ccxt's taker fee of 0% for bitfinex is not plausible"),
        ("toobit", 0.001, "a guess, since ccxt has no taker fee for toobit"),
        ("simulated", 0.001, "a guess"),
    ],
)
@pytest.mark.long
def test_init_says_where_its_fee_came_from(exchange, fee, source, tmp_path):
    streamer("init", "--exchange", exchange, cwd=tmp_path)
    text = (tmp_path / "config.toml").read_text()
    assert tomllib.loads(text)["paper"]["fee"] == fee and f"# this one is {source}" in text


@pytest.mark.parametrize(
    ("listed", "fee", "line"),
    [
        (0.002, 0.002, "ok    fee      paper.fee is 0.2%; the exchange's taker fee is 0.2% (ccxt's figure"),
        (0.1, 0.001, "warn  fee      paper.fee is 0.1%, a guess unless you looked it up: ccxt's taker fee of 10%"),
        (0.1, 0.002, "ok    fee      paper.fee is 0.2%, with nothing to hold it against"),
    ],
)
@pytest.mark.long
async def test_check_says_where_the_venues_fee_came_from(listed, fee, line, tmp_path):
    async with Scripted() as server:
        feed = server.ccxt_options()
        feed["ccxt"]["fees"] = {"trading": {"taker": listed}}
        assert line in (await command("check", "-c", quiet_config(tmp_path, feed=feed, paper={"fee": fee}))).stdout


def test_check_warns_of_a_percentage_in_any_portfolio_on_any_feed(tmp_path):
    assert " fee " not in streamer("check", "-c", quiet_config(tmp_path)).stdout
    config = quiet_config(tmp_path, portfolios=[{"name": "dear", "paper": {"fee": 0.1}}])
    shown = streamer("check", "-c", config).stdout
    assert "warn  fee      paper.fee = 0.1 takes 10% of every trade; for 0.1%, write 0.001" in shown


def test_plug_ins_are_found_and_a_broken_one_breaks_nothing_else(tmp_path):
    (tmp_path / "plug-1.dist-info").mkdir()
    (tmp_path / "plug-1.dist-info/METADATA").write_text("Name: plug\nVersion: 1\n")
    groups = "[streamer.adapters]\nbroken = cracked:A\n[streamer.learners]\nfirst = plug:First\nbroken = cracked:L\n"
    (tmp_path / "plug-1.dist-info/entry_points.txt").write_text(groups)
    (tmp_path / "cracked.py").write_text("raise SystemExit('it will not import')")
    (tmp_path / "plug.py").write_text(
        "import numpy\nfrom streamer.learners import Learner\n"
        "class First(Learner):\n    def learn(self, relatives):\n        return numpy.eye(self.assets)[0]\n"
    )
    (tmp_path / "p.csv").write_text("AA,BB\n1,1\n1,1\n3,1\n")
    place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    listed = {entry["name"]: entry for entry in json.loads(streamer("adapters", "--json", **place).stdout)}
    assert "it will not import" in listed["broken"]["broken"] and "exchange" in listed["ccxt"]["options"]
    assert all(
        word in streamer("learners", **place).stdout for word in ("first", "guarantee: regret O(", "eta=0.05", "corn *")
    )
    found = json.loads(streamer("backtest", "p.csv", "--learner", "first", "--frictionless", "--json", **place).stdout)
    assert found["results"][0]["wealth"] == pytest.approx(3)


@pytest.mark.parametrize("adapter", ["ccxt", "binance"])
@pytest.mark.long
async def test_download_pages_resumes_and_leaves_out_the_unfinished_candle(adapter, tmp_path):
    output, hour = tmp_path / "candles.csv", time.time_ns() // HOUR
    async with Scripted() as server:
        server.candles_from, server.failures = (hour - 450) * 3_600_000, {2}
        feed = {"adapter": adapter, **(server.ccxt_options() if adapter == "ccxt" else server.native_options())}
        arguments = ["download", "-c", write_config(tmp_path, feed=feed), "-o", output, "--since", "30d"]
        assert "starts after --since" in (await command(*arguments, "--until", "100h")).stderr
        os.truncate(output, output.stat().st_size - 20)  # as if it had been killed in mid-row
        server.requests.clear()
        server.failures.clear()
        await command(*arguments)
        assert sum("/klines" in path for path in server.requests) == 2
        assert "holds candles of 1h, not 1m" in (await command(*arguments, "--period", "1m", code=2)).stderr

    rows = [row for row in csv.DictReader(output.read_text().splitlines()) if row["symbol"] == "BBB/USD"]
    assert len(rows) in (450, time.time_ns() // HOUR - hour + 450)
    hours = range(hour - 450, hour - 450 + len(rows))
    assert [(row["time"], float(row["close"])) for row in rows] == [
        (rfc3339(h * HOUR), candle_close("B", h)) for h in hours
    ]
    found = json.loads((await command("backtest", output, "--json")).stdout)
    assert (found["assets"], found["period"]) == (2, "1h") and found["periods"] >= 449


async def test_download_does_not_touch_another_file(tmp_path):
    (tmp_path / "mine.csv").write_text("my notes")
    await command("download", "-c", write_config(tmp_path), "-o", tmp_path / "mine.csv", "--since", "1d", code=2)
    assert (tmp_path / "mine.csv").read_text() == "my notes"


async def test_warmup_trains_a_new_learner_before_its_first_order(tmp_path):
    async with Scripted() as server:
        config = write_config(tmp_path, period="1s", warmup=300, feed=server.ccxt_options())
        async with daemon_in_loop(config) as daemon:
            first = await closes(daemon)
        start = next(int(path.partition("startTime=")[2].split("&")[0]) for path in server.requests if "klines" in path)
        server.requests.clear()
        async with daemon_in_loop(config) as daemon:
            await closes(daemon)
        assert not any("klines" in path for path in server.requests)

    expected = create("small-loss", 2)
    for second in range(start // 1000, start // 1000 + 300):
        expected.update([candle_close(coin, second + 1) / candle_close(coin, second) for coin in ("AAA", "BBB")])
    assert (first["period"], first["seq"], first["learner"]["rounds"], first["regret_high"]) == (1, 1, 300, 0)
    assert list(first["target"].values()) == pytest.approx(expected.weights, abs=1e-12)


def test_warmup_needs_a_feed_with_candles(tmp_path):
    assert "has no candles" in streamer("run", "-c", write_config(tmp_path, warmup=5), code=2).stderr


@pytest.mark.parametrize(("arguments", "fee"), [(["--top", 5], 0.0005), (["BTC/KRW"], 0.0005), (["ETH/BTC"], 0.0025)])
def test_init_writes_upbits_fee_for_the_quote_currency(arguments, fee, tmp_path):
    streamer("init", "--exchange", "upbit", *arguments, cwd=tmp_path)
    assert tomllib.loads((tmp_path / "config.toml").read_text())["paper"]["fee"] == fee


def test_check_holds_a_fee_against_that_of_its_quote_currency():
    upbit = exchange_adapter("upbit")
    assert not fees.remark(upbit, "KRW", [0.0005]).warning and fees.remark(upbit, "BTC", [0.0005]).warning
