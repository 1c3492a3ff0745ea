"""The learner's game and the benchmarks, on coins and closes of their own.

They follow prices, changes of the list, swaps and write-offs. They never see the account, so nothing that it holds,
trades or is paid can move a benchmark, the regret, or the learner's wealth before costs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from streamer.errors import Refused
from streamer.events import Command
from streamer.market.prices import Market, Readings
from streamer.market.roster import RoleCause, Roster
from streamer.market.trust import Sign, State
from streamer.scoring.game import Game, Round
from streamer.settings import Settings
from streamer.times import DAY

LONGEST_WAIT = 30 * DAY
"""A coin that has left the list with no price is held this long, so that such coins do not pile up."""


class Scored(NamedTuple):
    round: Round | None
    losses: list[Round]
    """A round for each move of a coin that was held and was not investable, such as a leaver that reopens."""
    took_in_starting_coins: bool


@dataclass
class Scoreboard:
    game: Game
    market: Market = field(default_factory=Market)
    roster: Roster = field(default_factory=Roster)
    starting_coins: dict[str, float] = field(default_factory=dict)
    """The amounts of `paper.holdings` that buy-and-hold has yet to take in, as they have had no close."""
    hold_units: float | None = None
    """What buy-and-hold is worth, over its wealth. It is None until the first close."""
    waiting_since: dict[str, int] = field(default_factory=dict)
    """For each leaver that cannot be sold, the first close at which it could not."""
    sold: list[str] = field(default_factory=list)
    """The leavers that were sold at the last close, and go at the next."""

    def set_list(self, settings: Settings) -> None:
        self.game.regroup(list(dict.fromkeys([*self.game.assets, *settings.assets])))
        self.game.set_limits(settings)
        self.roster.set_list(settings.symbols)
        self.market.set_symbols(list(self.roster))

    def quote_signs(self, readings: Readings) -> dict[str, Sign]:
        return {symbol: self.market.sign_of_quote(symbol, readings[symbol]) for symbol in self.roster}

    def end_round(self, now: int, readings: Readings, settings: Settings, has_prices: bool) -> Scored:
        """A close at which no coin has a good price is no round."""
        self.market.observe(
            now, {symbol: readings[symbol] for symbol in self.roster}, settings.checks, overdue=self.roster
        )
        played = None
        losses = []
        if has_prices:
            relatives = self.market.close()
            losses = self.game.score_moves_outside_the_round(relatives)
            if self.game.investable_count:
                played = self.game.end_round(relatives)
            else:
                self.game.drift(relatives)
        self._update_members(settings)
        took_in = has_prices and self._start_holding(settings)
        return Scored(played, losses + self._choose_leavers_to_sell(now, settings), took_in)

    def begin_round(self, settings: Settings) -> None:
        investable = settings.with_any_cash(self.roster.investable(self.market))
        self.game.begin_round(investable, self.frozen(settings), self.roster.leavers)

    def frozen(self, settings: Settings) -> list[str]:
        """The coins that cannot be traded at this close."""
        unpriced = self.roster.frozen(self.market, settings.frictionless)
        return [symbol for symbol in dict.fromkeys([*unpriced, *self.waiting_since]) if symbol not in self.sold]

    def next_deadline(self) -> int | None:
        """When the first of the leavers that have no price will go."""
        if not self.waiting_since:
            return None
        return min(self.waiting_since.values()) + LONGEST_WAIT

    def swap(self, command: Command, readings: Readings, settings: Settings) -> bool:
        """Follows a person's swap. If there is nothing here that it settles, it changes nothing and returns False."""
        market = self._market_now(command, readings, settings)
        if market is None:
            return False
        try:
            market.swap(command.symbol, command.ratio, settings.checks)
        except Refused:
            return False
        self.market = market
        return True

    def write_off(self, command: Command, readings: Readings, settings: Settings) -> list[Round]:
        """Whoever holds the coin loses it, unless it has a price. Returns the round that this makes, if any."""
        symbol = command.symbol
        market = self._market_now(command, readings, settings)
        if market is None or market.coins[symbol].state is State.LIVE:
            return []
        losses = [self.game.revalue(symbol, 0.0)] if market.coins[symbol].close else []
        self.market = market
        self.market.write_off(symbol)
        self.roster.take_step(symbol, RoleCause.WRITTEN_OFF)
        self.starting_coins.pop(symbol, None)
        return losses

    def _market_now(self, command: Command, readings: Readings, settings: Settings) -> Market | None:
        """A copy in which the command's coin has taken its newest prices."""
        if command.symbol not in self.roster:
            return None
        market = self.market.copy()
        market.observe(command.time, {command.symbol: readings[command.symbol]}, settings.checks, overdue=())
        return market

    def _update_members(self, settings: Settings) -> None:
        held = [symbol for symbol in self.roster if self.market.coins[symbol].close and symbol not in self.sold]
        self.roster.close(self.market, held, dust=())
        self.market.set_symbols(list(self.roster))
        self.starting_coins = {
            symbol: amount for symbol, amount in self.starting_coins.items() if symbol in self.roster
        }
        self.game.regroup(settings.with_any_cash(list(self.roster)) or self.game.assets)

    def _can_buy(self, settings: Settings) -> bool:
        investable = settings.with_any_cash(self.roster.investable(self.market))
        unpriced = self.roster.frozen(self.market, settings.frictionless)
        return any(asset not in unpriced for asset in investable)

    def _choose_leavers_to_sell(self, now: int, settings: Settings) -> list[Round]:
        """Those that `begin_round` will sell: those with a price, and those that have waited too long for one.

        None is sold while nothing can be bought with the proceeds.
        """
        can_buy = self._can_buy(settings)
        losses = []
        waiting = {}
        self.sold = []
        for symbol in self.roster.leavers:
            coin = self.market.coins[symbol]
            since = self.waiting_since.get(symbol, now)
            awaits_a_price = coin.state is not State.LIVE and now - since < LONGEST_WAIT
            if awaits_a_price or not can_buy:
                waiting[symbol] = since
                continue
            self.sold.append(symbol)
            if coin.value < coin.trusted:
                losses.append(self.game.revalue(symbol, coin.value / coin.trusted))
        self.waiting_since = waiting
        return losses

    def _start_holding(self, settings: Settings) -> bool:
        """Buy-and-hold takes the starting coins as they are, each at its first close. With none, it buys once."""
        is_first_close = self.hold_units is None
        if is_first_close and not self.starting_coins:
            self._buy_equal_amounts(settings.with_any_cash(self.roster.investable(self.market)))
            self.hold_units = settings.paper.cash
            return False

        worths = {}
        for symbol in list(self.starting_coins):
            close = self.market.coins[symbol].close
            if close:
                worths[symbol] = self.starting_coins.pop(symbol) * close
        if is_first_close:
            worths[settings.quote] = settings.paper.cash
        if worths:
            self._take_in(worths)
        return bool(worths)

    def _buy_equal_amounts(self, assets: Sequence[str]) -> None:
        self.game.take_in(dict.fromkeys(assets, 1 / max(len(assets), 1)))

    def _take_in(self, worths: dict[str, float]) -> None:
        """They enter as a deposit would, so they are no gain."""
        units = self.hold_units or 0.0
        worth_before = units * self.game.hold_wealth
        added = sum(worths.values())
        self.hold_units = units + added / (self.game.hold_wealth or 1.0)
        if not added:  # no starting coin has a price yet, and there is no cash
            self.game.take_in({})
            return
        weights = {asset: worth / added for asset, worth in worths.items()}
        self.game.take_in(weights, added / (worth_before + added))
