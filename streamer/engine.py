"""The engine: events in, outcomes out. It has no clock, socket, file or await.

A driver hands it ticks with the time they were received, and closes a period once the time has reached
`period_end`. At a close the market turns its quotes into price relatives, the learner plays one round, and
the desk trades towards the new weights. The same events always give the same orders.
"""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec import Struct, json

from streamer.errors import InputError
from streamer.learners.registry import create, find
from streamer.market.adapter import Instrument
from streamer.market.alerts import Alert
from streamer.market.closes import Market, Vector
from streamer.scoring.game import Game
from streamer.settings import Settings
from streamer.times import format_duration, period_start
from streamer.trading.desk import NO_TRADES, Action, Desk, FrictionlessDesk, Trades


class Listing(Struct, frozen=True, tag="listing"):
    """The feed has connected, and these are its markets."""

    time: int
    instruments: tuple[Instrument, ...]
    simulated: bool = False


class Close(Struct, frozen=True, tag="close"):
    """The time has reached `period_end`, or passed it by any amount."""

    time: int


class Command(Struct, frozen=True, tag="command"):
    time: int
    action: Action
    id: str = ""
    source: str = ""


Event = Listing | Close | Command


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
    def __init__(self, settings: Settings, saved: Mapping[str, Any] | None = None) -> None:
        """A new portfolio, or with `saved` (see `state`) one that carries on under today's settings."""
        self.settings = settings
        # A symbol that has left the config stays until it is sold.
        unsold = [s for s in saved["desk"]["account"]["coins"] if s not in settings.symbols] if saved else []
        symbols = [*settings.symbols, *sorted(unsold)]
        self.assets = [*symbols, settings.quote] if settings.rebalance.hold_cash else symbols
        self.market = Market(settings, symbols)
        self.desk = (FrictionlessDesk if settings.frictionless else Desk)(settings, self.market)
        self.tick = self.market.board.accept
        self.periods = 0
        self.period_end = -(2**63)
        self.simulated: bool | None = None
        self._first_assets: int = saved["first_assets"] if saved else len(self.assets)
        if saved:
            _refuse_changes(saved["identity"], _identity(settings))
        self.game = Game(create(settings.learner, self._first_assets, **_learner_options(settings)))
        if saved:
            self._restore(saved)

    def skip_to(self, now: int) -> None:
        """Open the period that holds `now`. A clock that went back reopens nothing."""
        if now >= self.period_end:
            self.period_end = period_start(now, self.settings.period_ns) + self.settings.period_ns

    def handle(self, event: Event) -> Outcome:
        if isinstance(event, Close):
            return self._close(event.time)
        if isinstance(event, Command):
            return self._obey(event)
        if self.periods and event.simulated != self.simulated:
            _refuse_changes({"feed": _kind_of_feed(self.simulated)}, {"feed": _kind_of_feed(event.simulated)})
        self.simulated = event.simulated
        return Outcome(event.time, self.market.relist(event.instruments))

    def _close(self, now: int) -> Outcome:
        market, game = self.market, self.game
        self.skip_to(now)
        end = period_start(now, self.settings.period_ns)
        prices = market.prices(now)
        any_fresh = bool(np.count_nonzero(prices.fresh))  # quicker than `any` on a short array
        if not any_fresh and not self.periods:
            return Outcome(end, [])  # the series starts with the first price

        self.periods += 1
        relatives, alerts = market.close(now, prices)
        holdable = market.holdable()
        if self.settings.rebalance.hold_cash:
            relatives, holdable = np.append(relatives, 1.0), np.append(holdable, True)
        played = any_fresh and bool(np.count_nonzero(game.awake))
        ratios = game.play(relatives) if played else None
        game.aim(holdable)
        trades = self.desk.at_close(prices, game.target[: len(market.symbols)], alerts)
        return Outcome(end, alerts, trades, relatives, played, ratios)

    def _obey(self, command: Command) -> Outcome:
        alerts: list[Alert] = []
        if command.action == "rebalance" and not self.periods:
            return Outcome(command.time, [Alert("command-refused", "no rebalance before the first close")])
        target = self.game.target[: len(self.market.symbols)]
        trades = self.desk.obey(command.action, self.market.prices(command.time), target, alerts)
        return Outcome(command.time, alerts, trades)

    def state(self) -> dict[str, Any]:
        return {
            "identity": _identity(self.settings),
            "assets": self.assets,
            "first_assets": self._first_assets,
            "periods": self.periods,
            "period_end": self.period_end,
            "simulated": self.simulated,
            "market": self.market.state(),
            "game": self.game.state(),
            "desk": self.desk.state(),
        }

    def _restore(self, saved: Mapping[str, Any]) -> None:
        self.periods, self.period_end, self.simulated = (
            saved["periods"],
            saved["period_end"],
            saved["simulated"],
        )
        self.market.restore(saved["market"])
        self.desk.restore(saved["desk"])
        self.game.restore(saved["game"])
        if saved["assets"] != self.assets:
            places = {asset: place for place, asset in enumerate(saved["assets"])}
            self.game.regroup([places.get(asset) for asset in self.assets])


def _learner_options(settings: Settings) -> dict[str, Any]:
    """A learner with a `fee` option is told what a trade costs, unless the user has said otherwise."""
    if settings.frictionless or "fee" not in inspect.signature(find(settings.learner)).parameters:
        return settings.learner_options
    return {"fee": settings.paper.fee + settings.paper.slippage, **settings.learner_options}


def _identity(settings: Settings) -> dict[str, Any]:
    """The settings that a portfolio's history has no meaning without."""
    return {
        "learner": settings.learner,
        "learner's options": json.decode(json.encode(settings.learner_options)),  # a tuple is stored as a list
        "period": format_duration(settings.period_ns),
        "quote currency": settings.quote,
        "starting cash": settings.paper.cash,
    }


def _kind_of_feed(simulated: bool | None) -> str:
    return "simulated" if simulated else "real"


def _refuse_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for what, value in now.items():
        if before[what] != value:
            raise InputError(
                f"the {what} changed from {before[what]} to {value}, and the portfolio's history cannot be "
                "carried over. Change it back, or set another `name` to start a new portfolio beside this one"
            )
