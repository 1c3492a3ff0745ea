"""The allowed portfolio at the top of a concave quadratic. It is the Newton step towards the best allowed mix."""

import numpy as np

from streamer.limits.allowed import Limits
from streamer.vectors import Vector

_AT_LIMIT = 1e-14


def top_within(limits: Limits, around: Vector, slope: Vector, curvature: Vector, start: Vector) -> Vector:
    """The `x` with the greatest `<slope, x - around> - (x - around)' curvature (x - around) / 2`.

    From `start`, which is allowed, it climbs as far as it can without leaving any limit that it has reached. Then it
    steps towards the best corner, which frees the limits that hold it back, and climbs again.
    """
    curvature = curvature + np.diag(1e-12 * curvature.diagonal() + 1e-18)  # regular, though two assets be the same
    x = start
    for _ in range(10 * limits.assets + 10):
        x = _top_of_face(limits, x, slope - curvature.dot(x - around), curvature)
        here = slope - curvature.dot(x - around)
        direction = limits.best_for(here) - x
        rise = here.dot(direction)
        if not rise > 1e-13 * np.abs(here).dot(np.abs(direction)) + 1e-15:
            break
        length = min(rise / direction.dot(curvature).dot(direction), 1.0)
        if length < _AT_LIMIT:
            break
        x = x + length * direction
    return np.clip(x, limits.low, limits.high)


def _top_of_face(limits: Limits, x: Vector, slope: Vector, curvature: Vector) -> Vector:
    for _ in range(limits.assets + len(limits.groups)):
        move = _move_along_face(limits, x, slope, curvature)
        length = _share_allowed(limits, x, move)
        x = x + length * move
        if length == 1:
            break
        slope = slope - length * curvature.dot(move)
    return x


def _move_along_face(limits: Limits, x: Vector, slope: Vector, curvature: Vector) -> Vector:
    """An asset at a limit stays there. Those of a group at a limit trade among themselves, and so do all the rest."""
    pools = np.zeros(len(x), dtype=int)
    for number, (assets, least, most) in enumerate(limits.groups, start=1):
        if not least + _AT_LIMIT < x[assets].sum() < most - _AT_LIMIT:
            pools[assets] = number
    free = np.flatnonzero((x > limits.low + _AT_LIMIT) & (x < limits.high - _AT_LIMIT))

    # In each pool the asset of least curvature pays for the others, so that the sums stay as they are.
    payers: dict[int, int] = {}
    for asset in free[np.argsort(curvature.diagonal()[free], kind="stable")].tolist():
        payers.setdefault(pools[asset], asset)
    buyers = [asset for asset in free.tolist() if payers[pools[asset]] != asset]
    trades = np.zeros((len(x), len(buyers)))
    for column, asset in enumerate(buyers):
        trades[asset, column] = 1.0
        trades[payers[pools[asset]], column] = -1.0
    sizes = np.linalg.solve(trades.T.dot(curvature).dot(trades), trades.T.dot(slope))
    move: Vector = trades.dot(sizes)
    return move


def _share_allowed(limits: Limits, x: Vector, move: Vector) -> float:
    """How much of the move, up to all of it, can be made before it reaches a limit."""
    rooms = np.where(move > 0, limits.high - x, x - limits.low).tolist()
    sizes = np.abs(move).tolist()
    for assets, least, most in limits.groups:
        now = x[assets].sum()
        change = move[assets].sum()
        if least + _AT_LIMIT < now < most - _AT_LIMIT:
            rooms.append(most - now if change > 0 else now - least)
            sizes.append(abs(change))
    return min((room / size for room, size in zip(rooms, sizes, strict=True) if size > max(room, 0.0)), default=1.0)
