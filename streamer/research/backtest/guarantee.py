"""The most regret that the theorems of Tsai, Lin and Li (2023) allow each of their four learners, on one run's data.

In their letters, T counts the rounds and d the assets. A prior or limits add k to log T: see `learners.paper.prior`.
The rounds come as ratios, the relatives over the learner's own growth. No learner or theorem sees a round's scale.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from streamer import mixes
from streamer.learners.paper.average_optimism import AverageOptimism
from streamer.learners.paper.gradual_variation import GradualVariation
from streamer.learners.paper.second_order import SecondOrder
from streamer.learners.paper.small_loss import SmallLoss
from streamer.learners.registry import find
from streamer.limits.allowed import Limits
from streamer.reconfiguring import learner_for
from streamer.settings import Settings
from streamer.vectors import Vector


class Guarantee(NamedTuple):
    most_regret: float | None
    basis: dict[str, Any]
    """The theorem's terms by their letters, or the `reason` why there is no guarantee."""


def none_because(reason: str) -> Guarantee:
    return Guarantee(None, {"reason": reason})


class Theorem:
    """It is given a run's rounds in their order, and can be asked after any of them."""

    def __init__(self, learner: Any, prior: Vector) -> None:
        """`learner` is a new one like the run's, on which the theorem may play the rounds again."""
        self._learner = learner
        self._assets = len(prior)
        self._rounds = 0
        excess = 1 / prior.min() - (learner.weights / prior).sum()
        self._k = max(0.0, round(float(excess) / self._assets, 12))

    def add(self, blocks: Iterable[Vector]) -> None:
        for block in blocks:
            self._rounds += len(block)
            self._take(block)

    def guarantee(self, regret: float) -> Guarantee:
        """`regret` is the learner's over the rounds so far, against the best mix that is allowed."""
        if self._rounds < 2:  # the proofs compare with a mix that has 1 - 1/T of the best one
            return none_because("the theorems need two rounds or more")
        return self._figure(regret)

    def _figure(self, regret: float) -> Guarantee:
        raise NotImplementedError

    def _take(self, block: Vector) -> None:
        raise NotImplementedError

    @property
    def _log(self) -> float:
        return math.log(self._rounds) + self._k

    def _found(self, most_regret: float, **terms: float) -> Guarantee:
        return Guarantee(most_regret, {"T": self._rounds, "d": self._assets, "k": self._k, **terms})


class _SmallLoss(Theorem):
    _learners_loss = 0.0
    """Its loss with each round scaled to a greatest relative of 1."""

    def _take(self, block: Vector) -> None:
        self._learners_loss += float(np.log(block.max(axis=1)).sum())

    def _figure(self, regret: float) -> Guarantee:
        d = self._assets
        loss = max(self._learners_loss - regret, 0.0)
        factor = self._log + 2
        return self._found(2 * factor * math.sqrt(4 * d * loss + 4 * d * d + d) + d * factor**2, L=loss)


class _GradualVariation(Theorem):
    def _take(self, block: Vector) -> None:
        for ratios in block:
            self._learner.update(ratios)

    def _figure(self, regret: float) -> Guarantee:
        d = self._assets
        variation = self._learner.variation
        root = math.sqrt(2 * d)
        most = (self._log + 8) * math.sqrt(d * variation + 512 * d * d) + root * self._log + 2 - 128 * root
        return self._found(most, V=variation)


class _AverageOptimism(Theorem):
    _squares: Any = 0.0
    """The sum of the squares of `x * g`. Less the square of their sum over T, it is Q."""

    def _take(self, block: Vector) -> None:
        for ratios in block:
            before = self._learner.shares.copy()
            self._learner.update(ratios)
            self._squares = self._squares + np.square(self._learner.shares - before).sum(axis=0)

    def _figure(self, regret: float) -> Guarantee:
        rate = self._learner.rate
        spread = float(self._spread())
        return self._found(float(self._bound(rate, spread)), Q=spread, eta=rate)

    def _spread(self) -> Any:
        return np.maximum(self._squares - np.square(self._learner.shares).sum(axis=0) / self._rounds, 0.0)

    def _bound(self, rate: Any, spread: Any) -> Any:
        return self._assets * self._log / rate + 2 * rate * (self._log + 1) + 2 + rate * spread


class _SecondOrder(_AverageOptimism):
    """Its copies are the columns of its arrays, so there is a Q and a bound for each."""

    def _figure(self, regret: float) -> Guarantee:
        if self._learner.age < self._rounds:
            return none_because("the run is longer than its horizon, past which it starts afresh")
        rates = self._learner.rates
        spreads = self._spread()
        bounds = self._bound(rates, spreads)
        best = int(bounds.argmin())
        most = math.log(len(rates)) + float(bounds[best])
        return self._found(most, Q=float(spreads[best]), eta=float(rates[best]), K=len(rates))

    def _take(self, block: Vector) -> None:
        for ratios in block:
            if self._learner.age == self._learner.horizon:
                return
            super()._take(ratios[None])


_THEOREMS: dict[type, type[Theorem]] = {
    SmallLoss: _SmallLoss,
    GradualVariation: _GradualVariation,
    AverageOptimism: _AverageOptimism,
    SecondOrder: _SecondOrder,
}


def has_a_theorem(settings: Settings) -> bool:
    return find(settings.learner) in _THEOREMS


def theorem_for(settings: Settings, assets: list[str], limits: Limits | None) -> Theorem:
    """`assets` are the learner's, in the order of the rounds' columns."""
    learner = learner_for(settings, len(assets))
    mixes.lean(learner, settings.learner_options, settings, assets)
    learner.set_limits(limits)
    shares = mixes.shares("prior", settings.learner_options.get("prior"), settings)
    return _THEOREMS[type(learner)](learner, np.array([shares[asset] for asset in assets]))
