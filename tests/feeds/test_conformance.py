"""Every built-in adapter, and the guide's, passes the suite. Broken ones do not."""

import asyncio
import runpy

import pytest
from streamer_adapters.binance import BinanceAdapter
from streamer_adapters.ccxt_feed import CcxtAdapter
from streamer_adapters.mqtt import MqttAdapter
from streamer_adapters.replay import ReplayAdapter
from streamer_adapters.simulated import SimulatedAdapter

from streamer import Adapter, Book, Instrument, Tick, Volumes, config
from streamer.live.feeding.feeder import Feeder
from streamer.testing import AdapterConformance
from tests.support import needs
from tests.support.exchange import Scripted
from tests.support.running import SYMBOLS, write_config


class Conformance(AdapterConformance):
    __test__ = False
    symbols = SYMBOLS

    def __init_subclass__(cls):
        cls.__test__ = True


class TestSimulated(Conformance):
    @pytest.fixture
    def adapter(self):
        return SimulatedAdapter(rate=100)


class TestReplay(Conformance):
    @pytest.fixture
    def adapter(self, tmp_path):
        rows = (f"{86400 * (15000 + day)},{coin},1.5,9\n" for day in range(2000) for coin in ("AAA", "BBB"))
        (tmp_path / "prices.csv").write_text("time,symbol,close,volume\n" + "".join(rows))
        return ReplayAdapter(tmp_path / "prices.csv", speed=86400 * 100)


class TestCcxt(Conformance):
    @pytest.fixture(params=["binanceus", "coinbase"])
    async def adapter(self, request):
        self.has_volumes = request.param == "binanceus"  # the other server has no candles
        async with Scripted(request.param) as server:
            yield CcxtAdapter(**server.ccxt_options())


class TestBinance(Conformance):
    @pytest.fixture
    async def adapter(self):
        async with Scripted() as server:
            yield BinanceAdapter(**server.native_options())


class TestGuide(Conformance):
    @pytest.fixture
    async def adapter(self):
        example = runpy.run_path(needs.ROOT / "examples/coinbase-adapter/my_coinbase.py")
        async with Scripted("coinbaseexchange") as server:
            yield example["MyCoinbase"](*server.native_options().values())


class TestMqtt(Conformance):
    @pytest.fixture
    async def adapter(self, mosquitto, tmp_path):
        feeder = Feeder(config.load(write_config(tmp_path, bus={"url": mosquitto.url}, universe={"top": 1})), 0.01)
        task = asyncio.create_task(feeder.run())
        yield MqttAdapter(mosquitto.url)
        feeder.stop()
        await task


class Faulty(Adapter):
    def __init__(self, tick: Tick, leaks: bool = False):
        self.tick, self.leaks, self.tasks = tick, leaks, []

    async def instruments(self, symbols):
        return [Instrument("AAA/USD")]

    async def ticks(self, symbols):
        if self.leaks:
            self.tasks.append(asyncio.create_task(asyncio.Event().wait()))
        while True:
            yield self.tick
            await asyncio.sleep(0)


@pytest.mark.parametrize(
    ("adapter", "check", "message"),
    [
        (Faulty(Tick("AAA/USD", "1", "2")), "gives_good_ticks_for_every_symbol", "must be floats"),
        (Faulty(Tick("AAA/USD", 2.0, 1.0)), "gives_good_ticks_for_every_symbol", "not above the ask"),
        (Faulty(Tick("AAA/USD", 1.0, 1.0, 1.7e9)), "gives_good_ticks_for_every_symbol", "milliseconds"),
        (Faulty(Tick("AAAUSD", 1.0, 1.0)), "gives_good_ticks_for_every_symbol", "no tick came"),
        (Faulty(Tick("AAA/USD", 1.0, 1.0), True), "stops_when_cancelled_and_leaves_no_task", "must end the tasks"),
    ],
)
async def test_the_suite_catches_a_faulty_adapter(adapter, check, message):
    suite = AdapterConformance()
    suite.symbols, suite.timeout = ["AAA/USD"], 0.3
    with pytest.raises(AssertionError, match=message):
        await getattr(suite, f"test_{check}")(adapter, [])


async def test_the_suite_catches_decimal_places_given_as_digits_and_a_book_in_the_wrong_order():
    suite = AdapterConformance()
    suite.symbols = ["AAA/USD"]
    with pytest.raises(AssertionError, match="amount_step = 10"):
        await suite.test_does_not_take_decimal_places_for_digits(
            [Instrument("AAA/USD", amount_digits=3, min_amount=None)]
        )

    class Backwards(Faulty):
        async def book(self, symbol):
            return Book([(0.9, 1), (1.0, 1)], [(1.1, 1)])

    with pytest.raises(AssertionError, match="best levels first"):
        await suite.test_a_book_if_there_is_one_is_in_order_and_near_the_ticks(Backwards(Tick("AAA/USD", 1.0, 1.1)), [])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"AAA/USD": 1.0}, "must return Volumes"),
        (Volumes({"AAA/EUR": 1.0}), "no spot"),
        (Volumes({"A/USD": 1}), "serve"),
    ],
)
async def test_the_suite_catches_faulty_volumes(given, message):
    class Loud(Faulty):
        async def volumes(self, quote, window_ms):
            return given

        async def candles(self, symbol, period, since_ms, limit):
            return []

    suite = AdapterConformance()
    suite.symbols = ["AAA/USD"]
    with pytest.raises(AssertionError, match=message):
        await suite.test_volumes_if_there_are_any_name_markets_that_have_candles(Loud(Tick("AAA/USD", 1.0, 1.1)), [])
