"""Who was among the top coins when, in one learner's run, and what the changes cost."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.engine import Engine
from streamer.settings import Settings
from streamer.trading.account import Fill


class Spell(NamedTuple):
    """One unbroken stay of a symbol on the list."""

    symbol: str
    joined: int
    left: int | None = None


class Membership:
    def __init__(self) -> None:
        self.spells: list[Spell] = []
        self.entries = 0
        """How many times a coin joined after the first list."""
        self.costs = 0.0
        """The costs of each sale of a coin that had left, and of the first purchase of one that had joined."""
        self._present_spells: dict[str, int] = {}  # each member's index in `spells`
        self._not_yet_bought: set[str] = set()

    def record(self, engine: Engine, time: int, fills: Sequence[Fill]) -> None:
        """Takes note of the list and the fills after an event."""
        settings = engine.settings
        if self._present_spells.keys() != set(settings.members):
            self._change_members(settings, time)
        if not self.spells:
            return
        for fill in fills:
            symbol = fill.order.symbol
            if symbol in self._not_yet_bought or symbol not in settings.symbols:
                self.costs += float(fill.fee) + float(fill.slippage) + float(fill.spread) + float(fill.impact)
                self._not_yet_bought.discard(symbol)

    def _change_members(self, settings: Settings, time: int) -> None:
        newcomers = [symbol for symbol in settings.members if symbol not in self._present_spells]
        is_first_list = not self.spells
        if not is_first_list:
            self.entries += len(newcomers)
            self._not_yet_bought.update(symbol for symbol in newcomers if symbol not in settings.own_symbols)
        for symbol in self._present_spells.keys() - set(settings.members):
            index = self._present_spells.pop(symbol)
            self.spells[index] = self.spells[index]._replace(left=time)
        for symbol in newcomers:
            self._present_spells[symbol] = len(self.spells)
            self.spells.append(Spell(symbol, joined=time))
