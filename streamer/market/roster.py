"""Each coin's role in a portfolio: on its way in, a member, or on its way out. Every change of role is in `TABLE`."""

from collections.abc import Collection, Sequence
from enum import Enum, auto

from streamer.market.prices import Market
from streamer.market.trust import State


class Role(Enum):
    JOINING = auto()  # on the list, but it has no target until its price is live
    MEMBER = auto()
    LEAVING = auto()  # off the list, and sold as soon as it can be
    DUST = auto()  # off the list, and too little to sell: it is still valued, and sold if it grows
    GONE = auto()

    def after(self, cause: "RoleCause") -> "Role":
        return TABLE[self].get(cause, self)

    @property
    def is_leaving(self) -> bool:
        return self in (Role.LEAVING, Role.DUST)


class RoleCause(Enum):
    ADDED = auto()
    REMOVED = auto()
    WRITTEN_OFF = auto()
    # These three are judged at a close.
    LIVE = auto()
    SOLD = auto()
    ONLY_DUST = auto()


TABLE: dict[Role, dict[RoleCause, Role]] = {
    Role.GONE: {RoleCause.ADDED: Role.JOINING},
    Role.JOINING: {RoleCause.LIVE: Role.MEMBER, RoleCause.REMOVED: Role.LEAVING},
    Role.MEMBER: {RoleCause.REMOVED: Role.LEAVING, RoleCause.WRITTEN_OFF: Role.JOINING},
    Role.LEAVING: {RoleCause.ADDED: Role.JOINING, RoleCause.SOLD: Role.GONE, RoleCause.ONLY_DUST: Role.DUST},
    Role.DUST: {RoleCause.ADDED: Role.JOINING, RoleCause.SOLD: Role.GONE},
}
"""The next role, by role and cause. Any other cause leaves the role as it is."""


class Roster(dict[str, Role]):
    """Roles by symbol: the coins on the list, in its order, and then any that have left it and are not yet sold."""

    def take_step(self, symbol: str, cause: RoleCause) -> None:
        role = self.get(symbol, Role.GONE).after(cause)
        if role is Role.GONE:
            self.pop(symbol, None)
        else:
            self[symbol] = role

    def set_list(self, symbols: Sequence[str]) -> None:
        """These are the coins on the list from now on."""
        earlier = dict(self)
        self.clear()
        for symbol in symbols:
            self[symbol] = earlier.get(symbol, Role.GONE).after(RoleCause.ADDED)
        for symbol in sorted(earlier.keys() - self.keys()):
            self[symbol] = earlier[symbol].after(RoleCause.REMOVED)

    def close(self, market: Market, kept: Collection[str], dust: Collection[str]) -> None:
        """Admits each newcomer whose price is live, and lets each leaver go that is not to be `kept`."""
        for symbol in list(self):
            if self._is_admitted(symbol, market):
                self.take_step(symbol, RoleCause.LIVE)
        for symbol in self.leavers:
            if symbol not in kept:
                self.take_step(symbol, RoleCause.SOLD)
            elif symbol in dust:
                self.take_step(symbol, RoleCause.ONLY_DUST)

    def members(self, market: Market) -> list[str]:
        """The members, and the newcomers that a close would admit now."""
        return [symbol for symbol, role in self.items() if role is Role.MEMBER or self._is_admitted(symbol, market)]

    def _is_admitted(self, symbol: str, market: Market) -> bool:
        return self[symbol] is Role.JOINING and market.coins[symbol].state is State.LIVE

    def investable(self, market: Market) -> list[str]:
        """The members that can be given a weight: those that have had a price, and are on offer."""
        return [symbol for symbol in self.members(market) if market.coins[symbol].trusted and market.is_listed(symbol)]

    def frozen(self, market: Market, frictionless: bool) -> list[str]:
        """The coins that have no price to trade at.

        With no frictions a coin is traded at any last price, but it cannot leave at one and so miss its fall.
        """
        symbols = self.leavers if frictionless else self
        return [symbol for symbol in symbols if market.coins[symbol].state is not State.LIVE]

    @property
    def leavers(self) -> list[str]:
        return [symbol for symbol, role in self.items() if role.is_leaving]
