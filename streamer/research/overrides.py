"""`--set KEY=VALUE`: any key of the config that shapes trading, laid over a portfolio's settings.

The tables are those that `Settings` has, and the config's own reader checks them. So a new key needs no line here.
"""

import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import product
from typing import Any, get_args

import numpy as np
from msgspec import Struct
from msgspec.structs import fields, replace

from streamer.config import Config, checked_learner, from_table, options, size
from streamer.config.writing import as_toml, tables_of
from streamer.errors import InputError, did_you_mean
from streamer.market.symbols import base_of
from streamer.settings import CASH, Settings

Keys = Mapping[str, Any]
"""Values by their dotted keys, such as "risk.max_weight". None leaves a key unset."""

NO_QUOTE = CASH.upper()
"""This is the quote currency of a config that names none."""
UNSET = "none"
MOST_COMBINATIONS = 5000
_MEANINGLESS_WITHOUT = {"risk.stop": ("risk.cool_off",), "savings.amount": ("savings.every", "savings.from")}
_TABLES_OF_COINS = ("weights", "prior", "holdings")


def _is_a_table(hint: Any) -> bool:
    return any(isinstance(kind, type) and issubclass(kind, Struct) for kind in (hint, *get_args(hint)))


TABLES = tuple(field.name for field in fields(Settings) if _is_a_table(field.type))


def parse(assignments: Iterable[str]) -> dict[str, Any]:
    """Reads the flags. A value is TOML, but plain words such as 7d need no quotes."""
    keys = {}
    for assignment in assignments:
        key, _, text = map(str.strip, assignment.partition("="))
        if not (key and text):
            raise InputError(f"--set {assignment:.60}: write KEY=VALUE, as in risk.max_weight=0.5")
        if key in keys:
            raise InputError(f"--set has {key} twice; in a sweep, a list such as {key}=[1,2] tries both")
        keys[key] = _value_of(text, key)
    return keys


def check(keys: Keys) -> None:
    """Refuses a key that is in no table that shapes trading. The keys within a table are checked as they are set."""
    known = ("learner", *TABLES)
    for key in keys:
        table, _, rest = str(key).partition(".")
        if key == "period" or (isinstance(key, str) and table in known and rest):
            continue
        hint = did_you_mean(table, known) if rest else ""
        raise InputError(
            f"--set {key!s:.60}: a key is period, or TABLE.KEY with one of the tables {', '.join(known)}.{hint}"
        )


def of_tables(keys: Keys, tables: Iterable[str]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key.partition(".")[0] in tables}


def applied(keys: Keys, settings: Settings) -> Settings:
    """Returns the settings as a config with these keys would give them. The period is left to the caller."""
    try:
        settings = _with_tables(of_tables(keys, TABLES), settings)
        return _with_learner(of_tables(keys, ["learner"]), settings)
    except InputError as error:
        raise InputError(f"--set: {error}") from None


def combinations(keys: Keys) -> list[dict[str, Any]]:
    """In a sweep, each list is an axis of the grid."""
    axes = {key: list(value) if is_an_axis(value) else [value] for key, value in keys.items()}
    if not 0 < math.prod(map(len, axes.values())) <= MOST_COMBINATIONS:
        raise InputError(f"--set: its lists must give from 1 to {MOST_COMBINATIONS:,} combinations")
    return [dict(zip(axes, map(_plain, values), strict=True)) for values in product(*axes.values())]


def is_an_axis(value: object) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray)


def in_words(keys: Keys) -> str:
    return ", ".join(f"{key}={_written(_plain(value))}" for key, value in keys.items())


def laid_over(tables: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
    """Returns a copy of a config's tables with the keys. One that is unset takes along those that depend on it."""
    changes = dict(keys)
    for key, dependents in _MEANINGLESS_WITHOUT.items():
        if key in keys and keys[key] is None:
            changes |= dict.fromkeys(dependents)
    changed = dict(tables)
    for key, value in changes.items():
        changed = _put(changed, key.split("."), value)
    return changed


def _put(table: Mapping[str, Any], path: Sequence[str], value: Any) -> dict[str, Any]:
    """Returns a copy of nested tables with `value` at `path`."""
    first, *rest = path
    if rest:
        inner = table.get(first, {})
        if not isinstance(inner, Mapping):
            raise InputError(f"{first} is not a table, so it has no {rest[0]}")
        if first in _TABLES_OF_COINS:
            rest[0] = _as_spelled_in(inner, rest[0])
        return {**table, first: _put(inner, rest, value)}
    if value is None:
        return {key: other for key, other in table.items() if key != first}
    return {**table, first: _plain(value)}


def _as_spelled_in(table: Mapping[str, Any], coin: str) -> str:
    """btc, BTC and BTC/USD are one coin."""
    return next((name for name in table if base_of(name).upper() == base_of(coin).upper()), coin)


def config_from(table: Mapping[str, Any], quote: str = NO_QUOTE) -> Config:
    """A backtest needs no feed, so a table that has none is given a stand-in."""
    universe = table.get("universe")
    names_a_quote = isinstance(universe, Mapping) and universe.get("quote")
    return from_table({"feed": {} if names_a_quote else {"symbols": [f"X/{quote}"]}, **table})


def _with_tables(keys: Keys, settings: Settings) -> Settings:
    if not keys:
        return settings
    table = _by_coin(tables_of(settings))
    if settings.own_symbols and settings.quote.upper() != NO_QUOTE:
        table["feed"] = {"symbols": settings.own_symbols}
    for key, value in keys.items():
        if value is None:
            _refuse_unknown(key)
    table = laid_over(table, keys)
    for name in TABLES:
        if table.get(name) == {}:  # with no keys, an optional table is absent
            del table[name]
    changed = config_from(table, settings.quote).settings
    return replace(settings, **{name: getattr(changed, name) for name in TABLES})


def _by_coin(table: Mapping[str, Any]) -> dict[str, Any]:
    """Settings keep a coin under its symbol, and a person names it as in paper.holdings.BTC."""
    return {base_of(key): _by_coin(value) if isinstance(value, Mapping) else value for key, value in table.items()}


def _refuse_unknown(key: str) -> None:
    """The config's reader never sees a key that is unset."""
    table, name, *_ = key.split(".")
    hint = next(field.type for field in fields(Settings) if field.name == table)
    kind, *_ = get_args(hint) or [hint]
    known = [field.encode_name for field in fields(kind)]
    if name not in known:
        raise InputError(f"unknown key {key}.{did_you_mean(name, known)}")


def _with_learner(keys: Keys, settings: Settings) -> Settings:
    if not keys:
        return settings
    name = options.converted(keys.get("learner.name") or settings.learner, str, "learner.name")
    own_options = settings.learner_options if name == settings.learner else {}  # one learner's are not another's
    for key, value in keys.items():
        if key != "learner.name":
            own_options = _put(own_options, key.split(".")[1:], value)
    return replace(settings, learner=name, learner_options=checked_learner(name, own_options))


def _value_of(text: str, key: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    except (RecursionError, ValueError):
        raise InputError(f"--set {key}: the value {size.TOO_DEEP}, or has too long a number") from None
    is_a_list = text.startswith("[") and text.endswith("]")
    words = text[1:-1] if is_a_list else text
    if any(mark in words for mark in "[]{}=") or not words.strip():
        raise InputError(f'--set {key}: write the value as in config.toml, like 0.3, "7d", [1, 2] or {{BTC = 1}}')
    if is_a_list:
        return [_value_of(word.strip(), key) for word in words.split(",")]
    return None if text == UNSET else text


def _written(value: Any) -> str:
    if value is None:
        return UNSET
    return str(value) if isinstance(value, str | date) else as_toml(value)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
