"""Installs the product as users do. It needs the package index, so `make test-install` runs it apart."""

import shutil
import subprocess
import sys

import pytest

from tests.support import needs
from tests.support.bus import assert_reconciles
from tests.support.exchange import Scripted
from tests.support.running import AS_INSTALLED, write_config


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def environment(folder, *packages):
    run(sys.executable, "-m", "venv", folder / "venv")
    run(folder / "venv/bin/pip", "install", *packages)
    return folder / "venv/bin"


def test_from_a_local_git_url(tmp_path):
    programs = environment(tmp_path, f"git+{needs.ROOT.as_uri()}")
    assert "period 5" in run(programs / "streamer", "demo", "--periods", "5", cwd=tmp_path)


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    """With the guide's adapter beside it, as a package of its own."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(needs.ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "state"))
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, folder / "source")
    return environment(folder, *folder.glob("*.whl"), folder / "source/examples/coinbase-adapter")


def test_the_wheel_has_every_file(from_wheel):
    (site,) = from_wheel.parent.glob("lib/*/site-packages")
    for folder, package in {"streamer": "streamer", "adapters": "streamer_adapters"}.items():
        files = run("git", "ls-files", cwd=needs.ROOT / folder).splitlines()
        assert files
        assert [file for file in files if not (site / package / file).exists()] == []


def test_from_a_wheel(from_wheel, tmp_path):
    assert "period 5" in run(from_wheel / "streamer", "demo", "--periods", "5", cwd=tmp_path)
    (tmp_path / "p.csv").write_text("AA,BB\n1,2\n2,1\n1,2\n")
    run(from_wheel / "streamer", "init", cwd=tmp_path)
    run(from_wheel / "streamer", "backtest", "p.csv", "--report", "r.html", cwd=tmp_path)
    assert "Plotly.react" in (tmp_path / "r.html").read_text()


async def test_the_guides_adapter_trades_as_its_own_package(from_wheel, tmp_path, mosquitto, subscribe, spawn):
    subscriber = await subscribe(mosquitto.port)
    assert "my-coinbase" in run(from_wheel / "streamer", "adapters", cwd=tmp_path)
    async with Scripted("coinbaseexchange") as server:
        feed = {"adapter": "my-coinbase", "rest": f"http://{server.address}", "ws": f"ws://{server.address}"}
        config = write_config(tmp_path, feed=feed, bus={"url": mosquitto.url})
        daemon = spawn(
            "run", "-c", config, "--periods", 3, program=AS_INSTALLED, python=from_wheel / "python", cwd=tmp_path
        )
        assert await daemon.exits() == 0
    await daemon.until(lambda: subscriber.on("portfolio"))
    assert subscriber.last("portfolio")["prices"] == {"AAA/USD": "100", "BBB/USD": "10"}
    assert_reconciles(subscriber)


def test_both_calls_of_the_library_work_from_a_wheel(from_wheel, tmp_path):
    program = """
import asyncio, numpy, streamer
prices = numpy.random.default_rng(0).uniform(99, 101, (30, 2))
assert streamer.backtest(prices).equity.shape == (30, 1)
streamer.sweep(prices, band=[0, 0.1]).report("sweep.html")
async def main():
    feed = {"adapter": "simulated", "symbols": ["A/USD"]}
    async with streamer.Daemon({"period": "1s", "feed": feed, "bus": {"url": "off"}, "web": {"listen": "off"}}) as d:
        print((await anext(d.messages("orders"))).body["seq"])
asyncio.run(main())
"""
    assert run(from_wheel / "python", "-c", program, cwd=tmp_path) == "1\n"
