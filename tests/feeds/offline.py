"""Real ccxt with its transport replaced: what it would send is noted, and no socket is opened."""

import asyncio
import json
import socket
from contextlib import suppress
from string import ascii_uppercase
from types import SimpleNamespace

from streamer_adapters import ccxt_feed

COINS = [f"Q{first}{second}Z" for first in ascii_uppercase for second in ascii_uppercase][:200]
SYMBOLS = [f"{coin}/USDT" for coin in COINS]

# ccxt is content with an empty reply, except to these.
_REPLIES = {
    "/common/symbols": {"status": "ok", "data": [{"base-currency": "a", "quote-currency": "b", "symbol": "ab"}]},
    "hashkey.com/api/v1/exchangeInfo": {"symbols": [{"symbol": "AB", "baseAsset": "A", "quoteAsset": "B"}]},
    "CurrencyCodes": [],
    "latoken.com/v2/time": {"serverTime": 1},
    "/bullet-public": {"data": {"token": "t", "instanceServers": [{"endpoint": "wss://kucoin", "pingInterval": 1e6}]}},
}


class Offline:
    """A venue that lists SYMBOLS, takes every subscription, and has nothing else to say."""

    def __init__(self, venue, monkeypatch):
        self.requests, self.frames, self.monkeypatch = [], [], monkeypatch
        self.adapter = ccxt_feed.CcxtAdapter(venue, ccxt={"enableRateLimit": False, "markets": None})
        self.kind = kind = self.adapter._kind
        from ccxt.async_support.base.ws.client import Client

        fetch_markets = kind.fetch_markets

        async def fetch(exchange, url, method="GET", headers=None, body=None):
            self.requests.append(f"{url} {body or ''}".strip())
            return next((reply for part, reply in _REPLIES.items() if part in url.partition("?")[0]), {})

        async def with_our_coins(exchange, *arguments):
            if not exchange.describe().get("markets"):  # a few lists are fixed in ccxt's code
                await fetch_markets(exchange, *arguments)
            return [exchange.safe_market_structure(_market(venue, coin)) for coin in COINS]

        def connect(client, *arguments):
            if not client.connected.done():
                self.frames.append(client.url)
                client.connected.resolve(client.url)
            return client.connected

        async def send(client, message):
            self.frames.append(f"{client.url} {message if isinstance(message, str) else json.dumps(message)}")

        def without_a_session(exchange, *arguments, **options):
            exchange.asyncio_loop = asyncio.get_running_loop()

        def forbidden(*arguments, **options):
            raise AssertionError("ccxt went round its replaced transport")

        monkeypatch.setattr(socket.socket, "connect", forbidden)
        monkeypatch.setattr(socket, "getaddrinfo", forbidden)
        monkeypatch.setattr(kind, "open", without_a_session)
        monkeypatch.setattr(kind, "fetch", fetch)
        monkeypatch.setattr(kind, "fetch_markets", with_our_coins)
        monkeypatch.setattr(Client, "connect", connect)
        monkeypatch.setattr(Client, "send", send)
        monkeypatch.setattr(ccxt_feed, "gc", SimpleNamespace(collect=lambda: 0))  # it would be most of the time

    async def sent_by(self, call):
        """The requests of a call. Once one is out, ccxt may choke on the empty reply."""
        before = len(self.requests)
        try:
            await call
        except Exception:
            if len(self.requests) == before:
                raise
        return self.requests[before:]

    async def subscribe(self, symbols):
        """Opens the ticks until all is sent. Nothing here waits for time or a socket, so turns of the loop tell."""
        reading = asyncio.ensure_future(anext(self.adapter.ticks(symbols)))
        for _ in range(100):
            await asyncio.sleep(0)
        reading.cancel()
        with suppress(asyncio.CancelledError):
            await reading


def _market(venue, coin):
    name = str(9000 + COINS.index(coin)) if venue in ("nado", "ndax") else f"{coin}USDT"
    market = dict.fromkeys(("id", "lowercaseId", "uppercaseId", "wsId", "altname"), name)
    market |= dict.fromkeys(("margin", "swap", "future", "option", "contract", "stock"), False)
    market |= {"symbol": f"{coin}/USDT", "base": coin, "baseId": coin, "quote": "USDT", "quoteId": "USDT"}
    return market | {"type": "spot", "spot": True, "active": True, "precision": {"amount": 1, "price": 1}, "info": {}}
