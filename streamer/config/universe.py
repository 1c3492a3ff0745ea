"""The `[universe]` table, checked as a whole."""

from msgspec.structs import replace

from streamer.errors import InputError
from streamer.market.past_trading import rows_needed
from streamer.market.symbols import base_of, normalise
from streamer.settings import Universe
from streamer.times import SECOND, format_duration

_MOST_CANDLES = 1000


def checked_universe(universe: Universe) -> Universe:
    """Refuses keys that do not fit together, and returns the table with its names in capitals."""
    if universe.last_rank < universe.top:
        raise InputError(f"universe.leave_below must be at least universe.top, which is {universe.top}")
    if universe.window_ns < 2 * SECOND or universe.window_ns % SECOND:
        raise InputError('universe.window must be whole seconds, from "2s"')
    try:
        candles = rows_needed(universe)
    except InputError as error:
        raise InputError(f'universe.min_age: {error}, or "0d" for none') from None
    if candles > _MOST_CANDLES:
        raise InputError(
            f"universe: a window of {universe.window} and a min_age of {universe.min_age} need {candles:,} "
            f"candles of {format_duration(universe.candle_ns)}, and the limit is {_MOST_CANDLES:,}; use a window of "
            "whole days, or a shorter min_age"
        )
    exclude = tuple(map(_coin, universe.exclude))
    allow = tuple(map(_coin, universe.allow))
    for coin in allow:
        if coin in exclude:
            raise InputError(f"universe.allow and universe.exclude both name {coin}; remove it from one")
    return replace(universe, quote=universe.quote.strip().upper(), exclude=exclude, allow=allow)


def _coin(name: str) -> str:
    return base_of(normalise(name)) if "/" in name else name.strip().upper()
