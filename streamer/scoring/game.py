"""A learner among assets that come and go, and the score it is measured by.

An asset that cannot be held in a round is asleep. Its weight is spread over the others in proportion, and
its relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Learner, regrouped, regrouped_weights, uniform
from streamer.scoring.regret import RegretBracket
from streamer.vectors import Vector, least, total


class Round(NamedTuple):
    assets: Sequence[str]
    ratios: Vector | None
    """Each relative over the learner's own, `a / <a, x>`; or None if the learner lost everything."""


class Game:
    def __init__(self, learner: Learner, assets: Sequence[str], bracketed: bool = True) -> None:
        """A driver that keeps the rounds, and brackets the regret at the end, can do without it being `bracketed`."""
        self.learner, self.assets, self.bracketed = learner, list(assets), bracketed
        self.bracket = RegretBracket(len(assets))
        self.rounds = 0
        self._awake, self._target = np.zeros((2, len(assets)))
        self._hold_weights = uniform(len(assets))
        # The wealth, from 1 and before costs, of the learner and of the two benchmarks.
        self.wealth = self.hold_wealth = self.uniform_wealth = 1.0

    @property
    def playing(self) -> int:
        return int(np.count_nonzero(self._awake))

    @property
    def target(self) -> dict[str, float]:
        return dict(zip(self.assets, self._target.tolist(), strict=True))

    def aim(self, awake: Collection[str]) -> None:
        """Set `target` for the coming round: the learner's weights over the assets that are awake."""
        weights = self.learner.weights
        if not (least(weights) >= 0 and abs(total(weights) - 1) < 1e-6):
            raise InputError(f"{type(self.learner).__name__} gave weights that are not a portfolio: {weights}")
        self._awake = np.array([asset in awake for asset in self.assets], dtype=np.float64)
        self._target = self._spread(self._awake)

    def play(self, given: Mapping[str, float]) -> Round:
        """One round. An asset with no relative, such as cash, has 1."""
        relatives, awake = np.array([given.get(asset, 1.0) for asset in self.assets]), self._awake
        growth = float(relatives.dot(self._target))
        seen = np.where(awake, relatives, growth)
        ratios = seen / growth if growth > 1e-300 else None  # first, as a learner may write on what it is given
        try:
            self.learner.update(seen)
        except ValueError as error:  # such as every price falling to zero at once, with the checks off
            raise InputError(f"round {self.rounds + 1}: {error}") from error
        if self.bracketed:
            self.bracket.add(None if ratios is None else ratios[None])
        self.rounds += 1
        self.wealth = _bounded(self.wealth * growth)
        self.uniform_wealth = _bounded(self.uniform_wealth * float(relatives.dot(awake)) / self.playing)

        held = self._hold_weights * awake
        before, grown = total(held), held * relatives
        held_growth = total(grown) / before if before > 1e-300 else 1.0
        self.hold_wealth = _bounded(self.hold_wealth * held_growth)
        if held_growth > 0:
            self._hold_weights = np.where(awake, grown / held_growth, self._hold_weights)
        return Round(self.assets, ratios)

    def regroup(self, assets: list[str]) -> None:
        if assets == self.assets:
            return
        places = {asset: place for place, asset in enumerate(self.assets)}
        self.assets, sources = assets, [places.get(asset) for asset in assets]
        self.learner.regroup(sources)
        self.bracket.regroup(sources)
        self._awake = regrouped(self._awake, sources, 0.0)
        self._target, self._hold_weights = self._spread(self._awake), regrouped_weights(self._hold_weights, sources)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        bracket, rare = self.bracket.state()
        state = {
            "assets": self.assets,
            "learner": self.learner.state(),
            "bracket": bracket,
            "rounds": self.rounds,
            "awake": self._awake,
            "target": self._target,
            "hold_weights": self._hold_weights,
            "wealths": [self.wealth, self.hold_wealth, self.uniform_wealth],
        }
        return state, rare

    def restore(self, state: Mapping[str, Any], rare: Mapping[str, Any]) -> None:
        self.learner.restore(state["learner"])
        self.bracket.restore(state["bracket"], rare)
        self.assets, self.rounds = state["assets"], state["rounds"]
        self._awake, self._target, self._hold_weights = state["awake"], state["target"], state["hold_weights"]
        self.wealth, self.hold_wealth, self.uniform_wealth = state["wealths"]

    def _spread(self, awake: Vector) -> Vector:
        weights = self.learner.weights
        share = weights.dot(awake)
        if share > 1e-300:
            return weights * awake / share
        return awake / max(awake.sum(), 1.0)


def _bounded(wealth: float) -> float:
    return wealth if wealth < math.inf else 1e308
