"""The docs against the product."""

import asyncio
import re
import subprocess
import sys
import tomllib

import click
import numpy as np
import pandas as pd
import pytest
from streamer_adapters.simulated import SimulatedAdapter

import streamer
from streamer import cli, config, plugins, settings
from streamer.alerts import Kind
from streamer.config import options
from streamer.feeds.loading import find_adapter
from streamer.learners import create
from streamer.learners.registry import BUILT_IN, find
from tests.support import command_reference, running
from tests.support.exchange import Scripted
from tests.support.manual import PAGES, blocks, commands, page, section, shows, transcript
from tests.support.needs import ROOT
from tests.support.running import daemon_in_loop, write_config
from tests.support.sequences import hostile, play
from tests.support.waiting import until


def snippets(name):
    return blocks(page(name), "python")


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr or done.stdout
    return done.stdout


def run_twice(name, folder):
    """What a page's Python prints the first time, and the second time in the same folder."""
    return [python(folder, "-c", "\n".join(snippets(name))) for _ in range(2)]


def source(pattern="*.py"):
    return "".join(path.read_text("utf-8") for path in (ROOT / "streamer").rglob(pattern))


@pytest.mark.parametrize("path", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


def test_the_readme_links_to_every_page_and_the_source_to_no_other():
    assert set(re.findall(r"docs/([\w-]+)\.md", page("README"))) == PAGES.keys() - {"README"}
    assert set(re.findall(r"docs/([\w-]+)\.md", source())) <= PAGES.keys()


def test_the_reference_of_commands_is_the_help():
    advice = "--help has changed: run `python -m tests.support.command_reference`"
    assert page("commands") == command_reference.render(), advice


@pytest.mark.parametrize("name", PAGES)
def test_commands_and_configs_in_examples_exist(name):
    for verb, *arguments in commands(page(name)):
        command = cli.streamer.commands[verb]
        _, left_over, _ = command.make_parser(click.Context(command)).parse_args(arguments)
        assert not left_over
    for table in map(tomllib.loads, blocks(page(name), "toml")):
        if "project" not in table:
            symbols = [] if "universe" in table else ["BTC/USD", "ETH/USD", "SOL/USD"]
            config.from_table({"feed": {"adapter": "simulated", "symbols": symbols}, **table})


def test_the_period_of_the_concepts_page_is_the_products():
    prices = pd.DataFrame({"BTC": [60_000, 72_000], "ETH": [2_500, 2_250]}, pd.date_range("2025-01-01", periods=2))
    result = streamer.backtest(prices, "small-loss", fee=0.001, slippage=0, band=0.02)
    opening, trades = (fills for _, fills in result.fills().groupby("seq"))
    first, second = prices.to_numpy()
    values = opening.amount.to_numpy() * second
    (learner := create("small-loss", 2)).update(second / first)
    rows = [
        ("{:,}", first),
        ("{:.6f}", opening.amount),
        ("{:,}", second),
        ("{:g}", second / first),
        ("{:,.2f}", values),
        ("{:.2%}", values / values.sum()),
        ("{:.2%}", learner.weights),
        ("{0.side} {0.amount:.6f}", trades.itertuples()),
        ("{:.2f}", trades.fee),
    ]
    text, [figures] = section("concepts", "One period, in numbers"), result.summary["results"]
    table = [line.strip("| ").split(" | ")[1:] for line in text.splitlines() if line.startswith("| ")][1:]
    assert table == [[form.format(cell) for cell in cells] for form, cells in rows]
    for phrase in (
        *(f"buys {value:,.2f} USD" for value in opening.amount * opening.price),
        f"pays {opening.fee.sum():.2f} in fees",
        f"{np.abs(values / values.sum() - learner.weights).sum() / 2:.2%} of it is out of place",
        f"is {figures['equity']:,.2f} USD",
        f"log({figures['best_crp']:g} / {figures['wealth_before_costs']:g}) = {figures['regret']:.4f}",
    ):
        assert phrase in " ".join(text.split())


def test_every_key_and_option_is_described():
    tables = [
        settings.Rebalance,
        settings.Paper,
        settings.Risk,
        settings.Checks,
        config.Bus,
        config.Web,
        config.Record,
        config.Notify,
    ]
    adapters = [find_adapter(name) for name in plugins.registered("streamer.adapters")]
    assert SimulatedAdapter in adapters
    for text, kinds, skip in [
        (page("configuration"), tables, 0),
        (page("limits"), [settings.LimitsTable, settings.LimitsGroup], 0),
        (page("top-coins"), [settings.Universe], 0),
        (page("adapters") + page("scaling"), adapters, 0),
        (page("learners"), map(find, BUILT_IN), 1),
    ]:
        assert [key for kind in kinds for key in options.parameters(kind, skip) if f"{key}`" not in text] == []


def test_the_guide_shows_the_example_as_it_is():
    assert snippets("adapters")[0] == (ROOT / "examples/coinbase-adapter/my_coinbase.py").read_text()


async def test_the_example_test_of_an_adapter_passes_twice(tmp_path):
    adapter, test = snippets("adapters")
    (tmp_path / "my_coinbase.py").write_text(adapter)
    async with Scripted("coinbaseexchange") as server:
        rest, ws = server.native_options().values()
        test = test.replace("http://127.0.0.1:9000", rest).replace("ws://127.0.0.1:9000", ws)
        (tmp_path / "test_mine.py").write_text(test.replace("BTC/", "AAA/").replace("ETH/", "BBB/"))
        for _ in range(2):
            assert " passed" in await asyncio.to_thread(python, tmp_path, "-m", "pytest", "-q")


def test_the_example_learner_works(tmp_path):
    assert len(set(run_twice("learners", tmp_path))) == 1
    names = {}
    exec("\n".join(snippets("learners")), names)
    assert play(names["FollowTheWinner"](3), hostile(0, 20, 3)).sum(axis=1) == pytest.approx(1)
    play(learner := names["FollowTheWinner"](2), np.ones((20, 2)))
    learner.regroup([0, 1, None])
    learner.update(np.ones(3))
    assert learner.weights == pytest.approx([1 / 3] * 3)


def test_buy_and_hold_in_an_ensemble_spends_the_starting_cash():
    prices = pd.DataFrame({"BTC": [100, 110], "ETH": [100, 100]}, pd.date_range("2025-01-01", periods=2))
    start = {"feed": {"symbols": ["BTC/USD", "ETH/USD"]}, "paper": {"cash": 1000, "holdings": {"BTC": 10}}}
    learners = ["buy-and-hold", 'ensemble,members=["buy-and-hold"]']
    result = streamer.backtest(prices, learners, config=start)
    assert [result.weights(learner).iloc[0].sum() for learner in learners] == pytest.approx([0.5, 1])


@pytest.mark.long
def test_the_library_page_runs_twice(tmp_path):
    first, second = run_twice("library", tmp_path)
    for text in ("3 assets, 399 periods", "10500.0", "too early to tell", "main [{'id'", "traded: the first"):
        assert text in first
    assert float(re.search(r"^beta (\S+)", first, re.M)[1]) == pytest.approx(1 / 3, abs=0.06)  # a third is in BTC
    assert (first.split()[-1], second.split()[-1]) == ("10500", "11000")
    assert config.load(tmp_path / "winner.toml").adapter_options == {"exchange": "kraken"}
    assert "plotly" in (tmp_path / "report.html").read_text()


def test_the_library_page_lists_what_a_backtest_returns():
    result = streamer.backtest(np.array([[100.0, 50], [110, 50]]), config={"risk": {"max_weight": 0.4}})
    listed = re.findall(r"(?m)^\| `(\w+)[`(]", section("library", "Backtests"))
    assert listed == ["summary", "equity", "paid_in", "wealth", "sure", "weights", "fills", "regret", "report"]
    assert all(hasattr(result, name) for name in listed) and result.weights().max() < 0.5


def test_the_page_on_price_files_shows_what_is_printed(tmp_path):
    rows = [f"03/{day}/2024,99,104,98,{close},5" for day, close in [(19, 100), (20, 102), (21, 103)]]
    (tmp_path / "BTC-USD.csv").write_text("\n".join(["Date,Open,High,Low,Close,Volume", *rows]))
    (tmp_path / "short.csv").write_text("Dag,BTC,ETH\n240319,100,50\n240320,102,51\n240321,103,52\n")
    for arguments, shown in transcript("".join(blocks(page("price-files"), "console"))):
        done = running.streamer(*arguments, cwd=tmp_path, code=2 * shown.startswith("error"))
        assert shows(shown, done.stdout + done.stderr), done
    [comment] = re.findall(r"# (.*\n)", snippets("price-files")[0])
    assert run_twice("price-files", tmp_path) == [comment] * 2


def test_the_example_league_loads(tmp_path):
    (tmp_path / "config.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page("league"))[1])
    found = [
        (each.name, each.learner, each.rebalance.band) for each in config.load(tmp_path / "config.toml").portfolios
    ]
    assert found == [("main", "small-loss", 0.02), ("hold", "buy-and-hold", 0.02), ("bold", "olmar", 0.1)]


def test_the_alerts_are_listed_by_name():
    listed = set(re.findall(r"`([a-z-]+)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", page("alerts")))))
    assert listed == set(Kind)


def test_the_routes_are_those_of_the_server():
    served = re.findall(r'web\.(get|post)\("(.*?)"', source("server.py").replace("{action}", "<action>"))
    listed = re.findall(r"`(GET|POST) (.*?)`", section("operations", "HTTP"))
    assert sorted(listed) == sorted((method.upper(), route) for method, route in served)


def test_no_python_example_is_left_untested():
    counts = {name: len(found) for name in PAGES if (found := snippets(name))}
    assert counts == {"adapters": 2, "learners": 2, "library": 4, "limits": 1, "messages": 1, "price-files": 1}


async def test_the_example_command_is_obeyed_twice(tmp_path):
    async with daemon_in_loop(
        write_config(tmp_path, bus={"url": "embedded://127.0.0.1:0", "commands": True})
    ) as daemon:
        await until(lambda: daemon.league.first.engine.periods and not daemon.status()["bus"]["outbox"])
        code = snippets("messages")[0].replace("qos=1", f"qos=1, port={daemon.publishing.link.broker.address.port}")
        for _ in range(2):
            await asyncio.to_thread(python, tmp_path, "-c", code)
            await until(lambda: daemon.league.first.state == "paused")
            await daemon.command("resume")
