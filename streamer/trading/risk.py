"""The limits of `[risk]` on what a rebalance may aim at. Each is off unless set. The drawdown has its own module."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from streamer.alerts import Alert, Kind
from streamer.settings import Risk
from streamer.vectors import Mask, Vector
from streamer.weights import NOISE, turnover


class Capped(NamedTuple):
    weights: Vector
    by_max_weight: Mask
    by_max_fall: Mask
    ceilings: Vector | None = None


def weight_cap(risk: Risk) -> float:
    """The most of the equity that a purchase may bring one coin to."""
    return risk.max_weight or math.inf


def capped(goal: Vector, held: Vector, tradable: Mask, prices: Vector, peaks: Vector, risk: Risk) -> Capped:
    """Holds each weight under its ceiling. The excess goes to the other coins, or failing that to cash.

    The ceiling is `max_weight`. For a coin that has fallen from its peak by `max_fall`, it is also the weight held.
    Given a row for each of many closes, it answers for each.
    """
    pinned = np.zeros(goal.shape, dtype=bool)
    if not risk.has_ceilings:
        return Capped(goal, pinned, pinned)
    cap = weight_cap(risk)
    ceilings = np.full(goal.shape, cap)
    if risk.max_fall:
        fallen = prices <= peaks * (1 - risk.max_fall)
        ceilings = np.where(fallen, np.minimum(held, cap), cap)

    while True:
        over = tradable & ~pinned & (goal > ceilings)
        if not over.any():
            break
        excess = np.where(over, goal - ceilings, 0.0).sum(axis=-1, keepdims=True)
        pinned |= over
        free = tradable & ~pinned
        free_weight = np.where(free, goal, 0.0).sum(axis=-1, keepdims=True)
        growth = np.where(free_weight > NOISE, 1 + excess / np.maximum(free_weight, NOISE), 1.0)
        goal = np.where(over, ceilings, goal)
        goal = np.where(free, goal * growth, goal)
    by_max_fall = pinned & (ceilings < cap)
    return Capped(goal, pinned & ~by_max_fall, by_max_fall, ceilings)


def slowed(goal: Vector, held: Vector, risk: Risk) -> Vector | None:
    """The weights as far towards `goal` as `max_turnover` allows, or None if it allows the whole way."""
    if risk.max_turnover is None:
        return None
    wanted = turnover(held, goal)
    if wanted <= risk.max_turnover:
        return None
    partway: Vector = held + (goal - held) * (risk.max_turnover / wanted)
    return partway


class RiskState(Struct):
    """What the limits remember. Each raises an alert when it begins to act, and not again while it goes on."""

    peak_prices: dict[str, float] = {}
    held_back: dict[str, list[str]] = {}
    """By the kind of a limit's alert, the symbols that it held back at the last rebalance."""
    slowing: bool = False
    """`max_turnover` cut the last trade."""

    def note_ceilings(self, by_max_weight: Sequence[str], by_max_fall: Sequence[str], risk: Risk) -> list[Alert]:
        if not risk.has_ceilings:
            self.held_back.pop(Kind.MAX_WEIGHT.value, None)
            self.held_back.pop(Kind.MAX_FALL.value, None)
            return []
        alerts = [
            Alert.of(Kind.MAX_WEIGHT, symbol, limit=risk.max_weight)
            for symbol in self._newly_held_back(Kind.MAX_WEIGHT, by_max_weight)
        ]
        alerts += [Alert.of(Kind.MAX_FALL, symbol) for symbol in self._newly_held_back(Kind.MAX_FALL, by_max_fall)]
        return alerts

    def note_turnover(self, cut_from: float | None, risk: Risk) -> list[Alert]:
        was_slowing = self.slowing
        self.slowing = cut_from is not None
        if self.slowing and not was_slowing:
            return [Alert.of(Kind.MAX_TURNOVER, wanted=cut_from, limit=risk.max_turnover)]
        return []

    def _newly_held_back(self, kind: Kind, symbols: Sequence[str]) -> list[str]:
        before = self.held_back.get(kind.value, [])
        self.held_back[kind.value] = list(symbols)
        return [symbol for symbol in symbols if symbol not in before]
