"""What every learner shares: input checks, saving, and following a change of assets."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from streamer.errors import InputError
from streamer.limits.allowed import Limits
from streamer.vectors import Vector, greatest, least

Sources = Sequence[int | None]
"""For each asset of a new list, its place in the old list, or None for a newcomer."""
Mix = Sequence[float] | dict[str, float]
"""A number for each asset. One by name is matched to the symbols by `streamer.mixes`."""


class Learner:
    """Holds `weights` on the simplex and moves them after each round of price relatives.

    A subclass implements `learn`. The keyword arguments of its `__init__` after `assets` are its options.
    """

    guarantee: ClassVar[str] = "none stated"
    cost: ClassVar[str] = "not stated"
    grows: bool = False
    """True if it keeps more with every round. The daemon refuses such a learner."""
    memory: ClassVar[tuple[str, ...]] = ()
    """Attributes to keep across a restart: numbers, strings, float arrays, or lists of those."""
    per_asset: ClassVar[Mapping[str, float]] = {}
    """Arrays with a row for each asset, also kept, each with the value that a new asset starts from."""
    mix_option: ClassVar[str] = ""
    """Of a built-in learner: the option of its `__init__` that is a `Mix`."""

    def __init__(self, assets: int) -> None:
        require(is_count(assets), f"assets must be a whole number from 1, not {assets!r}")
        self.assets = int(assets)
        self.rounds = 0
        self.weights = uniform(self.assets)

    def learn(self, relatives: Vector) -> Vector:
        """Return the next weights, as a new array. `relatives` is valid, and `rounds` already counts it."""
        raise NotImplementedError

    def update(self, relatives: ArrayLike) -> None:
        """Play one round. Invalid relatives raise ValueError and change nothing."""
        try:
            checked = np.asarray(relatives, dtype=np.float64)
        except (TypeError, OverflowError) as error:
            raise ValueError(f"price relatives must be numbers: {error}") from error
        if checked.shape != (self.assets,):
            raise ValueError(f"expected {self.assets} price relatives, got shape {checked.shape}")
        lowest, highest = least(checked), greatest(checked)
        if not (lowest >= 0 and 1e-100 < highest < 1e100):
            require(lowest >= 0 and highest < math.inf, "price relatives must be finite and not negative")
            require(highest > 0, "price relatives must not all be zero")
            checked = checked / highest
        self.rounds += 1
        weights: object = self.learn(checked)
        if not (isinstance(weights, np.ndarray) and weights.shape == checked.shape):
            weights = self._as_weights(weights)
        self.weights = weights
        self.weights.setflags(write=False)

    def _as_weights(self, returned: Any) -> Vector:
        with suppress(TypeError, ValueError):
            weights = np.array(returned, dtype=np.float64)
            if weights.shape == (self.assets,):
                return weights
        what = "nothing" if returned is None else reprlib.repr(returned)
        raise InputError(f"{type(self).__name__}.learn returned {what}; it must return {self.assets} weights")

    def diagnostics(self) -> dict[str, float]:
        """Figures to publish beside the weights."""
        return {}

    def state(self) -> dict[str, Any]:
        return {name: _copied(getattr(self, name)) for name in self._remembered()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """An attribute that was not yet in `memory` when the state was saved stays as it is."""
        for name in state.keys() & {*self._remembered()}:
            setattr(self, name, _copied(state[name]))

    def _remembered(self) -> tuple[str, ...]:
        return ("assets", "rounds", "weights", *self.memory, *self.per_asset)

    def regroup(self, sources: Sources) -> None:
        """Follow a change in the list of assets, keeping what was learned of those that stay."""
        for name, start in self.per_asset.items():
            setattr(self, name, regrouped(getattr(self, name), sources, start))
        self.weights = regrouped_weights(self.weights, sources)
        self.assets = len(sources)

    def lean(self, mix: Vector) -> None:
        """Take these shares as the value of `mix_option`, keeping what was learned."""

    def set_limits(self, limits: Limits | None) -> None:
        """A learner that can choose within limits does so from now on, keeping what it has learned.

        Any other goes on as it was, and whoever uses its weights brings them within the limits.
        """

    def take_in(self, held: Vector, share: float) -> None:
        """This `share` of the account stands at the weights `held`, and not by the learner's doing."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise ValueError(message)


def is_count(value: object, least: int = 1) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and int(value) >= least


def uniform(assets: int) -> Vector:
    return np.full(assets, 1 / assets)


def normalised(amounts: Vector) -> Vector:
    """Shares of the total; equal shares of nothing."""
    total = float(amounts.sum())
    shares: Vector = amounts / total if total > 0 else uniform(len(amounts))
    return shares


def as_shares(values: Mix, count: int, option: str, each: str) -> Vector:
    require(not isinstance(values, dict), f"{option} must be a list here, as the learner knows no names")
    given = np.array(values, dtype=np.float64)
    require(given.shape == (count,), f"{option} needs {count} numbers, one for each {each}")
    require(given.min() >= 0 and 0 < given.sum() < np.inf, f"{option} must be 0 or more, and not all 0")
    return normalised(given)


def softmax(logs: Vector) -> Vector:
    shares: Vector = np.exp(logs - logs.max())
    shares /= shares.sum()
    return shares


def bounded_ratios(relatives: Vector, weights: Vector) -> Vector:
    """`a / <a, x>` for learners that can put all they have on an asset that then goes to zero."""
    return relatives / max(float(relatives.dot(weights)), 1e-6 * float(relatives.max()))


def regrouped(rows: Vector, sources: Sources, start: float) -> Vector:
    newcomer = np.full(rows.shape[1:], start)
    return np.array([newcomer if source is None else rows[source] for source in sources], dtype=np.float64)


def regrouped_weights(weights: Vector, sources: Sources) -> Vector:
    """Each newcomer gets an even share, and the survivors keep their proportions."""
    result = uniform(len(sources))
    stay = np.array([source is not None for source in sources])
    if stay.any():
        result[stay] = normalised(regrouped(weights, sources, 0.0)[stay]) * stay.mean()
    return result


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray | list) else value


def require_positive(**options: float | None) -> None:
    for name, value in options.items():
        require(value is None or 1e-30 <= value <= 1e30, f"{name} must be above 0, not {value}")


def regrouped_square(matrix: Vector, sources: Sources) -> Vector:
    return regrouped(regrouped(matrix, sources, 0.0).T, sources, 0.0)


def require_window(window: int, least: int, most: int) -> None:
    require(is_count(window, least) and window <= most, f"window must be from {least} to {most}, not {window!r}")
