"""An answer is "done", "not done" or "not known yet", and it is true. A retry with the same id is safe."""

import asyncio
import hmac
import json
import os
import re
import signal
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest
from click.testing import CliRunner

from streamer import Daemon, InputError, Refused, StateError, cli, config
from streamer.live.control import giving
from streamer.times import HOUR, SECOND, rfc3339
from tests.support.past import FREE, past
from tests.support.puppet import Puppet
from tests.support.running import Clock, closes, command, daemon_in_loop, quiet_config, streamer, write_config
from tests.support.waiting import until

LEAGUE = {"period": "1d", "paper": FREE, "learner": {"name": "uniform"}, "rebalance": {"band": 0.9}}
BOLD = {"name": "bold", "risk": {"max_drawdown": 0.1}}


@asynccontextmanager
async def league(tmp_path, last_price=100):
    """main and bold each hold 50 AAA and 500 BBB. A last price of 60 halts bold."""
    path = quiet_config(tmp_path, portfolios=[BOLD], **LEAGUE)
    with past(path) as run:
        run.close(AAA=100, BBB=10)
        run.close(AAA=last_price, BBB=10)
    async with daemon_in_loop(path, Clock().set(run.now + HOUR), Puppet(AAA=last_price, BBB=10)) as daemon:
        await until(lambda: daemon.status()["feed"]["ticks"] > 10)
        yield daemon


async def post(daemon, action, data=b"", key=None):
    headers = {"Authorization": f"Bearer {daemon.token}"}
    if key is not None:
        headers["Idempotency-Key"] = key
    async with aiohttp.request("POST", f"{daemon.web_url}/api/commands/{action}", data=data, headers=headers) as reply:
        return reply.status, await reply.json()


def paid_in(daemon, name=None):
    return daemon.status(name)["portfolio"]["paid_in"]


def states(daemon):
    return [row["state"] for row in daemon.standings()]


def deposits(path):
    return streamer("export", "journal", "-c", path).stdout.count(",deposit,")


async def test_tries_of_one_id_over_http_pay_once_and_get_the_same_answer(tmp_path):
    async with league(tmp_path) as daemon:
        tries = [post(daemon, "deposit?portfolio=bold", b'{"amount": 500}', key) for key in ("a-1", "a-1", '"a-1"')]
        replies = await asyncio.gather(*tries)
        assert sorted(answer["repeat"] for _, answer in replies) == [False, True, True]
        assert {(code, each["id"], each["outcome"], each["equity"]) for code, each in replies} == {
            (200, "a-1", "done", "10500")
        }
        code, answer = await post(daemon, "deposit?portfolio=bold", b'{"amount": 500.0}', "a-1")
        assert (code, answer["repeat"]) == (200, True)
        for body, key in [(b'{"amount": 600}', "a-1"), (b'{"amount": 500}', "no spaces"), (b'{"amount": 500}', "")]:
            code, answer = await post(daemon, "deposit?portfolio=bold", body, key)
            assert (code, answer["outcome"]) == (400, "not done")
        assert (paid_in(daemon), paid_in(daemon, "bold")) == ("10000", "10500")


async def test_a_refusal_stays_true_when_the_command_comes_again(tmp_path):
    async with league(tmp_path) as daemon:
        withdrawal = "withdraw?portfolio=main", b'{"amount": 12000}', "w"
        assert (await post(daemon, *withdrawal))[0] == 409
        await post(daemon, "deposit?portfolio=main", b'{"amount": 5000}')
        code, answer = await post(daemon, *withdrawal)
        assert (code, answer["outcome"], answer["repeat"], paid_in(daemon)) == (409, "not done", True, "15000")


async def test_a_program_pays_once_across_a_restart(tmp_path):
    path = quiet_config(tmp_path, period="1d", web={"listen": "off"})
    for is_repeat in (False, True):
        async with Daemon(path, adapter=Puppet()) as daemon:
            assert (await daemon.command("deposit", 500, id="march"))["repeat"] is is_repeat
            assert daemon.status()["portfolio"]["paid_in"] == "10500"
            with pytest.raises(InputError, match="used for an earlier `deposit 500`"):
                await daemon.command("withdraw", 500, id="march")
            with pytest.raises(Refused) as refusal:
                await daemon.command("withdraw", 1e6)
            assert refusal.value.answer["outcome"] == "not done"


async def test_a_league_says_what_each_portfolio_did(tmp_path):
    async with league(tmp_path, last_price=60) as daemon:
        code, answer = await post(daemon, "rebalance", key="r")
        each = [(one["name"], one["outcome"], one["orders"]) for one in answer["portfolios"]]
        assert (code, answer["outcome"], each) == (409, "partly done", [("main", "done", 2), ("bold", "not done", 0)])
        assert answer["error"].startswith("bold: ") and answer["error"].endswith("it was done in main")
        done = await command("rebalance", "-c", tmp_path / "config.toml", "--id", "r", code=1)
    assert re.fullmatch(r"main did this at \S+, and has not done it again; 2 orders filled\n", done.stdout)
    assert re.fullmatch(r"bold refused at .+halted.*\nerror: done in main, but refused by bold\n", done.stderr)


async def test_a_command_that_fails_in_one_portfolio_leaves_no_part_in_another(tmp_path):
    async with league(tmp_path) as daemon:
        daemon.league.named("bold").engine.handle = lambda event: 1 / 0
        with pytest.raises(ZeroDivisionError):
            await daemon.command("liquidate")
        assert (states(daemon), daemon.status()["portfolio"]["balances"]["AAA"]) == (["running"] * 2, "50")


async def test_a_resume_that_cannot_be_stored_lifts_no_halt(tmp_path):
    async with league(tmp_path) as daemon:
        bold, file = daemon.league.named("bold"), tmp_path / "state/main.sqlite"
        bold.failure = "its learner failed"
        away = file.rename(tmp_path / "away")
        code, answer = await post(daemon, "resume")
        away.rename(file)
        assert (code, answer["outcome"], bold.failure) == (503, "not done", "its learner failed")


async def test_a_running_daemon_whose_folder_is_gone_is_not_said_to_be_silent(tmp_path):
    async with league(tmp_path):
        (tmp_path / "state").rename(tmp_path / "away")
        said = (await command("pause", "-c", tmp_path / "config.toml", code=1)).stderr
        (tmp_path / "away").rename(tmp_path / "state")
    assert "not done: " in said and "its state folder was deleted or moved" in said


NOT_UNDERSTOOD = [
    b"portfolio=bold",
    b"force=true&Portfolio=bold",
    b"{portfolio: bold}",
    b"{'portfolio': 'bold'}",
    b'{"portfolio": "bold"',
    b'[{"portfolio": "bold"}]',
    json.dumps('{"portfolio": "bold"}').encode(),
    '{"portfolio": "bold"}'.encode("utf-16"),
    '{"portfolio": "bold"}'.encode("utf-8-sig"),
    b'--x\r\nContent-Disposition: form-data; name="portfolio"\r\n\r\nbold\r\n--x--',
    b"<portfolio>bold</portfolio>",
    b"--portfolio bold",
    b"bold",
    b'"AAA"',
    b"symbol=AAA",
    b'{"coin": "AAA"}',
    b'{"Portfolio": "bold"}',
    b'{"portfolo": "bold"}',
    b'{"portfolios": ["bold"]}',
    b'{"name": "bold"}',
    b'{"asset": "aaa", "force": true}',
    b"p=bold",
    b" " * 100_000 + b'{"portfolio": "bold"}',
]
UNRELATED = [
    b"",
    b"your portfolio is down 5%",
    b"event=alarm&level=3",
    b"event=alarm&branch=main",
    b'{"ticker": "AAA", "close": 91.5}',
    b"\xff\xfe\x80",
    b"[" * 20_000,
    b'{"id": 7, "name": "alarm", "alerts": [{"labels": {"portfolio": "bold"}}], "text": "%s"}' % (b"x" * 10_000),
]


async def test_a_request_that_tries_to_name_something_and_is_not_understood_changes_nothing(tmp_path):
    async with league(tmp_path) as daemon:
        requests = [("liquidate", body) for body in NOT_UNDERSTOOD]
        requests += [(f"liquidate?{query}", b"") for query in ("Portfolio=bold", "portfolio=bold&portfolio=main")]
        requests += [(f"liquidate?{query}", b"") for query in ("p=bold", "bold", "from=alarm&asset=AAA")]
        requests += [("deposit?portfolio=bold&amount=5", b'{"amount": 500}')]
        requests += [("liquidate?portfolio=bold", body) for body in (b'{"portfolio": "main"}', b'{"portfolio": null}')]
        for action, body in requests:
            code, answer = await post(daemon, action, body)
            assert (code, answer["outcome"]) == (400, "not done"), (action, body[:80])
        await command("liquidate", "-c", tmp_path / "config.toml", "--portfolio", "", code=2)
        assert states(daemon) == ["running", "running"]
        await post(daemon, "liquidate", b'{"portfolio": "bold"}')
        assert states(daemon) == ["running", "paused"]
        await post(daemon, "resume?portfolio=bold&from=alarm", b'{"name": "bold"}')
        assert states(daemon) == ["running", "running"]


async def test_a_webhooks_own_body_works_and_pause_takes_anything(tmp_path):
    async with league(tmp_path) as daemon:
        for action, bodies in [("liquidate", UNRELATED), ("pause", UNRELATED + NOT_UNDERSTOOD)]:
            for body in bodies:
                await daemon.command("resume")
                assert ((await post(daemon, action, body))[0], states(daemon)) == (200, ["paused"] * 2), body[:80]


async def test_the_bus_answers_and_a_retry_pays_once(tmp_path, mosquitto, subscribe):
    subscriber = await subscribe(mosquitto.port)

    async def deposit(command_id, amount="500", age=0):
        fields = {
            "action": "deposit",
            "id": command_id,
            "time": rfc3339(time.time_ns() - age * SECOND),
            "amount": amount,
        }
        signature = hmac.new(daemon.token.encode(), "\n".join(["main", *fields.values()]).encode(), "sha256")
        before = len(subscriber.on("answers"))
        subscriber.client.publish("streamer/main/commands", json.dumps(fields | {"signature": signature.hexdigest()}))
        await until(lambda: len(subscriber.on("answers")) > before)
        answer = subscriber.last("answers")
        return answer["id"], answer["outcome"], answer["repeat"]

    async with daemon_in_loop(write_config(tmp_path, bus={"url": mosquitto.url, "commands": True})) as daemon:
        await until(lambda: subscriber.on("portfolio"))
        assert await deposit("a") == ("a", "done", False)
        assert await deposit("a") == ("a", "done", True)
        assert await deposit("a", age=3600) == ("a", "done", True)
        assert await deposit("a", amount="1") == ("a", "not done", False)
        assert await deposit("b", age=3600) == ("b", "not done", False)
        assert (await closes(daemon))["paid_in"] == "10500"


@pytest.mark.long
async def test_a_deposit_to_a_stalled_daemon_is_not_known_yet_and_its_retry_pays_once(tmp_path, spawn, monkeypatch):
    path = quiet_config(tmp_path)
    daemon = spawn("run", "-c", path)
    await daemon.logged("period closed")
    monkeypatch.setattr(giving, "SECONDS", 0.2)
    daemon.popen.send_signal(signal.SIGSTOP)
    stalled = CliRunner().invoke(cli.streamer, ["deposit", "500", "-c", str(path)])
    daemon.popen.send_signal(signal.SIGCONT)
    assert stalled.exit_code == 3 and stalled.stderr.startswith("not known yet: ")

    retry = "deposit", "500", "-c", path, "--id", re.search(r"--id (\w+)", stalled.stderr)[1]
    await command(*retry)
    await daemon.stop()
    assert "has not done it again" in streamer(*retry).stdout
    assert deposits(path) == 1
    assert "used for an earlier `deposit 500`" in streamer("deposit", "6", *retry[2:], code=2).stderr
    assert "not done: " in streamer("deposit", "500", "-c", path, "--id", "another", code=1).stderr


@pytest.mark.long
async def test_a_deposit_to_a_daemon_that_dies_unread_is_never_called_done(tmp_path, spawn, monkeypatch):
    path = quiet_config(tmp_path)
    daemon = spawn("run", "-c", path)
    await daemon.logged("period closed")
    monkeypatch.setattr(giving, "SECONDS", 0.2)
    os.kill(daemon.popen.pid, signal.SIGSTOP)
    deposit = config.load(path), "deposit", None, {"amount": "500"}, "d"
    with pytest.raises(giving.NotKnownYet):
        giving.give(*deposit)
    daemon.kill()
    with pytest.raises(StateError) as error:
        giving.give(*deposit)
    assert not isinstance(error.value, giving.NotKnownYet) and deposits(path) == 0
