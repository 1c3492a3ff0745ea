"""Drains the outbox onto the bus, in order and at least once, and keeps `status` true."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

import aiomqtt

from streamer.bus.link import Link
from streamer.messages import Message
from streamer.runtime.tasks import honour_cancellation, race

_RETAINED = ("portfolio", "status")


class Outbox(Protocol):
    def waiting(self) -> list[tuple[int, str, bytes]]: ...
    def mark_sent(self, message_id: int) -> None: ...
    def forget_sent(self) -> None: ...
    def retained(self) -> list[Message]: ...


class Publisher:
    def __init__(
        self,
        name: str,
        outbox: Outbox,
        status: Callable[[str], Message],
        on_command: Callable[[bytes, bool], None] | None,
        on_sent: Callable[[Message], None],
    ) -> None:
        self._name, self._outbox, self._status = name, outbox, status
        self._on_command, self._on_sent = on_command, on_sent
        self._wake = asyncio.Event()
        self._state = "running"
        self._announced: str | None = None
        self._finishing = False
        self._blocked_since: float | None = None
        self.unstored: deque[Message] = deque(maxlen=100)
        """Alerts that could not be stored, because the disk is what they are about."""

    def notify(self, state: str) -> None:
        """There is something new in the outbox, or a new state."""
        self._state = state
        self._blocked_since = self._blocked_since or time.monotonic()
        self._wake.set()

    def finish(self) -> None:
        """Make `run` return, once all is sent and the status is `offline`."""
        self._finishing = True
        self._wake.set()

    @property
    def blocked_for(self) -> float:
        """Seconds for which something has waited and nothing has gone out."""
        return time.monotonic() - self._blocked_since if self._blocked_since else 0.0

    async def run(self, link: Link) -> None:
        def will() -> aiomqtt.Will:
            return aiomqtt.Will(self._topic("status"), self._status("offline").payload, qos=1, retain=True)

        # With a fixed identifier, a new connection displaces an old one that the broker thinks is alive.
        await link.run(self._serve, f"streamer-{self._name}", will)

    async def _serve(self, client: aiomqtt.Client) -> None:
        await client.subscribe(self._topic("status"), qos=1)
        if self._on_command:
            await client.subscribe(self._topic("commands"), qos=1)
        await race(self._drain(client), self._listen(client))

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Also the only way that an idle client learns of a lost broker."""
        async for message in client.messages:
            if self._on_command and message.topic.value == self._topic("commands"):
                self._on_command(message.payload, message.retain)
            elif b'"offline"' in message.payload and not message.retain:
                self._announced = None  # the will of an earlier connection came late
                self._wake.set()

    async def _drain(self, client: aiomqtt.Client) -> None:
        self._announced = None
        for message in self._outbox.retained():
            await self._publish(client, message)
        while True:
            self._wake.clear()
            if self._announced != self._state:
                self._announced = self._state
                await self._publish(client, self._status(self._state))
            if batch := self._outbox.waiting():
                for message_id, topic, payload in batch:
                    await self._publish(client, Message(topic, payload))
                    self._outbox.mark_sent(message_id)
                    self._on_sent(Message(topic, payload))
                self._outbox.forget_sent()
            elif self.unstored:
                await self._publish(client, self.unstored[0])
                self.unstored.popleft()
            elif self._finishing:
                await self._publish(client, self._status("offline"))
                return
            elif not self._wake.is_set():
                self._blocked_since = None
                await self._wake.wait()

    async def _publish(self, client: aiomqtt.Client, message: Message) -> None:
        await client.publish(self._topic(message.topic), message.payload, qos=1, retain=message.topic in _RETAINED)
        honour_cancellation()
        self._blocked_since = time.monotonic()

    def _topic(self, last: str) -> str:
        return f"streamer/{self._name}/{last}"
