"""The daemon's own timekeeper, controls, state file and recorder, put together on a made-up clock."""

import asyncio

from streamer import Book
from streamer.events import Command, Depth
from streamer.live.control.commands import Controls
from streamer.live.control.parsing import new_id
from streamer.live.control.reloading import Reloader
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.status import daily_returns
from streamer.live.status.description import describe
from streamer.live.timing.timekeeper import Timekeeper
from streamer.live.universe.reviewer import Reviewer
from streamer.store import snapshot
from streamer.store.codec import pack, unpack


class WatchedLeague(League):
    """Knows which event its portfolios' messages are of."""

    event = None

    def apply(self, event, to=None):
        self.event = event
        try:
            return super().apply(event, to)
        finally:
            self.event = None

    def alert(self, alert, now, to=None):
        event, self.event = self.event, None
        super().alert(alert, now, to)
        self.event = event


class Daemon:
    def __init__(self, config, venue, clock, listener):
        """The `listener` is given a portfolio's name, each event that it takes or None, and the messages."""
        self._clock = clock
        self.league = league = WatchedLeague(config, lambda: False, clock)
        self.timekeeper = Timekeeper(league, venue, clock, lambda outcome: None, asyncio.Event())
        self._controls = Controls(league, self.timekeeper)
        self._reloader = Reloader(league, self.timekeeper, Publishing(league, None, None, None), own_adapter=True)
        self._reviewer = Reviewer(league, self.timekeeper, venue, clock)
        league.listeners.append(lambda portfolio, sent, alerts: listener(portfolio.name, league.event, sent))

    @property
    def names(self):
        return [portfolio.name for portfolio in self.league.portfolios]

    def is_subscribed(self, coin):
        return f"{coin}/USD" in self.league.board.quotes

    def opening(self, name):
        """The messages of the journal's first entry, which was made before anyone could listen."""
        portfolio = self.league.named(name)
        ((_, sent),) = portfolio.records.movements(portfolio.position._replace(entry=0), portfolio.position, 9)
        return sent

    async def connect(self):
        if not self.timekeeper.has_list.is_set():
            await self.review()
        await self.read_markets()

    async def read_markets(self):
        markets = self.timekeeper.feed.markets
        markets.known = await markets.look_up(markets.symbols, ())
        await self.timekeeper.listed(list(markets.known.values()), False)

    async def review(self):
        await self._reviewer._review()

    async def reload(self, config):
        await self._reloader.reload(config)

    def catch_up(self):
        self.timekeeper.catch_up()
        if self.timekeeper.stopping.is_set():
            raise self.timekeeper._failure

    def take_book(self, coin, levels):
        self.league.apply(Depth(self._clock(), f"{coin}/USD", Book(levels["sell"], levels["buy"])))

    async def command(self, action, name=None, **arguments):
        before = {portfolio.name: portfolio.packed() for portfolio in self.league.portfolios}
        to = self.league.portfolios if name is None else [self.league.named(name)]
        answer = await self._controls.give(Command(0, action, new_id(), "test", **arguments), to)
        for each in answer["portfolios"]:
            if each["error"]:
                assert self.league.named(each["name"]).packed() == before[each["name"]], "a refusal changed the state"

    def status(self, name):
        return describe(self.league.config, self.league.named(name), self._clock())

    def drawdown(self, name):
        return self.league.named(name).engine.view().drawdown

    def days(self, name):
        return daily_returns.days(self.league.named(name))

    def forget_what_is_not_stored(self):
        board = self.league.board
        stored = unpack(pack(snapshot.save_quotes(board)))
        board.quotes = snapshot.restore_board(self.league.config.settings, stored).quotes
        for portfolio in self.league.portfolios:
            portfolio.roll_back()

    def start_a_new_recording(self):
        self.league.adopt_learners({})

    def stop(self):
        self.league.close()
