"""Real Apprise, against a service on loopback."""

import asyncio
import json

import pytest
from aiohttp import web

from streamer import notify
from streamer.notify.digest import BURST, MOST_LINES, SECONDS_A_MESSAGE, Digest, as_text
from streamer.times import DAY, SECOND
from tests.support.puppet import Puppet
from tests.support.running import Clock, alerts, closes, command, daemon_in_loop, quiet_config
from tests.support.waiting import until

QUICK = {"batch": "50ms"}


@pytest.fixture
async def phone(monkeypatch):
    async def take(request):
        if request.path.startswith("/hangs"):
            await asyncio.Event().wait()
        if not request.path.startswith("/fails"):
            heard.append((await request.json())["message"])
        return web.Response(status=500 if request.path.startswith("/fails") else 200, text=request.path)

    def use(*paths):
        monkeypatch.setenv(
            notify.VARIABLE, " ".join(f"json://127.0.0.1:{runner.addresses[0][1]}/{p}/s3cret" for p in paths)
        )
        return heard

    heard, app = [], web.Application()
    app.router.add_post("/{path:.*}", take)
    await (runner := web.AppRunner(app, shutdown_timeout=0.01)).setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    yield use
    await runner.cleanup()


async def test_a_halt_its_end_and_a_summary_are_sent_and_fills_are_not(phone, tmp_path):
    heard, feed, clock = phone("ok"), Puppet(), Clock().set(20_000 * DAY - 3600 * SECOND)
    async with daemon_in_loop(quiet_config(tmp_path, risk={"max_drawdown": 0.2}, notify=QUICK), clock, feed) as daemon:
        await closes(daemon, 3)
        feed.quotes["AAA"] = 50
        await until(lambda: "drawdown: equity is 25.1% below its peak" in "".join(heard))
        await daemon.command("resume")
        clock.set(20_000 * DAY + 20 * SECOND)
        await until(
            lambda: "daily summary: running, equity 7,48" in "".join(heard) and "the halt is over" in "".join(heard)
        )
        assert "filled" not in "".join(heard) and "".join(heard).count("daily summary:") == 1


async def test_a_service_that_fails_costs_no_close_and_shows_no_secret(phone, tmp_path, spawn):
    heard, path = phone("fails", "ok"), quiet_config(tmp_path, notify={**QUICK, "fills": True})
    daemon = spawn("run", "-c", path)
    assert "URL 1 of STREAMER_NOTIFY did not take" in (await daemon.logged("notify-failed"))["event"]
    await until(lambda: heard)
    assert "filled: buy" in heard[0] and " AAA at " in heard[0]
    shown = (await command("status", "-c", path, "--json")).stdout + (
        await command("check", "--notify", "-c", path, code=1)
    ).stdout
    assert (
        "This is a test from `streamer check`." in heard
        and json.loads(shown.partition("\nok")[0])["portfolio"]["period"] > 5
    )
    assert "s3cret" not in shown + "".join(daemon.err + daemon.out)


async def test_a_service_that_hangs_holds_up_neither_the_others_nor_a_close(phone, tmp_path):
    heard = phone("hangs", "ok")
    async with daemon_in_loop(quiet_config(tmp_path, notify={**QUICK, "fills": True}), adapter=Puppet()) as daemon:
        await until(lambda: heard)
        await closes(daemon, 5)
        phone("ok", "ok")


async def test_a_url_that_apprise_cannot_read_is_reported_by_number(tmp_path, monkeypatch):
    monkeypatch.setenv(notify.VARIABLE, "nosuch://s3cret")
    async with daemon_in_loop(quiet_config(tmp_path), adapter=Puppet()) as daemon:
        (text,) = await until(lambda: alerts(daemon, "notify-failed"))
    assert text.startswith("URL 1 of STREAMER_NOTIFY is not one") and "s3cret" not in text


def test_a_flapping_feed_sends_a_few_short_messages_and_a_halt_does_not_wait():
    digest, sent = Digest(5.0), []
    for second in range(1, 3601):
        digest.add(second, f"feed-{second % 2}", "down" if second % 2 else "back", "main")
        digest.add(second, f"other {second}", "x" * 1000, "main")
        if second == 2000:
            digest.add(second, "drawdown", "halted", "main", urgent=True)
        if second >= digest.due():
            sent.append((second, digest.take(second, 1)))
    assert len(sent) <= BURST + 3600 / SECONDS_A_MESSAGE + 1
    assert all(len(text.splitlines()) <= MOST_LINES + 2 and "times)" in text for _, text in sent)
    assert [second for second, text in sent if "halted" in text] == [2000]


def test_text_stays_text():
    assert not set(as_text("<b>x</b> [a](http://b) *c* _d_ `e` @everyone \x1b[0m\n")) & set("<>[]*_`@\x1b\n")
    assert as_text("risk.max_drawdown") == "risk.max_drawdown"
