"""Real Apprise, against a service on loopback."""

import asyncio
import json
from itertools import count

import pytest
from aiohttp import web

from streamer import notify
from streamer.alerts import Alert, Kind, Rank
from streamer.notify import courier
from streamer.notify.digest import BURST, SECONDS_A_MESSAGE, Digest, as_text
from streamer.notify.order_lists import OrderList
from streamer.runtime.backoff import Backoff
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
        sent = await request.json()
        if request.path.startswith("/fails") or (request.path.startswith("/recovers") and next(tries) < 4):
            return web.Response(status=500, text=request.path)
        if len(sent["title"] + sent["message"]) > 1024:  # Pushover's limit
            return web.Response(status=400)
        heard.append(sent["message"])
        return web.Response()

    def use(*paths):
        monkeypatch.setenv(
            notify.VARIABLE, " ".join(f"json://127.0.0.1:{runner.addresses[0][1]}/{p}/s3cret" for p in paths)
        )
        return heard

    heard, tries, app = [], count(), web.Application()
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
        assert "Rebalance" not in "".join(heard) and "".join(heard).count("daily summary:") == 1


@pytest.mark.long
async def test_a_service_that_fails_costs_no_close_and_shows_no_secret(phone, tmp_path, spawn):
    heard, path = phone("fails", "ok"), quiet_config(tmp_path, notify={**QUICK, "fills": True})
    daemon = spawn("run", "-c", path)
    assert "URL 1 of STREAMER_NOTIFY did not take" in (await daemon.logged("notify-failed"))["event"]
    await until(lambda: heard)
    assert "1/2 buy" in heard[0] and " AAA at " in heard[0]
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


@pytest.mark.long
async def test_every_halt_of_a_league_arrives_first_in_pieces_past_a_service_that_hangs(phone, tmp_path):
    heard, feed = phone("hangs", "ok"), Puppet()
    others = [{"name": f"portfolio-{n}", "learner": {"name": "fixed", "weights": [40 + n, 30]}} for n in range(19)]
    tables = {"risk": {"max_drawdown": 0.2}, "notify": {**QUICK, "fills": True}, "portfolios": others}
    async with daemon_in_loop(quiet_config(tmp_path, **tables), adapter=feed) as daemon:
        await closes(daemon, 3)
        feed.quotes["AAA"] = 50
        await until(lambda: "".join(heard).count("drawdown: equity is") == 20)
        phone("ok", "ok")
    assert all(text.splitlines()[0].count("drawdown") for text in heard if "drawdown" in text)


@pytest.mark.long
async def test_a_halt_is_tried_until_the_service_takes_it(phone, tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "Backoff", lambda *_: Backoff(0.01, 0.01))
    heard, feed, path = phone("recovers"), Puppet(), quiet_config(tmp_path, risk={"max_drawdown": 0.2}, notify=QUICK)
    async with daemon_in_loop(path, adapter=feed) as daemon:
        await closes(daemon, 3)
        feed.quotes["AAA"] = 50
        await until(lambda: heard)
    assert heard[0].startswith("drawdown") and "(Delayed: this is from 20" in heard[0]


async def test_news_that_one_run_did_not_get_out_is_sent_by_the_next_and_then_no_more(phone, tmp_path):
    feed, path = Puppet(), quiet_config(tmp_path, notify=QUICK)
    phone("fails")
    async with daemon_in_loop(path, adapter=feed) as daemon:
        await closes(daemon, 3)
        feed.quotes["AAA"] = 45
        await until(lambda: alerts(daemon, "collapse"))
    heard = phone("ok")
    async with daemon_in_loop(path, adapter=feed) as daemon:
        await until(lambda: heard and not daemon.league.store.unnotified())
    assert len(heard) == 1 and heard[0].startswith("collapse, at 20")


async def test_different_changes_are_each_told_and_only_the_same_news_is_counted(phone, tmp_path):
    heard = phone("ok")
    changes = ["AAA joined; BBB left", "CCC joined; DDD left", "BBB joined; AAA left"]
    async with daemon_in_loop(quiet_config(tmp_path, notify=QUICK), adapter=Puppet()) as daemon:
        told = [Alert.of(Kind.UNIVERSE, news=news) for news in changes]
        told += [Alert.of(Kind.SWAPPED, "AAA/USD", before=n, after=10 * n, coin="AAA", remark="") for n in (1, 10)]
        told += [Alert.of(Kind.PRICE_RESTORED, "BBB/USD")] * 2
        for alert in told:
            daemon.league.alert(alert, 0)
        await until(lambda: heard)
    assert heard[0].splitlines() == [
        *(f"universe: {news}" for news in changes),
        "swapped: AAA/USD: 1 AAA became 10 AAA",
        "swapped: AAA/USD: 10 AAA became 100 AAA",
        "price-restored: BBB/USD: priced again (2 times)",
    ]


async def test_the_last_line_on_a_coin_or_on_the_disk_is_the_one_that_holds(phone, tmp_path):
    heard = phone("ok")
    delisted, full = Alert.of(Kind.DELISTED, "AAA/USD"), Alert.of(Kind.DISK_FULL, problem="no room")
    told = [Alert.of(Kind.PRICE_RESTORED, "BBB/USD")]
    told += [delisted, Alert.of(Kind.RELISTED, "AAA/USD")] * 2
    told += [delisted, full, Alert.of(Kind.DISK_RESTORED), full]
    async with daemon_in_loop(quiet_config(tmp_path, notify=QUICK), adapter=Puppet()) as daemon:
        for alert in told:
            daemon.league.alert(alert, 0)
        await until(lambda: heard)
    lines = heard[0].splitlines()
    kinds = [line.partition(":")[0] for line in lines]
    assert kinds == ["disk-restored", "disk-full", "relisted", "delisted", "price-restored"]
    assert lines[2].endswith("(2 times)") and lines[3].endswith("(3 times)")


def test_portfolios_share_a_line_only_if_they_have_the_same_words():
    digest = Digest(0.0)
    for name, text in [("a", "lost 5000"), ("b", "lost 50"), ("c", "lost 50")]:
        digest.add(0, Rank.OTHER, "written-off", text, name)
    assert digest.take(0, 3)[0].text == "a: lost 5000\nb, c: lost 50"


def test_a_flapping_feed_and_a_flood_of_fills_send_few_messages_and_crowd_nothing_out():
    digest, sent, grave = Digest(5.0), [], {2000: "halted", 2100: "halted too", 2200: "delisted"}
    for second in range(1, 3601):
        digest.add(second, Rank.OTHER, f"wide-{second % 2}", "wide" if second % 2 else "back", "main")
        digest.add(second, Rank.FILL, str(second), "x" * 1000, "main")
        digest.add(second, Rank.NEEDS_A_PERSON, "feed-down", "down", "main")
        if second in grave:
            digest.add(
                second, Rank.HALT if second < 2200 else Rank.NEEDS_A_PERSON, grave[second], grave[second], "main"
            )
        if second >= digest.due():
            sent += [(second, piece.text) for piece in digest.take(second, 1)]
    assert len(sent) <= BURST + 2 * 3600 / SECONDS_A_MESSAGE + len(grave)
    assert all(len(text) <= 900 and "times)" in text and "more; see" in text for _, text in sent)
    assert {second: text.splitlines()[second == 2200] for second, text in sent if second in grave} == grave


def test_text_stays_text():
    assert not set(as_text("<b>x</b> [a](http://b) *c* _d_ `e` @everyone \x1b[0m\n")) & set("<>[]*_`@\x1b\n")
    assert as_text("risk.max_drawdown") == "risk.max_drawdown"


async def test_a_stop_waits_for_no_batch_and_its_sale_reads_as_a_list(phone, tmp_path):
    heard, feed = phone("ok"), Puppet()
    tables = {"paper": {"fee": 0, "slippage": 0}, "learner": {"name": "uniform"}, "risk": {"stop": 0.2}}
    path = quiet_config(tmp_path, notify={"batch": "1h", "fills": True}, rebalance={"band": 0.5}, **tables)
    async with daemon_in_loop(path, adapter=feed) as daemon:
        await closes(daemon, 2)
        await daemon.command("withdraw", arguments={"amount": 2000})
        feed.quotes["AAA"] = 60
        await until(lambda: heard)
    alert, *lines = heard[0].splitlines()
    assert alert.startswith("stop: AAA/USD: closed at 60, 40.0% below its high of 100")
    assert [line.partition(";")[0] for line in lines] == [
        "Rebalance 1: the first allocation",
        "1/2 buy 50 AAA at 100 = 5,000.00 USD, from 0.0% to 50.0%",
        "2/2 buy 500 BBB at 10 = 5,000.00 USD, from 0.0% to 50.0%",
        "Cash goes from 100.0% to 0.0%.",
        "Rebalance 2: a withdrawal needed the cash.",
        "1/2 sell 10 AAA at 100 = 1,000.00 USD, from 50.0% to 50.0%",
        "2/2 sell 100 BBB at 10 = 1,000.00 USD, from 50.0% to 50.0%",
        "Cash goes from 0.0% to 0.0%.",
        "Rebalance 3: a coin fell past risk.stop, and was sold",
        "1/1 sell 40 AAA at 60 = 2,400.00 USD, from 37.5% to 0.0%",
        "Cash goes from 0.0% to 37.5%.",
    ]


def test_no_order_is_left_out_in_silence():
    def sent(*counts):
        digest = Digest(5)
        for seq, size in enumerate(counts, 1):
            digest.add_orders(0, OrderList("main", seq, "why", [f"buy {'x' * 60}"] * size, "the end"))
        pieces = digest.take(0, 1)
        assert not digest and all(len(piece.text) <= 850 for piece in pieces)
        return "\n".join(piece.text for piece in pieces)

    assert sent(60, 40).count(" buy ") == 100 and "left out" not in sent(60, 40)
    assert "Earlier rebalances left out: 2. See streamer export orders --from-seq 1\nRebalance 3" in sent(9, 60, 50)
    assert "Orders left out: 30." in sent(130) and sent(130).count(" buy ") == 100
