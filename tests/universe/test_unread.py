"""What is not known of one coin is not zero, and does not hold up the others."""

import json
import math

import pytest
from aiohttp import web

from streamer import Adapter, Candle, FeedError, InputError, Volumes
from streamer.feeds import history
from streamer.feeds.survey import Survey
from streamer.live.universe import review_times
from streamer.runtime.backoff import Backoff
from streamer.settings import Settings, Universe
from streamer.times import DAY
from tests.support.exchange import Scripted
from tests.support.running import alerts, command, daemon_in_loop, quiet_config, write_config
from tests.support.waiting import until
from tests.universe.test_live import QUICK, configured, holds

DAY_MS = 86_400_000
TODAY = 20_000
SETTINGS = Settings(symbols=(), universe=Universe(2))
DAILY = {"top": 2, "quote": "USD", "every": "52w"}


@pytest.fixture(autouse=True)
def quick_second_try(monkeypatch):
    monkeypatch.setattr(history, "Backoff", lambda *_: Backoff(0.001, 0.001))


class Troubled(Adapter):
    """A trouble is an error to raise, or a function that spoils the candles."""

    instruments = ticks = None

    def __init__(self, **troubles):
        self.troubles, self.asked, self.today = troubles, [], TODAY
        self.traded = {"A/USD": 4.0, "B/USD": 3.0, "C/USD": 2.0, "D/USD": 1.0}
        self.tickers = dict(self.traded)

    async def volumes(self, quote, window_ms):
        return Volumes(self.tickers, self.today * DAY_MS)

    async def candles(self, symbol, period, since_ms, limit):
        self.asked.append(symbol[0])
        closes = {day: 10.0 + day % 3 for day in range(since_ms // DAY_MS, self.today + 1)}
        candles = [Candle(day * DAY_MS, *[close] * 4, self.traded[symbol] / close) for day, close in closes.items()]
        trouble = self.troubles.get(symbol[0], list)
        if isinstance(trouble, Exception):
            raise trouble
        return trouble(candles)


def without_volumes(candles):
    return [Candle(candle.open_ms, 1, 1, 1, 1, math.nan) for candle in candles]


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (FeedError("HTTP 500"), "HTTP 500"),
        (InputError("no such market"), "no such market"),
        (KeyError("data"), "KeyError: 'data'"),
        (lambda candles: [], "the reply had no candles"),
        (without_volumes, "a candle had no volume"),
    ],
)
async def test_a_member_whose_candles_fail_stays_and_is_named_and_only_it_is_asked_again(trouble, cause):
    adapter = Troubled()
    survey = Survey(adapter)
    members = (await survey.take(SETTINGS, (), 0)).ranking.members
    adapter.today, adapter.troubles = TODAY + 1, {"A": trouble}
    found = await survey.take(SETTINGS, members, 0)
    assert found.ranking.members == ("A/USD", "B/USD") and "A/USD" not in found.ranking.values
    assert found.problem == f"the candles of A/USD could not be read: {cause}"
    adapter.asked, adapter.troubles = [], {}
    found = await survey.take(SETTINGS, members, 0)
    assert adapter.asked == ["A"] and not found.problem and found.ranking.values["A/USD"] == pytest.approx(120)


async def test_a_listing_of_today_and_a_market_that_says_it_traded_nothing_are_no_failures():
    adapter = Troubled(A=lambda candles: candles[-1:], D=lambda candles: [])
    adapter.tickers["D/USD"] = 0.0
    found = await Survey(adapter).take(SETTINGS, (), 0)
    assert not found.problem and found.ranking.out == dict.fromkeys(["A/USD", "D/USD"], "no recent price")


@pytest.mark.parametrize("unknown", [None, math.nan, -1.0])
async def test_a_ticker_with_no_volume_among_others_is_ranked_by_its_candles(unknown):
    adapter = Troubled()
    adapter.traded |= {f"X{number}/USD": 0.5 for number in range(40)}
    adapter.tickers = adapter.traded | {"A/USD": unknown}
    assert (await Survey(adapter).take(SETTINGS, (), 0)).ranking.members == ("A/USD", "B/USD")


async def test_too_many_markets_with_no_volume_are_refused():
    adapter = Troubled()
    adapter.tickers = dict.fromkeys(f"X{number}/USD" for number in range(1001))
    with pytest.raises(InputError, match="no volume for 1,001 markets"):
        await Survey(adapter).take(SETTINGS, (), 0)


@pytest.mark.parametrize(
    ("troubles", "kind", "words", "asked"),
    [
        (dict.fromkeys("ABCD", FeedError("down")), FeedError, "A/USD, B/USD, C/USD could not be read: down", "AABBCC"),
        (dict.fromkeys("ABCD", InputError("no candles of 1d")), InputError, "no candles of 1d", "ABC"),
        (dict.fromkeys("ABCD", lambda candles: []), FeedError, "the reply had no candles", "AABBCCDD"),
        ({"A": FeedError("banned", retry_after=3600)}, FeedError, "banned", "A"),
    ],
)
async def test_the_exchanges_own_trouble_fails_the_whole_review(troubles, kind, words, asked):
    adapter = Troubled(**troubles)
    with pytest.raises(kind, match=words):
        await Survey(adapter).take(SETTINGS, ["A/USD"], TODAY * DAY)
    assert "".join(adapter.asked) == asked


class Patchy(Scripted):
    """It refuses the candles of the markets in `refused`, and has none of those in `empty`."""

    def __init__(self):
        super().__init__(quotes={f"{coin}/USD": (9.99, 10.01) for coin in ("AAA", "BBB", "CCC")})
        self.volumes = {"AAAUSD": 300, "BBBUSD": 200, "CCCUSD": 100}
        self.refused, self.empty = set(), set()

    def reply(self, request):
        if request.path.endswith("/klines") and request.query["symbol"] in self.refused:
            raise web.HTTPInternalServerError
        if request.path.endswith("/klines") and request.query["symbol"] in self.empty:
            return []
        return super().reply(request)


@pytest.fixture
async def exchange():
    async with Patchy() as made:
        yield made


async def test_a_new_portfolio_trades_without_an_unread_coin_and_soon_takes_it_in(exchange, tmp_path, monkeypatch):
    monkeypatch.setattr(review_times, "Backoff", lambda *_: Backoff(0.01, 0.01))
    exchange.refused.add("AAAUSD")
    async with daemon_in_loop(configured(tmp_path, exchange, "ccxt", DAILY)) as daemon:
        await holds(daemon, "BBB", "CCC")
        await until(lambda: sum("klines" in path and "AAAUSD" in path for path in exchange.requests) > 4)
        (alert,) = alerts(daemon, "review-partial")
        assert alert.startswith("the candles of AAA/USD could not be read: binanceus answered HTTP 500")
        assert "AAA/USD" in daemon.ranking()["problem"]
        exchange.refused.clear()
        await holds(daemon, "AAA", "BBB")
        assert alerts(daemon, "review-restored") and not daemon.ranking()["problem"]
    assert sum("klines" in path and "BBBUSD" in path for path in exchange.requests) == 1


async def test_at_one_period_a_day_a_restart_goes_on_trying_an_unread_coin(exchange, tmp_path):
    exchange.empty.add("AAAUSD")
    async with daemon_in_loop(path := configured(tmp_path, exchange, universe=DAILY, period="1d")) as daemon:
        await holds(daemon, "BBB", "CCC")
        await until(lambda: alerts(daemon, "review-partial"))
    exchange.empty.clear()
    async with daemon_in_loop(path) as daemon:
        await until(lambda: daemon.ranking()["members"] == ["BBB/USD", "AAA/USD"])


async def test_a_feeders_unread_coin_keeps_its_place_in_a_daemon(exchange, tmp_path, spawn, mosquitto):
    feed = {"adapter": "binance", "symbols": [], **exchange.native_options()}
    universe = QUICK | {"exclude": ["CCC"]}
    spawn("feed", "-c", write_config(tmp_path / "feeder", feed=feed, universe=universe, bus={"url": mosquitto.url}))
    path = quiet_config(tmp_path, feed={"adapter": "mqtt", "url": mosquitto.url, "symbols": []}, universe=universe)
    async with daemon_in_loop(path) as daemon:
        await holds(daemon, "AAA", "BBB")
        exchange.empty.add("AAAUSD")
        assert "AAA/USD" in (await until(lambda: alerts(daemon, "review-partial")))[0]
        assert daemon.ranking()["members"] == ["AAA/USD", "BBB/USD"] and not alerts(daemon, "universe-unmatched")


async def test_an_exclude_that_matches_nothing_is_told_once(exchange, tmp_path):
    async with daemon_in_loop(configured(tmp_path, exchange, universe=QUICK | {"exclude": ["AAAUSD"]})) as daemon:
        await holds(daemon, "AAA", "BBB")
        await until(lambda: sum("/ticker/24hr" in path for path in exchange.requests) > 2)
        (alert,) = alerts(daemon, "universe-unmatched")
        assert alert == "universe.exclude names AAAUSD, which matches no coin. Did you mean AAA?"


async def test_a_cap_on_no_coin_is_told(exchange, tmp_path):
    path = configured(tmp_path, exchange, universe=QUICK, limits={"weights": {"AAAA": [0, 0.1], "BBB": [0, 0.9]}})
    async with daemon_in_loop(path) as daemon:
        (alert,) = await until(lambda: alerts(daemon, "universe-unmatched"))
        assert alert == "limits.weights names AAAA, which matches no coin. Did you mean AAA?"


async def test_a_cap_on_no_coin_is_told_for_any_portfolio_of_a_league(exchange, tmp_path):
    others = [{"name": name, "limits": {"weights": {"AAAA": [0, 0.1]}}} for name in ("second", "third")]
    path = configured(tmp_path, exchange, universe=QUICK, portfolios=others)
    warning = "limits.weights names AAAA, which matches no coin. Did you mean AAA?"
    assert warning in " ".join((await command("check", "-c", path)).stdout.split())
    async with daemon_in_loop(path) as daemon:
        assert await until(lambda: alerts(daemon, "universe-unmatched")) == [warning]


async def test_check_and_universe_name_an_unread_coin_and_an_unmatched_name(exchange, tmp_path):
    exchange.empty.add("AAAUSD")
    path = configured(tmp_path, exchange, universe=DAILY | {"allow": ["ZZZ"]})
    (line,) = (line for line in (await command("check", "-c", path)).stdout.splitlines() if " universe " in line)
    shown = await command("universe", "-c", path, "--json")
    for text in (line, shown.stderr):
        assert "universe.allow names ZZZ" in text and "the candles of AAA/USD could not be read" in text
    assert line.startswith("warn") and json.loads(shown.stdout)["members"] == ["BBB/USD", "CCC/USD"]
