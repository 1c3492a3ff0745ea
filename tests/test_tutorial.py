"""The tutorial and the recipes, typed in as the pages give them."""

import re
import signal

import pytest

from tests.support.manual import blocks, commands, free_the_ports, page, section, shape, shows, transcript
from tests.support.running import streamer
from tests.support.waiting import until

_WATCHING = ("status", "export")
"""These change nothing, so they are tried until the daemon has got as far as the page."""


@pytest.mark.long
async def test_the_tutorial_goes_as_it_says(tmp_path, spawn):
    config, daemon, outputs = tmp_path / "winner.toml", None, {}

    def run(arguments):
        outputs[arguments[0]] = streamer(*arguments, cwd=tmp_path).stdout
        return outputs[arguments[0]]

    async def type_in(arguments, shown):
        nonlocal daemon
        if arguments == ["demo"]:
            demo = spawn(*arguments, cwd=tmp_path)
            await demo.until(lambda: shows(shape(shown), shape("".join(demo.out))))
            await interrupt(demo)
        elif arguments[0] == "run":
            daemon = spawn(*arguments, cwd=tmp_path)
            await daemon.logged("period closed")
        elif arguments[0] in _WATCHING:
            await until(lambda: shows(shape(shown), shape(run(arguments))), explain=lambda: outputs[arguments[0]])
        elif daemon:
            assert shows(shape(shown), shape(run(arguments))), outputs[arguments[0]]
        else:
            assert shows(shown, run(arguments)), outputs[arguments[0]]

    for arguments, shown in transcript("".join(blocks(page("tutorial"), "console"))):
        if arguments[0] == "check":
            edit_as_told(config)
        await type_in(arguments, shown)
    await interrupt(daemon)

    assert list(outputs) == ["download", "backtest", "sweep", "check", "status", "deposit", "export"]
    verdict = " ".join(outputs["sweep"].split())
    chosen, uniform = re.search(r"would have returned (\S+%).* and uniform (\S+%).*: not significant", verdict).groups()
    assert f"returned {chosen}, and equal weights {uniform}" in " ".join(page("tutorial").split())
    assert "plotly" in (tmp_path / "report.html").read_text()


def edit_as_told(config):
    period, feed = re.findall(r"`(\w+ = .*?)`", section("tutorial", "4. Run the winner"))
    config.write_text(config.read_text().replace('period = "1h"', period).replace("\n[feed]\n", f"\n[feed]\n{feed}\n"))
    free_the_ports(config)


async def interrupt(process):
    process.popen.send_signal(signal.SIGINT)
    assert await process.exits() == 0


def test_output_that_other_pages_quote_is_the_tutorials():
    for quoted in blocks(page("README") + section("recipes", "See why it traded"), "text"):
        assert quoted in page("tutorial")


@pytest.mark.long
@pytest.mark.parametrize("recipe", ["Paper-trade on an exchange", "Take a sweep's winner live"])
def test_a_recipe_starts_a_portfolio_that_can_be_backed_up(recipe, tmp_path):
    for arguments in commands(section("recipes", recipe).replace("--exchange kraken", "--exchange simulated")):
        streamer(*arguments, *["--periods", 1] * (arguments[0] == "run"), cwd=tmp_path)
        for config in tmp_path.glob("*.toml"):
            free_the_ports(config)
    for arguments in commands(section("recipes", "Back up and move")):
        streamer(*arguments, "-c", config, cwd=tmp_path)
    assert streamer("export", "-c", config).stdout.count(",opening,") == 2
