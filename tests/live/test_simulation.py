"""A league in a hostile market, with commands, restarts, sleeps and clock steps, held against invariants.

It drives the daemon's own pacer, controls, state file and recorder on a made-up clock. The test keeps its own view of
which prices could be trusted. `make simulate` runs many more seeds.
"""

import asyncio
import json
import os
import random
from collections import Counter
from contextlib import closing
from decimal import Decimal, localcontext
from io import BytesIO

import pytest

from streamer import Book, Instrument, Tick, config, messages
from streamer.events import Depth
from streamer.live.controls import Controls
from streamer.live.league import League
from streamer.live.pacer import Pacer
from streamer.research.backtest import Backtest, find_recordings
from streamer.research.request import Request
from streamer.times import DAY, SECOND
from tests.support.bus import conforms
from tests.support.puppet import Puppet
from tests.support.running import quiet_config

SYMBOLS = ["AAA/USD", "BBB/USD", "CCC/USD"]
ACTIONS = ["pause", "resume", "resume", "resume", "rebalance", "rebalance", "liquidate", "deposit", "withdraw"]


class World:
    def __init__(self, seed, folder):
        self.dice, self.now = random.Random(seed), 20_000 * DAY - 100 * SECOND
        companion = {"name": "bold", "learner": {"name": "olmar"}, "paper": {"fills": "book", "holdings": {"BBB": 7}}}
        tables = {
            "period": self.dice.choice(["2s", "5s", "1m", "1d"]),
            "portfolios": [companion],
            "risk": {"max_drawdown": 0.5},
        }
        self.config = config.load(quiet_config(folder, feed={"symbols": SYMBOLS}, record={"enabled": True}, **tables))
        self.prices, self.moods = dict.fromkeys(SYMBOLS, 100.0), dict.fromkeys(SYMBOLS, "calm")
        self.swapped, self.ids, self.counts = {}, set(), Counter()
        self.orders, self.books, self.marks = {"main": [], "bold": []}, {}, {}
        self.league = None

    async def start(self):
        self.league = League(self.config, lambda: False)
        self.pacer = Pacer(self.league, Puppet(), lambda: self.now, lambda outcome: None, asyncio.Event())
        self.controls = Controls(self.league, self.pacer, "token")
        self.league.listeners.append(self.check)
        for portfolio in self.league.portfolios:
            account = portfolio.engine.account
            ours = self.books.setdefault(portfolio.name, Counter(USD=account.cash, **account.coins))
            assert +ours == +Counter(USD=account.cash, **account.coins), "a restart changed a balance"
        self.gap()
        await self.pacer.listed([Instrument(s, "0.0001", min_cost=1, max_cost=3000) for s in SYMBOLS], True)

    def gap(self):
        self.honest, self.heard = {}, {symbol: set() for symbol in SYMBOLS}

    def check(self, portfolio, sent):
        engine, ours = portfolio.engine, self.books[portfolio.name]
        found = [
            (topic, conforms(topic, json.loads(payload)) if self.dice.random() < 0.05 else json.loads(payload))
            for topic, payload in sent
        ]
        converted = any(body.get("kind") in ("swapped", "price-corrected") for _, body in found)
        for (topic, body), (_, payload) in zip(found, sent, strict=True):
            self.counts[body.get("kind", topic)] += 1
            if topic == "orders":
                self.orders[portfolio.name].append(payload)
                assert body["seq"] == len(self.orders[portfolio.name])
                for order in body["orders"]:
                    bid, ask, when = self.honest[order["symbol"]]
                    assert float(order["price"]) == (ask if order["side"] == "buy" else bid), (
                        "a fill at an untrusted price"
                    )
                    assert self.now - when <= engine.settings.stale_after_ns and order["id"] not in self.ids
                    self.ids.add(order["id"])
            for fill in body["fills"] if topic == "fills" else ():
                amount = Decimal(fill["amount"]) * (1 if fill["side"] == "buy" else -1)
                ours[fill["symbol"]] += amount
                ours["USD"] -= amount * Decimal(fill["price"]) + Decimal(fill["fee"])
        if converted:
            dict.update(ours, engine.account.coins)
        for symbol, mark in zip(SYMBOLS, engine.market.marks.tolist(), strict=True):
            before = self.marks.get((portfolio.name, symbol), 0.0)
            trusted = self.heard[symbol] | {
                before,
                engine.market.closes[SYMBOLS.index(symbol)] if self.heard[symbol] else before,
            }
            assert converted or mark in trusted, "equity moved with no trusted price"
            assert converted or not before or mark < 20 * before or symbol not in self.swapped, "a swap was booked"
            self.marks[portfolio.name, symbol] = mark

    def tick(self, symbol):
        dice, mood = self.dice, self.moods[symbol]
        price = self.prices[symbol] = self.prices[symbol] * dice.uniform(0.99, 1.0102)
        sides = {
            "wide": (price * dice.uniform(0.3, 0.9), price * 1.5),
            "one-sided": (0.0, price),
            "crossed": (price * 1.01, price),
        }
        bid, ask = sides.get(mood, (price, price * 1.001))
        if mood == "calm" and symbol in self.honest and dice.random() < 0.03:
            self.pacer.tick(Tick(symbol, *[price * dice.choice([1e-3, 0.5, 2, 1e4])] * 2, dice.choice([None, 1e15])))
        self.pacer.tick(Tick(symbol, bid, ask, self.now / 1e6))
        if mood == "calm":
            self.honest[symbol] = bid, ask, self.now
            self.heard[symbol].add((bid + ask) / 2)
            if dice.random() < 0.1:
                book = Book(
                    [(bid * (1 - n / 500), 2000 / bid) for n in range(9)],
                    [(ask * (1 + n / 500), 2000 / ask) for n in range(9)],
                )
                self.league.apply(Depth(self.now, symbol, book, (bid + ask) / 2))
        elif mood != "crossed":
            self.honest.pop(symbol, None)
            self.heard[symbol] |= {bid, ask}

    async def command(self, action, name=None, **arguments):
        before = {p: (p.engine.desk.fund.paid_in, p.engine.seq) for p in self.league.portfolios}
        answer = await self.controls.command(action, name, arguments, "test")
        if "amount" in arguments and not answer["error"]:
            self.books[name]["USD"] += arguments["amount"] * (1 if action == "deposit" else -1)
        for portfolio, one in zip(self.league.portfolios, answer["portfolios"], strict=False) if not name else ():
            assert not one["error"] or portfolio.engine.seq == before[portfolio][1], "a refused command traded"

    async def step(self):
        dice, roll = self.dice, self.dice.random()
        self.now += SECOND // 2
        if roll < 0.02:
            self.now += dice.choice(
                [3 * SECOND, -3 * SECOND, 11 * SECOND, DAY, DAY - 9 * SECOND, -DAY, 365 * DAY, -365 * DAY]
            )
            self.gap()
        elif roll < 0.03:
            self.league.close()
            self.now += dice.choice([0, SECOND, DAY])
            await self.start()
        self.pacer.catch_up()
        symbol = dice.choice(SYMBOLS)
        if 0.03 < roll < 0.13:
            self.moods[symbol] = dice.choice(["calm"] * 6 + ["wide", "one-sided", "crossed", "silent"])
        elif 0.13 < roll < 0.135 and symbol not in self.swapped and self.league.first.engine.periods > 1:
            self.swapped[symbol] = ratio = dice.choice(["0.001", "1000"])
            self.prices[symbol] /= float(ratio)
            self.pacer.lost()
            self.gap()
        elif 0.14 < roll < 0.2 and symbol in self.swapped:
            await self.command("swap", symbol=symbol, ratio=self.swapped.pop(symbol))
        elif 0.2 < roll < 0.25:
            moving = (action := dice.choice(ACTIONS)) in ("deposit", "withdraw")
            arguments = {"amount": Decimal(dice.choice([5, 3000, 10**7]))} if moving else {}
            await self.command(action, dice.choice(["main", "bold"]) if moving else None, **arguments)
        for each in SYMBOLS:
            if self.moods[each] != "silent":
                self.tick(each)
        assert not self.pacer.stopping.is_set(), self.pacer._failure
        for portfolio in self.league.portfolios:
            account = portfolio.engine.account
            assert +self.books[portfolio.name] == +Counter(USD=account.cash, **account.coins), "money came from nowhere"


@pytest.mark.parametrize("seed", range(int(os.environ.get("STREAMER_SEEDS", 6))))
async def test_a_hostile_world_breaks_no_invariant(seed, tmp_path):
    world = World(seed, tmp_path)
    with localcontext(prec=500):
        await world.start()
        try:
            for _ in range(1000):
                await world.step()
            world.moods, world.swapped = dict.fromkeys(SYMBOLS, "calm"), {}
            for _ in range(50):
                world.now += SECOND // 2
                world.pacer.catch_up()
                for symbol in SYMBOLS:
                    world.tick(symbol)
            assert world.pacer.schedule.due - world.now <= 2 * world.config.settings.period_ns + 10 * SECOND
            final = messages.holdings(world.league.first.engine)
        finally:
            world.league.close()
    assert world.counts["portfolio"] > 2 and world.orders["main"] and float(final["equity"]) >= 0
    for name, live in world.orders.items():
        with closing(Backtest(orders := BytesIO())) as run:
            run.run_recordings(find_recordings([world.config.recordings]), Request(portfolio=name))
        assert orders.getvalue().splitlines() == live and not [note for note in run.notes if "alerts" not in note]
