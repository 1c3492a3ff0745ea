"""The docs against the product."""

import re
import subprocess
import sys

import pytest
from streamer_adapters.simulated import SimulatedAdapter

from streamer import config, plugins, settings
from streamer.config import options
from streamer.feeds.loading import find_adapter
from streamer.learners.registry import BUILT_IN, find
from tests.support.needs import ROOT
from tests.support.running import daemon_in_loop, write_config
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


async def test_the_example_command_is_obeyed(tmp_path):
    async with daemon_in_loop(
        write_config(tmp_path, bus={"url": "embedded://127.0.0.1:0", "commands": True})
    ) as daemon:
        await until(lambda: daemon.league.first.engine.periods and not daemon.status()["bus"]["outbox"])
        code = snippets("messages")[0].replace("qos=1", f"qos=1, port={daemon.outlet.link.broker.address.port}")
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
        await until(lambda: daemon.league.first.state == "paused")
