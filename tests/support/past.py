"""Gives a state file days of history in a moment, through a real league."""

from contextlib import closing, contextmanager
from uuid import uuid4

from streamer import Instrument, Tick, config
from streamer.events import Close, Command, Listing
from streamer.live.portfolios.league import League
from streamer.times import SECOND, period_end

MONDAY = 1_772_409_600 * SECOND  # 2026-03-02T00:00:00Z
FREE = {"fee": 0, "slippage": 0}


class Past:
    def __init__(self, league, now):
        self.league, self.now, self.settings = league, now, league.config.settings

    def priced(self, prices):
        for coin, price in prices.items():
            self.league.tick(self.now, Tick(f"{coin}/{self.settings.quote}", float(price), float(price), candle=True))

    def close(self, skipping=0, **prices):
        self.now = period_end(self.now, self.settings.period_ns) + skipping * self.settings.period_ns - SECOND
        self.priced(prices)
        self.now += SECOND
        self.league.apply(Close(self.now))

    def command(self, action, portfolio=None, **arguments):
        self.now += SECOND
        self.priced(arguments.pop("prices", {}))
        command = Command(self.now, action, uuid4().hex, **arguments)
        (outcome,) = self.league.apply(command, [self.league.named(portfolio)]).values()
        assert not outcome.refusal


@contextmanager
def past(path, now=MONDAY, simulated=False):
    loaded = config.load(path)
    with closing(League(loaded, lambda: simulated, lambda: now)) as league:
        league.apply(Listing(now, tuple(map(Instrument, loaded.settings.symbols)), simulated))
        yield Past(league, now)
