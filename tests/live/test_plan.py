"""A holder's plan in the daemon: one coin sold by hand, the stop, savings, and what is shown and sent of them."""

import csv
import hmac
import json
import time
from datetime import datetime, timedelta

import pytest
from aiohttp import web
from playwright.async_api import expect
from pytest import approx

import streamer
from streamer import Book, config
from streamer.errors import InputError
from streamer.live.status.offline import from_file
from streamer.times import DAY, HOUR, SECOND, rfc3339
from tests.live.test_answers import post
from tests.support.past import FREE, MONDAY, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, closes, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import until

UNIFORM = {"learner": {"name": "uniform"}, "paper": FREE}
LEAGUE = UNIFORM | {"portfolios": [{"name": "bold"}]}
WEEKLY = {"amount": 500, "every": "7d", "from": "2026-03-02"}


def stopped(daemon):
    return [list(daemon.status(name)["portfolio"]["stopped"]) for name in ("main", "bold")]


async def payments(path):
    rows = csv.DictReader((await command("export", "journal", "-c", path)).stdout.splitlines())
    return [(row["note"].removeprefix("savings, due at "), row["amount"]) for row in rows if row["kind"] == "deposit"]


async def test_one_coin_is_sold_and_let_back_in_and_nothing_else_changes(tmp_path):
    path = quiet_config(tmp_path, **LEAGUE)
    async with daemon_in_loop(path, adapter=Puppet()) as daemon:
        await until(lambda: daemon.status("bold")["fills"])
        done = await command("liquidate", "aaa", "-c", path)
        assert done.stdout == "main is running; 1 orders filled\nbold is running; 1 orders filled\n"
        assert (await closes(daemon, 2))["balances"] == {"USD": "5000", "AAA": "0", "BBB": "500"}
        assert daemon.status()["display"]["last_trade"]["why"] == "you asked to sell AAA"
        assert "AAA/USD: not bought until `streamer resume AAA`" in (await command("status", "-c", path)).stdout

        await daemon.command("pause")
        assert not daemon.status()["display"]["sold"]
        daemon.league.named("bold").failure = "its learner failed"
        assert "AAA/USD: may be bought again" in (await command("resume", "AAA", "-c", path)).stdout
        assert [daemon.status(name)["state"] for name in ("main", "bold")] == ["paused", "halted"]
        assert stopped(daemon) == [[], []]

        await post(daemon, "liquidate?portfolio=main", b'{"symbol": "BBB/USD"}')
        await daemon.command("resume")
        assert stopped(daemon) == [["BBB/USD"], []]
        assert (await post(daemon, "resume?symbol=BBB", b""))[1]["outcome"] == "partly done"


async def test_a_coin_that_is_empty_or_unknown_never_comes_to_mean_everything(tmp_path):
    path = quiet_config(tmp_path, **LEAGUE)
    async with daemon_in_loop(path, adapter=Puppet()) as daemon:
        await closes(daemon)
        bodies = [b'{"symbol": ""}', b'{"symbol": null}', b'{"symbol": ["AAA"]}', b'{"symbol": "CCC"}']
        requests = [("liquidate", body) for body in bodies]
        requests += [("liquidate?symbol=", b""), ("liquidate?symbol=AAA&symbol=BBB", b"")]
        for action, body in requests:
            assert (await post(daemon, action, body))[1]["outcome"] == "not done", (action, body)
        await command("liquidate", "", "-c", path, code=2)
        assert daemon.status()["portfolio"]["seq"] == 1 and stopped(daemon) == [[], []]


async def test_a_daemon_of_an_earlier_release_is_not_sent_a_coin_that_it_would_pass_over(tmp_path):
    async def answer(request):
        asked.append(request.method)
        return web.json_response({"name": "main", "portfolio": {"period": 3}})

    asked, app = [], web.Application()
    app.router.add_route("*", "/{path:.*}", answer)
    await (runner := web.AppRunner(app)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    path = quiet_config(tmp_path, web={"listen": f"127.0.0.1:{runner.addresses[0][1]}"})
    token = config.load(path).state_file("token")
    token.parent.mkdir(exist_ok=True)
    token.touch(0o600)
    token.write_text("a" * 43)
    assert "earlier release" in (await command("liquidate", "AAA", "-c", path, code=1)).stderr
    await runner.cleanup()
    assert asked == ["GET"]


async def test_a_program_and_the_bus_can_name_a_coin(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)
    path = write_config(tmp_path, bus={"url": mosquitto.url, "commands": True})
    async with streamer.Daemon(path) as daemon:
        await until(lambda: subscriber.on("portfolio"))
        with pytest.raises(InputError, match="empty"):
            await daemon.command("liquidate", None)
        assert (await daemon.command("liquidate", "AAA"))["orders"] == 1
        fields = {"action": "resume", "id": "a", "time": rfc3339(time.time_ns()), "symbol": "AAA"}
        token = config.load(path).state_file("token").read_text().strip()
        signature = hmac.new(token.encode(), "\n".join(["main", *fields.values()]).encode(), "sha256").hexdigest()
        subscriber.client.publish("streamer/main/commands", json.dumps(fields | {"signature": signature}))
        await until(lambda: subscriber.on("answers"))
        assert subscriber.last("answers")["outcome"] == "done" and not daemon.status()["portfolio"]["stopped"]


class WithBooks(Puppet):
    async def book(self, symbol):
        quote = self.quotes[symbol[:3]]
        price = float(quote[1] if isinstance(quote, tuple) else quote)
        return Book([(price, 1e6)], [(price, 1e6)])


async def test_a_sale_that_waits_gets_its_book_and_leaves_the_league_valued(tmp_path):
    clock, feed = Clock().set(MONDAY + HOUR), WithBooks()
    path = quiet_config(tmp_path, period="1d", **LEAGUE | {"paper": FREE | {"fills": "book"}})
    async with daemon_in_loop(path, clock, feed) as daemon:
        await clock.hurry(daemon, lambda: daemon.status("bold")["fills"])
        feed.quotes["BBB"] = (0, 10)
        await until(lambda: daemon.league.board.quotes["BBB/USD"].wide)
        await post(daemon, "liquidate?portfolio=bold&symbol=BBB", b"")
        await post(daemon, "rebalance?portfolio=bold", b"")
        await post(daemon, "pause?portfolio=main", b"")
        assert daemon.status("bold")["valued_at"] == daemon.status()["valued_at"]
        assert daemon.status("bold")["display"]["stops"]["BBB/USD"].startswith("sold as soon as it can be")

        asked_at = clock()
        await clock.hurry(daemon, lambda: clock() > asked_at + 20 * SECOND)
        feed.quotes["BBB"] = 9.5
        await clock.hurry(daemon, lambda: daemon.status("bold")["portfolio"]["balances"]["BBB"] == "0")
        (fill,) = daemon.status("bold")["fills"][0]["fills"]
        assert (fill["source"], fill["price"]) == ("book", "9.5") and fill["book_age"] < 20
        assert daemon.status("bold")["display"]["last_trade"]["why"] == "you asked to sell BBB"


def saved_through_a_fall(path):
    """Returns the payments, by their day."""
    with past(path, MONDAY - SECOND) as run:
        for day in range(60):
            run.close(AAA=100 - min(day, 60 - day), BBB=10)
            if day == 20:
                run.command("withdraw", amount="300", prices={"AAA": 80, "BBB": 10})
            if day == 40:
                cash = run.league.first.engine.view().account.cash
                prices = {"AAA": 80, "BBB": 10}
                run.command("reconcile", balances={"USD": f"{cash + 200:f}"}, count_as="transfer", prices=prices)
            run.league.first.yearly_returns.money_weighted(run.league.first.engine.view(), run.now)
    return [(0, 1000), (20, -300), (40, 200), *((day, 500) for day in range(0, 60, 7))]


def plan_config(folder, **tables):
    paper = FREE | {"cash": 0, "holdings": {"AAA": 10}}
    tables = {"paper": paper, "savings": WEEKLY, "risk": {"stop": 0.25, "cool_off": "90d"}, **tables}
    return quiet_config(folder, period="1d", **tables)


async def test_status_gives_the_rate_that_fits_every_payment_the_stops_and_the_next_payment(tmp_path):
    path = plan_config(tmp_path)
    paid = saved_through_a_fall(path)
    status, _ = from_file(config.load(path), None)
    rate = status["money_weighted_return"]
    grown = sum(amount * (1 + rate) ** ((59 - day) / 365.25) for day, amount in paid)
    assert grown == approx(float(status["portfolio"]["equity"]), abs=0.01)
    time_weighted = status["portfolio"]["wealth"]["portfolio"] ** (365.25 / 59) - 1

    shown = " ".join((await command("status", "-c", path)).stdout.split())
    assert f"{rate:+.2%} a year money-weighted, {time_weighted:+.2%} time-weighted" in shown
    assert "Stops at BBB 7.5 Stopped AAA/USD: not bought until 2026-06-25 00:00 UTC" in shown
    assert "Savings 500.00 USD every 7d; next due 2026-05-04 00:00 UTC" in shown


@pytest.mark.long
async def test_the_dashboard_shows_the_plan(page, tmp_path):
    path = plan_config(tmp_path)
    saved_through_a_fall(path)
    async with daemon_in_loop(path, Clock().set(MONDAY + 59 * DAY + HOUR), Puppet(AAA=99, BBB=10)) as daemon:
        await page.goto(daemon.web_url)
        await expect(page.locator("#holdings tr").first).to_contain_text("not bought until 2026-06-25")
        await expect(page.locator("#holdings tr").nth(1)).to_contain_text("stop at 7.5")
        await expect(page.locator("#savings")).to_contain_text("2026-05-04")
        await expect(page.locator("#yearly-returns")).to_contain_text("a year money-weighted")
        assert page.errors == []


@pytest.mark.long
async def test_the_dashboard_warns_of_an_account_that_is_still_empty(page, tmp_path):
    path = quiet_config(tmp_path, period="1d", paper={"cash": 0}, savings=WEEKLY | {"from": "2026-03-05"})
    async with daemon_in_loop(path, Clock().set(MONDAY + HOUR), Puppet(AAA=99, BBB=10)) as daemon:
        await page.goto(daemon.web_url)
        await expect(page.locator("#empty-start")).to_contain_text("The account is empty until its first payment")
        assert page.errors == []


async def test_an_account_that_began_empty_says_that_the_benchmarks_did_not(tmp_path):
    funded = {"name": "funded", "paper": {"cash": 1000}}
    savings = WEEKLY | {"from": "2026-03-05"}
    path = quiet_config(tmp_path, period="1d", paper={"cash": 0}, savings=savings, portfolios=[funded])
    since = "but the benchmarks and the time-weighted return count from 2026-03-02 00:00 UTC"

    async def shown(*words):
        return " ".join((await command(*words, "-c", path)).stdout.split())

    with past(path, MONDAY - SECOND) as run:
        run.close(AAA=100, BBB=10)
    assert f"Warning the account is empty until its first payment, {since}" in await shown("status")
    with past(path, MONDAY + SECOND) as run:
        for day in range(5):
            run.close(AAA=101 + day, BBB=10)
    assert f"Warning the account was empty until 2026-03-05 00:00 UTC, {since}" in await shown("status")
    assert "Warning" not in await shown("status", "-p", "funded")
    assert "main began with no money, and so earned nothing before a first payment" in await shown("league")


async def test_daily_savings_from_no_cash_survive_an_outage_and_replay(tmp_path):
    savings = {"amount": 100, "every": "1d", "from": "2020-01-01"}
    tables = {"paper": {"cash": 0}, "savings": savings, "risk": {"stop": 0.2}, "record": {"enabled": True}}
    path = quiet_config(tmp_path, period="1d", **tables)
    for day, price, periods in ((0, 100, 1), (1, 100, 2), (1, 100, 2), (4, 70, 3)):
        clock = Clock().set(MONDAY + day * DAY + HOUR)
        async with daemon_in_loop(path, clock, Puppet(AAA=price, BBB=10)) as daemon:
            await clock.hurry(daemon, lambda: daemon.league.first.engine.periods == periods)  # noqa: B023
    assert await payments(path) == [(f"2026-03-0{day}T00:00:00Z", "100") for day in (3, 4, 5, 6)]
    view = daemon.league.first.engine.view()
    replay = streamer.backtest(tmp_path / "state/recordings")
    assert "Warning: the account is empty until 2026-03-03" in str(replay)
    (replayed,) = replay.summary["results"]
    assert (replayed["paid_in"], replayed["equity"], list(view.stopped)) == (400, approx(view.equity), ["AAA/USD"])


@pytest.mark.long
async def test_each_payment_is_made_once_through_kills_and_reloads(tmp_path, spawn):
    def config_with(amount):
        savings = {"amount": amount, "every": "1s", "from": "2020-01-01"}
        return quiet_config(tmp_path, paper={"cash": 0}, savings=savings, record={"enabled": True})

    async def more_payments(count):
        goal = len(await payments(path)) + count
        while len(await payments(path)) < goal:
            assert daemon.popen.poll() is None

    path = config_with(100)
    for amount in (100, 200, 300):
        daemon = spawn("run", "-c", path)
        await daemon.logged("period closed")
        config_with(amount)
        await command("reload", "-c", path)
        await more_payments(2)
        daemon.kill()
    made = await payments(path)
    dates = [datetime.fromisoformat(date) for date, _ in made]
    assert dates == [dates[0] + timedelta(seconds=number) for number in range(len(dates))]
    amounts = [int(amount) for _, amount in made]
    assert amounts == sorted(amounts) and set(amounts) == {100, 200, 300}
    assert json.loads((await command("status", "-c", path, "--json")).stdout)["portfolio"]["paid_in"] == str(
        sum(amounts)
    )


async def test_check_goes_by_the_first_payment_and_by_your_own_minimum(tmp_path):
    tables = {"paper": {"cash": 0}, "rebalance": {"min_order": 25}}
    path = quiet_config(tmp_path, savings=WEEKLY | {"amount": 1000}, **tables)
    assert "too little" not in (await command("check", "-c", path)).stdout
    path = quiet_config(tmp_path, savings=WEEKLY | {"amount": 40}, **tables)
    assert "the first payment of 40.00 USD is too little" in " ".join(
        (await command("check", "-c", path)).stdout.split()
    )
    path = quiet_config(tmp_path, **tables | {"paper": {"cash": 40}})
    assert "rebalance.min_order" in (await command("check", "-c", path, code=2)).stdout
