"""Ports for a new config, so that it can run beside the others in its folder."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from streamer.config import load
from streamer.errors import InputError


def unclaimed_ports(folder: Path) -> tuple[int, int]:
    """For the embedded broker and for the dashboard."""
    claimed = set()
    for path in folder.glob("*.toml"):
        with suppress(InputError):  # it is some other file
            other = load(path, one_quote=False)
            addresses = None if other.bus.off else other.bus.address(), other.web.address()
            claimed |= {address.port for address in addresses if address}
    bus, web = (next(port for port in count(first) if port not in claimed) for first in (1883, 8080))
    return bus, web
