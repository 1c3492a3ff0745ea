from collections.abc import AsyncIterator, Sequence

import aiohttp

from streamer import Adapter, Instrument, Tick


class MyCoinbase(Adapter):
    """Coinbase Exchange's ticker channel."""

    def __init__(
        self, rest: str = "https://api.exchange.coinbase.com", ws: str = "wss://ws-feed.exchange.coinbase.com"
    ) -> None:
        self.rest, self.ws = rest, ws

    async def instruments(self, symbols: Sequence[str]) -> list[Instrument]:
        async with aiohttp.request("GET", f"{self.rest}/products", raise_for_status=True) as reply:
            return [
                Instrument(p["id"].replace("-", "/"), p["base_increment"], active=p["status"] == "online")
                for p in await reply.json()
            ]

    async def ticks(self, symbols: Sequence[str]) -> AsyncIterator[Tick]:
        names = {symbol.replace("/", "-"): symbol for symbol in symbols}
        async with aiohttp.ClientSession() as session, session.ws_connect(self.ws) as socket:
            await socket.send_json({"type": "subscribe", "product_ids": list(names), "channels": ["ticker"]})
            async for frame in socket:
                data = frame.json()
                if data["type"] == "ticker" and data["product_id"] in names:
                    yield Tick(names[data["product_id"]], float(data["best_bid"]), float(data["best_ask"]))
