"""Who may read and who may command."""

import hmac
import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web

from streamer.runtime.network import Address


class Guard:
    def __init__(self, listen: Address, hosts: Collection[str], token: str) -> None:
        self._local = listen.is_loopback
        self._hosts = {"localhost", listen.host.lower(), *(host.lower() for host in hosts)}
        # A named host means a proxy in front, which is beyond loopback too.
        self._open_to_read = listen.is_loopback and not hosts
        self._expected = f"Bearer {token}".encode()

    def refusal(self, request: web.Request, holds_data: bool) -> tuple[int, str] | None:
        host = request.headers.get("Host", "")
        if not self._is_ours(host):  # a page elsewhere can point a name of its own at this address
            return 403, "this Host is not the daemon's; add it to web.hosts"
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.lower().partition("://")[2] != host.lower()
        if foreign or (holds_data and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")):
            return 403, "cross-origin requests are refused"
        if request.method not in ("GET", "HEAD") or (holds_data and not self._open_to_read):
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, self._expected):
                return 401, "this needs the token, as `Authorization: Bearer <token>`"
        return None

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (
                name in self._hosts or ipaddress.ip_address(name).is_loopback or not self._local
            )
        except ValueError:  # a name that is not listed
            return False
