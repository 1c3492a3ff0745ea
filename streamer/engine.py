"""The engine: events in, outcomes out. It has no clock, socket, file or await.

A driver hands it ticks with the time they were received, and tells it when a period closes. At a close the market
turns its quotes into price relatives, the learner plays one round, and the desk trades towards the new weights.
The same events always give the same orders.
"""

import inspect
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from msgspec import Struct, json

from streamer.errors import InputError, Refused
from streamer.events import Close, Command, Depth, Event, Gap, Listing, Look
from streamer.learners.registry import create, find
from streamer.market.alerts import Alert
from streamer.market.books import Held
from streamer.market.closes import Market, Prices
from streamer.market.quotes import NEVER, QuoteBoard, View
from streamer.scoring.game import Game
from streamer.settings import Settings
from streamer.times import format_duration, period_end, period_start
from streamer.trading.desk import NO_TRADES, Desk, FrictionlessDesk, Trades
from streamer.trading.swaps import Swaps
from streamer.vectors import Vector

Priced = Literal["none", "some", "all"]


class Outcome(Struct, frozen=True):
    time: int
    alerts: list[Alert]
    trades: Trades = NO_TRADES
    relatives: Vector | None = None
    """Set if a period closed."""
    played: bool = False
    ratios: Vector | None = None
    """If the learner played and was not ruined, each relative over the learner's own."""


class Engine:
    def __init__(
        self,
        settings: Settings,
        saved: Mapping[str, Any] | None = None,
        board: QuoteBoard | None = None,
        bracketed: bool = True,
    ) -> None:
        """A new portfolio, or with `saved` (see `state`) one that carries on under today's settings.

        Engines that share a `board` have each tick checked once. For `bracketed`, see `Game`.
        """
        self.settings = settings
        # A symbol that has left the config stays until it is sold.
        unsold = [s for s in saved["desk"]["account"]["coins"] if s not in settings.symbols] if saved else []
        self.symbols = [*settings.symbols, *sorted(unsold)]
        self.assets = [*self.symbols, settings.quote] if settings.rebalance.hold_cash else self.symbols
        self.board = board or QuoteBoard(settings)
        self.board.follow(self.symbols, saved["quotes"] if saved else {})
        self.tick = self.board.accept
        self.market = Market(settings, self.symbols, self.board)
        self.desk = (FrictionlessDesk if settings.frictionless else Desk)(settings, self.market)
        self.ledger = self.desk.ledger
        self._swaps = Swaps(self.market, self.desk)
        self.periods, self.period_end = 0, NEVER
        self.simulated: bool | None = None
        self.life = ""
        """Tells this portfolio from any other that had its name."""
        self._targets: deque[Vector] = deque(maxlen=settings.delay + 1)
        self._first_assets: int = saved["first_assets"] if saved else len(self.assets)
        self._identity = _identity(settings)
        if saved:
            _refuse_changes(saved["identity"], self._identity)
        self.game = Game(create(settings.learner, self._first_assets, **learner_options(settings)), bracketed)
        if saved:
            self._restore(saved)

    def handle(self, event: Event) -> Outcome:
        match event:
            case Close():
                return self.close(event.time, late=event.late)
            case Command():
                return self._obey(event)
            case Look():
                return self._look(self.market.prices(event.time))
            case Listing():
                return self._relist(event)
            case Depth():
                self.board.books[event.symbol] = Held(event.time, event.book, event.mid)
            case Gap():
                self.board.mistrust()
                self.market.interrupt(event.time)
        return Outcome(event.time, [])

    def close(self, now: int, view: View | None = None, late: bool = False) -> Outcome:
        """On the board's quotes, or on `view` from a driver that has whole periods."""
        market, game, count = self.market, self.game, len(self.symbols)
        end = now if late else period_start(now, self.settings.period_ns)
        prices = market.prices(now, view)
        alerts = [self._swaps.undo_bad_close(place, prices) for place in prices.mistaken]
        if alerts:
            prices = market.prices(now, view)
        any_fresh = market.any_fresh if prices.fresh is market.fresh else bool(prices.fresh.any())
        if not any_fresh and (late or not self.periods):
            return Outcome(end, alerts)  # the series starts with the first price

        self.periods, self.period_end = self.periods + 1, period_end(now, self.settings.period_ns)
        relatives = np.append(prices.relatives, 1.0) if len(self.assets) > count else prices.relatives
        alerts += self._swaps.note_falls(prices, lambda place: game.stakes(relatives, place))
        alerts += market.close(prices)
        played = any_fresh and game.playing > 0
        ratios = game.play(relatives) if played else None
        game.aim(np.append(market.holdable, True) if len(self.assets) > count else market.holdable)

        self._targets.append(game.target[:count])
        if len(self._targets) <= self.settings.delay:
            return Outcome(end, alerts, self.desk.wait(prices), relatives, played, ratios)
        return Outcome(end, alerts, self.desk.at_close(prices, self._targets[0], alerts), relatives, played, ratios)

    def _obey(self, command: Command) -> Outcome:
        alerts: list[Alert] = []
        try:
            return Outcome(command.time, alerts, self._carry_out(command, self.market.prices(command.time), alerts))
        except Refused as refusal:
            return Outcome(command.time, [*alerts, Alert("command-refused", str(refusal))])

    def _carry_out(self, command: Command, prices: Prices, alerts: list[Alert]) -> Trades:
        market, desk, action = self.market, self.desk, command.action
        if action in ("pause", "liquidate"):
            desk.pause()
        if action == "resume":
            desk.resume(prices)
        if action == "swap":
            alert, stakes = self._swaps.settle(command.symbol, Decimal(command.ratio), prices)
            alerts.append(alert)
            if stakes:
                self.game.correct(self.symbols.index(command.symbol), float(command.ratio), *stakes)
            self._mark(market.prices(command.time), alerts)
        if action in ("pause", "resume", "swap") or self.settings.frictionless:
            return NO_TRADES

        if action == "rebalance" and not self.periods:
            raise Refused("no rebalance before the first close")
        self._mark(prices, alerts)
        if action == "liquidate":
            return desk.sell_all(prices, alerts)
        if action == "rebalance":
            # The last close's target may be for other symbols, if the config or the venue has changed since.
            holdable = np.append(market.holdable & ~prices.reused, True)[: len(self.assets)]
            return desk.rebalance(prices, self.game.spread(holdable * 1.0)[: len(self.symbols)], alerts)
        amount = Decimal(command.amount)
        return desk.move_cash(amount if action == "deposit" else amount.copy_negate(), prices, alerts)

    def _look(self, prices: Prices) -> Outcome:
        alerts = [] if self.periods else self.market.review(prices)
        if not self.desk.awaited:
            return Outcome(prices.time, alerts)
        self._mark(prices, alerts)
        return Outcome(prices.time, alerts, self.desk.sell_all(prices, alerts))

    def _mark(self, prices: Prices, alerts: list[Alert]) -> None:
        alerts += self._swaps.note_falls(prices, None)
        self.market.mark(prices, self.ledger.amounts > 0)

    def _relist(self, listing: Listing) -> Outcome:
        if self.periods and listing.simulated != self.simulated:
            _refuse_changes({"feed": _kind_of_feed(self.simulated)}, {"feed": _kind_of_feed(listing.simulated)})
        self.simulated = listing.simulated
        if listing.reconnected:
            self.board.reconnected()
        return Outcome(listing.time, self.market.relist(listing.instruments))

    # What a driver may ask.

    @property
    def wealth(self) -> float:
        return self.ledger.wealth(self.equity)

    @property
    def equity(self) -> float:
        return self.ledger.equity(self.market.marks)

    def priced(self, now: int) -> Priced:
        """How much of the market a close would have now. Candles come together, and a wide quote is an answer."""
        prices = self.market.prices(now)
        if not prices.fresh.any():
            return "none"
        return (
            "some" if self.market.unheard(prices).any() and not self.board.has_candles(self.market.closed_at) else "all"
        )

    def heard_since_close(self) -> bool:
        return any(seen >= self.market.closed_at for _, seen in self.board.latest().values())

    def lacks_close(self, now: int) -> bool:
        """It has not opened, or its last close is overdue, lies in the future, or found no price."""
        return not (0 < self.period_end - now <= self.settings.period_ns and self.market.any_fresh)

    def has_news(self, now: int, waited: bool) -> bool:
        """A coin that waits to be sold has a price; or, having `waited`, it cannot open and should say why."""
        if not self.desk.awaited and (self.periods or not waited):
            return False
        prices = self.market.prices(now)
        if self.desk.awaited.intersection(self.market.named(prices.fresh)):
            return True
        return not self.periods and waited and not prices.fresh.any() and self.market.has_new_trouble(prices)

    def state(self, with_quotes: bool = True) -> dict[str, Any]:
        """What seldom changes is under `rare`, so that it need seldom be stored."""
        (market, instruments), (game, bracket) = self.market.state(), self.game.state()
        return {
            "identity": self._identity,
            "life": self.life,
            "assets": self.assets,
            "first_assets": self._first_assets,
            "periods": self.periods,
            "period_end": self.period_end,
            "simulated": self.simulated,
            "quotes": self.board.state() if with_quotes else {},
            "market": market,
            "game": game,
            "desk": self.desk.state(),
            "falls": self._swaps.state(),
            "rare": {"instruments": instruments, "bracket": bracket},
        }

    def _restore(self, saved: Mapping[str, Any]) -> None:
        self.life, self.simulated = saved["life"], saved["simulated"]
        self.periods, self.period_end = saved["periods"], saved["period_end"]
        self.market.restore(saved["market"], saved["rare"]["instruments"])
        self.desk.restore(saved["desk"])
        self._swaps.restore(saved["falls"])
        self.game.restore(saved["game"], saved["rare"]["bracket"])
        if saved["assets"] != self.assets:
            places = {asset: place for place, asset in enumerate(saved["assets"])}
            self.game.regroup([places.get(asset) for asset in self.assets])


def learner_options(settings: Settings) -> dict[str, Any]:
    """A learner with a `fee` option is told what a trade costs, unless the user has said otherwise."""
    if settings.frictionless or "fee" not in inspect.signature(find(settings.learner)).parameters:
        return settings.learner_options
    return {"fee": min(settings.paper.fee + settings.paper.slippage, 0.99), **settings.learner_options}


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings that a portfolio's history has no meaning without."""
    return {
        "learner": settings.learner,
        "learner's options": json.decode(json.encode(settings.learner_options)),  # a tuple is stored as a list
        "period": format_duration(settings.period_ns),
        "quote currency": settings.quote,
        "starting cash": settings.paper.cash,
        "starting holdings": settings.paper.holdings,
    }


def _kind_of_feed(simulated: bool | None) -> str:
    return "simulated" if simulated else "real"


def _refuse_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for what, value in now.items():
        if before[what] != value:
            raise InputError(
                f"the {what} changed from {before[what]} to {value}, and the portfolio's history cannot be carried "
                "over. Change it back, run `streamer reset`, or set another `name` to start a new portfolio"
            )
