"""The daemon's own timekeeper, controls, state file and recorder, on a made-up clock, with a careless operator."""

import asyncio
import json
import random
from collections import Counter
from decimal import Decimal

from pytest import approx

from streamer import Book, Candle, Instrument, Tick, Volumes, config, messages
from streamer.events import Depth
from streamer.live.control.commands import Controls
from streamer.live.control.reloading import Reloader
from streamer.live.delivery.publishing import Publishing
from streamer.live.portfolios.league import League
from streamer.live.timing.timekeeper import Timekeeper
from streamer.live.universe.reviewer import Reviewer
from streamer.store import snapshot
from streamer.store.codec import pack, unpack
from streamer.times import DAY, SECOND
from tests.simulation.audit import MARGIN, Audit, LeadAudit
from tests.simulation.truth import TROUBLES, Coin
from tests.support.bus import conforms
from tests.support.running import quiet_config

NAMES = ["AAA", "BBB", "CCC", "DDD"]
ACTIONS = ["pause", "liquidate", "deposit", "withdraw", "withdraw", *["rebalance"] * 2, *["resume"] * 5]
CLOCK_STEPS = [3 * SECOND, -3 * SECOND, 11 * SECOND, DAY, DAY - 9 * SECOND, -DAY, 365 * DAY, -365 * DAY]


class World:
    simulated = False  # it is the timekeeper's adapter too

    def __init__(self, seed, folder, flat=False, forgetful=False):
        """A `flat` one has no cost and no true move. A `forgetful` one keeps only what it stored, after any step."""
        self.dice, self.now, self.folder = random.Random(seed), 20_000 * DAY - 100 * SECOND, folder
        self.flat, self.forgetful, self.period = flat, forgetful, ["2s", "5s", "2s", "1m", "2s", "1d"][seed % 6]
        self.market = {name: Coin(*((0.0, 0.0) if flat else (0.0005, 0.008))) for name in NAMES}
        costs = {"cash": 10000, "fee": 0.002 * (not flat), "slippage": 0.0005 * (not flat), "fills": "quote"}
        risk = {"max_fall": 0.04, "max_drawdown": self.dice.choice([0.04, 0.2])}
        self.tables = {
            "main": {"paper": {**costs, "holdings": {}}, "risk": risk},
            "bold": {
                "learner": {"name": self.dice.choice(["olmar", "uniform"])},
                "paper": {**costs, "fills": "quote" if flat else "book", "holdings": {"BBB": 70}},
                "risk": {"max_fall": 0.5, "max_drawdown": 0.3},
            },
        }
        self.audits = {name: Audit(self.market, table) for name, table in self.tables.items()}
        self.lead, self.sent, self.counts = LeadAudit(), [], Counter()
        self.symbols, self.alone, self.band, self.delisted = NAMES[:3], False, 0.02, None
        self.steps = self.venue_ahead = 0
        self.top, self.fashion = seed % 5 in (1, 2), dict.fromkeys(NAMES, 1.0)
        self.symbols = ["BBB"] if self.top else self.symbols

    async def run(self, steps):
        await self._start()
        try:
            for self.steps in range(steps):
                await self._step()
            await self._settle()
        finally:
            self.league.close()

    def _configure(self):
        self.config = config.load(
            quiet_config(
                self.folder,
                period=self.period,
                feed={"symbols": [f"{name}/USD" for name in self.symbols]},
                rebalance={"band": self.band},
                checks={"stale_after": "15s"},
                record={"enabled": True},
                portfolios=[] if self.alone else [{"name": "bold", **self.tables["bold"]}],
                **self.tables["main"],
                **{"universe": {"top": 2, "leave_below": 2, "window": "2s", "min_age": "0d"}} if self.top else {},
            )
        )

    async def _start(self):
        self._configure()
        self.league = League(self.config, lambda: False, lambda: self.now)
        self.timekeeper = Timekeeper(self.league, self, lambda: self.now, lambda outcome: None, asyncio.Event())
        self.controls = Controls(self.league, self.timekeeper)
        self.reloader = Reloader(
            self.league, self.timekeeper, Publishing(self.league, None, None, None), own_adapter=True
        )
        self.league.listeners.append(self._hear)
        for portfolio in self.league.portfolios:
            if not self.audits[portfolio.name].entries:
                ((_, opening),) = portfolio.records.movements(
                    portfolio.position._replace(entry=0), portfolio.position, 9
                )
                self._hear(portfolio, opening)
        self._gap()
        self.reviewer = Reviewer(self.league, self.timekeeper, self, lambda: self.now)
        if not self.timekeeper.has_list.is_set():
            await self.reviewer._review()
        await self._list()

    async def volumes(self, quote, window_ms):
        return Volumes({f"{name}/USD": value for name, value in self.fashion.items() if name != self.delisted})

    async def candles(self, symbol, period, since_ms, limit):
        return [Candle(since_ms + 1000 * number, 1, 1, 1, 1, self.fashion[symbol[:3]]) for number in range(limit)]

    async def instruments(self, symbols):
        rules = {"amount_step": "0.00000001", "min_cost": 1, "max_cost": 1500}
        return [Instrument(f"{name}/USD", **rules, active=name != self.delisted) for name in NAMES]

    async def _list(self):
        markets = self.timekeeper.feed.markets
        markets.known = await markets.look_up(markets.symbols, ())
        await self.timekeeper.listed(list(markets.known.values()), False)

    def _gap(self):
        for coin in self.market.values():
            coin.gap_since_book = True

    def _hear(self, portfolio, sent, alerts=()):
        audit, found = self.audits[portfolio.name], [(topic, json.loads(payload)) for topic, payload in sent]
        self.sent += [(portfolio.name, *message) for message in sent]
        for topic, body in found:
            if self.counts[body.get("kind", topic)] < 3:
                conforms(topic, body)
            self.counts[body.get("kind", topic)] += 1
        audit.hear(
            self.now, found, {symbol[:3] for symbol, coin in portfolio.engine.view().coins.items() if coin.value}
        )
        if close := dict(found).get("portfolio"):
            assert audit.least_peak - MARGIN <= portfolio.engine.view().fund.peak <= audit.most_peak + MARGIN, (
                "the peak"
            )
            (self.lead.first_closed if portfolio.name == "main" else self.lead.other_closed)(self.steps, audit, close)
            assert portfolio.name == "main" or close["lead"] == approx(self.lead.lead, abs=1e-7), "the lead"

    async def _command(self, action, name=None, **arguments):
        self.timekeeper.catch_up()
        to = [portfolio for portfolio in self.league.portfolios if name in (None, portfolio.name)]
        before = [(portfolio.packed(), self.audits[portfolio.name].entries) for portfolio in to]
        for portfolio in to:
            self.audits[portfolio.name].command = action, arguments
        answer = await self.controls.command(action, name, arguments, "test", None)
        for portfolio, (state, entries), one in zip(to, before, answer["portfolios"], strict=True):
            audit = self.audits[portfolio.name]
            audit.command = None
            if one["error"]:
                assert portfolio.packed() == state, "a refused command changed the state"
                continue
            assert "amount" not in arguments or audit.entries > entries, "money moved with no entry"
            audit.obeyed(action)
            if action == "write-off":
                audit.least_highs.pop(arguments["symbol"], None)

    async def _step(self):
        dice, roll = self.dice, self.dice.random()
        self.now += SECOND // 2
        if roll < 0.02:
            self.now += (step := dice.choice(CLOCK_STEPS))
            self.venue_ahead += max(-step, 0)
            self._gap()
        elif roll < 0.045:
            await self._restart()
        self.timekeeper.catch_up()
        name = dice.choice(NAMES)
        if 0.05 < roll < 0.2:
            await self._upset(name)
        elif 0.2 < roll < 0.3:
            await self._operate(name)
        elif 0.3 < roll < 0.33 and self.top and self._may_change_the_list():
            self.fashion = {name: dice.random() for name in NAMES}
            await self.reviewer._review()
        for name, coin in self.market.items():
            if coin.mood == "false" and (roll < 0.045 or dice.random() < 0.2 or self.steps % 10 == 0):
                self._tick(name)  # a falsehood does not last
                coin.mood = "calm"
            elif coin.mood not in ("calm", "false") and dice.random() < 0.05:
                coin.mood = "calm"
            if coin.swap and coin.mood == "calm" and dice.random() < 0.1:
                await self._give_swap(name)
            self._tick(name)
        self._check()

    def _may_change_the_list(self):
        """Nothing can tell that a newcomer's very first price is false."""
        return self.steps > 150 and not any(coin.mood == "false" for coin in self.market.values())

    async def _restart(self):
        dice, settled = self.dice, not any(coin.swap for coin in self.market.values())
        was_alone, reload = self.alone, dice.random() < 0.3
        if not reload:
            self.league.close()
            self.now += dice.choice([0, SECOND, DAY])
        if dice.random() < 0.6 and self._may_change_the_list():
            count = dice.choice([2, 3, 4])
            self.symbols, self.band = dice.sample(NAMES, 1 if self.top else count), dice.choice([0.002, "auto", 0.2])
            mix = {name: dice.choice([1, 5]) for name in self.symbols}
            learners = [{"prior": mix}, {"name": "fixed", "weights": mix}, {"name": "buy-and-hold"}, {}]
            self.tables["main"]["learner"] = dice.choice(learners)
            self.alone = dice.random() < 0.25 if settled else self.alone
        if reload:
            self._configure()
            await self.reloader.reload(self.config)
        else:
            await self._start()
        for name in NAMES * 2 if was_alone and not self.alone else ():  # prices have moved while it was away
            self.market[name].mood = "calm"
            self._tick(name)

    async def _upset(self, name):
        dice, coin = self.dice, self.market[name]
        known = all(name not in audit.unpriced for audit in self.audits.values())
        known = known and f"{name}/USD" in self.league.first.settings.symbols
        if coin.mood != "calm" or coin.swap or not known or not self.league.first.engine.periods:
            return
        if dice.random() < 0.15 and not self.alone:
            coin.swap = dice.choice(["10", "1000"] if coin.split <= 1 else ["0.001"])
            coin.mood, coin.split = "silent", coin.split * float(coin.swap)
            self.timekeeper.lost()
            self._gap()
        elif dice.random() < 0.1:
            self.delisted = None if self.delisted else name
            await self._list()
        else:
            coin.mood, coin.falsehood = dice.choice(TROUBLES), dice.choice([1e-7, 0.24, 5, 1e7])
            self._tick(name)

    async def _operate(self, name):
        dice, coin, action = self.dice, self.market[name], self.dice.choice(ACTIONS)
        lossy = not (self.flat or any(audit.unpriced for audit in self.audits.values()))
        if coin.swap and coin.mood == "silent":
            await self._command("swap", symbol=name, ratio=coin.swap)
        elif lossy and coin.mood != "calm" and dice.random() < 0.1:
            await self._command("write-off", symbol=name)
        elif action in ("deposit", "withdraw"):
            whose = dice.choice(self.league.portfolios).name
            await self._command(action, whose, amount=dice.choice([5, 1000, 10**7 if action == "withdraw" else 3000]))
        else:
            await self._command(action, **({"force": True} if action == "liquidate" and lossy and name < "C" else {}))

    async def _give_swap(self, name):
        self._tick(name)
        for _ in range(self.dice.choice([1, 3])):
            await self._command("swap", symbol=name, ratio=self.market[name].swap)
        for audit in self.audits.values():
            assert not audit.balances[name] or audit.splits[name] == self.market[name].split, "a swap was not made"
        self.market[name].swap = None

    def _tick(self, name):
        coin, symbol = self.market[name], f"{name}/USD"
        if name == "BBB" and self.steps < 100:  # a holding whose first price comes late
            coin.mood = "silent"
        if not (watched := self.league.board.quotes.get(symbol)):
            coin.gap_since_book = True  # so its book may be forgotten: a coin that returns is a newcomer
        for bid, ask in coin.ticks(
            self.dice, watched and watched.jump_log and watched.jump_log.lasted >= 1 and not coin.swap
        ):
            self.venue_ahead += 1000
            self.timekeeper.tick(Tick(symbol, bid, ask, (self.now + self.venue_ahead) / 1e6))
        if coin.mood == "calm" and watched and self.dice.random() < 0.2:
            self.league.apply(Depth(self.now, symbol, Book(*coin.show_book(self.now))))

    def _check(self):
        assert not self.timekeeper.stopping.is_set(), self.timekeeper._failure
        for portfolio in self.league.portfolios:
            audit, account = self.audits[portfolio.name], portfolio.engine.view().account
            held = {symbol[:3]: amount for symbol, amount in account.coins.items()}
            assert +audit.balances == +Counter(USD=Decimal(account.cash), **held), "a balance changed off the books"
            assert portfolio.state == audit.state
            audit.watch()
        if self.forgetful and self.steps % 2:
            board = self.league.board
            stored = unpack(pack(snapshot.save_quotes(board)))
            board.quotes = snapshot.restore_board(self.config.settings, stored).quotes
            for portfolio in self.league.portfolios:
                portfolio.roll_back()
            if self.steps % 14 == 1:
                self.league.adopt({})  # starts a new recording file

    async def _settle(self):
        """Everything comes right, and a close follows."""
        self.delisted, self.now = None, max(self.now, *(p.engine.period_end for p in self.league.portfolios)) + 3 * DAY
        self._gap()
        self.timekeeper.catch_up()
        await self._list()
        for name, coin in self.market.items():
            coin.mood = "calm"
            self._tick(name)
            if coin.swap:
                await self._give_swap(name)
        closes = self.counts["portfolio"]
        for _ in range(50):
            self.now, self.steps = self.now + SECOND // 2, self.steps + 1
            self.timekeeper.catch_up()
            for name in NAMES:
                self._tick(name)
            self._check()
        assert self.counts["portfolio"] > closes
        self.last = [
            messages.portfolio(portfolio.engine.view(), portfolio.engine.learner_view())
            for portfolio in self.league.portfolios
        ]
