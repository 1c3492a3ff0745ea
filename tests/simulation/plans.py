"""The config of a simulated league, and the changes that are made to it."""

from streamer import config
from streamer.times import rfc3339
from tests.simulation.audit.rules import COOL_OFF, FIRST_PAYMENT, SECOND, STALE_AFTER, TURN
from tests.support.running import quiet_config

NAMES = ["AAA", "BBB", "CCC", "DDD"]
PERIODS = ["2s", "5s", "2s", "1m", "2s", "1d"]
STOPS = [{"stop": 0.3}, {"stop": 0.05, "cool_off": f"{COOL_OFF // SECOND}s"}, {}]
BY_HAND = [{}, {"every": f"{TURN // SECOND}s", "min_order": 50}, {}, {"sell": False}, {"min_order": 50}]
LIMITS = [{}, {}, {"others": [0.05, 0.6]}, {"others": [0, 0.5], "weights": {"cash": [0.1, 1]}}]
SAVINGS = [
    None,
    {"amount": 300, "every": "86400s", "from": rfc3339(FIRST_PAYMENT)},
    {"amount": 0.125, "every": "40s", "from": rfc3339(FIRST_PAYMENT)},
]


class Plan:
    def __init__(self, seed, dice, flat):
        self._dice = dice
        self.period = PERIODS[seed % 6]
        self.follows_the_top = seed % 5 in (1, 2)
        self.coins = ["BBB"] if self.follows_the_top else NAMES[:3]
        self.band = 0.02
        self.is_alone = False
        """The second portfolio is out of the config."""
        self._are_twins = seed % 4 == 2
        """The two have one learner and no starting coins, and differ only in their accounts."""

        costs = {"fee": 0.0, "slippage": 0.0} if flat else {"fee": 0.002, "slippage": 0.0005}
        shared = {
            "rebalance": BY_HAND[seed % 11 % 5],
            "limits": LIMITS[seed % 13 % 4],
            "savings": SAVINGS[seed % 17 % 3],
        }
        stop = STOPS[seed % 19 % 3]
        main = {
            **shared,
            "learner": {},
            "paper": {**costs, "cash": 10000, "fills": "quote", "holdings": {}},
            "risk": {"max_fall": dice.choice([0.04, 0.5]), "max_drawdown": dice.choice([0.04, 0.2]), **stop},
        }
        bold = {
            **shared,
            "learner": {"name": dice.choice(["olmar", "uniform"])},
            "paper": {**costs, "cash": 8000, "fills": "quote" if flat else "book", "holdings": {"BBB": 70}},
            "risk": {"max_fall": 0.95, "max_drawdown": 0.3, **stop},
        }
        if self._are_twins:
            bold["learner"] = main["learner"]
            bold["paper"]["holdings"] = {}
        self.tables = {"main": main, "bold": bold}

    def change_the_list(self):
        dice = self._dice
        self.coins = dice.sample(NAMES, 1 if self.follows_the_top else dice.choice([2, 3, 4]))
        self.band = dice.choice([0.002, "auto", 0.2])
        mix = {name: dice.choice([1, 5]) for name in self.coins}
        if "weights" in self.tables["main"]["limits"]:
            mix["cash"] = 1
        learners = [{"prior": mix}, {"name": "fixed", "weights": mix}, {}]
        if self._are_twins:
            self.tables["main"]["learner"] = self.tables["bold"]["learner"] = dice.choice(learners)
        else:
            self.tables["main"]["learner"] = dice.choice([*learners, {"name": "buy-and-hold"}])

    @property
    def may_be_parted(self):
        return not self._are_twins

    def written(self, folder):
        main, bold = self.tables.values()
        bolds_own = {key: bold[key] for key in ("learner", "paper", "risk")}
        tables = {
            "period": self.period,
            "feed": {"symbols": [f"{name}/USD" for name in self.coins]},
            "checks": {"stale_after": f"{STALE_AFTER // 10**6}ms"},
            "record": {"enabled": True},
            "portfolios": [] if self.is_alone else [{"name": "bold", **bolds_own}],
            **{key: table for key, table in main.items() if table},
            "rebalance": {"band": self.band, **main["rebalance"]},
        }
        if self.follows_the_top:
            tables["universe"] = {"top": 2, "leave_below": 2, "window": "2s", "min_age": "0d"}
        return config.load(quiet_config(folder, **tables))
