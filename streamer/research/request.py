"""What a backtest or a sweep was asked for, checked and turned into settings."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from streamer import mixes
from streamer.config import Config, load, options, reading
from streamer.errors import InputError
from streamer.learners.base import is_count
from streamer.market.symbols import normalise
from streamer.prices import PriceFiles
from streamer.research import columns, overrides
from streamer.research.backtest import dated_events
from streamer.research.backtest.script import Ended
from streamer.research.learner_specs import ChosenLearner, LearnerSpec, learners_in
from streamer.research.outputs import path_of
from streamer.runtime.text import name_list
from streamer.settings import CASH, Band, Duration, Settings, Universe
from streamer.times import format_duration, parse_duration

Moment = str | date
_OF_THE_PRICES = ("symbols", "quote", "period_ns", "standing_ns", "universe", "members", "pinned")
_LONGEST_DELAY = 10_000
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("period", "portfolio", "ended"), (str, "text")),
    **dict.fromkeys(("since", "until"), (str | date, "text or a date")),
    **dict.fromkeys(("hold_cash", "frictionless", "all"), (bool | np.bool_, "True or False")),
    "config": (str | os.PathLike | Mapping, "a path, or a dict shaped like the file"),
    "set": (Mapping, 'a dict such as {"risk.max_weight": 0.5}'),
}
_KEYS_OF_FLAGS = {
    "fee": "paper.fee",
    "slippage": "paper.slippage",
    "cash": "paper.cash",
    "band": "rebalance.band",
    "hold_cash": "rebalance.hold_cash",
    "top": "universe.top",
    "period": "period",
}


class Variant(NamedTuple):
    """One of the portfolios that are run side by side."""

    label: str
    settings: Settings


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
    set: overrides.Keys | None = None
    all: bool = False

    def __post_init__(self) -> None:
        for name, (types, words) in _TYPES.items():
            value = getattr(self, name)
            if not isinstance(value, types | None):
                raise InputError(f"{name} must be {words}, not {value!r:.60}")
        if self.ended not in get_args(Ended):
            raise InputError(f"--ended must be {', '.join(get_args(Ended))}")
        if self.frictionless and (self.events is not None or self.ended != "hold"):
            raise InputError("--frictionless keeps no account, so it takes no --events and no --ended")
        if not (is_count(self.delay, 0) and self.delay <= _LONGEST_DELAY):
            raise InputError(f"--delay must be a whole number of periods from 0 to {_LONGEST_DELAY:,}")
        if self.all and (not self.config or self.portfolio or self.learners):
            raise InputError("--all runs every portfolio of a config, so it needs -c, and takes no -p and no --learner")
        overrides.check(self.keys)
        for flag, key in _KEYS_OF_FLAGS.items():
            if getattr(self, flag) is not None and key in self.keys:
                raise InputError(f"--{flag.replace('_', '-')} and --set {key} are the same setting; give one")
        if self.learners and "learner.name" in self.keys:
            raise InputError("--learner and --set learner.name are the same setting; give one")

    @property
    def keys(self) -> overrides.Keys:
        return self.set or {}

    def with_keys(self, keys: overrides.Keys) -> "Request":
        """Returns the request for one point of a sweep's grid, without reading the config again."""
        other = dataclasses.replace(self, set=keys)
        vars(other)["loaded_config"] = self.loaded_config
        return other

    @cached_property
    def loaded_config(self) -> Config | None:
        if isinstance(self.config, Mapping):
            return overrides.config_from(self.config)
        return load(path_of("config", self.config)) if self.config else None

    @property
    def config_with_a_feed(self) -> Config | None:
        return self.loaded_config if self._config_has("feed") else None

    @cached_property
    def universe(self) -> Universe | None:
        """`top` wins over the config's, and then `leave_below` follows it."""
        settings = self.loaded_config.settings if self.loaded_config else Settings(symbols=(), quote=CASH)
        if self.top is not None:
            given = int(self.top) if is_count(self.top) else self.top
            top = options.checked(Universe, {"top": given}, "--")["top"]
            universe = settings.universe or Universe(top)
            if universe.top != top:
                universe = replace(universe, top=top, leave_below=None)
            settings = replace(settings, universe=universe)
        return overrides.applied(overrides.of_tables(self.keys, ["universe"]), settings).universe

    @property
    def chosen_period(self) -> str | None:
        """It is None if the prices are left to give the period."""
        period: str | None = options.converted(self.keys.get("period"), Duration | None, "--set period")
        return period or self.period

    @property
    def changes_a_setting(self) -> bool:
        return bool(
            self.learners or self.loaded_config or self.frictionless or self.delay or self._flags() or self.keys
        )

    def variants(self, base: Settings, file_columns: Sequence[str] = (), grid: bool = False) -> list[Variant]:
        """Returns one for each learner, or with `all` for each portfolio.

        The config wins over the `base` that the input implies, and the flags and `set` win over both.
        """
        if self.all and self.loaded_config:
            variants = [Variant(each.name, self._fitted(each, base)) for each in self.loaded_config.portfolios]
        else:
            configured = self.loaded_config.named(self.portfolio) if self.loaded_config else base
            variants = self._for_each_learner(self._fitted(configured, base), grid)
        currency = self._currency(file_columns)
        names = file_columns or base.symbols
        renamed = []
        for label, settings in variants:
            own = columns.with_names_of_columns(settings, currency, names)
            if self.loaded_config or self._keys_of_limits:
                own = replace(own, limits=columns.limits_by_column(own.limits, currency, names))
            renamed.append(Variant(label, own))
        return renamed

    def base_for(self, files: PriceFiles) -> Settings:
        """Returns the settings that the prices imply."""
        period = parse_duration(self.chosen_period) if self.chosen_period else None
        for flag, value in {"period": period, "since": self.since, "until": self.until}.items():
            if value and not files.timed:
                raise InputError(f"--{flag} needs prices with times")
        if period and period < files.interval:
            raise InputError(f"--period is shorter than the file's candles of {format_duration(files.interval)}")
        config = self.loaded_config
        if self.portfolio and not config:
            raise InputError("--portfolio names one in a config or a recording, and there is neither")
        base = Settings(symbols=tuple(files.symbols), quote=CASH, period_ns=period or files.period)
        if not self.universe:
            return base
        pinned = [columns.column_of("feed.symbols", symbol, files.symbols) for symbol in self._always_held()]
        for portfolio in config.portfolios if config else [base]:
            limits = overrides.applied(self._keys_of_limits, portfolio).limits
            pinned += columns.limits_by_column(limits, self._currency(files.symbols), files.symbols).coins_with_a_floor
        return replace(base, symbols=tuple(dict.fromkeys(pinned)), universe=self.universe)

    def config_notes(self, settings: Settings) -> list[str]:
        """Returns notes of where the config would run otherwise than this run does."""
        if not self.loaded_config:
            return []
        configured = self.loaded_config.named(self.portfolio)
        notes = []
        if self._config_has("feed") and not settings.universe:
            notes += columns.mismatch_notes(configured.symbols, settings.symbols)
        if configured.period_ns != settings.period_ns and self._config_has("period"):
            theirs = format_duration(configured.period_ns)
            ours = format_duration(settings.period_ns)
            notes.append(f"the config's period is {theirs}, and this run's is {ours}; --period sets a longer one")
        if self.learners and mixes.given(configured.learner, configured.learner_options):
            notes.append("--learner takes the place of the config's learner, and so its weights are not used")
        given_mixes = [mix for each in self._chosen_learners(grid=True) for mix in mixes.given(each.name, each.options)]
        if not all(isinstance(mix, dict) for mix in given_mixes):
            notes.append(f"a list of weights in --learner follows the prices' order: {name_list(settings.symbols)}")
        return notes

    @property
    def _keys_of_limits(self) -> overrides.Keys:
        return overrides.of_tables(self.keys, ["limits"])

    def _always_held(self) -> Sequence[str]:
        """Returns the config's symbols that are held beside the top coins. `top` takes the place of a fixed list."""
        config = self.config_with_a_feed
        if config is None or (self.top is not None and not config.settings.universe):
            return ()
        if not self._keys_of_limits:
            return config.settings.symbols
        # Those symbols include each coin with a floor, which `set` may take away.
        table = self.config if isinstance(self.config, Mapping) else reading.read(path_of("config", self.config))
        return [normalise(symbol) for symbol in table["feed"].get("symbols", ())]

    def _currency(self, file_columns: Sequence[str]) -> str:
        """Returns the name of the quote currency, or "" if neither the config nor the columns give it."""
        config = self.loaded_config
        if config and config.settings.quote != overrides.NO_QUOTE:
            return config.settings.quote
        if self.universe and self.universe.quote:
            return self.universe.quote
        return columns.currency_of(file_columns)

    def _chosen_learners(self, grid: bool) -> list[ChosenLearner]:
        return [each for spec in self.learners for each in learners_in(spec, grid)]

    def _for_each_learner(self, settings: Settings, grid: bool) -> list[Variant]:
        if not self.learners:
            return [Variant(settings.learner, settings)]
        learner_keys = overrides.of_tables(self.keys, ["learner"])
        variants = []
        for label, name, learner_options in self._chosen_learners(grid):
            chosen = replace(settings, learner=name, learner_options=learner_options)
            variants.append(Variant(label, overrides.applied(learner_keys, chosen)))
        return variants

    def _fitted(self, configured: Settings, base: Settings) -> Settings:
        """Returns all of a portfolio's settings, overridden, with the symbols and the period of the prices."""
        tables = [table for table in overrides.TABLES if table not in _OF_THE_PRICES]
        if not self.learners:
            tables.append("learner")
        configured = self._with_flags(overrides.applied(overrides.of_tables(self.keys, tables), configured))
        paper = replace(configured.paper, holdings=columns.holdings_by_column(configured, base))
        learner_options = configured.learner_options
        if self.config_with_a_feed and not (self.learners or base.universe):
            learner_options = columns.weights_by_column(configured, base)
        of_the_prices = {name: getattr(base, name) for name in _OF_THE_PRICES}
        return replace(configured, **of_the_prices, paper=paper, learner_options=learner_options)

    def _with_flags(self, settings: Settings) -> Settings:
        for name in ("paper", "rebalance"):
            table = getattr(settings, name)
            given = {key: value for key, value in self._flags().items() if hasattr(table, key)}
            table = replace(table, **options.checked(type(table), given, "--"))
            settings = replace(settings, **{name: table})
        if settings.paper.cash < 1e-9 and not any(settings.paper.holdings.values()) and not settings.savings:
            raise InputError("--cash must be above 0")
        return replace(settings, frictionless=bool(self.frictionless), delay=int(self.delay))

    def _config_has(self, key: str) -> bool:
        """A file is whole, where a dict may leave its feed and its period to the prices."""
        return not isinstance(self.config, Mapping) or key in self.config

    def _flags(self) -> dict[str, Any]:
        flags = {}
        for name in ("fee", "slippage", "band", "cash", "hold_cash"):
            value = getattr(self, name)
            if value is not None:
                flags[name] = value.item() if isinstance(value, np.generic) else value
        return flags
