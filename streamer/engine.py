"""The engine: events in, outcomes out. It has no clock, socket, file or await.

A driver hands it ticks with the time they were received, and tells it when a period closes. At a close the market
turns its trusted prices into relatives, the learner plays one round, and the desk trades towards the new weights.
The settings are part of its state, and change only by an event. The same events always give the same orders.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from decimal import Decimal

import numpy as np
from msgspec import Struct

from streamer import mixes
from streamer.alerts import Alert, Kind
from streamer.errors import Refused
from streamer.events import Close, Command, Configure, Depth, Event, Gap, Listing, Look, Review
from streamer.market.books import BookSnapshot
from streamer.market.prices import Market, Readings
from streamer.market.quotes import NEVER, QuoteBoard
from streamer.market.roster import Role, RoleCause, Roster
from streamer.market.trust import Sign, State
from streamer.reconfiguring import carried_over, first_assets_of, learner_for, refuse_other_feed, same_learner
from streamer.runtime.text import name_list
from streamer.scoring.game import Game, Round
from streamer.settings import Settings
from streamer.times import period_end, period_start
from streamer.trading.account import Account, JournalEntry
from streamer.trading.desk import Desk
from streamer.trading.goal import NOISE
from streamer.trading.moment import Moment
from streamer.trading.trader import NO_TRADES, Trades
from streamer.vectors import Vector


class Outcome(Struct, frozen=True):
    time: int
    alerts: Sequence[Alert] = ()
    trades: Trades = NO_TRADES
    entries: Sequence[JournalEntry] = ()
    relatives: Mapping[str, float] | None = None
    """Set if a period closed."""
    round: Round | None = None
    refusal: str | None = None
    target: Mapping[str, float] | None = None
    """The one that a close traded towards, or would have."""
    forgotten: Mapping[str, Decimal] = {}
    """What was spent on each coin that a review took out of the account's records."""


class Engine:
    def __init__(
        self,
        settings: Settings,
        board: QuoteBoard | None = None,
        bracketed: bool = True,
        desk: Desk | None = None,
        first_assets: int | None = None,
    ) -> None:
        """An empty portfolio, which `Configure` opens. Engines that share a `board` have each tick checked once."""
        self.settings, self.board, self.desk = settings, board or QuoteBoard(settings), desk or Desk()
        self.market, self.places, self.tick = Market(), Roster(), self.board.accept
        self.life = ""
        """Tells this portfolio from any other that had its name."""
        self.begun = False
        """It has had a close or moved money. Until then no change of the config can spoil anything."""
        self.heard = False
        """The last close found a price."""
        self.simulated: bool | None = None
        self.periods, self.period_end, self.closed_at = 0, NEVER, NEVER + 1
        self.first_assets = first_assets or len(first_assets_of(settings))
        self.game = Game(learner_for(settings, self.first_assets), first_assets_of(settings), bracketed)
        self.targets: list[dict[str, float]] = []  # one for each close of a backtest's delay

    def handle(self, event: Event) -> Outcome:
        match event:
            case Close():
                return self.close(event.time, late=event.late)
            case Command():
                return self.obey(event)
            case Look():
                self.desk.observe(at := self.moment(event.time), event.overdue)
                return self._outcome(at, self.desk.carry_on(at))
            case Configure():
                return self._configure(event)
            case Review():
                return self._review(event)
            case Listing():
                return self._relist(event)
            case Depth():
                self.board.books[event.symbol] = BookSnapshot(event.time, event.book, event.before_gap)
            case Gap():
                self.board.mistrust()
        return Outcome(event.time)

    def close(self, now: int, readings: Readings | None = None, late: bool = False) -> Outcome:
        """On the board's quotes, or on `readings` from a driver that has whole periods."""
        at, period = self.moment(now, readings), self.settings.period_ns
        end = now if late else period_start(now, period)
        heard = any(self.market.sign_of_quote(symbol, at.readings[symbol]) is Sign.GOOD for symbol in self.symbols)
        if not heard and (late or not self.periods):
            return Outcome(end)  # the series starts with the first price
        self.periods, self.begun, self.heard = self.periods + 1, True, heard
        self.period_end, self.closed_at = period_end(now, period), period_start(now, period)

        self.desk.observe(at, overdue=True)
        unclosed = [symbol for symbol in self.settings.paper.holdings if self._is_held_unclosed(symbol)]
        relatives = self.market.close() if heard else dict.fromkeys(self.symbols, 1.0)
        played = self.game.play(relatives) if heard and self.game.playing else None
        self.places.close(
            self.market, self.account.coins, [s for s in self.places.leavers if self.desk.is_dust(self.market, s)]
        )
        self.market.set_symbols(self.symbols)
        self.game.regroup([a for a in self.assets if self.places.get(a) is not Role.DUST] or self.game.assets)
        self._start_holding(unclosed if heard else [])
        self.game.aim(self._awake(self.market), self._frozen(), self.places.keys() - {*self.places.on_the_list})
        self.targets = [*(_aged(target, relatives) for target in self.targets), self._target(self.market)]
        target = self.targets.pop(0) if len(self.targets) > self.settings.delay else None
        trades = self.desk.at_close(at, target)
        return Outcome(end, list(at.alerts), trades, at.entries, relatives, played, target=target)

    def obey(self, command: Command, readings: Readings | None = None) -> Outcome:
        """It is decided on a copy, which takes the place of the real thing only if the command is not refused."""
        market, desk = deepcopy((self.market, self.desk), {id(self.market.instruments): self.market.instruments})
        at = self.moment(command.time, readings, market)
        try:
            desk.observe(at)
            live, aimed = market.symbols_in(State.LIVE), self.periods and command.action == "rebalance"
            trades = desk.obey(at, command, self._target(market) if aimed else None)
        except Refused as refusal:
            return Outcome(command.time, [Alert.of(Kind.COMMAND_REFUSED, why=str(refusal))], refusal=str(refusal))
        units, self.market, self.desk = self.desk.fund.units, market, desk
        if command.amount and units:
            self.game.cash_moved(desk.fund.units / units)
        if command.action == "write-off":
            self.places.take_step(command.symbol, RoleCause.WRITTEN_OFF)
            if command.symbol not in live:  # else it was dust, of a coin that is well
                self.game.write_off(command.symbol)
        return self._outcome(at, trades)

    def _configure(self, event: Configure) -> Outcome:
        settings, alerts = carried_over(earlier := self.settings, event.settings, self.begun, self.periods)
        self.settings, self.life = settings, self.life or event.life
        self.desk.trader.run = event.run or self.desk.trader.run
        self.board.configure(settings)
        if not self.begun:
            self.market, self.places = Market(instruments=self.market.instruments), Roster()
        if not self.periods:
            self.simulated = event.simulated
        elif same_learner(earlier, settings):  # it may have been told the cost of a trade
            learned, self.game.learner = self.game.learner.state(), learner_for(settings, self.first_assets)
            self.game.learner.restore(learned)
        else:
            self.first_assets, sold = len(self.game.assets), self.desk.holds_only_dust(self.market)
            self.game.hand_over(learner_for(settings, self.first_assets), {} if sold else self._held())
        self._follow_the_list()
        at = self.moment(event.time)
        if not self.begun:
            self.desk.open(at, earlier.quote)
        return Outcome(event.time, alerts, entries=at.entries)

    def _review(self, event: Review) -> Outcome:
        self.settings, alerts = self.settings.with_members(event.members), [Alert.of(Kind.UNIVERSE, news=event.news)]
        if not self.periods and (unused := mixes.unused(self.settings)):
            alerts.append(Alert.of(Kind.PRIOR_UNUSED, names=name_list(unused)))
        self._follow_the_list()
        self.board.keep_only([*self.symbols, *event.followed])
        return Outcome(event.time, alerts, forgotten=self.desk.trader.keep_only(self.symbols))

    def _follow_the_list(self) -> None:
        settings = self.settings
        if not self.periods:
            self.first_assets = len(assets := first_assets_of(settings))
            self.game = Game(learner_for(settings, self.first_assets), assets, self.game.bracketed)
        self.game.regroup(list(dict.fromkeys([*self.game.assets, *settings.assets])))
        mixes.lean(self.game.learner, settings.learner_options, settings, self.game.assets)
        if not self.game.rounds:  # the round that has begun is a new learner's first
            self.game.put_at_stake()
        if not self.periods:  # only a close would clear away those that were never held
            self.places = Roster({s: place for s, place in self.places.items() if s in self.account.coins})
        self.places.set_list(settings.symbols)
        self.market.set_symbols(self.symbols)

    def _relist(self, event: Listing) -> Outcome:
        if self.periods:
            refuse_other_feed(self.simulated, event.simulated)
        self.simulated = event.simulated
        if event.reconnected:
            self.board.reconnected()
        return Outcome(event.time, self.market.relist(event.instruments))

    def _outcome(self, at: Moment, trades: Trades) -> Outcome:
        self.begun = self.begun or bool(trades.fills or at.entries)
        return Outcome(at.time, list(at.alerts), trades, at.entries)

    def moment(self, now: int, readings: Readings | None = None, market: Market | None = None) -> Moment:
        return Moment(
            now, self.settings, market or self.market, self.places, readings or self.read(now), self.board.books
        )

    def read(self, now: int) -> Readings:
        return self.board.read(now, self.symbols, self.closed_at if self.closed_at <= now else NEVER + 1)

    def _frozen(self) -> list[str]:
        """With no frictions a coin is traded at any last price, but it cannot leave at one and so miss its fall."""
        unpriced = [symbol for symbol, coin in self.market.coins.items() if coin.state is not State.LIVE]
        return [symbol for symbol in unpriced if self.places[symbol].is_leaving or not self.settings.frictionless]

    def _awake(self, market: Market) -> list[str]:
        coins = [s for s in self.places.members(market) if market.coins[s].trusted and market.is_listed(s)]
        return coins + [self.settings.quote] * self.settings.rebalance.hold_cash

    def _target(self, market: Market) -> dict[str, float]:
        """Of each member. Any other coin has none, which is not a target of 0."""
        target = self.game.target(self._awake(market))
        return {symbol: target[symbol] for symbol in self.places.members(market)}

    def _is_held_unclosed(self, symbol: str) -> bool:
        return symbol in self.account.coins and not self.market.coins[symbol].close

    def _start_holding(self, unclosed: Sequence[str]) -> None:
        """Buy-and-hold takes the starting holdings as they are, each at its first close. With none, it buys once."""
        if self.periods == 1:
            awake = self._awake(self.market)
            self.game.take_in(self._held() if unclosed else dict.fromkeys(awake, 1 / max(len(awake), 1)))
        elif unclosed and (share := sum((held := self._held())[symbol] for symbol in unclosed)):
            self.game.take_in({symbol: held[symbol] / share for symbol in unclosed}, share)

    def _held(self) -> dict[str, float]:
        """The weight of each coin and of the cash, as at the last close."""
        weights, _ = self.desk.trader.weigh(self.market, np.array([c.close for c in self.market.coins.values()]))
        return dict(zip(self.market.coins, weights.tolist(), strict=True)) | {
            self.settings.quote: max(1 - weights.sum(), 0.0)
        }

    @property
    def target(self) -> dict[str, float]:
        """The learner's weights over the assets that can be held now."""
        return self.game.target(self._awake(self.market)) if self.periods else {}

    @property
    def symbols(self) -> list[str]:
        return list(self.places)

    @property
    def assets(self) -> list[str]:
        return self.symbols + [self.settings.quote] * self.settings.rebalance.hold_cash

    @property
    def account(self) -> Account:
        return self.desk.trader.account

    @property
    def seq(self) -> int:
        return self.account.seq

    @property
    def weights(self) -> Vector:
        return self.desk.trader.weigh(self.market, self.market.values)[0]

    @property
    def equity(self) -> float:
        return self.desk.trader.weigh(self.market, self.market.values)[1]

    @property
    def wealth(self) -> float:
        return self.desk.fund.wealth(self.equity)


def _aged(target: Mapping[str, float], relatives: Mapping[str, float]) -> dict[str, float]:
    """A target that waits drifts with the prices, as it would if it had been bought."""
    grown = {symbol: weight * relatives.get(symbol, 1.0) for symbol, weight in target.items()}
    cash = 1 - sum(target.values())
    whole = sum(grown.values()) + (cash if cash > NOISE else 0.0)
    return {symbol: worth / (whole or 1.0) for symbol, worth in grown.items()}
