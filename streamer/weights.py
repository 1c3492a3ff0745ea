"""The arithmetic of portfolio weights. Whatever a row of weights lacks of 1 is cash.

Each function takes one row, or an array with a row for each close. So the engine, the quick path of a backtest and a
sweep's arrays all go by the same rules.
"""

from typing import Any

import numpy as np

from streamer.vectors import Vector, total

NOISE = 1e-12
"""A weight below this is an error of rounding."""
NOTHING = 1e-300
"""A portfolio that has grown by no more than this has lost everything."""


def cash_of(weights: Vector) -> Any:
    if weights.ndim == 1:
        cash = 1 - total(weights)
        return cash if cash > NOISE else 0.0
    cash = 1 - weights.sum(axis=1)
    return np.where(cash > NOISE, cash, 0.0)


def growth(weights: Vector, relatives: Vector) -> Any:
    """The factor by which a portfolio at these weights grows."""
    if weights.ndim == 1:
        return float(relatives.dot(weights) + cash_of(weights))
    return (weights * relatives).sum(axis=1) + cash_of(weights)


def weights_of(worths: Vector, cash: Any) -> Vector:
    """Each coin's share of an account that has these worths in coins, and this much cash."""
    equity = np.maximum(worths.sum(axis=-1) + cash, NOTHING)
    return worths / equity[..., None]


def turnover(held: Vector, goal: Vector) -> Any:
    """The share of a portfolio that changes hands on the way from `held` to `goal`."""
    change = (goal - held).T
    return one_way(total(np.abs(change)), total(change))


def one_way(gross: Any, net: Any) -> Any:
    """The turnover of trades whose sizes add up to `gross`, and that take `net` from the cash."""
    return (gross + abs(net)) / 2


def by_purchases_only(goal: Vector, held: Vector) -> Vector:
    """The weights nearest to `goal` that need no sale: the cash that it does not want goes to what is short of it."""
    shortfalls = np.maximum(goal - held, 0.0)
    spare_cash = np.maximum((goal - held).sum(axis=-1, keepdims=True), 0.0)
    share_mended = spare_cash / np.maximum(shortfalls.sum(axis=-1, keepdims=True), NOTHING)
    return held + shortfalls * share_mended


def around_frozen(target: Vector, held: Vector, frozen: Vector) -> Vector:
    """An account's goal when the coins marked 1 in `frozen` cannot be traded.

    Those keep the weights that they have, and the others take the target's proportions. Cash that a frozen coin lacks
    of its target is kept for it, but nothing is sold to raise any.
    """
    if not frozen.any():
        return target
    free = 1 - frozen
    scale = scale_around_frozen(target.dot(frozen), target.dot(free), held.dot(frozen), held.dot(free))
    can_move = np.multiply.outer(has_room_beside_frozen(target, frozen), free)
    return np.where(can_move, target * scale[..., None], held)


def scale_around_frozen(target_frozen: Any, target_free: Any, held_frozen: Any, held_free: Any) -> Any:
    """The factor by which `around_frozen` multiplies the targets of the coins that can be traded."""
    with_all_the_rest = (1 - held_frozen) / np.maximum(1 - target_frozen, NOISE)
    as_invested_now = held_free / np.maximum(target_free, NOISE)
    # The free coins are bought up to their own targets, and are not sold down to them just to raise cash.
    wanted = np.maximum(as_invested_now, 1.0)
    # But they cannot have more than the frozen ones leave.
    return np.minimum(with_all_the_rest, wanted)


def around_frozen_fully_invested(target: Vector, held: Vector, frozen: Vector) -> Vector:
    """As `around_frozen`, for a portfolio with no frictions. It keeps no cash for a frozen coin."""
    if not frozen.any():
        return target
    free_now = np.maximum(1 - held.dot(frozen), 0.0)
    scale = free_now / np.maximum(1 - target.dot(frozen), NOISE)
    can_move = np.multiply.outer(has_room_beside_frozen(target, frozen), 1 - frozen)
    return np.where(can_move, target * scale[..., None], held)


def has_room_beside_frozen(target: Vector, frozen: Vector) -> Any:
    """A target that is all in frozen coins says nothing of the others, so they stay as they are."""
    return 1 - target.dot(frozen) > NOISE
