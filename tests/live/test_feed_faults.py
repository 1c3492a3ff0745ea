"""The supervisor, with real ccxt on real sockets."""

import asyncio
from datetime import UTC, datetime
from itertools import count

import pytest

from streamer import Adapter, InputError, Instrument, Tick
from streamer.learners import Learner
from streamer.runtime.backoff import Backoff
from tests.support.exchange import Scripted
from tests.support.running import alerts, closes, daemon_in_loop, write_config
from tests.support.waiting import until

QUICK = {"silence": "1s", "stale_after": "500ms", "recheck": "200ms"}


def through_ccxt(folder, server, checks=QUICK, **feed):
    return write_config(folder, feed=server.ccxt_options(symbols=list(server.quotes)) | feed, checks=checks)


async def price_becomes(daemon, server, price):
    server.quotes["AAA/USD"] = (price, price)
    await until(lambda: daemon.status()["portfolio"]["prices"].get("AAA/USD") == str(price), explain=daemon.status)


@pytest.mark.parametrize("fault", ["silent from the start", "silent", "malformed", "frozen", "closed", "http error"])
@pytest.mark.long
async def test_a_failed_connection_is_rebuilt(fault, tmp_path):
    async with Scripted("coinbase") as server:
        server.silent, server.status = fault == "silent from the start", 502 if fault == "http error" else 200
        async with daemon_in_loop(through_ccxt(tmp_path, server)) as daemon:
            if fault not in ("silent from the start", "http error"):
                await closes(daemon)
                server.silent, server.frozen_at = fault == "silent", datetime.now(UTC) if fault == "frozen" else None
            if fault == "malformed":
                await server.broadcast('{"channel": "ticker", "events": [}')
            if fault == "closed":
                await server.hang_up()
            await until(lambda: alerts(daemon, "feed-down"))
            server.silent, server.frozen_at, server.status = False, None, 200
            await price_becomes(daemon, server, 104)
            assert daemon.timekeeper.feed.reconnections >= 1 and alerts(daemon, "feed-restored")
            await until(lambda: len(server.sockets) == 1)


async def test_bad_frames_through_ccxt_are_dropped_and_counted_once(tmp_path):
    async with Scripted() as server, daemon_in_loop(through_ccxt(tmp_path, server, {})) as daemon:
        await closes(daemon)
        server.silent = True
        for sent, quote in enumerate([(0, 0), (-1, 100), (101, 100)], start=1):
            await server.broadcast(server.frame("AAA/USD", *quote))
            await until(lambda sent=sent: sum(daemon.status()["feed"]["dropped"].values()) >= sent)
            assert (await closes(daemon, 3))["prices"]["AAA/USD"] == "100"
        assert daemon.status()["feed"]["dropped"] == {"invalid": 2, "crossed": 1}


async def test_one_quiet_coin_is_not_a_dead_link(tmp_path):
    async with Scripted() as server, daemon_in_loop(through_ccxt(tmp_path, server)) as daemon:
        await closes(daemon)
        del server.quotes["BBB/USD"]
        await until(lambda: daemon.status()["quotes"]["BBB/USD"]["age"] > 2)
        assert (daemon.status()["portfolio"]["stale"], server.connections) == (["BBB/USD"], 1)


async def test_a_long_list_is_split_and_one_dead_connection_is_noticed(tmp_path):
    quotes = {f"C{number}/USD": (1.0, 1.0) for number in range(250)}
    async with Scripted(quotes=quotes, gap=0.2) as server:
        async with daemon_in_loop(through_ccxt(tmp_path, server, {"silence": "2s"})) as daemon:
            await until(lambda: len(daemon.status()["quotes"]) == 250)
            assert sorted((len(message["params"]) for message in server.subscriptions), reverse=True) == [84, 83, 83]
            next(iter(server.sockets)).heard.clear()
            await until(lambda: server.connections == 6)


async def test_a_delisted_symbol_is_set_aside_and_the_others_go_on(tmp_path):
    async with Scripted() as server:
        config = through_ccxt(tmp_path, server)
        async with daemon_in_loop(config) as daemon:
            await closes(daemon)
            del server.quotes["BBB/USD"], server.listed["BBB/USD"]
            await until(lambda: alerts(daemon, "delisted"))
            await price_becomes(daemon, server, 104)
        async with daemon_in_loop(config) as daemon:
            await price_becomes(daemon, server, 105)
            assert daemon.status()["portfolio"]["set_aside"] == ["BBB/USD"]
            server.quotes["BBB/USD"], server.listed["BBB/USD"] = (11, 11), True
            await until(lambda: daemon.status()["portfolio"]["prices"]["BBB/USD"] == "11")


async def test_a_symbol_that_never_existed_is_an_error_with_close_matches(tmp_path):
    async with Scripted() as server:
        with pytest.raises(InputError, match=r"no spot market AAB/USD. Did you mean AAA/USD"):
            async with daemon_in_loop(through_ccxt(tmp_path, server, symbols=["AAB/USD"])):
                await until(lambda: server.requests)
                await until(lambda: not (tmp_path / "state/main.addresses").exists())


async def test_the_first_close_waits_for_every_symbol(tmp_path):
    async with Scripted() as server:
        config, late = through_ccxt(tmp_path, server, {}), server.quotes.pop("BBB/USD")
        async with daemon_in_loop(config) as daemon:
            await until(lambda: daemon.timekeeper.feed.ticks > 10)
            server.quotes["BBB/USD"] = late
            await closes(daemon)
            assert len(daemon.status()["fills"][-1]["fills"]) == 2


class Flood(Adapter):
    """Never waits for anything."""

    async def instruments(self, symbols):
        return [Instrument(symbol) for symbol in symbols]

    async def ticks(self, symbols):
        for self.sent in count():
            yield Tick(symbols[0], 100.0 + self.sent * 1e-6, 100.0 + self.sent * 1e-6)


async def test_under_a_flood_periods_close_on_the_newest_price(tmp_path):
    lags = []
    async with daemon_in_loop(
        write_config(tmp_path, feed={"adapter": f"{__name__}:Flood", "symbols": ["A/USD"]})
    ) as daemon:

        def note_lag(outcome):
            close = daemon.league.first.engine.view().coins["A/USD"].close
            lags.append(daemon.adapter.sent - round((close - 100) * 1e6))

        daemon.on_close = note_lag
        await closes(daemon, 5)
        await until(lambda: daemon.status()["bus"]["outbox"] == 0)
    assert set(lags) <= {0, 1}


class Unruly(Flood):
    """Fails in a new way on each connection, and then works."""

    tries = 0

    async def instruments(self, symbols):
        self.tries += 1
        if self.tries == 1:
            raise asyncio.CancelledError
        return await super().instruments(symbols)

    async def ticks(self, symbols):
        if self.tries == 2:
            raise ExceptionGroup("", [KeyError("x")])
        for _ in range(2):
            yield "not a tick" if self.tries == 3 else Tick(symbols[0], 1.0, 1.0)
        await asyncio.Event().wait()


async def test_no_fault_of_a_plug_in_ends_the_feed(tmp_path):
    config = write_config(tmp_path, feed={"adapter": f"{__name__}:Unruly", "symbols": ["A/USD"]})
    async with daemon_in_loop(config) as daemon:
        await closes(daemon)
        assert daemon.timekeeper.feed.reconnections == 3


class Broken(Learner):
    def learn(self, relatives):
        raise ZeroDivisionError("a fault in a plug-in")


async def test_a_learner_that_raises_stops_the_daemon_and_is_not_taken_for_the_feed(tmp_path):
    with pytest.raises(ZeroDivisionError):
        async with daemon_in_loop(write_config(tmp_path, learner={"name": f"{__name__}:Broken"})):
            await until(lambda: not (tmp_path / "state/main.addresses").exists())


def test_back_off_is_capped_and_jittered():
    backoff = Backoff(1, 8)
    delays = [backoff.delay() for _ in range(2000)]
    assert delays[0] <= 1 and all(4 <= delay <= 8 for delay in delays[3:]) and len(set(delays)) > 1000
