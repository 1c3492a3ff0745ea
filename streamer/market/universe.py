"""The top coins by value traded: one pure rule, for the daemon and for a backtest."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamer.market.coin_names import is_leveraged, is_pegged
from streamer.runtime.text import name_list
from streamer.settings import Universe
from streamer.times import DAY
from streamer.vectors import Mask, Vector

_RECENT_CANDLES = 2
_PEG_RANGE, _PEG_TIME, _PEG_SAMPLES = 0.003, 7 * DAY, 31
"""A coin is pegged if its price stayed this narrow for this long, at any time in the candles."""
_MOST_REASONS = 8


class Past(NamedTuple):
    """The last `Universe.candles` finished candles: a row for each, oldest first, and a column for each symbol."""

    symbols: Sequence[str]
    closes: Vector
    values: Vector
    """Traded, in the quote currency. It is 0 where there is no candle."""


class Ranking(NamedTuple):
    members: tuple[str, ...]
    """Those that stay, in the order that they had, and then the newcomers."""
    ranks: dict[str, int]
    values: dict[str, float]
    out: dict[str, str]
    """Why each coin with no rank has none."""

    def why_not(self, symbol: str) -> str:
        return f"ranked {self.ranks[symbol]}" if symbol in self.ranks else self.out.get(symbol, "not trading")

    def news(self, before: Sequence[str], universe: Universe) -> str:
        """Who came, who left and why."""
        parts = [f"only {len(self.members)} of the {universe.top} places can be filled"] * (
            len(self.members) < universe.top
        )
        if not before:
            return "; ".join([f"the list begins with {name_list(self.members)}", *parts])
        came, left = [s for s in self.members if s not in before], [s for s in before if s not in self.members]
        for verb, symbols in (("leaves", left), ("joins", came)):
            named = ", ".join(f"{symbol} ({self.why_not(symbol)})" for symbol in symbols[:_MOST_REASONS])
            more = f" and {len(symbols) - _MOST_REASONS} more" * (len(symbols) > _MOST_REASONS)
            parts += [f"{verb}: {named}{more}"] * bool(symbols)
        return "; ".join(parts)

    def rows(self, universe: Universe) -> list[dict[str, Any]]:
        """By rank, and then those with none by their value."""
        found = []
        for symbol in [*self.ranks, *sorted(self.out, key=lambda symbol: -self.values.get(symbol, 0.0))]:
            rank, member = self.ranks.get(symbol), symbol in self.members
            no_place = "no place is free" if rank and rank <= universe.top else f"below the top {universe.top}"
            why = None if member else self.out.get(symbol, no_place)
            found.append(
                {"symbol": symbol, "rank": rank, "value": self.values.get(symbol), "member": member, "why": why}
            )
        return found


def barred(coins: Mapping[str, str], universe: Universe) -> dict[str, str]:
    """Those that their names rule out, each with the reason. `coins` has the coin of every symbol that is listed."""
    listed, found = {*coins.values()}, {}
    for symbol, coin in coins.items():
        if coin in universe.exclude:
            found[symbol] = "in universe.exclude"
        elif is_pegged(coin):
            found[symbol] = "pegged"
        elif is_leveraged(coin, listed):
            found[symbol] = "leveraged"
    return found


def review(past: Past, universe: Universe, members: Collection[str], out: Mapping[str, str]) -> Ranking:
    """`members` is the list so far, and `out` has the coins that are ruled out already, with the reasons."""
    totals = past.values[-universe.window_ns // universe.candle_ns :].sum(axis=0)
    reasons, traded = dict(out), past.values > 0
    held = np.array([symbol in members for symbol in past.symbols], dtype=bool)
    for reason, faulty in {
        "no recent price": ~traded[traded.any(axis=1)][-_RECENT_CANDLES:].any(axis=0) | (totals <= 0),
        f"younger than {universe.min_age}": _young(traded, universe) & ~held,
        "pegged: its price hardly moves": _steady(np.where(traded, past.closes, np.nan), universe.candle_ns),
    }.items():
        for place in np.flatnonzero(faulty).tolist():
            reasons.setdefault(past.symbols[place], reason)

    values = dict(zip(past.symbols, totals.tolist(), strict=True))
    ranked = sorted((symbol for symbol in values if symbol not in reasons), key=lambda s: (-values[s], s))
    kept = [symbol for symbol in ranked[: universe.last_rank] if symbol in members][: universe.top]
    new = [symbol for symbol in ranked[: universe.top] if symbol not in kept][: universe.top - len(kept)]
    ranks = {symbol: rank for rank, symbol in enumerate(ranked, start=1)}
    return Ranking((*(symbol for symbol in members if symbol in kept), *new), ranks, values, reasons)


def _young(traded: Mask, universe: Universe) -> Mask:
    """A coin that is there where the candles begin is taken to be older than they are."""
    oldest = max(len(traded) - math.ceil(universe.min_age_ns / universe.candle_ns), int(traded.any(axis=1).argmax()))
    young: Mask = traded[: oldest + 1].sum(axis=0) == 0
    return young


def _steady(closes: Vector, length: int) -> Mask:
    every = math.ceil(len(closes) / _PEG_SAMPLES)
    samples = closes[::-every]
    samples = samples[~np.isnan(samples).all(axis=1)]
    if (count := min(_PEG_TIME // (every * length), len(samples))) < 3:
        return np.zeros(closes.shape[1], dtype=bool)
    stretches = sliding_window_view(samples, count, axis=0)
    narrow = 1 + _PEG_RANGE * math.sqrt(count * every * length / _PEG_TIME)
    steady: Mask = (stretches.max(axis=2) < narrow * stretches.min(axis=2)).any(axis=0)
    return steady
