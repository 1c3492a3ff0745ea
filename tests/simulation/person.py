"""A careless person, who gives commands at any moment."""

from decimal import ROUND_DOWN, Decimal

ACTIONS = ["pause", "liquidate", "deposit", "withdraw", "withdraw", *["rebalance"] * 2, *["resume"] * 5]


class Operator:
    def __init__(self, world):
        self._world = world
        self._dice = world.dice

    async def act(self, name):
        """Gives a command about that coin if it is in trouble, and else any."""
        dice = self._dice
        coin = self._world.coins[name]
        if not self._world.has_opened:
            await self._give(dice.choice(ACTIONS))
        elif coin.split and coin.mood == "silent":
            await self._command("swap", symbol=f"{name}/USD", ratio=coin.split)
        elif coin.mood == "silent" and not coin.split and dice.random() < 0.1:
            await self._command(
                "swap", symbol=f"{name}/USD", ratio=dice.choice(["10", "1"])
            )  # a mistake, or its withdrawal
        elif self._may_lose_money and coin.mood != "calm" and dice.random() < (0.4 if coin.mood == "dead" else 0.1):
            await self._command("write-off", symbol=f"{name}/USD")
        elif dice.random() < 0.06:
            await self._take_everything_out()
        elif dice.random() < 0.15:
            await self._stop_or_lift(name)
        elif dice.random() < 0.2:
            await self._reconcile(name)
        else:
            await self._give(dice.choice(ACTIONS))

    async def settle(self, name):
        """Says what became of a coin that shows its true price again."""
        coin = self._world.coins[name]
        if coin.split:
            for _ in range(self._dice.choice([1, 3])):
                await self._command("swap", symbol=f"{name}/USD", ratio=coin.split)
            coin.split = None
        elif any(price.doubt == "suspended" for price in self._world.auditor.beliefs_about(name)):
            await self._command("swap", symbol=f"{name}/USD", ratio="1")

    @property
    def _may_lose_money(self):
        """A starting coin has no worth to lose until it has had a price."""
        holdings = self._world.auditor.audits["bold"].holdings
        return not self._world.flat and all(holdings.prices[name].trusted for name in holdings.held)

    async def _give(self, action):
        dice = self._dice
        if action == "deposit":
            await self._command(action, self._anyone(), amount=dice.choice(["5", "1000", "3000"]))
        elif action == "withdraw":
            await self._command(action, self._anyone(), amount=dice.choice(["5", "1000", "1e7"]))
        elif action == "liquidate" and self._may_lose_money and dice.random() < 0.5:
            await self._command(action, force=True)
        else:
            await self._command(action)

    async def _take_everything_out(self):
        whose = self._anyone()
        await self._command("liquidate", whose)
        cash = self._world.auditor.audits[whose].holdings.cash.quantize(Decimal("0.01"), ROUND_DOWN)
        if cash:
            await self._command("withdraw", whose, amount=str(cash))
        if self._dice.random() < 0.7:
            await self._command("deposit", whose, amount="8000")

    async def _stop_or_lift(self, name):
        stopped = sorted({name for audit in self._world.auditor.audits.values() for name in audit.stops.stopped})
        if stopped:
            await self._command("resume", symbol=f"{self._dice.choice(stopped)}/USD")
        else:
            await self._command(self._dice.choice(["liquidate", "liquidate", "resume"]), symbol=f"{name}/USD")

    async def _reconcile(self, name):
        """Reports a real account in which a fill differed, a sale failed, or coins came or went."""
        dice = self._dice
        whose = self._anyone()
        audit = self._world.auditor.audits[whose]
        held = audit.holdings.coins[name]
        some_coins = Decimal(f"{100 / self._world.coins[name].price:.1g}")
        balances = {
            name: str(dice.choice([held, held * Decimal("0.99"), held + some_coins, 0])),
            "USD": str(max(audit.holdings.cash + dice.choice([0, 0, -3, 500]), 0)),
        }
        count_as = "transfer" if self._world.flat else dice.choice(["", "", "result", "transfer"])
        seq = dice.choice([None, audit.seq, audit.seq, max(audit.seq - 1, 0)])
        await self._command("reconcile", whose, balances=balances, seq=seq, count_as=count_as)

    def _anyone(self):
        return self._dice.choice(self._world.daemon.names)

    async def _command(self, action, whose=None, **arguments):
        self._world.daemon.catch_up()
        await self._world.daemon.command(action, whose, **arguments)
        self._world.auditor.check_status(self._world.daemon)
