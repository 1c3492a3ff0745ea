"""`reconcile` by every route, and all that shows what came of it."""

import asyncio
import hmac
import json
from decimal import Decimal

import aiohttp
import pytest

from streamer import Daemon, InputError, Refused
from streamer.bus.commands import Mistaken, verify
from streamer.times import HOUR, rfc3339
from tests.live.test_answers import LEAGUE, league, post
from tests.support.bus import conforms
from tests.support.past import past
from tests.support.puppet import Puppet
from tests.support.running import Clock, command, daemon_in_loop, held, journal_totals, quiet_config, write_config
from tests.support.waiting import until

MANY_DIGITS = "49.12345678901234567890123456789"


def balances(daemon, name=None):
    return daemon.status(name)["portfolio"]["balances"]


async def get(daemon, path):
    async with aiohttp.request("GET", daemon.web_url + path) as reply:
        return await (reply.json() if reply.content_type == "application/json" else reply.text())


async def test_a_result_from_the_terminal_shows_beside_the_fees_and_everything_adds_up(tmp_path):
    flags = "-c", tmp_path / "config.toml", "--portfolio", "main"
    async with league(tmp_path) as daemon:
        assert "reconciled" not in (await command("status", *flags)).stdout
        report = "reconcile", "AAA=49", "usd=70", "--seq", "1", "--id", "first", *flags
        assert "9,970.00 USD; the real account differed by -30.00 USD" in (await command(*report)).stdout
        assert "has not done it again" in (await command(*report)).stdout

        status = daemon.status()
        assert held(status["portfolio"]) == {"AAA": 49, "BBB": 500, "USD": 70} == await journal_totals(*flags[1:])
        assert (status["portfolio"]["adjustments"], status["portfolio"]["paid_in"]) == ("-30", "10000")
        assert sum(Decimal(coin["profit"]) for coin in status["coins"].values()) == 0
        assert (status["today"]["change"], status["display"]["cash_flows"]) == (-30, [])
        assert "\nstreamer_adjustments -30.0\n" in await get(daemon, "/metrics")
        assert balances(daemon, "bold")["AAA"] == "50"
    shown = (await command("status", *flags)).stdout
    assert "last reconciled 2026-03-04 01:" in shown and "-30.00 USD in adjustments" in shown


async def test_a_transfer_of_coins_counts_wherever_a_deposit_does(tmp_path):
    async with league(tmp_path) as daemon:
        body = b'{"portfolio": "main", "balances": {"AAA": 60}, "count_as": "transfer"}'
        assert (await post(daemon, "reconcile", body))[0] == 200
        status = await get(daemon, "/api/status")
        assert (status["portfolio"]["paid_in"], status["portfolio"]["adjustments"]) == ("11000", "0")
        assert [flow["amount"] for flow in status["display"]["cash_flows"]] == ["1000"]
        assert [status["today"][key] for key in ("change", "return", "cash_flow")] == [0, 0, 1000]

        assert [entry["kind"] for entry in await get(daemon, "/api/journal")] == ["opening", "adjustment"]
        [entry] = await get(daemon, "/api/journal?from_entry=2")
        assert (conforms("journal", entry)["amounts"], entry["value"]) == ({"AAA": "10"}, "1000")
        assert await get(daemon, "/api/journal?from_entry=2&portfolio=bold") == []
        assert "whole number" in (await get(daemon, "/api/journal?from_entry=x"))["error"]


async def test_http_loses_no_digit_and_says_what_is_wrong(tmp_path):
    async with league(tmp_path) as daemon:
        for body, code, why in [
            ('{"AAA": 49}', 400, "give the balances as"),
            ('{"balances": ["AAA", 49]}', 400, "by the name of a coin"),
            ('{"balances": {"AAA": 1, "AAA": 49}}', 400, "names AAA twice"),
            ('{"balances": {"BBB": 499}, "balances": {"AAA": 49}}', 400, "names balances twice"),
            ('{"balances": {}}', 400, "needs its balances"),
            ('{"balances": {"AAA": -1}}', 400, "cannot borrow"),
            ('{"balances": {"AAA": null}}', 400, "the balance of AAA must be"),
            ('{"balances": {"AAA": true}}', 400, "the balance of AAA must be"),
            ('{"balances": {"AAA": 49}, "seq": 1.5}', 400, "whole number"),
            ('{"balances": {"AAA": 49}, "count_as": "gift"}', 400, "result or transfer"),
            ('{"balances": {"AAA": 49}, "seq": 0}', 409, "a later one: 1"),
            ('{"balances": {"AAA": 490}}', 409, "--count-as"),
            ('{"balances": {"CCC": 1}}', 409, "has no CCC"),
        ]:
            status, answer = await post(daemon, "reconcile?portfolio=main", body.encode())
            assert (status, answer["outcome"]) == (code, "not done") and why in answer["error"], body
        body = f'{{"balances": {{"AAA": {MANY_DIGITS}}}}}'.encode()
        assert "name the portfolio to reconcile" in (await post(daemon, "reconcile", body))[1]["error"]
        assert balances(daemon)["AAA"] == "50"
        await post(daemon, "reconcile?portfolio=main", body)
        assert balances(daemon)["AAA"] == MANY_DIGITS


@pytest.mark.parametrize(("words", "why"), [(["AAA", "49"], "as COIN=AMOUNT"), (["AAA=49", "AAA=48"], "AAA twice")])
async def test_the_terminal_guesses_nothing(tmp_path, words, why):
    assert why in (await command("reconcile", *words, "-c", quiet_config(tmp_path), code=2)).stderr


async def test_no_command_takes_the_last_of_two_values(tmp_path):
    async with league(tmp_path) as daemon:
        for action, body in [
            ("deposit?portfolio=main", b'{"amount": 5, "amount": 500}'),
            ("liquidate", b'{"portfolio": "bold", "portfolio": "main"}'),
            ("liquidate", b'{"symbol": "AAA", "symbol": "BBB"}'),
        ]:
            status, answer = await post(daemon, action, body)
            assert status == 400 and "twice" in answer["error"]
        assert (await post(daemon, "resume", b'{"tag": "a webhook", "tag": "of its own"}'))[0] == 200


def test_the_bus_refuses_a_coin_that_is_named_twice():
    time = "2026-03-04T01:00:00Z"
    signature = hmac.new(b"token", f"main\nreconcile\nid\n{time}\nAAA=49".encode(), "sha256").hexdigest()
    fields = json.dumps({"action": "reconcile", "id": "id", "time": time, "signature": signature})
    with pytest.raises(Mistaken, match="twice"):
        verify(fields.replace("}", ', "balances": {"AAA": 1, "AAA": 49}}').encode(), False, "token", "main")


async def test_from_python(tmp_path):
    path = quiet_config(tmp_path, period="1d", web={"listen": "off"})
    async with Daemon(path, adapter=Puppet()) as daemon:
        assert (await daemon.command("reconcile", {"USD": "9990.31"}, seq=0))["equity"] == "9990.31"
        assert (await daemon.command("reconcile", {"USD": 9990.1}, seq=None, count_as=None))["equity"] == "9990.1"
        with pytest.raises(Refused, match="the last one was 0"):
            await daemon.command("reconcile", {"USD": Decimal(9990)}, seq=12)
        with pytest.raises(InputError, match="the balance of USD"):
            await daemon.command("reconcile", {"USD": float("nan")})


async def test_after_a_gap_it_waits_for_prices(tmp_path):
    path = quiet_config(tmp_path, **LEAGUE)
    with past(path) as run:
        run.close(AAA=100, BBB=10)
    feed = Puppet(CCC=1)
    async with daemon_in_loop(path, Clock().set(run.now + HOUR), feed) as daemon:
        report = asyncio.create_task(daemon.command("reconcile", None, {"balances": {"AAA": 49}}))
        await asyncio.sleep(0)
        feed.quotes = {"AAA": 120, "BBB": 10}
        assert "-120.00 USD" in (await report)["message"]


async def test_the_bus_takes_two_hundred_coins_and_answers_a_signed_mistake(tmp_path, subscribe):
    coins = [f"COIN{number}" for number in range(200)]
    feed = {"adapter": "simulated", "symbols": [f"{coin}/USD" for coin in coins]}
    bus = {"url": "embedded://127.0.0.1:0", "commands": True}
    path = write_config(tmp_path, feed=feed, bus=bus, **LEAGUE)
    with past(path) as run:
        run.close(**dict.fromkeys(coins, 1))

    def send(command_id, amounts, signed=None):
        now = rfc3339(daemon.timekeeper.catch_up())
        lines = [f"{coin}={amount}" for coin, amount in sorted((signed or amounts).items())]
        text = "\n".join(["main", "reconcile", command_id, now, *lines, "1", "result"])
        signature = hmac.new(daemon.token.encode(), text.encode(), "sha256").hexdigest()
        fields = {"action": "reconcile", "id": command_id, "time": now, "signature": signature}
        payload = json.dumps(fields | {"balances": amounts, "seq": 1, "count_as": "result"})
        subscriber.client.publish("streamer/main/commands", payload.replace(f'"{MANY_DIGITS}"', MANY_DIGITS), qos=1)

    async with daemon_in_loop(path, Clock().set(run.now + HOUR), Puppet(**dict.fromkeys(coins, 1))) as daemon:
        subscriber = await subscribe(int(daemon.bus_url.rpartition(":")[2]))
        await until(lambda: subscriber.on("status"))
        send("forged", {"COIN0": "1"}, signed={"COIN0": "50"})
        send("negative", {"COIN0": "-1"})
        send("whole", {"USD": "0"} | dict.fromkeys(coins, MANY_DIGITS))
        await until(lambda: subscriber.last("answers").get("id") == "whole")
        negative, whole = subscriber.on("answers")
        assert (negative["outcome"], whole["outcome"]) == ("not done", "done") and "cannot borrow" in negative["error"]
        assert balances(daemon) == {"USD": "0"} | dict.fromkeys(coins, MANY_DIGITS)
