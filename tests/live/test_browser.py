"""The dashboard and the report in headless Chromium."""

import csv
import re

import pytest
from playwright.async_api import expect

from streamer.times import HOUR
from tests.runtime.test_text import SUMS
from tests.support.past import FREE, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, closes, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import free_port

HOSTILE = "<IMG SRC=X ONERROR=ALERT(1)>"


def points(page, chart="equity-chart"):
    return page.evaluate(f"document.getElementById('{chart}').data[0].x.length")


@pytest.mark.long
async def test_the_demos_dashboard_updates_pauses_and_resumes(page, spawn):
    demo = spawn("demo")
    await demo.until(lambda: len(demo.out) > 4)
    url, config = demo.out[1].split()[1], demo.out[3].split()[-1]
    await page.goto((await command("dashboard", "-c", config)).stdout.strip())
    await expect(page.locator("#standings tr")).to_have_count(4)
    await expect(page.locator("#league-chart .trace.scatter")).to_have_count(4)
    await expect(page.locator("#league-limit")).to_contain_text("cannot see a crash")
    await page.get_by_role("link", name="demo", exact=True).click()
    await expect(page.locator("#badge")).to_have_text("SIMULATED")
    await expect(page.locator("#fills tr").last).to_contain_text("opening")
    await expect(page.locator("#equity")).not_to_have_text(await page.inner_text("#equity"))
    await expect(page.locator("#equity-chart .trace.scatter")).to_have_count(3)

    for button, state in [("Pause", "paused"), ("Resume", "running")]:
        await page.get_by_role("button", name=button).click()
        await expect(page.locator("#state")).to_have_text(state)
        assert state in (await command("status", "-c", config)).stdout
    await page.get_by_role("button", name="Sell all").click()
    await page.get_by_role("button", name="Sell everything").click()
    await expect(page.locator("#holdings tr").last).to_contain_text("100.00%")

    before = await points(page)
    await page.reload()
    await expect(page.locator("#state")).to_have_text("paused")
    assert await points(page) >= before
    assert page.errors == [] and "token" not in page.url
    assert all(request.startswith(url) for request in page.requested)
    await demo.stop()


@pytest.mark.long
async def test_a_hundred_assets_on_a_phone_hostile_text_and_a_lost_daemon(page, tmp_path):
    feed = {"adapter": "simulated", "symbols": [f"{HOSTILE}/USD", *(f"C{n}/USD" for n in range(99))]}
    config = write_config(tmp_path, period="500ms", feed=feed, web={"listen": f"127.0.0.1:{free_port()}"})
    await page.set_viewport_size({"width": 375, "height": 700})
    async with daemon_in_loop(config) as daemon:
        periods = (await closes(daemon, 2))["period"]
        await page.goto(daemon.web_url)
        await expect(page.locator("#holdings tr")).to_have_count(101)
        await expect(page.locator("#holdings tr").first).to_contain_text(HOSTILE)
        assert await page.evaluate("document.documentElement.scrollWidth") <= 375
        await page.fill("#filter", "c98")
        await expect(page.locator("#holdings tr")).to_have_count(1)

        await page.get_by_role("button", name="Pause").click()
        await page.get_by_label("Token").fill(daemon.token)
        await page.keyboard.press("Enter")
        await expect(page.locator("#state")).to_have_text("paused")
        assert page.errors == [] and await page.locator("main img").count() == 0
    await expect(page.locator("#banner")).to_contain_text("No answer from the daemon")
    await expect(page.locator("#resume")).to_be_disabled()
    async with daemon_in_loop(config):
        await expect(page.locator("#banner")).to_be_hidden()
        assert await points(page) >= periods


@pytest.mark.long
async def test_the_report_stands_alone(page, tmp_path):
    rows = "".join(f"2024-01-{day:02},{100 + day % 3},{50 - day}\n" for day in range(1, 29))
    (tmp_path / "prices.csv").write_text(f"time,</script>{HOSTILE},B\n{rows}")
    report = tmp_path / "report.html"
    await command(
        "backtest", tmp_path / "prices.csv", "--learner", "small-loss", "--learner", "olmar", "--report", report
    )
    await page.goto(report.as_uri())
    for chart in ("equity", "drawdown", "costs", "weights", "regret"):
        await expect(page.locator(f"#{chart} .scatterlayer .trace").first).to_be_attached()
        assert await points(page, chart) >= 28
    await expect(page.locator("#months .heatmaplayer image")).to_be_attached()
    await expect(page.locator("#contributions .bars .point")).to_have_count(2)
    await page.select_option("#chosen", label="olmar")
    await expect(page.locator("#regret-title")).to_have_text("Regret of olmar")
    await expect(page.locator("#weights .legend")).to_contain_text(re.compile(re.escape(HOSTILE)))
    assert (page.errors, page.requested) == ([], [report.as_uri()])
    await command("sweep", tmp_path / "prices.csv", "--band", "0,0.1", "--workers", 1, "--report", report)
    await page.goto(report.as_uri())
    await expect(page.locator("#heat .heatmaplayer image")).to_be_attached()
    assert page.errors == []


@pytest.mark.long
async def test_a_phone_shows_the_wait_and_then_trouble_first_and_a_league_of_a_hundred(page, tmp_path):
    feed, companions = Puppet(CCC=1), [{"name": f"p{n}", "rebalance": {"band": n / 1000}} for n in range(99)]
    await page.set_viewport_size({"width": 375, "height": 700})
    async with daemon_in_loop(quiet_config(tmp_path, period="500ms", portfolios=companions), adapter=feed) as daemon:
        await page.goto(daemon.web_url)
        await expect(page.locator("#waiting")).to_contain_text("Waiting for a price for AAA/USD, BBB/USD")
        await expect(page.locator("#league-chart")).to_be_hidden()
        feed.quotes = {"AAA": 100, "BBB": (1, 9)}
        await expect(page.locator("#standings tr")).to_have_count(100)
        await expect(page.locator("#trouble")).to_contain_text("BBB/USD: wide quote")
        assert await page.evaluate("document.documentElement.scrollWidth") <= 375
        await page.fill("#league-filter", "p98")
        await page.get_by_role("link", name="p98").click()
        await expect(page.locator("#holdings tr").nth(1)).to_contain_text("-14.98")
        tops = [(await page.locator(each).bounding_box())["y"] for each in ("#trouble", "#alerts-card", "#equity")]
        await page.locator(".one").get_by_role("button", name="1h").click()
        assert tops == sorted(tops) and page.errors == []


async def test_a_phone_shows_money_days_settings_and_every_trade(page, tmp_path):
    tables = {"period": "1d", "paper": FREE, "learner": {"name": "uniform"}}
    path = quiet_config(
        tmp_path, web={"listen": "127.0.0.1:0", "hosts": ["proxy"]}, **tables
    )  # reading needs the token
    with past(path) as run:
        for day in range(23):  # each two days multiply it by 1.125 * 0.9
            run.close(AAA=125 if day % 2 else 100, BBB=10)
        run.command("deposit", amount="500", prices={"AAA": 100, "BBB": 10})
        run.close(AAA=125, BBB=10)
    before = 10_000 * 1.0125**11
    value = before * 1.125 + 500
    await page.set_viewport_size({"width": 390, "height": 800})
    async with daemon_in_loop(path, Clock().set(run.now + HOUR), Puppet(AAA=130, BBB=10)) as daemon:
        await page.goto(f"{daemon.web_url}/#token={daemon.token}")
        for where, text in {
            "#equity": f"{value * 1.02:,.2f} USD",
            "#earlier-value": f"{value:,.2f} at 00:00:00",
            "#change": "on 10,500.00 paid in",
            "#today": f"+{value * 0.02:.2f} USD",
            "#decision": "Traded",
            "#days tr >> nth=1": f"500.00 paid in{before * 0.125 / (before + 500):+.2%}+{before * 0.125:,.2f}",
            "#fills tr >> nth=-1": "band",
            "#settings": "rebalance.band0.001",
            "#page": "15 to 24 of 24",
        }.items():
            await expect(page.locator(where)).to_contain_text(text)
        await expect(page.locator("#regret")).to_have_text(re.compile(r"^0\.\d{4}$"))
        await expect(page.locator("#holdings tr").first.locator("td").nth(7)).to_be_visible()
        assert await page.evaluate("document.getElementById('value-chart').data[1].y.slice(-2)") == [10_000, 10_500]
        assert await page.evaluate("document.documentElement.scrollWidth") <= 390

        for button, text in [("older", "5 to 14"), ("older", "1 to 4"), ("newer", "5 to 14"), ("oldest", "1 to 10")]:
            await page.click(f"#{button}")
            await expect(page.locator("#page")).to_contain_text(text)
        await expect(page.locator("#fills tr").last).to_contain_text("5,000.000.00opening")
        async with page.expect_download() as download:
            await page.click("#download")
        rows = list(csv.DictReader((await (await download.value).path()).read_text().splitlines()))
        assert (len(rows), rows[0]["value"], rows[0]["reason"]) == (48, "5000", "opening")

        written = await page.evaluate("(sums) => sums.map(([amount, beside]) => money(amount, '', { beside }))", SUMS)
        assert written == [text for *_, text in SUMS] and page.errors == []


@pytest.mark.long
async def test_the_top_coins_are_shown_with_the_reason_for_each_that_is_out(page, tmp_path):
    feed, universe = {"adapter": "simulated", "symbols": []}, {"top": 3, "quote": "USD", "exclude": ["ETH"]}
    async with daemon_in_loop(quiet_config(tmp_path, feed=feed, universe=universe)) as daemon:
        await page.goto(daemon.web_url)
        await expect(page.locator("#ranking .good")).to_have_count(3)
        await daemon.command("liquidate")
        await expect(page.locator("#ranking td", has_text="on the list, not held")).to_have_count(3)
        await expect(page.locator("#ranking tr", has_text="ETH/USD")).to_contain_text("in universe.exclude")
        await expect(page.locator("#ranking tr", has_text="USDC/USD")).to_contain_text("pegged")
        assert not page.errors
