"""Many portfolios on one feed; and a real account's commands."""

import json
import math
import sqlite3
from contextlib import closing

import aiohttp
import pytest

from streamer import InputError, config, messages
from streamer.learners import Learner
from streamer.store import database
from tests.support.bus import assert_reconciles
from tests.support.puppet import Puppet
from tests.support.running import alerts, closes, command, daemon_in_loop, quiet_config, streamer, write_config
from tests.support.waiting import until

BOLD = {"name": "bold", "learner": {"name": "olmar"}, "rebalance": {"band": 0.1}, "paper": {"fee": 0.002}}
HOLD = {"name": "hold", "learner": {"name": "buy-and-hold"}}


@pytest.mark.long
async def test_each_trades_as_it_would_alone_and_has_its_own_topics(tmp_path, mosquitto, subscribe, spawn):
    subscriber, names = await subscribe(mosquitto.port), ["main", "bold", "hold"]
    path = write_config(tmp_path, portfolios=[BOLD, HOLD], bus={"url": mosquitto.url}, record={"enabled": True})
    await command("run", "-c", path, "--periods", 40)
    await until(lambda: all(subscriber.last("status", name).get("state") == "offline" for name in names))
    league = {row["name"]: row for row in json.loads((await command("league", "-c", path, "--json")).stdout)}
    for name in names:
        assert_reconciles(subscriber, name=name)
        await command(
            "backtest", tmp_path / "state/recordings", "-p", name, "--orders", tmp_path / "o"
        )  # on a board of its own
        assert list(map(json.loads, (tmp_path / "o").read_text().splitlines())) == subscriber.rebalances("orders", name)
        assert league[name]["equity"] == subscriber.last("portfolio", name)["equity"]
    bold = league["bold"]
    assert bold["lead"] == pytest.approx(math.log(bold["wealth"] / league["main"]["wealth"]))
    assert bold["lead_low"] < bold["lead"] < bold["lead_high"] and league["main"]["lead"] is None
    assert "cannot see a crash" in (await command("league", "-c", path)).stdout.replace("\n", " ")
    exported = (await command("export", "orders", "-c", path, "-p", "bold")).stdout
    assert subscriber.on("orders", "bold")[0]["orders"][0]["id"] in exported

    daemon = spawn("run", "-c", path)
    await daemon.until(lambda: all(subscriber.last("status", name)["state"] == "running" for name in names))
    daemon.kill()
    await until(lambda: all(subscriber.last("status", name)["state"] == "offline" for name in names))  # the last wills


async def test_a_newcomer_is_compared_over_shared_periods_and_may_leave_and_return(tmp_path):
    feed = Puppet()
    for price, portfolios in [(100, []), (108, []), (108, [HOLD]), (100, []), (100, [HOLD])]:
        feed.quotes["AAA"] = price
        async with daemon_in_loop(
            quiet_config(tmp_path, portfolios=portfolios, rebalance={"band": 0.5}), adapter=feed
        ) as daemon:
            await closes(daemon, 4)
            rows = daemon.standings()
    main, hold = rows
    assert (hold["seq"], hold["lead"], main["seq"]) == (1, pytest.approx(0, abs=1e-12), 1)
    assert hold["wealth"] < 0.97 < main["wealth"] and 4 <= hold["shared_periods"] <= hold["period"] - 2


class Breaks(Learner):
    def learn(self, relatives):
        if self.rounds > 3:
            raise ZeroDivisionError("a fault in a plug-in")
        return self.weights


@pytest.mark.parametrize("broken", ["main", "other"])
async def test_a_learner_that_raises_stops_its_own_portfolio_only(broken, tmp_path):
    learners = {name: {"name": f"{__name__}:Breaks" if name == broken else "eg"} for name in ("main", "other")}
    companions = [{"name": "other", "learner": learners["other"]}]
    path = quiet_config(tmp_path, learner=learners["main"], portfolios=companions, record={"enabled": True})
    async with daemon_in_loop(path) as daemon:
        await until(lambda: max(row["period"] for row in daemon.standings()) > 9)
        assert {row["name"]: row["period"] for row in daemon.standings() if row["state"] == "halted"} == {broken: 4}
        assert "ZeroDivisionError" in alerts(daemon, "learner-failed", broken)[0] and "failed" in daemon.problems()[0]
        assert [answer["orders"] for answer in (await daemon.command("liquidate"))["portfolios"]] == [2, 2]


async def test_a_command_goes_to_all_unless_one_is_named_or_it_moves_money(tmp_path):
    path = quiet_config(tmp_path, portfolios=[HOLD])
    async with daemon_in_loop(path, adapter=Puppet()) as daemon:
        await closes(daemon, 2)
        assert (await command("pause", "-c", path)).stdout == "main is paused\nhold is paused\n"
        assert (await command("resume", "-c", path, "-p", "hold")).stdout == "hold is running\n"
        assert "name the portfolio" in (await command("deposit", 5, "-c", path, code=2)).stderr
        assert "there is: main, hold" in (await command("pause", "-c", path, "-p", "x", code=2)).stderr
        assert "equity is now 14,985.02 USD" in (await command("deposit", 5000, "-c", path, "-p", "main")).stdout
        assert "cannot withdraw" in (await command("withdraw", 1e5, "-c", path, "-p", "hold", code=1)).stderr
        assert "no CCC/USD" in (await command("swap", "ccc", 2, "-c", path, code=1)).stderr
        await closes(daemon, 2)
        assert daemon.standings()[1]["lead"] == pytest.approx(0, abs=1e-12)
        async with aiohttp.request("POST", f"{daemon.web_url}/api/commands/deposit", json={"amount": 1}) as reply:
            assert reply.status == 401
        async with aiohttp.request("GET", f"{daemon.web_url}/metrics") as reply:
            assert 'streamer_portfolio_state{portfolio="main",state="paused"} 1.0' in await reply.text()
    assert "deposit,http,5000" in streamer("export", "commands", "-c", path).stdout


async def test_a_deposit_before_the_first_close_outlives_a_restart(tmp_path):
    for _ in range(2):
        async with daemon_in_loop(quiet_config(tmp_path), adapter=Puppet(CCC=1)) as daemon:
            equity = (await daemon.command("deposit", None, {"amount": "0.5"}))["equity"]
    assert equity == "10001"


@pytest.mark.long
async def test_backup_reset_and_status_with_the_daemon_stopped(tmp_path):
    path, copy = quiet_config(tmp_path, portfolios=[HOLD], record={"enabled": True}), tmp_path / "copy.sqlite"
    async with daemon_in_loop(path) as daemon:
        await closes(daemon, 3)
        await command("backup", copy, "-c", path)
        assert "exists" in (await command("backup", copy, "-c", path, code=2)).stderr
        assert "stop it first" in (await command("reset", "-c", path, code=1)).stderr
    last = [
        {"period": p.engine.periods, **messages.portfolio(p.engine.view(), p.engine.learner_view())}
        for p in daemon.league.portfolios
    ]
    assert 3 <= database.load(copy).states[""]["periods"] < last[0]["period"]
    status = json.loads(streamer("status", "-c", path, "-p", "hold", "--json").stdout)
    assert (status["state"], status["portfolio"]["equity"]) == ("offline", last[1]["equity"])
    profit = sum(float(coin["profit"]) for coin in status["coins"].values())
    assert (
        profit == pytest.approx(float(last[1]["equity"]) - 10000)
        and "is not running" in streamer("status", "-c", path).stdout
    )

    streamer("reset", "-c", path, "-p", "hold")
    assert list(database.load(tmp_path / "state/main.sqlite").states) == [""]
    streamer("reset", "-c", path)
    first, second = sorted(tmp_path.glob("state/archive/*"))
    assert [len(database.load(folder / "main.sqlite").states) for folder in (first, second)] == [2, 1]
    assert (first / "recordings/00000001.rec.gz").exists() and not (tmp_path / "state/main.sqlite").exists()


async def test_with_the_bus_off_the_outbox_stays_empty(tmp_path):
    async with daemon_in_loop(quiet_config(tmp_path)) as daemon:
        await closes(daemon, 3)
        assert not daemon.problems()
    with closing(sqlite3.connect(tmp_path / "state/main.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM outbox").fetchone() == (0,)


def test_a_table_takes_what_it_leaves_out_from_the_top_level(tmp_path):
    tables = {"learner": {"name": "eg", "eta": 0.3}, "paper": {"cash": 5, "fee": 0.01}}
    _, bold, same = config.load(write_config(tmp_path, portfolios=[BOLD, {"name": "same"}], **tables)).portfolios
    assert (bold.paper.cash, bold.paper.fee, bold.learner_options, same.learner_options) == (5, 0.002, {}, {"eta": 0.3})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"portfolios": [{"name": "MAIN"}]}, "number 1: another portfolio is named MAIN"),
        ({"portfolios": [{"learner": {}}]}, "name is missing"),
        ({"portfolios": [{"name": "a", "period": "1h"}]}, "unknown key period. All portfolios share it"),
        ({"portfolios": [{"name": f"p{n}"} for n in range(200)]}, "at most 200"),
        ({"paper": {"holdings": {"XRP": 1}}}, "add XRP/USD to feed.symbols"),
        ({"paper": {"cash": 0}}, "paper.cash must be above 0"),
        ({"learner": {"name": "lb-ftrl"}}, "memory grows"),
        (
            {"portfolios": [{"name": "a", "learner": {"name": "ensemble", "members": ["corn"]}}]},
            "portfolio a.*memory grows",
        ),
    ],
    ids=range(8),
)
async def test_a_league_that_cannot_work_is_refused(tables, message, tmp_path):
    with pytest.raises(InputError, match=message):
        async with daemon_in_loop(quiet_config(tmp_path, **tables)):
            pass


def test_a_second_init_picks_other_ports(tmp_path):
    for name in "ab":
        streamer("init", "-c", f"{name}.toml", "--exchange", "simulated", cwd=tmp_path)
    second = config.load(tmp_path / "b.toml")
    assert (second.bus.address().port, second.web.address().port, second.settings.paper.fills) == (1884, 8081, "book")
