"""Everything that trading knows and changes, and what it is worth. The other modules here are steps that act on it."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from decimal import Decimal

import numpy as np
from msgspec import Struct, field

from streamer.market.prices import Market
from streamer.market.roster import Roster
from streamer.trading.account import Account, EntryKind, rounded
from streamer.trading.collapse import Collapses
from streamer.trading.context import EventContext
from streamer.trading.decision import Decision
from streamer.trading.fund import Fund
from streamer.trading.memories import Doubts, OrderMemory, Reports, SavingsProgress, Stops, Turns
from streamer.trading.modes import Mode
from streamer.trading.risk import RiskState
from streamer.trading.sizing import is_known_dust
from streamer.vectors import Vector


class Portfolio(Struct):
    market: Market = field(default_factory=Market)
    roster: Roster = field(default_factory=Roster)
    account: Account = field(default_factory=Account)
    fund: Fund = field(default_factory=Fund)
    mode: Mode = Mode.RUNNING
    risk: RiskState = field(default_factory=RiskState)
    collapses: Collapses = field(default_factory=Collapses)
    orders: OrderMemory = field(default_factory=OrderMemory)
    decision: Decision | None = None
    """Why the last close traded or did not."""
    doubts: Doubts = field(default_factory=Doubts)
    stops: Stops = field(default_factory=Stops)
    turns: Turns = field(default_factory=Turns)
    savings: SavingsProgress = field(default_factory=SavingsProgress)
    reports: Reports = field(default_factory=Reports)
    is_liquidated: bool = False
    """It was told to sell everything, and has bought nothing since."""

    def copy(self) -> "Portfolio":
        instruments = self.market.instruments.values()
        unchanging = {id(part): part for part in (self.decision, *instruments)}
        return deepcopy(self, unchanging)

    @property
    def amounts(self) -> Vector:
        return np.array([float(self.account.amount_of(symbol)) for symbol in self.market.coins])

    @property
    def is_all_cash(self) -> bool:
        """It has yet to buy anything, or was told to sell everything and has not bought since."""
        return self.is_liquidated or not self.account.coins

    @property
    def expected_to_have_prices(self) -> set[str]:
        """The coins that are on the list or held. Of a leaver that was written off, no price is awaited."""
        return {symbol for symbol, role in self.roster.items() if not role.is_leaving} | self.account.coins.keys()

    def weigh(self, prices: Vector) -> tuple[Vector, float]:
        """Each coin's share of the equity at these prices, and the equity. What is missing from 1 is cash."""
        amounts = self.amounts
        equity = float(amounts.dot(prices)) + float(self.account.cash)
        return amounts * prices / (equity or 1.0), equity

    def equity_at(self, prices: Vector) -> float:
        return self.weigh(prices)[1]

    def exact_equity_at(self, prices: Vector) -> Decimal:
        return self.account.equity(dict(zip(self.market.coins, map(rounded, prices.tolist()), strict=True)))

    def trusted_worth(self, symbol: str) -> float:
        return float(self.account.amount_of(symbol)) * self.market.coins[symbol].trusted

    def is_dust(self, symbol: str) -> bool:
        """Is the holding too little to sell?"""
        rules = self.market.instruments.get(symbol)
        return is_known_dust(self.account.amount_of(symbol), rules, self.market.coins[symbol].trusted)

    def holds_only_dust(self) -> bool:
        return all(self.is_dust(symbol) for symbol in self.account.coins)

    def update_members(self, still_needed: Collection[str]) -> None:
        """At a close: admits the newcomers that have a price, and lets go of the leavers that have been sold.

        One that is `still_needed` stays too, so that it is priced, alerted of, and can be settled.
        """
        dust = [symbol for symbol in self.roster.leavers if self.is_dust(symbol)]
        self.roster.close(self.market, {*self.account.coins, *still_needed}, dust)
        self.market.set_symbols(list(self.roster))

    def post(
        self, context: EventContext, kind: EntryKind, cash: Decimal, coins: Mapping[str, Decimal], note: str = ""
    ) -> None:
        """Changes the balances by an entry in the journal."""
        context.entries.append(self.account.post(kind, context.settings.quote, cash, coins, note))
