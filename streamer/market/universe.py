"""The top coins by value traded: one pure rule, for the daemon and for a backtest.

`barred` leaves markets out by their names and flags, before any candle is read. `review` leaves out more by their
candles, ranks the rest, and fills the list.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.errors import did_you_mean
from streamer.market.coin_names import ruled_out_as
from streamer.market.past_trading import Past
from streamer.runtime.text import name_list
from streamer.settings import Universe

EXCLUDED = "in universe.exclude"
UNREAD = "its candles could not be read"
_MOST_REASONS = 8


class Ranking(NamedTuple):
    members: tuple[str, ...]
    """The members that stay come first, in the order that they had, and then the newcomers."""
    ranks: dict[str, int]
    """Each ranked symbol's rank, from 1 and in that order."""
    values: dict[str, float]
    """The value traded in the window, for each symbol whose candles were read."""
    out: dict[str, str]
    """Why each symbol with no rank has none."""

    def standing(self, symbol: str) -> str:
        if symbol in self.ranks:
            return f"ranked {self.ranks[symbol]}"
        return self.out.get(symbol, "not trading")

    def news(self, before: Sequence[str], universe: Universe) -> str:
        """Says who came, who left and why."""
        parts = []
        if not before:
            parts.append(f"the list begins with {name_list(self.members)}")
        if len(self.members) < universe.top:
            parts.append(f"only {len(self.members)} of the {universe.top} places can be filled")
        leavers = [symbol for symbol in before if symbol not in self.members]
        if leavers:
            parts.append(f"leaves: {self._with_standings(leavers)}")
        newcomers = [symbol for symbol in self.members if symbol not in before]
        if before and newcomers:
            parts.append(f"joins: {self._with_standings(newcomers)}")
        return "; ".join(parts)

    def rows(self, universe: Universe) -> list[dict[str, Any]]:
        """Returns a row for each symbol: the ranked ones in order, and then the others by their value."""
        unranked = sorted(self.out, key=lambda symbol: -self.values.get(symbol, 0.0))
        return [
            {
                "symbol": symbol,
                "rank": self.ranks.get(symbol),
                "value": self.values.get(symbol),
                "member": symbol in self.members,
                "why": self._why(symbol, universe.top),
            }
            for symbol in [*self.ranks, *unranked]
        ]

    def _why(self, symbol: str, top: int) -> str | None:
        if symbol in self.out:
            return self.out[symbol]
        if symbol in self.members:
            return None
        return "no place is free" if self.ranks[symbol] <= top else f"below the top {top}"

    def _with_standings(self, symbols: Sequence[str]) -> str:
        text = ", ".join(f"{symbol} ({self.standing(symbol)})" for symbol in symbols[:_MOST_REASONS])
        if len(symbols) > _MOST_REASONS:
            text += f" and {len(symbols) - _MOST_REASONS} more"
        return text


def barred(coins: Mapping[str, str], universe: Universe, flagged: Mapping[str, str] | None = None) -> dict[str, str]:
    """Returns the symbols that are out whatever they trade, each with the reason.

    `coins` has the coin of every symbol that is listed. `flagged` has the reasons that the exchange itself gives.
    """
    listed = set(coins.values())
    flagged = flagged or {}
    reasons = {}
    for symbol, coin in coins.items():
        if coin in universe.exclude:
            reasons[symbol] = EXCLUDED
        elif coin not in universe.allow:
            reason = flagged.get(symbol) or ruled_out_as(coin, listed)
            if reason:
                reasons[symbol] = reason
    return reasons


def unmatched_names(listed: Collection[str], universe: Universe) -> list[str]:
    """Returns a sentence for each name in `exclude` or `allow` that is none of the `listed` coins."""
    return [
        f"universe.{key} names {coin}, which matches no coin.{did_you_mean(coin, listed)}"
        for key, coins in (("exclude", universe.exclude), ("allow", universe.allow))
        for coin in coins
        if coin not in listed
    ]


def review(
    past: Past,
    coins: Mapping[str, str],
    universe: Universe,
    members: Collection[str],
    out: Mapping[str, str],
    unread_before: Collection[str] = (),
) -> Ranking:
    """Ranks the symbols of `past`, and gives the list that follows `members`. `coins` has each symbol's coin.

    `out` has the symbols that are ruled out already, with the reasons. A member that is out as UNREAD keeps its place.
    A symbol that was `unread_before` competes as a member if it ranks among the top, since its place may have gone to
    a lesser coin in the meantime.
    """
    totals = past.value_traded(universe.window_ns)
    values = dict(zip(past.symbols, totals.tolist(), strict=True))
    is_member = np.array([symbol in members for symbol in past.symbols], dtype=bool)
    is_allowed = np.array([coins[symbol] in universe.allow for symbol in past.symbols], dtype=bool)
    faults = {
        "no recent price": past.is_idle() | (totals <= 0),
        f"younger than {universe.min_age}": past.is_younger_than(universe.min_age_ns) & ~is_member & ~is_allowed,
        "pegged: its price hardly moves": past.is_steady() & ~is_allowed,
    }
    reasons = dict(out)
    for reason, has_fault in faults.items():
        for column in np.flatnonzero(has_fault).tolist():
            reasons.setdefault(past.symbols[column], reason)

    ranked = sorted(values.keys() - reasons.keys(), key=lambda symbol: (-values[symbol], symbol))
    ranks = {symbol: rank for rank, symbol in enumerate(ranked, start=1)}
    unread_members = [symbol for symbol in members if reasons.get(symbol) == UNREAD][: universe.top]
    chosen = _choose(ranked, universe.top - len(unread_members), universe.last_rank, members, unread_before)
    staying = [symbol for symbol in members if symbol in chosen or symbol in unread_members]
    newcomers = [symbol for symbol in chosen if symbol not in members]
    return Ranking((*staying, *newcomers), ranks, values, reasons)


def _choose(
    ranked: Sequence[str], places: int, last_rank: int, members: Collection[str], unread_before: Collection[str]
) -> list[str]:
    best = ranked[:places]
    with_a_claim = {*members, *(symbol for symbol in best if symbol in unread_before)}
    kept = [symbol for symbol in ranked[:last_rank] if symbol in with_a_claim]
    others = [symbol for symbol in best if symbol not in with_a_claim]
    return [*kept, *others][:places]
