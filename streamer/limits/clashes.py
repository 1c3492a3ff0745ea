"""Refuses `[limits]` that no portfolio can keep, and names the keys that clash."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from streamer.errors import InputError, did_you_mean
from streamer.runtime.text import name_list
from streamer.settings import CASH, ROUNDING, LimitsTable, Settings, ends_of


class _Range(NamedTuple):
    """The least and the most that some assets can add up to, and the keys that make each so."""

    least: float
    most: float
    floor_keys: list[str]
    cap_keys: list[str]


def refuse_clashes(settings: Settings) -> None:
    table = settings.limits
    if not table.is_set:
        return
    coins = _coins(settings)
    grouped = {coin for group in table.groups for coin in group.coins}
    parts = [_range_of(table, coin) for coin in coins if coin not in grouped]
    parts += [_range_of_group(table, index) for index in range(len(table.groups))]
    if table.names_the_cash:
        parts.append(_range_of(table, CASH))
    whole = _added_up(parts)
    if whole.least > 1 + ROUNDING:
        raise InputError(f"the least weights in {_listed(whole.floor_keys)} add up to {whole.least:.10g}, more than 1")
    if table.names_the_cash and whole.most < 1 - ROUNDING:  # else the cash takes the rest
        raise InputError(f"the most weights in {_listed(whole.cap_keys)} add up to {whole.most:.10g}, less than 1")


def unmatched_names(portfolios: Iterable[Settings], symbols: Collection[str]) -> list[str]:
    """For a universe: a sentence for each name that is none of the market's `symbols`, and so limits nothing."""
    sentences = [
        f"{key} names {_short(coin)}, which matches no coin.{did_you_mean(_short(coin), map(_short, symbols))}"
        for settings in portfolios
        for coin, key in settings.limits.keys_by_coin().items()
        if coin not in symbols
    ]
    return list(dict.fromkeys(sentences))


def _coins(settings: Settings) -> list[str]:
    """A universe's list is not known, so it is taken to be the named coins and as many others as fill it."""
    named = settings.limits.keys_by_coin()
    if settings.universe:
        for coin, key in named.items():
            if settings.quote != CASH and not coin.endswith(f"/{settings.quote}"):  # a price file has its own names
                raise InputError(f"{key} names {coin}, and the portfolio's quote currency is {settings.quote}")
        known = list(dict.fromkeys([*settings.own_symbols, *named]))
        return known + [""] * (settings.universe.top - len(known))
    for coin, key in named.items():
        if coin not in settings.symbols:
            hint = did_you_mean(_short(coin), map(_short, settings.symbols))
            raise InputError(f"{key} names {_short(coin)}, which is not among {name_list(settings.symbols)}.{hint}")
    return list(settings.symbols)


def _range_of(table: LimitsTable, asset: str) -> _Range:
    least, most = ends_of(table.weights.get(asset, table.others))
    key = f"limits.weights.{_short(asset)}" if asset in table.weights else "limits.others"
    return _Range(least, most, [key] if least else [], [key])


def _range_of_group(table: LimitsTable, index: int) -> _Range:
    group = table.groups[index]
    key = f"limits.groups[{index + 1}].weight"
    least, most = ends_of(group.weight)
    own = _added_up([_range_of(table, coin) for coin in group.coins])
    if own.least > most + ROUNDING:
        raise InputError(f"{key} is at most {most:g}, but {_listed(own.floor_keys)} give its coins {own.least:.10g}")
    if own.most < least - ROUNDING:
        raise InputError(f"{key} is at least {least:g}, but {_listed(own.cap_keys)} allow its coins {own.most:.10g}")
    floor_keys = [key] if least > own.least else own.floor_keys
    cap_keys = [key] if most < own.most else own.cap_keys
    return _Range(max(least, own.least), min(most, own.most), floor_keys, cap_keys)


def _added_up(parts: Sequence[_Range]) -> _Range:
    return _Range(
        math.fsum(part.least for part in parts),
        math.fsum(part.most for part in parts),
        [key for part in parts for key in part.floor_keys],
        [key for part in parts for key in part.cap_keys],
    )


def _listed(keys: Sequence[str]) -> str:
    words = []
    for key in dict.fromkeys(keys):
        count = keys.count(key)
        words.append(key if count == 1 else f"{key} (for {count} coins)")
    return ", ".join(words)


def _short(symbol: str) -> str:
    return symbol.partition("/")[0]
