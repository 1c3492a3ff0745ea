"""Order books through real ccxt, with its rate limiter as it ships."""

import pytest

from streamer import Book, FeedError, Instrument
from streamer.times import DAY, SECOND
from tests.feeds.test_more_venues import Kraken
from tests.support.puppet import Puppet
from tests.support.running import Clock, alerts, closes, daemon_in_loop, quiet_config
from tests.support.waiting import until

COINS = ["AAA", "BBB", "CCC", "DDD", "EEE"]


class ThinKraken(Kraken):
    """Twenty coins on offer. ccxt lets one request out every 1.2 seconds."""

    def __init__(self):
        super().__init__()
        self.states, self.prices = dict.fromkeys(COINS, "online"), {f"{coin}/USDT": 100 for coin in COINS}
        self.asked, self.has_books = [], True

    def reply(self, request):
        if not request.path.endswith("/Depth"):
            return super().reply(request)
        self.asked.append(coin := request.query["pair"][:3])
        price = str(self.prices[f"{coin}/USDT"])
        book = {"bids": [[price, "20", 1]], "asks": [[price, "20", 1]]}
        return (
            {"error": [], "result": {request.query["pair"]: book}} if self.has_books else {"error": ["EService:Busy"]}
        )

    def config(self, folder, limited=True, **tables):
        feed = self.ccxt_options(symbols=list(self.prices))
        if limited:
            del feed["ccxt"]["rateLimit"]
        return quiet_config(folder, feed=feed, learner={"name": "uniform"}, **tables)


def last_fills(daemon):
    return daemon.status()["fills"][0]["fills"]


@pytest.mark.long
async def test_the_opening_waits_for_every_book_though_periods_end_meanwhile(tmp_path):
    async with ThinKraken() as server:
        async with daemon_in_loop(server.config(tmp_path, period="1s", paper={"fills": "book", "cash": 1e6})) as daemon:
            await closes(daemon)
            opening = daemon.status()["fills"][-1]["fills"]
    assert [(fill["amount"], fill["source"]) for fill in opening] == [("20", "book")] * 5


@pytest.mark.long
async def test_the_coin_with_the_largest_order_is_asked_for_first(tmp_path):
    clock = Clock().set(20_000 * DAY + 3600 * SECOND)
    async with ThinKraken() as server:
        async with daemon_in_loop(
            server.config(tmp_path, period="1d", paper={"fills": "book", "cash": 5000}), clock
        ) as daemon:
            await closes(daemon)
            server.prices |= {"DDD/USDT": 108, "BBB/USDT": 97}
            await until(lambda: daemon.status()["quotes"]["DDD/USDT"]["price"] == 108)
            await until(lambda: daemon.status()["quotes"]["BBB/USDT"]["price"] == 97)
            server.asked.clear()
            await daemon.command("rebalance")
            await until(lambda: len(server.asked) > 1)
            assert server.asked[:2] == ["DDD", "BBB"]
            assert {fill["source"] for fill in last_fills(daemon)} == {"book"}


async def test_after_a_restart_with_no_books_the_last_depth_still_caps_a_sale(tmp_path):
    async with ThinKraken() as server:
        holdings = {"fills": "book", "cash": 0, "holdings": dict.fromkeys(COINS, 500)}
        config = server.config(tmp_path, limited=False, paper=holdings)
        async with daemon_in_loop(config) as daemon:
            await closes(daemon)
        server.has_books, server.prices = False, dict.fromkeys(server.prices, 95)
        async with daemon_in_loop(config) as daemon:
            await until(lambda: set(daemon.status()["portfolio"]["prices"].values()) == {"95"})
            await daemon.command("liquidate")
            fills = daemon.status()["fills"][-1]["fills"]
    assert [(fill["amount"], float(fill["price"])) for fill in fills] == [("20", 95 * 0.9995)] * 5


class Patchy(Puppet):
    def __init__(self):
        super().__init__()
        self.broken, self.delisted = {"AAA/USD"}, set()

    async def instruments(self, symbols):
        return [Instrument(symbol, active=symbol not in self.delisted) for symbol in symbols]

    async def book(self, symbol):
        if symbol in self.broken:
            raise FeedError("no")
        return Book([(10.0, 1e6)], [(10.0, 1e6)])


@pytest.mark.long
async def test_a_delisted_coins_failure_hides_no_later_one(tmp_path):
    config, feed = quiet_config(tmp_path, paper={"fills": "book"}, checks={"recheck": "100ms"}), Patchy()
    async with daemon_in_loop(config, adapter=feed) as daemon:
        await until(lambda: alerts(daemon, "book-missing"))
        feed.delisted = {"AAA/USD"}
        await until(lambda: alerts(daemon, "book-restored"))
        feed.broken = {"BBB/USD"}
        await until(lambda: "BBB/USD" in alerts(daemon, "book-missing")[0])
