"""The manual's `[limits]` in a running daemon."""

import tomllib

import pytest
from playwright.async_api import expect

import streamer
from tests.support import manual
from tests.support.running import closes, command, daemon_in_loop, quiet_config

EXAMPLE = tomllib.loads(manual.blocks(manual.page("limits"), "toml")[0])
STATUS, REFUSAL = (block.strip() for block in manual.blocks(manual.page("limits"), "text"))


def config_with(folder, **limits):
    feed = EXAMPLE["feed"] | {"rate": 100, "crash_at": 0}
    return quiet_config(folder, feed=feed, limits=EXAMPLE["limits"] | limits, record={"enabled": True})


@pytest.mark.long
async def test_they_are_shown_reloaded_refused_and_replayed(tmp_path):
    path = config_with(tmp_path)
    async with daemon_in_loop(path) as daemon:
        await closes(daemon, 3)
        shown = (await command("status", "-c", path)).stdout
        for line in STATUS.splitlines():  # which limits bind, and so share a line, depends on the prices
            assert line.partition(", at its")[0].replace("SOL, ", "").strip() in shown

        config_with(tmp_path, others=[0.2, 1])
        assert REFUSAL in (await command("reload", "-c", path, code=2)).stderr
        config_with(tmp_path, others=[0, 0.01])
        assert "limits.others: [0.0, 0.15] -> [0.0, 0.01]" in (await command("reload", "-c", path)).stdout
        assert (await closes(daemon, 2))["target"]["SOL/USD"] == pytest.approx(0.01)
    (replayed,) = streamer.backtest(tmp_path / "state/recordings").summary["results"]
    assert replayed["equity"] == pytest.approx(daemon.league.first.engine.view().equity)


@pytest.mark.long
async def test_the_dashboard_shows_them(page, tmp_path):
    async with daemon_in_loop(config_with(tmp_path, others=[0, 0.06])) as daemon:
        await closes(daemon, 2)
        await page.goto(daemon.web_url)
        await expect(page.locator("#holdings tr").first).to_contain_text("fixed at 40%")
        await expect(page.locator("#holdings tr").nth(2).locator(".binding")).to_have_text("at most 6%, at its cap")
        await expect(page.locator("#holdings tr").last).to_contain_text("at least 10%")
        await expect(page.locator("#group-limits")).to_have_text("DOGE + SHIB: at most 10%, at its cap")
        assert page.errors == []
