"""The docs against the product."""

import re
import subprocess
import sys
from textwrap import indent

import numpy as np
import pytest
from streamer_adapters.simulated import SimulatedAdapter

from streamer import cli, config, plugins, settings
from streamer.config import options
from streamer.feeds.loading import find_adapter
from streamer.learners.registry import BUILT_IN, find
from streamer.market import trust
from tests.support.needs import ROOT
from tests.support.running import daemon_in_loop, quiet_config, write_config
from tests.support.sequences import hostile, play
from tests.support.waiting import until


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def snippets(name):
    return re.findall(r"(?s)```python\n(.*?)```", page(name))


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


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
        (page("top-coins"), [settings.Universe], 0),
        (page("adapters") + page("scaling"), adapters, 0),
        (page("learners"), map(find, BUILT_IN), 1),
    ]:
        assert [key for kind in kinds for key in options.parameters(kind, skip) if f"{key}`" not in text] == []


def test_the_guide_shows_the_example_as_it_is():
    assert snippets("adapters")[0] == (ROOT / "examples/coinbase-adapter/my_coinbase.py").read_text()


def test_the_example_learner_works():
    names = {}
    exec("\n".join(snippets("learners")), names)
    assert play(names["FollowTheWinner"](3), hostile(0, 20, 3)).sum(axis=1) == pytest.approx(1)
    play(learner := names["FollowTheWinner"](2), np.ones((20, 2)))
    learner.regroup([0, 1, None])
    learner.update(np.ones(3))
    assert learner.weights == pytest.approx([1 / 3] * 3)


def test_the_library_page_and_the_readme_run(tmp_path):
    notebook, embedded = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text())
    embedded = f"async def readme():\n{indent(embedded, '    ')}            break\nasyncio.run(readme())"
    quiet_config(tmp_path, name="kraken").rename(tmp_path / "kraken.toml")
    code = "\n".join([*snippets("library"), notebook, embedded])
    shown = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True, text=True
    ).stdout
    for text in ("3 assets, 399 periods", "too early to tell", "main orders [", "paused", "'expires'"):
        assert text in shown
    assert config.load(tmp_path / "winner.toml").adapter_options == {"exchange": "kraken"}
    assert "plotly" in (tmp_path / "report.html").read_text()


def test_the_example_league_loads(tmp_path):
    (tmp_path / "config.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", page("league"))[1])
    found = [
        (each.name, each.learner, each.rebalance.band) for each in config.load(tmp_path / "config.toml").portfolios
    ]
    assert found == [("main", "small-loss", 0.02), ("hold", "buy-and-hold", 0.02), ("bold", "olmar", 0.1)]


def test_every_alert_and_command_is_described():
    source = "".join(path.read_text() for path in (ROOT / "streamer").rglob("*.py"))
    kinds = set(re.findall(r'(?:Alert\(|_alert\(|say\(|about\(symbol, |_report\(at, )\s*"([a-z-]+)"', source))
    kinds |= {kind for steps in trust.TABLE.values() for _, kind in steps.values() if kind}
    assert len(kinds) > 30 and [kind for kind in kinds if f"`{kind}`" not in page("operations")] == []
    manual = "".join(path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    assert [name for name in cli.streamer.commands if not re.search(f"(streamer|make) {name}", manual)] == []


async def test_the_example_command_is_obeyed(tmp_path):
    async with daemon_in_loop(
        write_config(tmp_path, bus={"url": "embedded://127.0.0.1:0", "commands": True})
    ) as daemon:
        await until(lambda: daemon.league.first.engine.periods and not daemon.status()["bus"]["outbox"])
        code = snippets("messages")[0].replace("qos=1", f"qos=1, port={daemon.publishing.link.broker.address.port}")
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
        await until(lambda: daemon.league.first.state == "paused")
