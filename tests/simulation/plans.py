"""The config of a simulated league, and the changes that are made to it."""

from streamer import config
from tests.simulation.audit.rules import STALE_AFTER
from tests.support.running import quiet_config

NAMES = ["AAA", "BBB", "CCC", "DDD"]
PERIODS = ["2s", "5s", "2s", "1m", "2s", "1d"]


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
        main = {
            "learner": {},
            "paper": {**costs, "cash": 10000, "fills": "quote", "holdings": {}},
            "risk": {"max_fall": dice.choice([0.04, 0.5]), "max_drawdown": dice.choice([0.04, 0.2])},
        }
        bold = {
            "learner": {"name": dice.choice(["olmar", "uniform"])},
            "paper": {**costs, "cash": 8000, "fills": "quote" if flat else "book", "holdings": {"BBB": 70}},
            "risk": {"max_fall": 0.95, "max_drawdown": 0.3},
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
        learners = [{"prior": mix}, {"name": "fixed", "weights": mix}, {}]
        if self._are_twins:
            self.tables["main"]["learner"] = self.tables["bold"]["learner"] = dice.choice(learners)
        else:
            self.tables["main"]["learner"] = dice.choice([*learners, {"name": "buy-and-hold"}])

    @property
    def may_be_parted(self):
        return not self._are_twins

    def written(self, folder):
        tables = {
            "period": self.period,
            "feed": {"symbols": [f"{name}/USD" for name in self.coins]},
            "rebalance": {"band": self.band},
            "checks": {"stale_after": f"{STALE_AFTER // 10**6}ms"},
            "record": {"enabled": True},
            "portfolios": [] if self.is_alone else [{"name": "bold", **self.tables["bold"]}],
            **self.tables["main"],
        }
        if self.follows_the_top:
            tables["universe"] = {"top": 2, "leave_below": 2, "window": "2s", "min_age": "0d"}
        return config.load(quiet_config(folder, **tables))
