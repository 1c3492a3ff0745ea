"""A market that knows its true prices, and shows a corrupted view of them. It shares no code with streamer."""

from dataclasses import dataclass

TROUBLES = ["wide", "one-sided", "crossed", "silent", "false"]


@dataclass
class Coin:
    spread: float
    volatility: float
    worth: float = 100.0
    """Of one original coin. It moves only while it is shown truly, so there is one right price at any time."""
    split: float = 1.0
    """The coins that one original coin has become."""
    mood: str = "silent"
    falsehood: float = 1.0
    swap: str | None = None
    """The ratio of one that the operator has yet to settle."""
    shown: tuple[float, float] | None = None
    """The last quote that was neither crossed nor a lone spike."""
    book: tuple[int, float, dict] | None = None
    """When it came, the mid then, and the levels for each side of a trade."""
    gap_since_book: bool = False

    @property
    def quote(self):
        mid = self.worth / self.split
        return mid * (1 - self.spread), mid * (1 + self.spread)

    def ticks(self, dice, may_move):
        """The bids and asks of one step. Each comes three times, which confirms it, unless it is a small move."""
        if self.mood == "silent":
            return []
        if self.mood == "calm" and may_move and self.shown == self.quote:
            self.worth *= 1 + dice.uniform(-1, 1) * self.volatility
        (bid, ask), before = self.quote, self.shown
        if self.mood == "crossed":
            return [(ask * 0.71, bid * 0.7)]
        self.shown = {
            "calm": (bid, ask),
            "wide": (bid * 0.6, ask * 1.5),
            "one-sided": (0.0, ask * 1.01),
            "false": (bid * self.falsehood, ask * self.falsehood),
        }[self.mood]
        if not (before and 0.95 * before[0] < self.shown[0] < 1.05 * before[0]):
            return [self.shown] * 3
        spike = bid * dice.choice([1e-3, 0.5, 2, 1e4])
        return [(spike, spike)] * (self.mood == "calm" and dice.random() < 0.03) + [self.shown]

    def show_book(self, now):
        bid, ask = self.quote
        levels = {
            "sell": [(bid * (1 - n / 1000), 700 / bid) for n in range(6)],
            "buy": [(ask * (1 + n / 1000), 700 / ask) for n in range(6)],
        }
        self.book, self.gap_since_book = (now, (bid + ask) / 2, levels), False
        return levels["sell"], levels["buy"]
