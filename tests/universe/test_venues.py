"""A review through real ccxt, on each exchange that differs in its volumes, its flags or its limits."""

import asyncio
import csv
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from streamer_adapters import access
from streamer_adapters.ccxt_feed import CcxtAdapter

from streamer.feeds import history
from streamer.feeds.survey import Survey
from streamer.research.download import download
from streamer.runtime.backoff import Backoff
from streamer.settings import Settings, Universe
from streamer.times import DAY
from tests.universe import venues

FORTY = {f"Q{first}{second}": 100 + 10 * "ABCD".index(first) + second for first in "ABCD" for second in range(10)}
"""The most traded come last in the listing."""


@asynccontextmanager
async def adapter_of(server):
    async with server:
        adapter = CcxtAdapter(**server.ccxt_options())
        try:
            yield adapter
        finally:
            await adapter.close()


async def reviewed(server, **universe):
    settings = Settings(symbols=(), quote=server.quote, universe=Universe(**{"top": 2, **universe}))
    async with adapter_of(server) as adapter:
        return await Survey(adapter).take(settings, (), time.time_ns())


def by_coin(by_symbol):
    return {symbol.partition("/")[0]: value for symbol, value in by_symbol.items()}


@pytest.mark.parametrize("venue", [venues.CoinbaseExchange, venues.Gemini])
async def test_where_tickers_have_no_volume_every_market_is_ranked_by_its_candles(venue):
    found = await reviewed(venue(FORTY))
    assert found.ranking.members == ("QD9/USD", "QD8/USD") and not found.ranking.out
    assert by_coin(found.ranking.values) == pytest.approx({coin: 30 * value for coin, value in FORTY.items()})


@pytest.mark.parametrize("venue", [venues.Bitget, venues.Bybit, venues.Mexc, venues.Okx])
async def test_a_share_that_the_exchange_flags_is_out_and_its_candles_are_not_asked_for(venue):
    server = venue({"RXOM": 28e9, "RUNE": 200, "BTC": 364e6, "ETH": 100}, shares=["RXOM"])
    found = await reviewed(server)
    assert found.ranking.members == ("BTC/USDT", "RUNE/USDT") and "RXOM" not in server.candles_asked
    assert found.ranking.out == {"RXOM/USDT": "a tokenised share"}
    assert found.ranking.values["RUNE/USDT"] == pytest.approx(30 * 200)


async def test_gold_and_copies_are_out_unless_allowed():
    traded = {"GOLD(XAUT)": 9, "GOLD(PAXG)": 8, "WBTC": 7, "SHARE": 6, "BTC": 5, "RON": 4, "FRAX": 3, "ETH": 2}
    found = await reviewed(venues.Mexc(traded, shares=["SHARE"]), top=3)
    assert found.ranking.members == ("BTC/USDT", "RON/USDT", "FRAX/USDT")
    found = await reviewed(venues.Mexc(traded, shares=["SHARE"]), top=3, allow=("GOLD(PAXG)", "SHARE"))
    assert found.ranking.members == ("GOLD(PAXG)/USDT", "SHARE/USDT", "BTC/USDT")


async def test_a_download_of_every_pair_leaves_out_flagged_shares(tmp_path):
    now = time.time_ns()
    async with adapter_of(venues.Bitget({"RXOM": 9, "BTC": 5}, shares=["RXOM"])) as adapter:
        await download(adapter, (), DAY, now - 9 * DAY, now, tmp_path / "p.csv", lambda *_: None, "USDT")
    assert {row["symbol"] for row in csv.DictReader((tmp_path / "p.csv").read_text().splitlines())} == {"BTC/USDT"}


async def test_bitgets_refusal_of_one_coins_candles_names_that_coin(monkeypatch):
    monkeypatch.setattr(history, "Backoff", lambda *_: Backoff(0.001, 0.001))
    server = venues.Bitget({"ODD": 9, "BTC": 5, "ETH": 4})
    server.refused = ["ODD"]
    found = await reviewed(server)
    assert found.ranking.members == ("BTC/USDT", "ETH/USDT")
    assert found.problem.startswith("the candles of ODD/USDT could not be read") and "48001" in found.problem


def pace_by(monkeypatch, server, sleep):
    """The adapter's pace then goes by the server's clock, which only `sleep` moves."""
    monkeypatch.setattr(access, "time", SimpleNamespace(monotonic=lambda: server.now, time=time.time))
    monkeypatch.setattr(access, "asyncio", SimpleNamespace(sleep=sleep))


@pytest.mark.parametrize("venue", [venues.Bitfinex, venues.Hyperliquid])
async def test_a_review_keeps_to_the_limit_on_candles(venue, monkeypatch):
    server = venue(FORTY | {"QE0": 1, "QE1": 2})

    async def sleep(seconds):
        server.now += seconds + 1e-6

    pace_by(monkeypatch, server, sleep)
    monkeypatch.setattr(history, "_LONGEST_PATIENCE", 0)  # so that a 429 fails the review at once
    found = await reviewed(server, top=20)
    assert len(found.ranking.ranks) == len(server.spent) == 42 and server.now < 100


@pytest.mark.parametrize("venue", [venues.Bitfinex, venues.Hyperliquid])
async def test_a_book_does_not_wait_for_candles(venue, monkeypatch):
    server, waiting, costs = venue({"BTC": 1}), asyncio.Event(), []
    symbol, since = f"BTC/{server.quote}", int(time.time() * 1000) - 9 * venues.DAY_MS

    async def sleep(seconds):
        waiting.set()
        await asyncio.Event().wait()

    async def throttle(cost):
        costs.append(cost)

    pace_by(monkeypatch, server, sleep)
    async with adapter_of(server) as adapter:
        await adapter.instruments([symbol])
        adapter._requester().throttle = throttle
        await adapter.candles(symbol, "1d", since, 9)
        second = asyncio.create_task(adapter.candles(symbol, "1d", since, 9))
        await waiting.wait()
        assert (await adapter.book(symbol)).bids == [(9.99, 5)]
        second.cancel()
    assert len(costs) == 1
