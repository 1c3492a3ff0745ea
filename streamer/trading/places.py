"""A coin's place in one portfolio. Every place is in `TABLE`."""

from collections.abc import Callable, Collection, Sequence
from enum import StrEnum, auto

from streamer.market.prices import Market
from streamer.market.trust import State


class Place(StrEnum):
    JOINING = auto()  # it has no target yet, and is left alone
    MEMBER = auto()
    LEAVING = auto()  # it is sold as soon as it can be
    DUST = auto()  # too little to sell: it is still valued, but the learner is done with it
    GONE = auto()

    def after(self, cause: str) -> "Place":
        return TABLE[self].get(cause, self)

    @property
    def is_leaving(self) -> bool:
        return "sold" in TABLE[self]


TABLE: dict[Place, dict[str, Place]] = {
    Place.GONE: {"added": Place.JOINING},
    Place.JOINING: {"live": Place.MEMBER, "removed": Place.LEAVING},
    Place.MEMBER: {"removed": Place.LEAVING, "written off": Place.JOINING},
    Place.LEAVING: {"added": Place.JOINING, "sold": Place.GONE, "dust": Place.DUST},
    Place.DUST: {"added": Place.JOINING, "sold": Place.GONE},
}
"""The next place, by place and cause. "live", "sold" and "dust" are judged at a close."""


class Places(dict[str, Place]):
    """By symbol: those on the list, in its order, then any that have left it and are not yet sold."""

    def move(self, symbol: str, cause: str) -> None:
        self[symbol] = self.get(symbol, Place.GONE).after(cause)

    def follow(self, wanted: Sequence[str]) -> None:
        earlier = dict(self)
        self.clear()
        for symbol in [*wanted, *sorted(earlier.keys() - {*wanted})]:
            self[symbol] = earlier.get(symbol, Place.GONE).after("added" if symbol in wanted else "removed")

    def move_on(self, market: Market, held: Collection[str], is_dust: Callable[[str], bool]) -> None:
        """At a close."""
        for symbol, place in list(self.items()):
            if place is Place.JOINING and market.coins[symbol].state is State.LIVE:
                self.move(symbol, "live")
            elif place.is_leaving and symbol not in held:
                self.move(symbol, "sold")
            elif place is Place.LEAVING and is_dust(symbol):
                self.move(symbol, "dust")
            if self[symbol] is Place.GONE:
                del self[symbol]

    def members(self, market: Market) -> list[str]:
        """With those that a close now would make members."""
        live = market.named(State.LIVE) if Place.JOINING in self.values() else ()
        return [s for s, place in self.items() if (place.after("live") if s in live else place) is Place.MEMBER]

    @property
    def wanted(self) -> list[str]:
        return [symbol for symbol, place in self.items() if not place.is_leaving]
