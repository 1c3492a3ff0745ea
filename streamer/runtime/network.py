"""Addresses to listen on and to connect to."""

import errno
import ipaddress
import socket
from typing import NamedTuple
from urllib.parse import urlsplit

from streamer.errors import InputError, StateError


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def reachable(self) -> "Address":
        """Where a program on this machine finds a server that listens here."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def parse_address(url: str, key: str, example: str, default_port: int | None = None) -> Address:
    try:
        parts = urlsplit(url)
        port = default_port if parts.port is None else parts.port
        if parts.hostname and port is not None and parts.path in ("", "/") and not parts.query:
            parts.hostname.encode("idna")
            return Address(parts.hostname, port)
    except ValueError:
        pass
    raise InputError(f'{key} must look like "{example}"')


def claim(address: Address, key: str) -> socket.socket:
    """A listening socket at `address`, or an error that names the config key to change."""
    try:
        return socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        # A port that is busy, or an interface that is not up yet, may be there at the next try.
        kind = StateError if error.errno in (errno.EADDRINUSE, errno.EADDRNOTAVAIL) else InputError
        raise kind(f"cannot listen on {address}: {reason}. Change {key} in the config") from None


def read_in_small_pieces() -> None:
    """Makes asyncio take 32 kB from a socket at a time, not 256. It holds for the whole process.

    ccxt handles all the frames of one read before the event loop gets another turn, so under a flood the size
    of a read is how late a period closes. asyncio has no setting for it but these two class attributes.
    """
    import asyncio.selector_events
    import asyncio.sslproto

    asyncio.selector_events._SelectorSocketTransport.max_size = 32_768  # type: ignore[attr-defined]
    asyncio.sslproto.SSLProtocol.max_size = 32_768
