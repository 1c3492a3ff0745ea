"""Keeps one connection to the bus, embedded broker included, for as long as the process runs."""

import asyncio
import time
from collections.abc import Awaitable, Callable

import aiomqtt
import structlog

from streamer.bus.client import Broker
from streamer.bus.embedded import EmbeddedBroker
from streamer.config import Bus
from streamer.errors import describe
from streamer.market.alerts import Alert
from streamer.runtime.backoff import Backoff
from streamer.runtime.tasks import honour_cancellation, race

log = structlog.get_logger()

_FAILURES_OF_A_FROZEN_BROKER = 3
_LAST_DELIVERY_SECONDS = 0.3


class Link:
    def __init__(self, bus: Bus, alert: Callable[[Alert], None], restarted: bool = False) -> None:
        """`restarted` says that an earlier run may have left subscribers who are trying to reconnect."""
        self.broker = Broker(bus.url, bus.user, bus.ca_file)
        self._embedded = EmbeddedBroker(bus, self.broker) if bus.scheme == "embedded" else None
        self.url = f"{'mqtts' if bus.scheme == 'mqtts' else 'mqtt'}://{self.broker.address}"
        self.connected = False
        self.problem: str | None = None
        self._alert, self._restarted = alert, restarted

    async def __aenter__(self) -> "Link":
        if self._embedded:
            await self._embedded.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._embedded:
            await asyncio.sleep(_LAST_DELIVERY_SECONDS)  # it has our last messages; its subscribers may not
            await self._embedded.stop()

    async def run(
        self,
        serve: Callable[[aiomqtt.Client], Awaitable[None]],
        identifier: str | None = None,
        will: Callable[[], aiomqtt.Will] | None = None,
    ) -> None:
        """Call `serve` with each new connection, until it returns."""
        guard = [self._embedded.supervise(self._alert, self._restarted)] if self._embedded else []
        await race(self._reconnect(serve, identifier, will), *guard)

    async def _reconnect(
        self,
        serve: Callable[[aiomqtt.Client], Awaitable[None]],
        identifier: str | None,
        will: Callable[[], aiomqtt.Will] | None,
    ) -> None:
        backoff, failures = Backoff(0.1, 5.0), 0
        while True:
            if self._embedded:
                await self._embedded.ready.wait()
            since = time.monotonic()
            try:
                async with self.broker.connect(identifier, will() if will else None) as client:
                    log.info("connected to the broker", url=self.url)
                    self.connected, self.problem, failures = True, None, 0
                    await serve(client)
                return
            except (aiomqtt.MqttError, OSError) as error:
                if self.connected and time.monotonic() - since > 5:
                    backoff.reset()
                outage_begins, self.problem = self.problem is None, describe(error)
                text = f"no connection to the broker at {self.url}; trying again until there is"
                if outage_begins:
                    self._alert(Alert("broker-down", f"{text} ({self.problem})"))
                else:
                    log.warning(text, error=self.problem)
            finally:
                self.connected = False
            honour_cancellation()
            failures += 1
            if self._embedded and failures % _FAILURES_OF_A_FROZEN_BROKER == 0:
                self._embedded.kill()
            await asyncio.sleep(backoff.delay())
