"""A Binance look-alike in a process of its own, so that its work is not counted as the client's."""

import asyncio
import json
import random
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiohttp import web

from benchmarks.harness import ROOT
from tests.support.exchange import Scripted

LAST_BID = 101.5
"""Only the last frame of a flood has it."""


def symbols(count: int) -> list[str]:
    return [f"C{number}/USD" for number in range(count)]


class _Venue(Scripted):
    def __init__(self, count: int, rate: int, flood: int, listed: int, whole: int) -> None:
        super().__init__(quotes=dict.fromkeys(symbols(count), (100.0, 100.01)))
        self.listed = dict.fromkeys(symbols(max(listed, count)), True)
        self.rate, self.flood = rate, flood
        self.padding = 350  # 3,200 markets then take 17 MB, as Binance's do
        self._whole = json.dumps(super().exchange_info({})).encode() if whole else None

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        if self._whole and request.path.endswith("/exchangeInfo"):
            return web.Response(body=self._whole, content_type="application/json")
        return await super()._handle(request)

    def _frames(self, wrapped: bool) -> Iterator[str]:
        dice, bids = random.Random(0), dict.fromkeys(self.quotes, 100.0)
        while True:
            for symbol, bid in bids.items():
                bids[symbol] = bid = round(bid + dice.gauss(0, 0.05) + (100 - bid) * 0.01, 4) + 1e-5
                yield self.frame(symbol, f"{bid:.8f}", f"{bid + 0.01:.8f}", wrapped)

    async def play(self, socket: Any) -> None:
        wrapped, clock = self.requests[-1] == "/stream", asyncio.get_running_loop().time
        frames = self._frames(wrapped)
        if self.flood:
            texts = [next(frames) for _ in range(self.flood - 1)] + [self.frame("C0/USD", LAST_BID, 101.6, wrapped)]
            # Framed beforehand and written at once, so that the client is always the slower side.
            heads = (bytes([0x81, n]) if (n := len(t)) < 126 else b"\x81\x7e" + n.to_bytes(2) for t in texts)
            socket._req.transport.write(b"".join(head + text.encode() for head, text in zip(heads, texts, strict=True)))
            return
        start = clock()
        for sent, frame in enumerate(frames):
            await socket.send_str(frame)
            if (early := start + sent / self.rate - clock()) > 0:
                await asyncio.sleep(early)


@contextmanager
def running(count: int, rate: int = 0, flood: int = 0, listed: int = 0, whole: bool = False) -> Iterator[Scripted]:
    """Yields an object that knows the adapters' options for it."""
    command = [sys.executable, "-m", "benchmarks.venue", *map(str, (count, rate, flood, listed, int(whole)))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            assert process.stdout
            handle = Scripted()
            handle.address = process.stdout.readline().strip()
            yield handle
        finally:
            process.kill()


async def _serve() -> None:
    async with _Venue(*map(int, sys.argv[1:])) as venue:
        print(venue.address, flush=True)
        await asyncio.sleep(3600)


if __name__ == "__main__":
    asyncio.run(_serve())
