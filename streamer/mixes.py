"""The user's own weights, `prior` or `weights`, matched to a portfolio's assets by name.

They are config and not history: a learner is made without them, and is told them whenever the config arrives.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from streamer.errors import InputError, did_you_mean
from streamer.learners import Learner
from streamer.learners.ensemble import Ensemble
from streamer.learners.paper.prior import LEAST_SHARE
from streamer.learners.registry import find
from streamer.market.symbols import base_of
from streamer.runtime.text import name_list
from streamer.settings import CASH, Settings

Options = Mapping[str, Any]


def changed(learner: str, options: Options, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Returns `options` with each mix, its members' too, as `change(option, mix)` gives it. None leaves it out."""
    kind = find(learner)
    found = dict(options)
    option = _option_of(kind)
    mix = found.pop(option, None)
    if mix is not None:
        mix = change(option, mix)
    if mix is not None:
        found[option] = mix
    members = found.get("members")
    if kind is Ensemble and isinstance(members, list | tuple):
        found["members"] = [_changed_member(member, change) for member in members]
    return found


def given(learner: str, options: Options) -> list[Any]:
    """Returns each mix in `options`, its members' too."""
    found: list[Any] = []
    changed(learner, options, lambda option, mix: found.append(mix))
    return found


def without(settings: Settings) -> dict[str, Any]:
    """Returns the learner's options without their mixes."""
    return changed(settings.learner, settings.learner_options, lambda option, mix: None)


def lean(learner: Learner, options: Options, settings: Settings, assets: Sequence[str]) -> None:
    """The learner's `assets` are the config's, and any that are on their way out."""
    if isinstance(learner, Ensemble):
        for member, table in zip(learner.members, options.get("members") or (), strict=False):
            lean(member, table if isinstance(table, dict) else {}, settings, assets)
        learner.combine()
        return
    option = _option_of(type(learner))
    if not option:
        return
    found = shares(option, options.get(option), settings)
    if found:
        learner.lean(np.array([found.get(asset, 0.0) for asset in assets]))


def unused(settings: Settings, assets: Sequence[str]) -> list[str]:
    """Returns the names in a universe's prior that match none of these assets."""
    names = (name for mix in given(settings.learner, settings.learner_options) for name in mix)
    return [name for name in names if not assets_named(name, assets, settings.quote)]


def shares(option: str, given: Any, settings: Settings) -> dict[str, float]:
    """Returns the share of each of the config's assets. They add up to 1."""
    if given is None:
        return dict.fromkeys(settings.assets, 1 / max(len(settings.assets), 1))
    if settings.universe:
        numbers = _in_a_universe(option, given, settings)
    else:
        numbers = by_asset(option, given, settings)
    if not settings.assets:
        return {}
    total = math.fsum(numbers.values())
    if not 0 < total < math.inf:
        raise InputError(f"learner.{option} must not all be 0")
    found = {asset: numbers.get(asset, 0.0) / total for asset in settings.assets}
    lacking = [asset for asset, share in found.items() if share < LEAST_SHARE]
    if option == "prior" and lacking:
        raise InputError(f"learner.prior needs a weight above 0 for {name_list(lacking)}; give one, or leave it out")
    return found


def by_asset(option: str, given: Any, settings: Settings) -> dict[str, float]:
    """Returns the numbers as they were given, each under its asset."""
    assets = settings.assets
    key = f"learner.{option}"
    if not isinstance(given, dict):
        if not isinstance(given, list | tuple) or len(given) != len(assets):
            table = ", ".join(f"{base_of(asset)} = 1" for asset in assets[:2])
            raise InputError(f"{key} needs a number for each of {name_list(assets)}; or name them, as in {{ {table} }}")
        given = dict(zip(assets, given, strict=True))
    found: dict[str, float] = {}
    for name, number in given.items():
        asset = _asset(key, name, settings)
        if asset in found:
            raise InputError(f"{key} has {asset} twice")
        if not _is_a_weight(number, least=0):
            raise InputError(f"{key}: the weight of {name} must be a number, 0 or more")
        found[asset] = number
    return found


def assets_named(name: str, assets: Sequence[str], quote: str) -> list[str]:
    """Returns the assets that the name of a weight may mean. `cash` and the quote currency both mean the cash."""
    found = matches(name, assets)
    if not found and quote in assets and names_the_cash(name, quote):
        return [quote]
    return found


def names_the_cash(name: str, quote: str) -> bool:
    return bool(matches(name, [CASH, quote]))


def matches(name: str, symbols: Sequence[str]) -> list[str]:
    """The symbols that `name` may mean, whatever its case and spelling: as a whole, or failing that as their coin."""
    if name in symbols:
        return [name]
    whole = [symbol for symbol in symbols if _letters(symbol) == _letters(name)]
    return whole or [symbol for symbol in symbols if _letters(base_of(symbol)) == _letters(name)]


def _in_a_universe(option: str, given: Any, settings: Settings) -> dict[str, float]:
    """A prior may name any coin, and one that it does not name gets its least weight. Other weights never change."""
    if not (isinstance(given, dict) and given):
        raise InputError(f"learner.{option} must name its coins, as in {{ BTC = 6, ETH = 3 }}: a universe has no order")
    if option != "prior":
        lasting = [*settings.own_symbols, settings.quote]
        stray = [name for name in given if not assets_named(name, lasting, settings.quote)]
        if stray:
            raise InputError(f"learner.{option} names {stray[0]}, which may leave the universe; add it to feed.symbols")
        return by_asset(option, given, settings)
    if not all(_is_a_weight(number, least=1e-100) for number in given.values()):
        raise InputError("learner.prior needs a weight above 0 for each coin that it names")
    present = [*settings.symbols, settings.quote]
    here = {name: number for name, number in given.items() if assets_named(name, present, settings.quote)}
    return dict.fromkeys(settings.assets, min(given.values())) | by_asset(option, here, settings)


def _asset(key: str, name: str, settings: Settings) -> str:
    found = assets_named(name, settings.assets, settings.quote)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{key}: {name} may be {' or '.join(found)}; write the whole symbol")
    if names_the_cash(name, settings.quote):
        raise InputError(f"{key} gives {name}, the cash, a weight; that needs hold_cash")
    hint = did_you_mean(name, map(base_of, settings.symbols))
    raise InputError(f"{key} names {name}, which is not among {name_list(settings.symbols)}.{hint}")


def _is_a_weight(number: object, least: float) -> bool:
    return isinstance(number, int | float) and not isinstance(number, bool) and least <= number <= 1e100


def _letters(name: str) -> str:
    return re.sub(r"[-_/ ]", "", unicodedata.normalize("NFKC", name)).upper()


def _option_of(kind: type[Learner]) -> str:
    """Only the class that takes the options can say what one means."""
    owner = next(each for each in kind.__mro__ if "__init__" in vars(each))
    return str(vars(owner).get("mix_option", ""))


def _changed_member(member: Any, change: Callable[[str, Any], Any]) -> Any:
    if not (isinstance(member, dict) and isinstance(member.get("name"), str)):
        return member
    table = changed(member["name"], member, change)
    return table if len(table) > 1 else member["name"]
