"""Starts the embedded broker (iotcore) as a child process, and starts it again when it dies."""

import asyncio
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from streamer.alerts import Alert, Kind
from streamer.bus.client import PASSWORD_VARIABLE, Broker
from streamer.config import Bus
from streamer.errors import InputError, StateError, describe
from streamer.runtime.backoff import Backoff
from streamer.runtime.logs import log
from streamer.runtime.network import Address, claim

# iotcore's defaults bind every interface, cap a payload at 20 kB and let the log grow.
# It gets one listener, of one version: with both, an MQTT 5 message that has a property crashes the other's clients.
_CONFIG = """
id = 0
[router]
max_connections = 1000
max_outgoing_packet_count = 200
max_segment_size = 1048576
max_segment_count = 10
[{version}.1]
name = "streamer"
listen = "{listen}"
next_connection_delay_ms = 1
[{version}.1.connections]
connection_timeout_ms = 10000
max_payload_size = 4194304
max_inflight_count = 100
dynamic_filters = true
"""
_START_SECONDS = 20.0
_SUBSCRIBERS_RETURN_SECONDS = 2.0


def is_installed() -> bool:
    """iotcore is left out of an install where it has no wheel."""
    return find_spec("iotcore") is not None


class EmbeddedBroker:
    def __init__(self, bus: Bus, broker: Broker) -> None:
        """Port 0 takes a free port, and `broker` is pointed at it."""
        if not is_installed():
            raise InputError(
                'the embedded broker (iotcore) is not installed, as it has no wheel here: set bus.url to "off", '
                'or start Mosquitto and set it to "mqtt://127.0.0.1:1883"'
            )
        if not bus.address().is_loopback and not broker.password:
            raise InputError(f"bus.url listens beyond loopback, so it needs a password: set {PASSWORD_VARIABLE}")
        with claim(bus.address(), "bus.url") as probe:
            self._listen = Address(*probe.getsockname()[:2])
        self._broker = broker
        broker.address = self._listen.reachable
        self._process: asyncio.subprocess.Process | None = None
        self.ready = asyncio.Event()

    async def start(self) -> None:
        claim(self._listen, "bus.url").close()
        config = _CONFIG.format(listen=self._listen, version="v5" if self._broker.version == 5 else "v4")
        if self._broker.password:
            user, password = (json.dumps(x, ensure_ascii=False) for x in (self._broker.user, self._broker.password))
            config += f"auth = {{ {user} = {password} }}\n"
        package = find_spec("iotcore")
        assert package and package.origin
        self._process = process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-S", "-P", Path(__file__).with_name("broker_child.py"), Path(package.origin).parent),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C must not reach it before the last messages are out
        )
        assert process.stdin
        process.stdin.write(json.dumps(config).encode() + b"\n")
        deadline = asyncio.get_running_loop().time() + _START_SECONDS
        while process.returncode is None and asyncio.get_running_loop().time() < deadline:
            with suppress(OSError):
                _, writer = await asyncio.open_connection(*self._broker.address)
                writer.close()
                return
            await asyncio.sleep(0.02)
        await self.stop()
        raise OSError("the embedded broker did not start; point bus.url at another, such as mqtt://127.0.0.1:1883")

    async def supervise(self, alert: Callable[[Alert], None], restarted: bool) -> None:
        backoff = Backoff(0.2, 10.0)
        while True:
            assert self._process
            if restarted:  # a new broker knows no subscription, and would deliver the outbox to nobody
                await asyncio.sleep(_SUBSCRIBERS_RETURN_SECONDS)
            self.ready.set()
            code = await self._process.wait()
            self.ready.clear()
            alert(Alert.of(Kind.BROKER_RESTARTED, code=code))
            while self._process.returncode is not None:
                await asyncio.sleep(backoff.delay())
                try:
                    await self.start()
                except (OSError, InputError, StateError) as error:
                    log.warning("the embedded broker cannot be started", error=describe(error))
            backoff.reset()
            restarted = True

    def kill(self) -> None:
        if self._process and self._process.returncode is None:
            with suppress(ProcessLookupError):
                self._process.kill()

    async def stop(self) -> None:
        self.kill()
        if self._process:
            await self._process.wait()
