"""Several messages in flight at once, answered for in the order they were sent.

aiomqtt waits a round trip for each message, and drops the broker's reason code, so this goes to paho beneath it.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import aiomqtt

from streamer.bus.client import TIMEOUT

T = TypeVar("T")

SIZE = 20
"""The most that Mosquitto takes from one client by default."""


class Window(Generic[T]):
    def __init__(self, client: aiomqtt.Client, on_answer: Callable[[], None]) -> None:
        self._paho = client._client
        self._on_answer = on_answer
        self._paho.on_publish = self._answered
        # aiomqtt would do this a turn of the loop later, by when the socket may be closed.
        loop = asyncio.get_running_loop()
        self._paho.on_socket_register_write = lambda paho, _, socket: loop.add_writer(socket.fileno(), paho.loop_write)
        self._flying: dict[int, T] = {}
        self._answers: dict[int, str | None] = {}
        self._heard = 0.0

    def __len__(self) -> int:
        return len(self._flying)

    def send(self, topic: str, payload: bytes, retain: bool, tag: T) -> None:
        sent = self._paho.publish(topic, payload, qos=1, retain=retain)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        if not self._flying:
            self._heard = time.monotonic()
        self._flying[sent.mid] = tag

    def answers(self) -> Iterator[tuple[T, str | None]]:
        """Each answered message's tag, and the broker's reason if it refused. Raises if the broker is frozen."""
        while self._flying:
            oldest = next(iter(self._flying))
            if oldest not in self._answers:
                break
            yield self._flying.pop(oldest), self._answers.pop(oldest)
        if self._flying and time.monotonic() - self._heard > TIMEOUT:
            raise aiomqtt.MqttError("Operation timed out")

    def _answered(self, client: Any, userdata: Any, mid: int, reason: Any, properties: Any) -> None:
        self._answers[mid] = str(reason) if reason.is_failure else None
        self._heard = time.monotonic()
        self._on_answer()
