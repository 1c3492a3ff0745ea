"""Connections to a broker, made safe for loops that reconnect for months."""

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiomqtt

from streamer.config import Bus
from streamer.errors import InputError

PASSWORD_VARIABLE = "STREAMER_MQTT_PASSWORD"
TIMEOUT = 5.0
_MOST_QUEUED = 1000


class _NewestWin(asyncio.Queue[aiomqtt.Message]):
    """When full, aiomqtt's own queue would drop the newest message."""

    def put_nowait(self, item: aiomqtt.Message) -> None:
        if self.full():
            self.get_nowait()
        super().put_nowait(item)


class Broker:
    """Where a broker is and how to log in. The password comes from STREAMER_MQTT_PASSWORD.

    `table` names the config table that the values came from, for errors. `version` 5 is MQTT 5, and the default 3.1.1.
    """

    def __init__(
        self,
        url: str,
        user: str | None = None,
        ca_file: Path | None = None,
        table: str = "bus",
        version: int | None = None,
    ) -> None:
        bus = Bus(url)
        self.address = bus.address(f"{table}.url").reachable
        self.password = os.environ.get(PASSWORD_VARIABLE) or None
        self.user = user or ("streamer" if self.password else None)
        self.version = version or 3
        self._tls = None
        if bus.scheme == "mqtts":
            try:
                self._tls = ssl.create_default_context(cafile=ca_file)
            except OSError as error:
                raise InputError(f"{table}.ca_file: {ca_file} is not a readable certificate ({error})") from None
        elif ca_file:
            raise InputError(f"{table}.ca_file is set, but {table}.url does not start with mqtts://")

    @asynccontextmanager
    async def connect(
        self, identifier: str | None = None, will: aiomqtt.Will | None = None
    ) -> AsyncIterator[aiomqtt.Client]:
        """A new client each time: one that is entered again can resend out of order."""
        client = aiomqtt.Client(
            *self.address,
            username=self.user,
            password=self.password,
            identifier=identifier or f"streamer-{os.urandom(6).hex()}",
            will=will,
            tls_context=self._tls,
            protocol=aiomqtt.ProtocolVersion.V5 if self.version == 5 else aiomqtt.ProtocolVersion.V311,
            timeout=TIMEOUT,
            keepalive=15,
            queue_type=_NewestWin,
            max_queued_incoming_messages=_MOST_QUEUED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # or a round trip can stall for 40 ms
        )
        entering = asyncio.create_task(client.__aenter__())
        try:
            await asyncio.shield(entering)
            try:
                yield client
            finally:
                # A failed goodbye must not hide the error, or the cancellation, that brought us here.
                with suppress(aiomqtt.MqttError):
                    client.timeout = 1.0
                    await client.__aexit__(None, None, None)
        finally:
            # The socket is opened in a thread, which a cancellation would leave to connect with no owner.
            await asyncio.wait([entering], timeout=1.0)
            entering.cancel()
            await asyncio.gather(entering, return_exceptions=True)
            # After a time-out aiomqtt leaves its socket open, and a broker that thaws would answer it.
            left_open = client._client.socket()
            if isinstance(left_open, socket.socket):
                with suppress(OSError):
                    left_open.shutdown(socket.SHUT_RDWR)
                    client._client.loop_read()
