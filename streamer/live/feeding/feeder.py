"""`streamer feed`: an adapter alone, whose instruments and newest ticks go onto the bus for any daemon."""

import asyncio
import math
import time
import uuid
from collections.abc import Sequence
from decimal import Decimal
from urllib.parse import quote

import aiomqtt
import msgspec

from streamer import messages
from streamer.alerts import Alert
from streamer.bus.link import Link, Session
from streamer.config import Config
from streamer.errors import InputError
from streamer.feeds.loading import build_adapter
from streamer.feeds.supervisor import Supervisor
from streamer.feeds.survey import Surveyed
from streamer.live.feeding.coin_list import FeederList
from streamer.live.timing.schedule import Continuity
from streamer.live.universe.review_times import ReviewTimes
from streamer.market.adapter import Instrument, Tick
from streamer.market.quotes import QuoteBoard
from streamer.runtime.logs import log
from streamer.runtime.tasks import honour_cancellation, race
from streamer.settings import Universe
from streamer.trading.account import plain

_TICKS_A_MESSAGE = 1000


class Feeder:
    def __init__(self, config: Config, interval: float) -> None:
        if config.bus.off:
            raise InputError(f'{config.source}: bus.url is "off", and a feeder has nowhere else to publish')
        settings = config.settings
        self._config = config
        self._interval = interval
        self._adapter = build_adapter(config)
        self._id = uuid.uuid4().hex[:12]
        # A bad tick must not displace a good one. Jumps are passed on, for each daemon to judge.
        self._board = QuoteBoard(settings)
        self._continuity = Continuity(time.time_ns())
        self._supervisor = Supervisor(self._adapter, settings.symbols, settings.symbols, settings.checks, self)
        self._newest: dict[str, Tick] = {}
        self._instruments: dict[str, Instrument] = {}
        self._announced = False
        self._list = FeederList(self._adapter, settings)
        self._has_list = asyncio.Event()
        self._volumes: dict[str, object] | None = None
        self.started = asyncio.Event()
        self.stopping = asyncio.Event()

    def stop(self) -> None:
        self.stopping.set()

    async def run(self) -> None:
        try:
            async with Link(self._config.bus, self.alert) as link:
                log.info("feeding", topic=self._topic("ticks"), bus=link.url, feeder=self._id)
                self.started.set()
                reviews = ReviewTimes(time.time_ns, self.alert).run(self._universe, self._review, self._has_list.is_set)
                await race(
                    self.stopping.wait(), self._feed(), link.run(Session(self._serve)), self._keep_time(), reviews
                )
        finally:
            await self._adapter.close()

    async def _feed(self) -> None:
        if self._config.settings.universe:
            await self._has_list.wait()
        await self._supervisor.run()

    def _universe(self) -> Universe | None:
        return self._config.settings.universe

    async def _review(self) -> Surveyed:
        found, symbols, volumes = await self._list.review(time.time_ns())
        markets = self._supervisor.markets
        if set(symbols) != set(markets.symbols) or markets.known is None:
            must_exist = () if self._has_list.is_set() else self._config.settings.symbols
            listed = await markets.look_up(symbols, must_exist)
            self._board.keep_only(symbols)
            self._supervisor.resubscribe(symbols, listed)
            await self.listed(list(listed.values()), False)
        self._volumes = volumes
        self._announced = False
        self._has_list.set()
        return found

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._announced = False
        self._newest.clear()  # what gathered while the broker was away is not news
        while True:
            if not self._announced:
                await self._announce(client)
            self._note_gap()
            await self._publish_ticks(client)
            honour_cancellation()
            await asyncio.sleep(self._interval)

    async def _announce(self, client: aiomqtt.Client) -> None:
        self._announced = True
        volumes = self._volumes
        for instrument in list(self._instruments.values()):
            fields = {
                name: plain(value) if isinstance(value, Decimal) else value
                for name, value in msgspec.structs.asdict(instrument).items()
            }
            topic = self._topic(f"instruments/{quote(instrument.symbol, safe='')}")
            await client.publish(topic, self._payload(**fields), qos=1, retain=True)
        if volumes:  # after the instruments, which a daemon asks for next
            await client.publish(self._topic("volumes"), self._payload(**volumes), qos=1, retain=True)

    async def _publish_ticks(self, client: aiomqtt.Client) -> None:
        ticks = list(self._newest.values())
        self._newest.clear()
        for start in range(0, len(ticks), _TICKS_A_MESSAGE):
            batch = ticks[start : start + _TICKS_A_MESSAGE]
            await client.publish(self._topic("ticks"), self._payload(feeder=self._id, ticks=batch), qos=1)

    def _payload(self, **fields: object) -> bytes:
        return messages.message("", time.time_ns(), self._adapter.simulated, **fields).payload

    def _topic(self, rest: str) -> str:
        return f"streamer/{self._config.settings.name}/{rest}"

    async def _keep_time(self) -> None:
        while True:
            self._note_gap()
            await asyncio.sleep(0.25)

    def _note_gap(self) -> bool:
        """What a feeder that stood still has in its buffers would look new to every daemon."""
        is_a_gap = self._continuity.broken(time.time_ns())
        if is_a_gap:
            self._supervisor.renew()
            self.lost()
        return is_a_gap

    def tick(self, tick: Tick) -> bool:
        if self._note_gap():
            return False
        alive = self._board.accept(time.time_ns(), tick)
        # A second trade under the same stamp is no sign of life, but it is the newest price.
        # And once bad ticks deny the last good one, each daemon must hear them, or it would still trade on that.
        quote = self._board.quotes.get(tick.symbol)
        repeated = quote and (quote.bid, quote.ask, quote.stamp_ms) == (tick.bid, tick.ask, tick.stamp_ms)
        if alive or repeated or self._board.is_denied(tick.symbol):
            self._newest[tick.symbol] = Tick(tick.symbol, _side(tick.bid), _side(tick.ask), tick.stamp_ms, tick.candle)
        return alive

    async def listed(self, instruments: Sequence[Instrument], reconnected: bool) -> None:
        gone = {symbol: msgspec.structs.replace(item, active=False) for symbol, item in self._instruments.items()}
        self._instruments = gone | {item.symbol: item for item in instruments}
        self._announced = False

    def lost(self) -> None:
        self._newest.clear()
        self._board.mistrust()

    def alert(self, alert: Alert) -> None:
        log.warning(alert.message, kind=alert.kind.value)


def _side(price: float) -> float:
    """A side that has no price is sent as 0, as JSON has no NaN."""
    return price if 0 < price < math.inf else 0.0
