"""The exchange that the daemon asks for its markets and volumes."""

from streamer import Candle, Instrument, Volumes
from tests.simulation.audit.rules import LEAST_ORDER, STEP


class Venue:
    simulated = False

    def __init__(self, names):
        self.traded = dict.fromkeys(names, 1.0)
        self.delisted = None

    async def volumes(self, quote, window_ms):
        return Volumes({f"{name}/USD": value for name, value in self.traded.items() if name != self.delisted})

    async def candles(self, symbol, period, since_ms, limit):
        return [Candle(since_ms + 1000 * number, 1, 1, 1, 1, self.traded[symbol[:3]]) for number in range(limit)]

    async def instruments(self, symbols):
        rules = {"amount_step": STEP, "min_cost": LEAST_ORDER, "max_cost": 1500}
        return [Instrument(f"{name}/USD", **rules, active=name != self.delisted) for name in self.traded]
