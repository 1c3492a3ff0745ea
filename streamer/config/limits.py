"""The `[limits]` table as a person writes it. What depends on the list of coins is in `streamer.limits.clashes`."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from streamer.config import options
from streamer.errors import InputError
from streamer.market.symbols import normalise
from streamer.settings import CASH, LimitsGroup, LimitsTable, Weight


class WrittenGroup(Struct, frozen=True):
    coins: tuple[str, ...]
    weight: Any


class WrittenLimits(Struct, frozen=True):
    weights: dict[str, Any] = {}
    others: Any = (0.0, 1.0)
    groups: tuple[WrittenGroup, ...] = ()


def checked_limits(written: WrittenLimits, symbols: Sequence[str], quote: str) -> LimitsTable:
    """Returns the table with each coin under its symbol, and the cash under `cash`."""
    weights = {name: _weight(given, f"limits.weights.{name}") for name, given in written.weights.items()}
    groups = []
    for number, group in enumerate(written.groups, start=1):
        if not group.coins:
            raise InputError(f"limits.groups[{number}].coins must name at least one coin")
        groups.append(LimitsGroup(group.coins, _weight(group.weight, f"limits.groups[{number}].weight")))
    table = LimitsTable(weights, _weight(written.others, "limits.others"), tuple(groups))
    return table.renamed(lambda key, name: _asset(key, name, symbols, quote))


def _weight(given: Any, key: str) -> Weight:
    is_a_range = isinstance(given, list | tuple)
    numbers = list(given) if is_a_range else [given, given]
    if len(numbers) != 2 or any(isinstance(number, bool) for number in numbers):
        raise InputError(f"{key} must be one weight, as in 0.4, or the least and the most, as in [0.2, 0.3]")
    least, most = (options.converted(number, float, key) for number in numbers)
    if not (0 <= least <= 1 and 0 <= most <= 1):
        raise InputError(f"{key} must be a share of the equity from 0 to 1, where 0.4 is 40%")
    if least > most:
        raise InputError(f"{key}: the least weight, {least:g}, is above the most, {most:g}")
    return (least, most) if is_a_range else least


def _asset(key: str, name: str, symbols: Sequence[str], quote: str) -> str:
    """A coin need not be among the `symbols`: a universe, or a backtest's prices, may bring it."""
    from streamer import mixes  # brings in numpy, which `streamer status` does without

    found = mixes.matches(name, symbols)
    if len(found) == 1:
        return found[0]
    if mixes.names_the_cash(name, quote):
        return CASH
    try:
        return normalise(name if "/" in name else f"{name}/{quote}")
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
