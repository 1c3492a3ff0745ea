"""`streamer feed`: an adapter alone, whose instruments and newest ticks go onto the bus for any daemon."""

import asyncio
import time
import uuid
from collections.abc import Sequence
from urllib.parse import quote

import aiomqtt
import msgspec
import structlog

from streamer import messages
from streamer.bus.link import Link
from streamer.config import Config
from streamer.feeds.loading import build_adapter
from streamer.feeds.supervisor import Supervisor
from streamer.market.adapter import Instrument, Tick
from streamer.market.alerts import Alert
from streamer.market.quotes import QuoteBoard
from streamer.runtime import systemd
from streamer.runtime.tasks import honour_cancellation, race
from streamer.trading.account import plain

log = structlog.get_logger()

_TICKS_A_MESSAGE = 1000


class Feeder:
    def __init__(self, config: Config, interval: float) -> None:
        settings = config.settings
        self._config, self._interval = config, interval
        self._adapter = build_adapter(config)
        self._id = uuid.uuid4().hex[:12]
        # A bad tick must not displace a good one. Jumps are passed on, for each daemon to judge.
        self._board = QuoteBoard(settings.symbols, settings.checks, settings.stale_after_ns)
        self._newest: dict[str, Tick] = {}
        self._instruments: dict[str, Instrument] = {}
        self._announced = False
        self._stopping = asyncio.Event()

    def stop(self) -> None:
        self._stopping.set()

    async def run(self) -> None:
        settings = self._config.settings
        supervisor = Supervisor(self._adapter, settings.symbols, settings.symbols, settings.checks, self)
        try:
            async with Link(self._config.bus, self.alert) as link:
                log.info("feeding", topic=self._topic("ticks"), bus=link.url, feeder=self._id)
                systemd.notify("READY=1")
                await race(self._stopping.wait(), supervisor.run(), link.run(self._serve), _watchdog())
        finally:
            await self._adapter.close()

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._announced = False
        self._newest.clear()  # what gathered while the broker was away is not news
        while True:
            if not self._announced:
                self._announced = True
                for item in list(self._instruments.values()):
                    sizes = {name: plain(getattr(item, name)) for name in ("amount_step", "min_amount", "min_cost")}
                    payload = self._payload(**{**msgspec.structs.asdict(item), **sizes})
                    await client.publish(self._topic(f"instruments/{quote(item.symbol, safe='')}"), payload, 1, True)
            ticks, self._newest = list(self._newest.values()), {}
            for start in range(0, len(ticks), _TICKS_A_MESSAGE):
                batch = ticks[start : start + _TICKS_A_MESSAGE]
                await client.publish(self._topic("ticks"), self._payload(feeder=self._id, ticks=batch), qos=1)
            honour_cancellation()
            await asyncio.sleep(self._interval)

    def _payload(self, **fields: object) -> bytes:
        return messages.message("", time.time_ns(), self._adapter.simulated, **fields).payload

    def _topic(self, rest: str) -> str:
        return f"streamer/{self._config.settings.name}/{rest}"

    def tick(self, tick: Tick) -> bool:
        alive = self._board.accept(time.time_ns(), tick)
        held = self._board.quotes.get(tick.symbol)
        # A second trade under the same stamp is no sign of life, but it is the newest price.
        if alive or (held and (held.bid, held.ask, held.stamp_ms) == (tick.bid, tick.ask, tick.stamp_ms)):
            self._newest[tick.symbol] = tick
        return alive

    async def listed(self, instruments: Sequence[Instrument]) -> None:
        gone = {symbol: msgspec.structs.replace(item, active=False) for symbol, item in self._instruments.items()}
        self._instruments = gone | {item.symbol: item for item in instruments}
        self._announced = False
        self._board.reconnected()

    def alert(self, alert: Alert) -> None:
        log.warning(alert.message, kind=alert.kind)

    def has_quiet_symbol(self) -> bool:
        since = time.time_ns() - self._config.settings.stale_after_ns
        return any(quote.seen < since for quote in self._board.quotes.values())


async def _watchdog() -> None:
    while True:
        systemd.notify("WATCHDOG=1")
        await asyncio.sleep(1)
