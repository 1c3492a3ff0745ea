"""What a backtest or a sweep was asked for, checked and turned into settings."""

import math
import os
import time
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from streamer import mixes
from streamer.config import Config, checked_learner, from_table, load, options
from streamer.config.writing import as_toml
from streamer.engine import Engine
from streamer.errors import InputError
from streamer.events import Configure
from streamer.learners import Learner
from streamer.learners.base import is_count
from streamer.learners.registry import name_of
from streamer.market.symbols import base_of
from streamer.prices import PriceFiles
from streamer.prices.times.candle_lengths import months_in
from streamer.research.backtest import dated_events
from streamer.research.backtest.player import Ended, Step, file_listing, script
from streamer.research.outputs import path_of
from streamer.research.periods import Periods
from streamer.research.reports.words import counted
from streamer.research.reviews import reviews
from streamer.runtime.text import name_list
from streamer.settings import Band, Settings, Universe
from streamer.times import format_duration, parse_duration, parse_moment, period_start

LearnerSpec = str | type[Learner]
Moment = str | date
MOST_LEARNERS = 5000
_ANY_SYMBOL = ["X/CASH"]
"""For a dict that has no feed, which a backtest does not need."""
_OF_THE_PRICES = ("symbols", "quote", "period_ns", "standing_ns", "universe", "members", "pinned")
_LONGEST_DELAY = 10_000
_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("period", "portfolio", "ended"), (str, "text")),
    **dict.fromkeys(("since", "until"), (str | date, "text or a date")),
    **dict.fromkeys(("hold_cash", "frictionless"), (bool | np.bool_, "True or False")),
    "config": (str | os.PathLike | Mapping, "a path, or a dict shaped like the file"),
}


class Plan(NamedTuple):
    periods: Periods
    steps: list[Step]
    """What is to happen between the closes."""
    notes: list[str]


@dataclass(frozen=True)
class Request:
    learners: Sequence[LearnerSpec] = ()
    fee: float | None = None
    slippage: float | None = None
    band: Band | None = None
    cash: float | None = None
    hold_cash: bool | None = None
    period: str | None = None
    delay: int = 0
    since: Moment | None = None
    until: Moment | None = None
    frictionless: bool = False
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None
    portfolio: str | None = None
    events: dated_events.Given | None = None
    ended: Ended = "hold"
    top: int | None = None

    def __post_init__(self) -> None:
        for name, (kinds, words) in _KINDS.items():
            if not isinstance(value := getattr(self, name), kinds | None):
                raise InputError(f"{name} must be {words}, not {value!r:.60}")
        if self.ended not in get_args(Ended):
            raise InputError(f"--ended must be {', '.join(get_args(Ended))}")
        if self.frictionless and (self.events is not None or self.ended != "hold"):
            raise InputError("--frictionless keeps no account, so it takes no --events and no --ended")
        if not (is_count(self.delay, 0) and self.delay <= _LONGEST_DELAY):
            raise InputError(f"--delay must be a whole number of periods from 0 to {_LONGEST_DELAY:,}")

    @cached_property
    def loaded(self) -> Config | None:
        if isinstance(self.config, Mapping):
            quote = universe.get("quote") if isinstance(universe := self.config.get("universe"), Mapping) else None
            return from_table({"feed": {} if quote else {"symbols": _ANY_SYMBOL}, **self.config})
        return load(path_of("config", self.config)) if self.config else None

    @cached_property
    def universe(self) -> Universe | None:
        """`top` wins over the config's, and then `leave_below` follows it."""
        own = self.loaded and self.loaded.settings.universe
        if self.top is None:
            return own or None
        top = options.checked(Universe, {"top": int(self.top) if is_count(self.top) else self.top}, "--")["top"]
        return Universe(top) if not own else own if own.top == top else replace(own, top=top, leave_below=None)

    @property
    def changes_a_setting(self) -> bool:
        return bool(self.learners or self.loaded or self.frictionless or self.delay or self._flags())

    def over(self, base: Settings) -> Settings:
        """The settings that the input implies, under the config's and then the flags'."""
        if self.loaded:
            own = self.loaded.named(self.portfolio)
            kept = {name: getattr(base, name) for name in _OF_THE_PRICES}
            paper = replace(own.paper, holdings=_holdings(own, base.symbols))
            weights = own.learner_options
            if self._has_own("feed") and not (self.learners or base.universe):
                weights = mixes.changed(own.learner, weights, partial(_renamed, own, base))
            base = replace(own, **kept, paper=paper, learner_options=weights)
        for name in ("paper", "rebalance"):
            part = getattr(base, name)
            given = {key: value for key, value in self._flags().items() if hasattr(part, key)}
            base = replace(base, **{name: replace(part, **options.checked(type(part), given, "--"))})
        if base.paper.cash < 1e-9 and not any(base.paper.holdings.values()):
            raise InputError("--cash must be above 0")
        return replace(base, frictionless=bool(self.frictionless), delay=int(self.delay))

    def variants(self, base: Settings, grid: bool = False) -> list[tuple[str, Settings]]:
        """A label and the settings for each learner."""
        base = self.over(base)
        chosen = [each for spec in self.learners for each in learners_in(spec, grid)]
        chosen = chosen or [(base.learner, base.learner, base.learner_options)]
        return [(label, replace(base, learner=name, learner_options=given)) for label, name, given in chosen]

    def base_for(self, files: PriceFiles) -> Settings:
        period = parse_duration(self.period) if self.period else None
        if not files.timed and (flag := next((f for f in ("period", "since", "until") if getattr(self, f)), None)):
            raise InputError(f"--{flag} needs prices with times")
        if period and period < files.interval:
            raise InputError(f"--period is shorter than the file's candles of {format_duration(files.interval)}")
        if self.portfolio and not self.loaded:
            raise InputError("--portfolio names one in a config or a recording, and there is neither")
        base = Settings(symbols=tuple(files.symbols), quote="cash", period_ns=period or files.period)
        if not self.universe:
            return base
        own = self.loaded.settings.symbols if self.loaded and self.loaded.settings.universe else ()
        pinned = (_column("feed.symbols", symbol, files.symbols) for symbol in own if self._has_own("feed"))
        return replace(base, symbols=tuple(pinned), universe=self.universe)

    def plan(self, files: PriceFiles, settings: Settings) -> Plan:
        now = time.time_ns()
        since = parse_moment(self.since, now, "--since") if self.since else -math.inf
        until = parse_moment(self.until, now, "--until") if self.until else math.inf
        if since >= until:
            raise InputError("--since must be before --until")
        if self.events is not None and not files.timed:
            raise InputError("--events needs prices with times")
        events = [] if self.events is None else dated_events.read(self.events, files.symbols)
        changes, notes = reviews(files, settings.universe, (since, until)) if settings.universe else ([], [])
        if changes:  # the close that ends at the first review is the first
            since = max(since, period_start(changes[0].time, settings.period_ns) - 1)
        symbols = {*settings.symbols}.union(*(review.members for review in changes))
        periods = Periods(files, settings, (since, until), bool(self.period), symbols)
        last, resting = ({}, []) if self.ended == "hold" else periods.last_closes()
        how = "sold at the last price, which nobody knew to be the last" if self.ended == "sell" else "written off"
        notes += [f"{name_list(list(last))}: the prices end early; {how}"] * bool(last)
        notes += [f"{name_list(resting)}: only the last few prices are missing, so --ended does nothing"] * bool(
            resting
        )
        if changes and self.ended == "hold":
            notes.append("a coin that stops trading cannot be sold, and stays at its last price; see --ended")
        return Plan(periods, script(events, last, self.ended, changes), self._config_notes(settings) + notes)

    def reading(self, files: PriceFiles, settings: Settings) -> dict[str, Any]:
        """How the prices were read."""
        found, period = (
            files.reading(bool(settings.universe)),
            format_duration(settings.period_ns) if files.timed else None,
        )
        months = months_in(files.period) * (files.by_calendar and not self.period)
        length = counted(months, "month") if months else period
        words = f"A period is {length}." if period else "Each row is one period."
        simulated = "simulated" in found["passed_over"]  # as `download` marks the simulated market's
        return found | {"period": period, "simulated": simulated, "text": f"{found['text']} {words}"}

    def _config_notes(self, settings: Settings) -> list[str]:
        """Of where a config would run otherwise than these prices do."""
        if not self.loaded:
            return []
        own, notes = self.loaded.named(self.portfolio), []
        columns = {symbol: _columns(symbol, settings.symbols) for symbol in own.symbols}
        if (
            self._has_own("feed")
            and not settings.universe
            and (extra := [s for s in settings.symbols if [s] not in columns.values()])
        ):
            notes.append(f"the config does not list {name_list(extra)}, which this run has; --symbols picks columns")
        if (
            self._has_own("feed")
            and not settings.universe
            and (lacking := [symbol for symbol, found in columns.items() if len(found) != 1])
        ):
            notes.append(f"the config lists {name_list(lacking)}, which the prices do not have")
        if own.period_ns != settings.period_ns and self._has_own("period"):
            ours, theirs = format_duration(settings.period_ns), format_duration(own.period_ns)
            notes.append(f"the config's period is {theirs}, and this run's is {ours}; --period sets a longer one")
        if self.learners and mixes.given(own.learner, own.learner_options):
            notes.append("--learner takes the place of the config's learner, and so its weights are not used")
        chosen = (each for spec in self.learners for each in learners_in(spec, grid=True))
        if any(not isinstance(mix, dict) for _, name, options in chosen for mix in mixes.given(name, options)):
            notes.append(f"a list of weights in --learner follows the prices' order: {name_list(settings.symbols)}")
        return notes

    def _has_own(self, key: str) -> bool:
        return not isinstance(self.config, Mapping) or key in self.config

    def _flags(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in ("fee", "slippage", "band", "cash", "hold_cash")}
        return {
            key: value.item() if hasattr(value, "item") else value for key, value in given.items() if value is not None
        }


def learners_in(spec: LearnerSpec, grid: bool) -> list[tuple[str, str, dict[str, Any]]]:
    """`eg,eta=0.1` is the learner eg with one option, written as in config.toml. In a `grid`, `eta=[1,2]` is two."""
    if isinstance(spec, type) and issubclass(spec, Learner):
        return [(spec.__name__, name_of(spec), {})]
    if not isinstance(spec, str):
        raise InputError(f"a learner is a name or a subclass of streamer.learners.Learner, not {spec!r}")
    name, _, rest = spec.partition(",")
    name = name.strip()
    try:
        given = tomllib.loads(f"options = {{{rest}}}")["options"]
    except tomllib.TOMLDecodeError:
        example = 'eg,eta=0.1 or ensemble,members=["eg","olmar"]'
        raise InputError(f"--learner {spec}: write options as in config.toml, like {example}") from None
    axes = {key: value for key, value in given.items() if grid and _is_an_axis(name, key, value)}
    if not axes:
        return [(spec, name, checked_learner(name, given))]
    if not 0 < math.prod(map(len, axes.values())) <= MOST_LEARNERS:
        raise InputError(f"--learner {name}: its options must give from 1 to {MOST_LEARNERS:,} learners")
    tables = [{**given, **dict(zip(axes, values, strict=True))} for values in product(*axes.values())]
    return [
        (
            ",".join([name, *(f"{key}={as_toml(value)}" for key, value in table.items())]),
            name,
            checked_learner(name, table),
        )
        for table in tables
    ]


def new_engine(settings: Settings) -> Engine:
    engine = Engine(settings, bracketed=False)
    engine.handle(Configure(0, settings))
    return engine


def engine_for_files(settings: Settings, simulated: bool = False) -> Engine:
    engine = new_engine(settings)
    engine.handle(file_listing(settings.symbols, simulated))
    return engine


def _is_an_axis(name: str, key: str, value: object) -> bool:
    """A list, for an option that takes none."""
    try:
        checked_learner(name, {key: value})
    except InputError:
        return isinstance(value, list)
    return False


def _holdings(own: Settings, symbols: Sequence[str]) -> dict[str, float]:
    return {_column("paper.holdings", symbol, symbols): amount for symbol, amount in own.paper.holdings.items()}


def _renamed(own: Settings, base: Settings, option: str, mix: Any) -> dict[str, float]:
    """A config's weights belong to its symbols, whatever the order of the prices' columns."""
    return {
        base.quote if asset == own.quote else _column(f"learner.{option}", asset, base.symbols): number
        for asset, number in mixes.by_asset(option, mix, own).items()
        if number
    }


def _column(key: str, symbol: str, columns: Sequence[str]) -> str:
    if len(found := _columns(symbol, columns)) != 1:
        raise InputError(f"{key} has {symbol}, which the prices do not")
    return found[0]


def _columns(symbol: str, columns: Sequence[str]) -> list[str]:
    """The name that the prices have for it: BTC/USD may be there as BTCUSD, as BTC, or as the only BTC/ pair."""
    return mixes.matches(symbol, columns) or mixes.matches(base_of(symbol), columns)
