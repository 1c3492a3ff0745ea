"""Sums and extremes of short vectors. It is the one speed trick in the mathematics.

numpy's own methods spend most of a call on arguments that a vector of some dozens does not need. With them in place
of these, a learner's round takes over a tenth longer, and so does a backtest that plays its rounds one at a time: see
docs/performance.md.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]

_ones = lru_cache(maxsize=16)(np.ones)


def total(x: Vector) -> Any:
    """`x.sum(axis=0)`."""
    sums = _ones(len(x)).dot(x)
    return float(sums) if x.ndim == 1 else sums


def inner(x: Vector, y: Vector) -> Any:
    """`(x * y).sum(axis=0)`."""
    return float(x.dot(y)) if x.ndim == 1 else total(x * y)


def least(x: Vector) -> Any:
    """`x.min(axis=0)`, which is NaN if any entry is."""
    return x.item(x.argmin()) if x.ndim == 1 else x.min(axis=0)


def greatest(x: Vector | float) -> float:
    """`x.max()`, which is NaN if any entry is."""
    return x if isinstance(x, float) else x.item(x.argmax())


def at_least(floor: float, x: Vector | float) -> Any:
    """`np.maximum(floor, x)`."""
    return max(x, floor) if isinstance(x, float) else np.maximum(floor, x)
