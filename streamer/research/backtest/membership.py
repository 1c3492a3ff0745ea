"""Who was among the top coins when, in one learner's run, and what the changes cost."""

from collections.abc import Sequence

from streamer.engine import Engine
from streamer.trading.account import COSTS, Fill


class Membership:
    def __init__(self) -> None:
        self.spells: list[tuple[str, int, int | None]] = []
        """A symbol, when it joined, and when it left."""
        self.entries = 0
        """After the first list."""
        self.costs = 0.0
        """Of each sale of a coin that had left, and of the first purchase of one that had joined."""
        self._open: dict[str, int] = {}
        self._unbought: set[str] = set()

    def follow(self, engine: Engine, time: int, fills: Sequence[Fill]) -> None:
        members = engine.settings.members
        if self._open.keys() != {*members}:
            came = [symbol for symbol in members if symbol not in self._open]
            if self.spells:
                self.entries += len(came)
                self._unbought.update(symbol for symbol in came if symbol not in engine.settings.own_symbols)
            for symbol in self._open.keys() - {*members}:
                place = self._open.pop(symbol)
                self.spells[place] = symbol, self.spells[place][1], time
            for symbol in came:
                self._open[symbol] = len(self.spells)
                self.spells.append((symbol, time, None))
        for fill in fills if self.spells else ():
            if (symbol := fill.order.symbol) in self._unbought or symbol not in engine.settings.symbols:
                self.costs += sum(float(getattr(fill, cost.replace("fees", "fee"))) for cost in COSTS)
                self._unbought.discard(symbol)
