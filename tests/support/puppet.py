import asyncio

from streamer import Adapter, FeedError, Instrument, Tick


class Puppet(Adapter):
    """Repeats `quotes`, which a test may change. A quote is a price, or a bid and an ask."""

    def __init__(self, **quotes):
        self.quotes, self.down = quotes or {"AAA": 100.0, "BBB": 10.0}, False

    async def instruments(self, symbols):
        return [Instrument(symbol) for symbol in symbols]

    async def ticks(self, symbols):
        while not self.down:
            for coin, quote in [each for each in self.quotes.items() if f"{each[0]}/USD" in symbols]:
                yield Tick(f"{coin}/USD", *map(float, quote if isinstance(quote, tuple) else (quote, quote)))
            await asyncio.sleep(0.005)
        raise FeedError("the puppet is down")
