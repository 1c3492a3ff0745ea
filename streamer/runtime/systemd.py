"""The sd_notify protocol: one datagram to the socket that systemd names."""

import asyncio
import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    path = os.environ.get("NOTIFY_SOCKET")
    if path:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + path[1:] if path.startswith("@") else path)


async def report(started: asyncio.Event) -> None:
    """Readiness, and from then on that the event loop still turns."""
    await started.wait()
    notify("READY=1")
    while True:
        notify("WATCHDOG=1")
        await asyncio.sleep(1)
