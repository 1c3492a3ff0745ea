"""A coin that knows its true price, and shows a corrupted view of it. It shares no code with streamer."""

from dataclasses import dataclass
from typing import NamedTuple

CHANCE_TO_RECOVER = {"silent": 0.05, "wide": 0.05, "crossed": 0.08, "dead": 0.004}
"""For each step."""
WIDE_QUOTES = [(0.6, 1.5), (0.0, 1.01), (0.99, float("inf")), (0.5, 0.8), (1.2, 1.9), (0.0, 0.1), (7.0, 9.0)]
"""The bid and the ask, over the true ones. Some have one side only, and some lie wholly above or below the truth."""
FALSEHOODS = [1e-7, 0.24, 5, 1e7]
FALLS = [0.85, 0.6, 0.3, 0.1, 0.1, 0.0002]
RISES = [1.3, 1.9, 6, 30]
LONGEST_FALSEHOOD = 3
"""In steps. One that lasted could not be told from the truth."""


class Quote(NamedTuple):
    bid: float
    ask: float
    is_false: bool = False

    @property
    def mid(self):
        return (self.bid + self.ask) / 2


@dataclass
class Coin:
    spread: float
    volatility: float
    price: float = 100.0
    mood: str = "silent"
    """What the feed shows: calm, false, or one of `CHANCE_TO_RECOVER`."""
    distortion: tuple[float, float] = (1.0, 1.0)
    false_steps: int = 0
    split: str | None = None
    """The ratio of one that the operator has yet to settle."""
    splits_so_far: float = 1.0

    @property
    def true_quote(self):
        return Quote(self.price * (1 - self.spread), self.price * (1 + self.spread))

    @property
    def shown(self):
        """None while it shows nothing."""
        bid, ask, _ = self.true_quote
        if self.mood in ("silent", "dead"):
            return None
        if self.mood == "calm":
            return self.true_quote
        if self.mood == "crossed":
            return Quote(ask * 0.9, bid * 0.5)
        return Quote(bid * self.distortion[0], ask * self.distortion[1], is_false=self.mood == "false")

    def live_a_step(self, dice):
        """The true price moves whether it is shown or not."""
        if self.mood == "false":
            self.false_steps -= 1
            if not self.false_steps:
                self.mood = "calm"
            return
        self.price *= 1 + dice.uniform(-1, 1) * self.volatility
        if self.mood != "calm" and dice.random() < CHANCE_TO_RECOVER[self.mood]:
            self.mood = "calm"

    def go_wide(self, dice):
        self.mood = "wide"
        self.distortion = dice.choice(WIDE_QUOTES)

    def lie(self, dice):
        self.mood = "false"
        self.distortion = (dice.choice(FALSEHOODS),) * 2
        self.false_steps = dice.randint(1, LONGEST_FALSEHOOD)

    def halt_for_a_split(self, dice):
        self.split = dice.choice(["10", "1000"] if self.splits_so_far <= 1 else ["0.001"])
        self.splits_so_far *= float(self.split)
        self.price /= float(self.split)
        self.mood = "silent"

    def book(self):
        """The levels that a sale and a purchase would take."""
        bid, ask, _ = self.true_quote
        return {
            "sell": [(bid * (1 - level / 1000), 700 / bid) for level in range(6)],
            "buy": [(ask * (1 + level / 1000), 700 / ask) for level in range(6)],
        }
