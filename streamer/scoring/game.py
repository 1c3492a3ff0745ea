"""A learner among assets that come and go, and the score it is measured by.

An asset that cannot be held in a round is asleep. Its weight is spread over the others in proportion, and
its relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.learners.base import Learner, Sources, Vector, regrouped, regrouped_weights, uniform
from streamer.learners.paper.barrier import ones
from streamer.scoring.regret import RegretBracket


class Game:
    def __init__(self, learner: Learner) -> None:
        assets = learner.assets
        self.learner = learner
        self.bracket = RegretBracket(assets)
        self.rounds = 0
        self.awake = np.zeros(assets)  # 1 or 0, as of the last close
        self.target = np.zeros(assets)
        self.hold_weights = uniform(assets)
        # The wealth, from 1 and before costs, of the learner and of the two benchmarks.
        self.wealth = self.hold_wealth = self.uniform_wealth = 1.0

    def aim(self, awake: NDArray[np.bool_]) -> None:
        """Set `target` for the coming round: the learner's weights over the assets that are awake."""
        weights = self.learner.weights
        if not (weights.item(weights.argmin()) >= 0 and abs(float(weights.dot(ones(len(awake)))) - 1) < 1e-6):
            raise InputError(f"{type(self.learner).__name__} gave weights that are not a portfolio: {weights}")
        self.awake = awake.astype(np.float64)
        self.target = self._spread(weights)

    def play(self, relatives: Vector) -> Vector | None:
        """One round. Returns `a / <a, x>`, or None if the learner lost everything."""
        awake = self.awake
        asleep, relatives = ones(len(awake)) - awake, relatives * awake
        growth = float(relatives.dot(self.target))
        seen = relatives + growth * asleep
        try:
            self.learner.update(seen)
        except ValueError as error:  # only with the price checks off, when every price falls to zero at once
            raise InputError(f"round {self.rounds + 1}: {error}") from error
        ratios = seen / growth if growth > 1e-300 else None
        self.bracket.add(ratios)
        self.rounds += 1
        self.wealth = _bounded(self.wealth * growth)
        mean = float(relatives.dot(awake)) / int(np.count_nonzero(awake))
        self.uniform_wealth = _bounded(self.uniform_wealth * mean)

        held = float(self.hold_weights.dot(awake))
        held_growth = float(relatives.dot(self.hold_weights)) / held if held > 1e-300 else 1.0
        self.hold_wealth = _bounded(self.hold_wealth * held_growth)
        if held_growth > 0:
            self.hold_weights = self.hold_weights * (relatives / held_growth + asleep)
        return ratios

    def _spread(self, weights: Vector) -> Vector:
        total = weights.dot(self.awake)
        if total > 1e-300:
            return weights * self.awake / total  # type: ignore[no-any-return]
        return self.awake / max(self.awake.sum(), 1.0)

    def regroup(self, sources: Sources) -> None:
        self.learner.regroup(sources)
        self.bracket.regroup(sources)
        self.hold_weights = regrouped_weights(self.hold_weights, sources)
        self.awake = regrouped(self.awake, sources, 0.0)
        self.target = self._spread(self.learner.weights)

    def state(self) -> dict[str, Any]:
        return {
            "learner": self.learner.state(),
            "bracket": self.bracket.state(),
            "rounds": self.rounds,
            "awake": self.awake,
            "target": self.target,
            "hold_weights": self.hold_weights,
            "wealths": [self.wealth, self.hold_wealth, self.uniform_wealth],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.learner.restore(state["learner"])
        self.bracket.restore(state["bracket"])
        self.rounds, self.awake, self.target = state["rounds"], state["awake"], state["target"]
        self.hold_weights = state["hold_weights"]
        self.wealth, self.hold_wealth, self.uniform_wealth = state["wealths"]


def _bounded(wealth: float) -> float:
    return wealth if wealth < math.inf else 1e308
