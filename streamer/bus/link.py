"""Keeps the connections to the bus, embedded broker included, for as long as the process runs."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import NamedTuple

import aiomqtt

from streamer.alerts import Alert, Kind
from streamer.bus.client import Broker
from streamer.bus.embedded import EmbeddedBroker
from streamer.config import Bus
from streamer.errors import describe
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.tasks import honour_cancellation, race

_FAILURES_OF_A_FROZEN_BROKER = 3
_LAST_DELIVERY_SECONDS = 0.3


class Session(NamedTuple):
    """`serve` is called with each new connection, until it returns. A connection has one last will."""

    serve: Callable[[aiomqtt.Client], Awaitable[None]]
    identifier: str | None = None
    will: Callable[[], aiomqtt.Will] | None = None


class Link:
    def __init__(self, bus: Bus, alert: Callable[[Alert], None], restarted: bool = False) -> None:
        """`restarted` says that an earlier run may have left subscribers who are trying to reconnect."""
        self.broker = Broker(bus.url, bus.user, bus.ca_file, version=bus.version)
        self._embedded = EmbeddedBroker(bus, self.broker) if bus.scheme == "embedded" else None
        self._version_known = bool(self._embedded or bus.version)
        self.url = f"{'mqtts' if bus.scheme == 'mqtts' else 'mqtt'}://{self.broker.address}"
        self.problem: str | None = None
        self._alert = alert
        self._restarted = restarted
        self._sessions = 1
        self._connected = 0
        self._added: list[Session] = []
        self._news = asyncio.Event()
        self._first_try = asyncio.Lock()

    @property
    def connected(self) -> bool:
        return self._connected == self._sessions

    async def __aenter__(self) -> "Link":
        if self._embedded:
            try:
                await self._embedded.start()
            except BaseException:
                await self._embedded.stop()
                raise
            ours, other = ("5", "3 for MQTT 3.1.1") if self.broker.version == 5 else ("3.1.1", "5 for MQTT 5")
            log.info(f"the embedded broker speaks MQTT {ours} only; set bus.version = {other}")
        return self

    async def __aexit__(self, *exception: object) -> None:
        if self._embedded:
            try:
                await asyncio.sleep(_LAST_DELIVERY_SECONDS)  # it has our last messages; its subscribers may not
            finally:
                await self._embedded.stop()

    async def run(self, *sessions: Session) -> None:
        """Returns when every session has: these, and those that are added."""
        self._added[:0] = sessions
        guard = [self._embedded.supervise(self._alert, self._restarted)] if self._embedded else []
        await race(self._keep_sessions(), *guard)

    def add(self, session: Session) -> None:
        """It takes the place of any that has its identifier."""
        self._added.append(session)
        self._news.set()

    async def _keep_sessions(self) -> None:
        tasks: dict[str | None, asyncio.Task[None]] = {}
        try:
            while self._added or tasks:
                while self._added:
                    session = self._added.pop(0)
                    earlier = tasks.get(session.identifier)
                    if earlier:
                        earlier.cancel()
                        await asyncio.wait([earlier])
                    task = asyncio.create_task(self._reconnect(session, watches=not tasks))
                    tasks[session.identifier] = task
                    task.add_done_callback(lambda _: self._news.set())
                self._sessions = len(tasks)
                await self._news.wait()
                self._news.clear()
                for identifier in [identifier for identifier, task in tasks.items() if task.done()]:
                    tasks.pop(identifier).result()
        finally:
            for task in tasks.values():
                task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)

    @asynccontextmanager
    async def connect(
        self, identifier: str | None = None, will: aiomqtt.Will | None = None
    ) -> AsyncIterator[aiomqtt.Client]:
        """In MQTT 5 where the broker has it, since only that says when a message is refused."""
        if not self._version_known:
            async with self._first_try:
                if not self._version_known:
                    await self._find_version()
        async with self.broker.connect(identifier, will) as client:
            yield client

    async def _find_version(self) -> None:
        async with AsyncExitStack() as stack:
            self.broker.version = 5
            try:
                await stack.enter_async_context(self.broker.connect())
            except aiomqtt.MqttError as error:
                if isinstance(error.__context__, OSError) and not isinstance(error.__context__, TimeoutError):
                    raise  # nothing is listening, in any version
                self.broker.version = 3
                await stack.enter_async_context(self.broker.connect())
                log.warning("the broker has no MQTT 5, so a message that its access rules forbid is lost unseen")
        self._version_known = True

    async def _reconnect(self, session: Session, watches: bool) -> None:
        backoff = Backoff(0.1, 5.0)
        failures = 0
        while True:
            if self._embedded:
                await self._embedded.ready.wait()
            since = time.monotonic()
            lasted = False
            try:
                async with self.connect(session.identifier, session.will() if session.will else None) as client:
                    failures = 0
                    self._came_up()
                    try:
                        await session.serve(client)
                    finally:
                        self._connected -= 1
                        lasted = time.monotonic() - since > 5
                return
            except (aiomqtt.MqttError, OSError) as error:
                self._went_down(error)
            honour_cancellation()
            if lasted:
                backoff.reset()
            failures += 1
            if self._embedded and watches and failures % _FAILURES_OF_A_FROZEN_BROKER == 0:
                self._embedded.kill()
            await asyncio.sleep(backoff.delay())

    def _came_up(self) -> None:
        self._connected += 1
        if self.connected:
            log.info("connected to the broker", url=self.url)
            if self.problem:
                self.problem = None
                self._alert(Alert.of(Kind.BROKER_RESTORED, how=f"at {self.url} answers"))

    def _went_down(self, error: Exception) -> None:
        outage_begins = self.problem is None
        self.problem = describe(error)
        if outage_begins:
            self._alert(Alert.of(Kind.BROKER_DOWN, url=self.url, problem=self.problem))
        else:
            log.warning(f"no connection to the broker at {self.url}; trying again until there is", error=self.problem)
