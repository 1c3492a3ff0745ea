"""What the dashboard tells a holder, and what its buttons do, in headless Chromium."""

import re
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import expect

from streamer.times import HOUR
from tests.support.past import FREE, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, closes, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import until

pytestmark = pytest.mark.long

PHONE = {"width": 390, "height": 800}
HALVES = {"period": "1d", "paper": FREE, "learner": {"name": "uniform"}, "rebalance": {"band": 0.1}}
LONG = "a portfolio with a very long name that goes on and on and on number"


def only(coin, name, **tables):
    return {"name": name, "learner": {"name": "fixed", "weights": {coin: 1}}, **tables}


@asynccontextmanager
async def opened(page, path, run, feed):
    """The dashboard of a daemon that starts an hour after a past."""
    async with daemon_in_loop(path, Clock().set(run.now + HOUR), feed) as daemon:
        await until(lambda: daemon.status()["feed"]["ticks"] > 10)
        await page.goto(f"{daemon.web_url}/#token={daemon.token}")
        yield daemon


async def shows(page, texts):
    for where, text in texts.items():
        await expect(page.locator(where)).to_contain_text(text, use_inner_text=True)


async def fits(page, *tables):
    assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for table in tables:
        overflow = "(body) => body.closest('.scroll').scrollWidth - body.closest('.scroll').clientWidth"
        assert await page.locator(table).evaluate(overflow) == 0


def actions(daemon, name=None):
    return [action for (action,) in daemon.records(name).columns("commands", ["action"], 0)]


async def test_the_first_screen_has_the_last_trade_and_figures_of_one_moment(page, tmp_path):
    with past(path := quiet_config(tmp_path, **HALVES)) as run:
        for price in (100, 200, 200):  # it buys 50 AAA and 500 BBB, and at 15,000 moves 2,500 from AAA to BBB
            run.close(AAA=price, BBB=10)
    await page.set_viewport_size(PHONE)
    async with opened(page, path, run, Puppet(AAA=220, BBB=10)):
        await shows(
            page,
            {
                "#decision": "No trade",
                "#last-trade": "Last trade, at 03-04 00:00: sold 12.5 AAA; bought 250 BBB. Why: 16.7% out of place",
                "#equity": "15,750.00 USD",
                "#change": "+5,750.00 on 10,000.00 paid in",
                "#earlier-value": "15,000.00 at 00:00:00",
                "#today": "+750.00 USD",
                "#days tr >> nth=0": re.compile(r"2026-03-05\s+to 01:00\s+\+5.00%\s+\+750.00"),
                "#holdings tr >> nth=0": "37.5 AAA at 200",
                "#fills tr >> nth=0": "at 200 · fee 0.00",
            },
        )
        tops = [(await page.locator(each).bounding_box())["y"] for each in ("#equity", "#holdings", "#value-chart")]
        assert tops == sorted(tops)
        await fits(page, "#holdings", "#fills", "#days")

        await page.click("#liquidate")
        await page.get_by_role("button", name="Sell everything").click()
        await shows(page, {"#decision-why": "You asked to sell everything", "#last-trade": "Sold 37.5 AAA, 750 BBB"})
        assert "Decision traded: you asked to sell everything" in (await command("status", "-c", path)).stdout
        assert page.errors == []


async def test_a_withdrawal_is_explained_and_a_deposit_is_marked_at_once(page, tmp_path):
    with past(path := quiet_config(tmp_path, **HALVES)) as run:
        run.close(AAA=100, BBB=10)
        run.command("withdraw", amount="8100", prices={"AAA": 90, "BBB": 9})  # 1,000 is lost, and 900 stays
        run.close(AAA=108, BBB=10.8)  # which gains 180
    async with opened(page, path, run, Puppet(AAA=108, BBB=10.8)) as daemon:
        await shows(
            page,
            {
                "#days tr >> nth=1": re.compile(r"8,100.00 paid out\s+\+8.00%\s+-820.00"),
                "#days-note": "one can be up and the other down",
            },
        )
        await daemon.command("deposit", arguments={"amount": "500"})
        await expect(page.locator("#value-chart .textpoint").last).to_have_text("+500.00")
        await expect(page.locator("#value-chart .point")).to_have_count(2)
        await shows(page, {"#today-note": "apart from 500.00 paid in"})
        assert await page.evaluate("document.getElementById('value-chart').data[0].y.at(-1)") == pytest.approx(1580)


async def test_a_double_click_pauses_and_a_waiting_sale_can_be_paused(page, tmp_path):
    feed = Puppet()
    async with daemon_in_loop(quiet_config(tmp_path, period="200ms"), adapter=feed) as daemon:
        await closes(daemon)
        await page.goto(daemon.web_url)
        await page.click("#pause")
        await page.get_by_label("Token").fill(f"{daemon.web_url}/#token={daemon.token}")
        await page.keyboard.press("Enter")
        await expect(page.locator("#state")).to_have_text("paused")
        await page.click("#resume")

        await page.click("#pause")
        await expect(page.locator("#state")).to_have_text("paused")
        await page.mouse.down()  # a second click, however slow, in the same place
        await page.mouse.up()
        await page.dblclick("#rebalance")
        await until(lambda: "rebalance" in actions(daemon))

        feed.quotes["BBB"] = (5, 15)
        await shows(page, {"#trouble": "BBB/USD: wide quote"})
        await daemon.command("liquidate")
        await shows(page, {"#state": "Selling", "#trouble": "Sell all is waiting"})
        await page.click("#pause")
        await expect(page.locator("#state")).to_have_text("paused")
        assert actions(daemon) == ["liquidate", "pause", "pause", "pause", "rebalance", "resume"]


async def test_a_league_explains_its_verdicts_and_halts_and_asks_before_it_resumes(page, tmp_path):
    members = [only("AAA", "risky"), only("AAA", "careful", risk={"max_drawdown": 0.3})]
    tables = {**HALVES, "learner": {"name": "fixed", "weights": {"BBB": 1}}}
    with past(quiet_config(tmp_path, portfolios=members, **tables)) as run:
        for price in (100, 70, 40):
            run.close(AAA=price, BBB=10)
    members += [only("BBB", f"{LONG} {number}") for number in (1, 2)]
    with past(path := quiet_config(tmp_path, portfolios=members, **tables), run.now) as run:
        for price in (40, 45, 50):
            run.close(AAA=price, BBB=10)
    sentence = "head lately, but 50% behind over all 6 periods; that could still be chance"
    await page.set_viewport_size(PHONE)
    async with opened(page, path, run, Puppet(AAA=50, BBB=10)) as daemon:
        await shows(
            page,
            {
                "#standings tr[data-key=risky]": re.compile(rf"\+25.00%.*{sentence}.*5,000.00 USD", re.S),
                "#league-limit": "whether luck could explain",
                "#trouble": "careful: halted, as its drawdown passed risk.max_drawdown",
            },
        )
        assert "ahead lately, but 50% behind" in (await command("league", "-c", path)).stdout
        await fits(page, "#standings")
        assert await page.locator("#standings .asset").evaluate_all(
            "(all) => all.every((td) => td.scrollWidth <= td.clientWidth)"
        )

        await page.click("#resume")
        await daemon.command("liquidate", f"{LONG} 1")
        await shows(
            page, {"#ask-resume": re.compile(rf"careful: the halt is lifted\s+{LONG} 1: the coins that were sold")}
        )
        await page.get_by_role("button", name="Cancel").click()
        await page.click("#resume")
        assert actions(daemon, "careful") == []
        await page.get_by_role("button", name="Resume all").click()
        await expect(page.locator("#state")).to_have_text("running")
        assert actions(daemon, "careful") == ["resume"] and page.errors == []


async def test_the_focus_and_a_click_survive_a_change_of_ranks(page, tmp_path):
    feed = Puppet()
    path = quiet_config(tmp_path, period="200ms", paper=FREE, portfolios=[only("AAA", "a"), only("BBB", "b")])
    async with daemon_in_loop(path, adapter=feed) as daemon:
        await closes(daemon, 2)
        await page.goto(daemon.web_url)
        link = page.get_by_role("link", name="a", exact=True)
        await link.focus()
        for price, order in [(102, ["a", "main", "b"]), (98, ["b", "main", "a"])]:
            feed.quotes["AAA"] = price
            await expect(page.locator("#standings a")).to_have_text(order)
            await expect(link).to_be_focused()
        await link.hover()
        await page.mouse.down()
        feed.quotes["AAA"] = 103
        await shows(page, {"#standings tr[data-key=a]": "+3.00%"})
        await page.mouse.up()
        await expect(page.locator("#name")).to_have_text("a")


async def test_an_unknown_portfolio_is_not_found_and_leads_back(page, tmp_path):
    async with daemon_in_loop(quiet_config(tmp_path, period="1d")) as daemon:
        await page.goto(f"{daemon.web_url}/?portfolio=nobody")
        await shows(page, {"#state": "Not Found", "#banner": 'There is no portfolio "nobody"; there is: main'})
        await page.click("#back")
        await expect(page.locator("#state")).to_have_text("running")


async def test_the_health_card_follows_a_real_broker(page, tmp_path, mosquitto):
    async with daemon_in_loop(write_config(tmp_path, period="200ms", bus={"url": mosquitto.url})) as daemon:
        await page.goto(daemon.web_url)
        broker, outbox = (page.locator(f"#health dt:text-is('{name}') + dd") for name in ("Broker", "Outbox"))
        await expect(broker).to_have_text("connected")
        mosquitto.kill()
        await expect(broker).to_have_text("not connected")
        await expect(outbox).to_contain_text("waiting")
        await expect(page.locator("#alerts b.warn", has_text="broker-down")).to_be_visible()
        await mosquitto.start()
        await expect(broker).to_have_text("connected")
        await expect(outbox).to_have_text("empty")
        await expect(page.locator("#alerts b.good", has_text="broker-restored")).to_be_visible()


BROKEN_NUMBERS = """() => {
  const broken = [];
  for (const cell of document.querySelectorAll("#holdings td, #fills td:not(.details)")) {
    const number = /^[-+\\d,.%]+/.exec(cell.firstChild?.nodeValue ?? "");
    if (!number) continue;
    const range = new Range();
    range.setStart(cell.firstChild, 0);
    range.setEnd(cell.firstChild, number[0].length);
    if (range.getClientRects().length > 1) broken.push(number[0]);
  }
  return broken;
}"""


async def test_no_number_is_split_over_two_lines_on_a_phone(page, tmp_path):
    tables = HALVES | {"paper": FREE | {"cash": 2_000_000}}
    with past(path := quiet_config(tmp_path, **tables)) as run:
        run.close(AAA=100, BBB=0.003)
        run.close(AAA=170, BBB=0.003)
    await page.set_viewport_size(PHONE)
    async with opened(page, path, run, Puppet(AAA=170, BBB=0.003)):
        await shows(page, {"#fills": "333,333,000 BBB", "#holdings": "1,350,000.00"})
        assert await page.evaluate(BROKEN_NUMBERS) == []
        await fits(page, "#holdings", "#fills")


async def test_a_heat_map_keeps_its_numbers_on_a_phone(page, tmp_path):
    rows = "".join(f"{2010 + n // 12}-{n % 12 + 1:02}-15,{100 + n % 7},{50 + n % 5}\n" for n in range(120))
    (prices := tmp_path / "prices.csv").write_text(f"time,A,B\n{rows}")
    report = tmp_path / "report.html"
    await page.set_viewport_size(PHONE)
    sweep = ["sweep", prices, "--learner", "eg", "--learner", "olmar", "--band", "0,0.01,0.02,0.05,0.1,0.2"]
    for arguments, chart, least in [([*sweep, "--workers", 1], "#heat", 12), (["backtest", prices], "#months", 110)]:
        await command(*arguments, "--report", report)
        await page.goto(report.as_uri())
        await expect(page.locator(f"{chart} .heatmap-label", has_text="%").nth(least - 1)).to_be_attached()
        await fits(page)


async def test_a_command_whose_answer_is_lost_is_not_known_yet_and_is_done_once(page, tmp_path):
    with past(path := quiet_config(tmp_path, **HALVES)) as run:
        run.close(AAA=100, BBB=10)

    async def lose_the_answer(route):
        await route.fetch()
        await route.fulfill(status=200, body="")

    async with opened(page, path, run, Puppet(AAA=104, BBB=10)) as daemon:
        await page.route("**/api/commands/*", lose_the_answer)
        await page.click("#rebalance")
        await shows(page, {"#toast": "Not known yet"})
        await page.unroute_all(behavior="wait")
        await shows(page, {"#toast": "2 orders filled"})
        assert actions(daemon) == ["rebalance"]


async def test_a_rebalance_of_a_league_says_what_each_portfolio_did(page, tmp_path):
    portfolios = [{"name": "calm"}, {"name": "bold", "risk": {"max_drawdown": 0.05}}]
    with past(path := quiet_config(tmp_path, portfolios=portfolios, **HALVES)) as run:
        for price in (100, 80):
            run.close(AAA=price, BBB=10)
    async with opened(page, path, run, Puppet(AAA=80, BBB=10)):
        await page.click("#rebalance")
        await shows(page, {"#toast": re.compile(r"main(,| and) calm: 2 orders filled\s+bold: Not done: .*halted")})


async def test_an_unsure_value_is_called_so_and_stands_apart_from_the_curve(page, tmp_path):
    with past(path := quiet_config(tmp_path, **HALVES)) as run:
        run.close(AAA=100, BBB=10)
        run.close(AAA=110)
        run.close(AAA=110, BBB=1)
    async with opened(page, path, run, Puppet(AAA=110, BBB=1)):
        await shows(page, {"#unsure": "BBB/USD is not trusted", "#return": "unsure", "#deepest": "at worst 0"})
        await shows(page, {"#value-chart": "Unsure"})
        drawn = await page.locator("#value-chart").evaluate("(chart) => chart.data.map(({ name, y }) => [name, y])")
        assert (dict(drawn)["Value"][:3], dict(drawn)["Unsure"][:3]) == ([10000, 10500, None], [None, None, 6000])
