"""Everything that shapes the engine's decisions. The tables here are those of config.toml."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from streamer.errors import InputError
from streamer.times import DAY, HOUR, MINUTE, SECOND, from_datetime, parse_duration

Duration = Annotated[str, "duration"]
Interval = Annotated[str, "interval"]
"""A duration, or a number of calendar months."""
Instant = Annotated[str, "instant"]
"""A time in UTC, as RFC 3339 writes it."""
Cost = Annotated[float, Meta(ge=0, le=0.5)]
Share = Annotated[float, Meta(gt=0, le=1)]
Band = Annotated[float, Meta(ge=0, lt=1)] | Literal["auto"]
Weight = float | tuple[float, float]
"""A share of the equity: one that is fixed, or the least and the most."""
CASH = "cash"
ROUNDING = 1e-12
"""Weights that a person wrote to add up to 1 may miss it by this much."""


class Rebalance(Struct, frozen=True):
    band: Band = 0.02
    """The share of the portfolio that may be out of place before it is traded back."""
    hold_cash: bool = False
    """The quote currency is one more asset for the learner."""
    every: Interval | None = None
    """Only the first close of each of these rebalances."""
    min_order: Annotated[float, Meta(ge=0, le=1e15)] = 0.0
    """The user's own least order, in the quote currency."""
    sell: bool = True
    """If false, a close only buys, with the cash that there is."""


class Paper(Struct, frozen=True):
    cash: Annotated[float, Meta(ge=0, le=1e15)] = 10000.0
    """The starting balance, in the quote currency."""
    fee: Cost = 0.001
    """A share of each fill's worth."""
    slippage: Cost = 0.0005
    """The share by which each fill's price is moved against us."""
    fills: Literal["quote", "book"] = "quote"
    """Whether an order fills at the best price whatever its size, or walks the order book."""
    max_impact: Annotated[float, Meta(ge=0, lt=1)] = 0.01
    """How far from the best price an order may walk."""
    holdings: dict[str, Annotated[float, Meta(ge=0, le=1e30)]] = {}
    """The amount of each coin that is held from the start."""

    @property
    def cost(self) -> float:
        """About what a trade costs, as a share of its worth."""
        return self.fee + self.slippage


class Risk(Struct, frozen=True):
    max_weight: Share | None = None
    """The most that a rebalance aims at for one coin."""
    max_turnover: Share | None = None
    """The most that one rebalance trades."""
    max_fall: Share | None = None
    """A coin this far below its highest close is not bought."""
    max_drawdown: Share | None = None
    """A wealth this far below its peak halts the portfolio."""
    stop: Share | None = None
    """A coin that closes this far below its highest close since it was bought is sold."""
    cool_off: Duration | None = None
    """How long a stopped coin is not bought. With none, it is until a person says."""

    @property
    def has_ceilings(self) -> bool:
        return self.max_weight is not None or self.max_fall is not None


class Savings(Struct, frozen=True):
    amount: Annotated[float, Meta(ge=1e-9, le=1e15)]
    """Each payment, in the quote currency."""
    every: Interval
    first: Instant = field(name="from")
    """The date of the first payment."""

    @property
    def first_ns(self) -> int:
        return from_datetime(datetime.fromisoformat(self.first))


class LimitsGroup(Struct, frozen=True):
    coins: tuple[str, ...]
    weight: Weight
    """It limits the sum of the coins' weights."""


class LimitsTable(Struct, frozen=True):
    weights: dict[str, Weight] = {}
    """By symbol, and under `CASH` for the cash."""
    others: Weight = (0.0, 1.0)
    """For each coin that `weights` does not name."""
    groups: tuple[LimitsGroup, ...] = ()

    @property
    def is_set(self) -> bool:
        return bool(self.weights or self.groups) or self.others != (0.0, 1.0)

    @property
    def names_the_cash(self) -> bool:
        return CASH in self.weights

    @property
    def coins_with_a_floor(self) -> list[str]:
        return [name for name, weight in self.weights.items() if name != CASH and ends_of(weight)[0] > 0]

    def keys_by_coin(self) -> dict[str, str]:
        """Each coin that the table names, with a key that does."""
        keys = {coin: "limits.weights" for coin in self.weights if coin != CASH}
        for number, group in enumerate(self.groups, start=1):
            keys |= dict.fromkeys(group.coins, f"limits.groups[{number}].coins")
        return keys

    def left_by_caps(self, symbols: Sequence[str]) -> float:
        """The share of the equity that is left when these coins are at their caps."""
        caps = {symbol: ends_of(self.weights.get(symbol, self.others))[1] for symbol in symbols}
        left = 1.0
        for group in self.groups:
            left -= min(sum(caps.pop(coin, 0.0) for coin in group.coins), ends_of(group.weight)[1])
        left -= sum(caps.values())
        return left if left > ROUNDING else 0.0

    def renamed(self, new_name: Callable[[str, str], str]) -> "LimitsTable":
        """With `new_name(key, name)` for each name. Two names for one asset raise InputError."""
        weights = {}
        for name, weight in self.weights.items():
            asset = new_name("limits.weights", name)
            if asset in weights:
                raise InputError(f"limits.weights has {asset} twice")
            weights[asset] = weight
        groups = []
        keys: dict[str, str] = {}
        for number, group in enumerate(self.groups, start=1):
            key = f"limits.groups[{number}].coins"
            coins = tuple(new_name(key, name) for name in group.coins)
            for coin in coins:
                if coin == CASH:
                    raise InputError(f"{key} names the cash, which can have limits only in limits.weights")
                if coin in keys:
                    raise InputError(f"{key} names {coin}, which {keys[coin]} already has; a coin is in one group")
                keys[coin] = key
            groups.append(LimitsGroup(coins, group.weight))
        return LimitsTable(weights, self.others, tuple(groups))


def ends_of(weight: Weight) -> tuple[float, float]:
    """The least and the most."""
    return weight if isinstance(weight, tuple) else (weight, weight)


class Checks(Struct, frozen=True):
    spike: Annotated[float, Meta(gt=0, le=1e6)] = 0.1
    """A tick that moves by more than this share is held back."""
    confirm_ticks: Annotated[int, Meta(ge=0, le=100)] = 2
    """The further ticks that confirm such a move."""
    jump: Annotated[float, Meta(ge=1.1, le=1e60)] = 4.0
    """A move by this factor, up or down, puts a coin in doubt."""
    reuse: Annotated[float, Meta(gt=1, le=1e60)] = 20.0
    """A rise by this factor is never believed without a person."""
    stale_after: Duration | None = None
    """The age at which a price is no longer traded on. By default it follows the period."""
    silence: Duration = "30s"
    """A connection with no good tick for this long is made again."""
    recheck: Duration = "10m"
    """How often the exchange's markets are read again."""
    max_spread: Annotated[float, Meta(gt=0, lt=2)] = 0.05
    """A quote whose spread is a greater share of its mid is no price."""

    @property
    def least_jump(self) -> float:
        """The smallest factor by which a price can move and be put in doubt."""
        return min(self.jump, self.reuse)


class Universe(Struct, frozen=True):
    top: Annotated[int, Meta(ge=1, le=200)]
    quote: str = ""
    window: Duration = "30d"
    leave_below: Annotated[int, Meta(ge=1, le=400)] | None = None
    min_age: str = "30d"
    every: Duration = "1d"
    exclude: tuple[str, ...] = ()
    allow: tuple[str, ...] = ()

    @property
    def last_rank(self) -> int:
        """The worst at which a member stays."""
        return self.leave_below or math.ceil(1.5 * self.top)

    @property
    def window_ns(self) -> int:
        return parse_duration(self.window)

    @property
    def min_age_ns(self) -> int:
        return 0 if re.fullmatch("0[smhdw]?", self.min_age) else parse_duration(self.min_age)

    @property
    def every_ns(self) -> int:
        return parse_duration(self.every)

    @property
    def candle_ns(self) -> int:
        """The length of the candles that a review reads: the longest that cut the window into two or more."""
        window = self.window_ns
        return next((length for length in (DAY, HOUR, MINUTE) if window > length and not window % length), SECOND)


class Settings(Struct, frozen=True, kw_only=True):
    name: str = "main"
    period_ns: int = MINUTE
    symbols: tuple[str, ...]
    quote: str = "USD"
    learner: str = "small-loss"
    learner_options: dict[str, Any] = {}
    rebalance: Rebalance = Rebalance()
    paper: Paper = Paper()
    risk: Risk = Risk()
    limits: LimitsTable = LimitsTable()
    savings: Savings | None = None
    checks: Checks = Checks()
    frictionless: bool = False
    delay: int = 0
    """For backtests: the closes between a target and the trade towards it."""
    standing_ns: int = 0
    """How long a lone wide quote must stand to be believed. It is 0 for files, whose first price is believed too."""
    universe: Universe | None = None
    members: tuple[str, ...] = ()
    """The top coins, which reviews choose and no config does. They are among `symbols`."""
    pinned: tuple[str, ...] = ()
    """While there are `members`, the config's own symbols."""

    @property
    def own_symbols(self) -> tuple[str, ...]:
        return self.pinned if self.members else self.symbols

    def with_members(self, members: Sequence[str]) -> "Settings":
        own = self.own_symbols
        symbols = tuple(dict.fromkeys([*own, *members]))
        return replace(self, symbols=symbols, members=tuple(members), pinned=own if members else ())

    @property
    def assets(self) -> list[str]:
        return self.with_any_cash(self.symbols)

    def with_any_cash(self, symbols: Sequence[str]) -> list[str]:
        """These coins, and the quote currency if the learner may hold it."""
        if self.holds_cash:
            return [*symbols, self.quote]
        return list(symbols)

    @property
    def holds_cash(self) -> bool:
        """The cash is one of the learner's assets: by choice, or to take what the coins' caps leave."""
        if self.rebalance.hold_cash or self.limits.names_the_cash:
            return True
        awaits_its_list = self.universe is not None and not self.members
        return self.limits.is_set and not awaits_its_list and self.limits.left_by_caps(self.symbols) > 0

    def limits_of(self, asset: str) -> tuple[float, float]:
        """The least and the most weight of a coin, or of the quote currency. A coin off the list has no floor."""
        if asset != self.quote:
            least, most = ends_of(self.limits.weights.get(asset, self.limits.others))
            return (least, most) if asset in self.symbols else (0.0, most)
        if self.limits.names_the_cash:
            return ends_of(self.limits.weights[CASH])
        if self.rebalance.hold_cash:
            return 0.0, 1.0
        return 0.0, self.limits.left_by_caps(self.symbols)

    @property
    def least_jump(self) -> float:
        return math.inf if self.frictionless else self.checks.least_jump

    @property
    def book_life_ns(self) -> int:
        return min(self.stale_after_ns, MINUTE)

    @property
    def stale_after_ns(self) -> int:
        if self.checks.stale_after:
            return parse_duration(self.checks.stale_after)
        return min(max(3 * self.period_ns, 15 * SECOND), 5 * MINUTE)


def differs_only_in(settings: Settings, keys: Collection[str]) -> bool:
    """Is every setting at its default, but for these? Each is named as in "paper.fee", or by the table."""
    return all(
        key in keys or key.partition(".")[0] in keys for key in _keys_that_differ(settings, Settings(symbols=()))
    )


def _keys_that_differ(table: Struct, defaults: Struct) -> Iterator[str]:
    for name in table.__struct_fields__:
        value = getattr(table, name)
        default = getattr(defaults, name, None)
        if isinstance(value, Struct) and isinstance(default, Struct):
            yield from (f"{name}.{key}" for key in _keys_that_differ(value, default))
        elif value != default:
            yield name
