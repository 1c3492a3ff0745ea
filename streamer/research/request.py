"""What a backtest or a sweep was asked for, checked and turned into settings."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from streamer import mixes
from streamer.config import Config, from_table, load, options
from streamer.errors import InputError
from streamer.learners.base import is_count
from streamer.prices import PriceFiles
from streamer.research import columns
from streamer.research.backtest import dated_events
from streamer.research.backtest.script import Ended
from streamer.research.learner_specs import ChosenLearner, LearnerSpec, learners_in
from streamer.research.outputs import path_of
from streamer.runtime.text import name_list
from streamer.settings import CASH, Band, Settings, Universe
from streamer.times import format_duration, parse_duration

Moment = str | date
_PLACEHOLDER_QUOTE = "CASH"
_PLACEHOLDER_FEED = {"symbols": [f"X/{_PLACEHOLDER_QUOTE}"]}
"""This stands in for the feed of a dict that has none, as a backtest needs none."""
_OF_THE_PRICES = ("symbols", "quote", "period_ns", "standing_ns", "universe", "members", "pinned")
_LONGEST_DELAY = 10_000
_TYPES: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("period", "portfolio", "ended"), (str, "text")),
    **dict.fromkeys(("since", "until"), (str | date, "text or a date")),
    **dict.fromkeys(("hold_cash", "frictionless"), (bool | np.bool_, "True or False")),
    "config": (str | os.PathLike | Mapping, "a path, or a dict shaped like the file"),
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

    @cached_property
    def loaded_config(self) -> Config | None:
        if not isinstance(self.config, Mapping):
            return load(path_of("config", self.config)) if self.config else None
        universe = self.config.get("universe")
        names_a_quote = isinstance(universe, Mapping) and universe.get("quote")
        return from_table({"feed": {} if names_a_quote else _PLACEHOLDER_FEED, **self.config})

    @cached_property
    def universe(self) -> Universe | None:
        """`top` wins over the config's, and then `leave_below` follows it."""
        configured = self.loaded_config.settings.universe if self.loaded_config else None
        if self.top is None:
            return configured
        given = int(self.top) if is_count(self.top) else self.top
        top = options.checked(Universe, {"top": given}, "--")["top"]
        if configured is None:
            return Universe(top)
        if configured.top == top:
            return configured
        return replace(configured, top=top, leave_below=None)

    @property
    def changes_a_setting(self) -> bool:
        return bool(self.learners or self.loaded_config or self.frictionless or self.delay or self._flags())

    def variants(self, base: Settings, file_columns: Sequence[str] = (), grid: bool = False) -> list[Variant]:
        """Returns one for each learner. The config wins over the `base` that the input implies, and flags over both."""
        settings = self._with_config(base)
        settings = self._with_flags(settings)
        if self.loaded_config:
            limits = columns.limits_by_column(
                settings.limits, self._currency(file_columns), file_columns or base.symbols
            )
            settings = replace(settings, limits=limits)
        chosen = self._chosen_learners(grid) or [
            ChosenLearner(settings.learner, settings.learner, settings.learner_options)
        ]
        variants = []
        for label, name, learner_options in chosen:
            own = replace(settings, learner=name, learner_options=learner_options)
            renamed = columns.names_by_column(own, self._currency(file_columns), file_columns or base.symbols)
            variants.append(Variant(label, replace(own, learner_options=renamed)))
        return variants

    def base_for(self, files: PriceFiles) -> Settings:
        """Returns the settings that the prices imply."""
        period = parse_duration(self.period) if self.period else None
        for flag in ("period", "since", "until"):
            if getattr(self, flag) and not files.timed:
                raise InputError(f"--{flag} needs prices with times")
        if period and period < files.interval:
            raise InputError(f"--period is shorter than the file's candles of {format_duration(files.interval)}")
        config = self.loaded_config
        if self.portfolio and not config:
            raise InputError("--portfolio names one in a config or a recording, and there is neither")
        base = Settings(symbols=tuple(files.symbols), quote=CASH, period_ns=period or files.period)
        if not self.universe:
            return base
        pinned = []
        if config and config.settings.universe and self._config_has("feed"):
            pinned = [columns.column_of("feed.symbols", symbol, files.symbols) for symbol in config.settings.symbols]
        for portfolio in config.portfolios if config else ():
            limits = columns.limits_by_column(portfolio.limits, self._currency(files.symbols), files.symbols)
            pinned += limits.coins_with_a_floor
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

    def _currency(self, file_columns: Sequence[str]) -> str:
        """Returns the name of the quote currency, or "" if neither the config nor the columns give it."""
        config = self.loaded_config
        if config and config.settings.quote != _PLACEHOLDER_QUOTE:
            return config.settings.quote
        return columns.currency_of(file_columns)

    def _chosen_learners(self, grid: bool) -> list[ChosenLearner]:
        return [each for spec in self.learners for each in learners_in(spec, grid)]

    def _with_config(self, base: Settings) -> Settings:
        if not self.loaded_config:
            return base
        configured = self._with_flags(self.loaded_config.named(self.portfolio))  # `hold_cash` decides the assets
        paper = replace(configured.paper, holdings=columns.holdings_by_column(configured, base.symbols))
        learner_options = configured.learner_options
        if self._config_has("feed") and not (self.learners or base.universe):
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
