"""Leads a daemon through half a second at a time, and lets chance decide what goes wrong in each."""

import random

from streamer import Tick
from tests.simulation.audit.rules import DAY, SECOND, START
from tests.simulation.audit.tape import times_apart
from tests.simulation.auditor import Auditor
from tests.simulation.daemon import Daemon
from tests.simulation.person import Operator
from tests.simulation.plans import NAMES, Plan
from tests.simulation.truth import FALLS, RISES, Coin
from tests.simulation.venue import Venue

STEPS_FORWARD = [3 * SECOND, 11 * SECOND, DAY, DAY - 9 * SECOND, 4 * DAY, 8 * DAY, 31 * DAY]
STEPS_BACK = [-3 * SECOND, -DAY, -365 * DAY]
LATE_COIN = "BBB"
"""A starting coin, whose first price comes late."""


class World:
    def __init__(self, seed, folder, flat=False, forgetful=False):
        """A `flat` one has no cost and no true move. A `forgetful` one keeps only what it stored, after any step."""
        self.dice = random.Random(seed)
        self.flat = flat
        self.plan = Plan(seed, self.dice, flat)
        self.coins = {name: Coin(0.0, 0.0) if flat else Coin(0.0005, 0.008) for name in NAMES}
        self.auditor = Auditor(NAMES, self.plan.tables)
        self._folder = folder
        self._forgetful = forgetful
        self._venue = Venue(NAMES)
        self._operator = Operator(self)
        self._clock_steps = STEPS_FORWARD + STEPS_BACK if seed % 7 in (1, 4) else STEPS_FORWARD
        self._now = START
        self._venue_ahead = 0
        self._steps = 0

    async def run(self, steps):
        await self._start()
        try:
            for _ in range(steps):
                await self._step()
            await self._let_everything_come_right()
            self.auditor.check_days(self.daemon)
            self.last = {name: self.daemon.status(name)["portfolio"] for name in self.daemon.names}
        finally:
            self.daemon.stop()

    async def _step(self):
        dice = self.dice
        self._pass_half_a_second()
        roll = dice.random()
        if roll < 0.015:
            self._step_the_clock(dice.choice(self._clock_steps))
        elif roll < 0.035:
            await self._restart()
        self._catch_up()
        if self._steps % 10 == 0:
            self.auditor.check_status(self.daemon)

        name = dice.choice(NAMES)
        if 0.05 < roll < 0.16 and self.has_opened:
            await self._upset(name)
        elif 0.2 < roll < 0.3:
            await self._operator.act(name)
        elif 0.3 < roll < 0.34 and self.plan.follows_the_top and self._may_change_the_list:
            self._venue.traded = {name: dice.random() for name in NAMES}
            await self.daemon.review()

        for name, coin in self.coins.items():
            self._show(name)
            if coin.mood == "calm" and dice.random() < 0.06:
                await self._operator.settle(name)
            coin.live_a_step(dice)
        if self._forgetful and self._steps % 2:
            self.daemon.forget_what_is_not_stored()
            if self._steps % 14 == 1:
                self.daemon.start_a_new_recording()

    # Time

    def _pass_half_a_second(self):
        self._now += SECOND // 2
        self._steps += 1

    def _step_the_clock(self, step):
        self._now += step
        self._venue_ahead += max(-step, 0)
        self._note_gap()

    def _note_gap(self):
        """Prices move while nobody looks."""
        self.auditor.note_gap()
        if self.has_opened and self.dice.random() < 0.3:
            self._move(self.dice.choice(NAMES))

    def _catch_up(self):
        self.daemon.catch_up()
        for name in self.daemon.names:
            self.auditor.audits[name].orders.check_nothing_waits(self._now)

    @property
    def has_opened(self):
        return bool(self.auditor.audits["main"].closes)

    # The daemon and its config

    async def _start(self):
        self.config = self.plan.written(self._folder)
        self.daemon = Daemon(self.config, self._venue, lambda: self._now, self.auditor.hear)
        self.auditor.configure(self.plan.coins, self.daemon.names)
        for name in self.daemon.names:
            if not self.auditor.audits[name].entries:
                self.auditor.hear(name, None, self.daemon.opening(name))
        self._note_gap()
        self._forget_unfollowed_coins()
        await self.daemon.connect()

    async def _restart(self):
        dice = self.dice
        plan = self.plan
        if plan.is_alone:
            plan.is_alone = dice.random() < 0.3
        elif self._may_run_alone and dice.random() < 0.2:
            plan.is_alone = True
        elif self._may_change_the_list and dice.random() < 0.6:
            plan.change_the_list()

        if dice.random() < 0.3:
            self.daemon.catch_up()
            self.config = plan.written(self._folder)
            await self.daemon.reload(self.config)
            self.auditor.configure(plan.coins, self.daemon.names)
        else:
            self.daemon.stop()
            self._now += dice.choice([0, SECOND, DAY])
            await self._start()

    @property
    def _may_change_the_list(self):
        """Nothing can tell that a newcomer's very first price is false."""
        is_lying = any(tape.good and tape.good.is_false for tape in self.auditor.tapes.values())
        is_lying = is_lying or any(coin.mood == "false" for coin in self.coins.values())
        return self._steps > 150 and self.has_opened and not (is_lying or self.plan.is_alone)

    @property
    def _may_run_alone(self):
        """One that is away is told of no split, and the daemon must go on following its coins."""
        main, bold = self.auditor.audits.values()
        has_a_split = any(coin.split for coin in self.coins.values())
        has_no_leaver = set(bold.prices) == set(main.list)
        return self.plan.may_be_parted and self._may_change_the_list and has_no_leaver and not has_a_split

    def _forget_unfollowed_coins(self):
        for name, tape in self.auditor.tapes.items():
            if not self.daemon.is_subscribed(name):
                tape.forget()

    # The market

    async def _upset(self, name):
        dice = self.dice
        coin = self.coins[name]
        if coin.mood == "false":
            return
        trouble = dice.choice(["silent", "wide", "wide", "crossed", "lie", "lie", "move", "move", "split", "rare"])
        if trouble == "move":
            self._move(name)
        elif trouble == "wide":
            coin.go_wide(dice)
        elif trouble in ("silent", "crossed"):
            coin.mood = trouble
        elif trouble == "lie" and self._is_beyond_doubt(name):
            coin.lie(dice)
        elif trouble == "split" and self._is_beyond_doubt(name) and not self.plan.is_alone:
            coin.halt_for_a_split(dice)
            self.daemon.timekeeper.lost()
            self._note_gap()
        elif trouble == "rare" and dice.random() < 0.4:
            coin.mood = "dead"
        elif trouble == "rare":
            await self._delist(None if self._venue.delisted else name)

    def _move(self, name):
        """A true crash or rally. None hides a split, or turns a false price into a true one."""
        coin = self.coins[name]
        good = self.auditor.tapes[name].good
        if self.flat or coin.split or coin.mood == "false" or (good and good.is_false):
            return
        is_in_doubt = any(price.doubt for price in self.auditor.beliefs_about(name))
        is_low = coin.price * coin.splits_so_far < 20
        if not is_in_doubt and self.dice.random() < (0.8 if is_low else 0.3):
            coin.price *= self.dice.choice(RISES)
        elif coin.price > 1e-6:
            coin.price *= self.dice.choice(FALLS)

    def _is_beyond_doubt(self, name):
        """Is its true price the one that has lasted, and that everyone trusts?"""
        coin = self.coins[name]
        tape = self.auditor.tapes[name]
        beliefs = self.auditor.beliefs_about(name)
        if coin.mood != "calm" or coin.split or not (tape.good and tape.has_lasted):
            return False
        is_shown = times_apart(tape.good.mid, coin.price) < 1.02
        return is_shown and not any(price.doubt or price.announced for price in beliefs)

    async def _delist(self, name):
        self._venue.delisted = name
        await self.daemon.read_markets()
        for each, tape in self.auditor.tapes.items():
            tape.is_listed = each != name

    def _show(self, name):
        """Sends a coin's quote. It comes three times, which confirms it, unless it is a small move."""
        coin = self.coins[name]
        tape = self.auditor.tapes[name]
        if name == LATE_COIN and (self._steps < 100 or not self.has_opened):
            coin.mood = "silent"
        if not self.daemon.is_subscribed(name):
            tape.forget()
            return
        quote = coin.shown
        if not quote:
            return

        is_small_move = coin.mood == "calm" and tape.good and times_apart(tape.good.mid, quote.mid) < 1.05
        ticks = [quote[:2]] if is_small_move else [quote[:2]] * 3
        if is_small_move and self.dice.random() < 0.03:
            spike = quote.bid * self.dice.choice([1e-3, 0.5, 2, 1e4])
            ticks.insert(0, (spike, spike))
        for bid, ask in ticks:
            self._venue_ahead += 1000
            self.daemon.timekeeper.tick(Tick(f"{name}/USD", bid, ask, (self._now + self._venue_ahead) / 1e6))
        self.auditor.hear_quote(self._now, name, quote)

        if coin.mood == "calm" and self.dice.random() < 0.2:
            levels = coin.book()
            self.daemon.take_book(name, levels)
            tape.hear_book(self._now, levels)

    async def _let_everything_come_right(self):
        """Every coin shows its true price, every doubt is settled, and a close follows."""
        if self.plan.is_alone:
            self.plan.is_alone = False
            self.daemon.stop()
            await self._start()
        await self._delist(None)
        for coin in self.coins.values():
            coin.mood = "calm"
        await self._pass_calmly(15)
        for name in NAMES * 2:  # a split first, and then any fall that came before it
            await self._operator.settle(name)

        closes = self.auditor.audits["main"].closes
        count = len(closes)
        self._now = max(self._now, *(close.time for close in closes)) + 3 * DAY
        self.auditor.note_gap()
        await self._pass_calmly(15)
        assert len(closes) > count, "no close came"
        self.auditor.check_status(self.daemon)

    async def _pass_calmly(self, steps):
        for _ in range(steps):
            self._pass_half_a_second()
            self._catch_up()
            for name in NAMES:
                self._show(name)
