"""A learner among assets that come and go, and the score it is measured by.

An asset that cannot be held in a round is asleep. Its weight is spread over the others in proportion, and
its relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Learner, Sources, regrouped, regrouped_weights, uniform
from streamer.scoring.regret import RegretBracket
from streamer.vectors import Mask, Vector, least, total


class Game:
    _held: Vector

    def __init__(self, learner: Learner, bracketed: bool = True) -> None:
        """A driver that keeps the rounds, and brackets the regret at the end, can do without it being `bracketed`."""
        assets = learner.assets
        self.learner, self._bracketed = learner, bracketed
        self.bracket = RegretBracket(assets)
        self.rounds = 0
        self.target = np.zeros(assets)
        # The wealth, from 1 and before costs, of the learner and of the two benchmarks.
        self.wealth = self.hold_wealth = self.uniform_wealth = 1.0
        self._wake(np.zeros(assets, dtype=bool), uniform(assets))

    def aim(self, awake: Mask) -> None:
        """Set `target` for the coming round: the learner's weights over the assets that are awake."""
        weights = self.learner.weights
        if not (least(weights) >= 0 and abs(total(weights) - 1) < 1e-6):
            raise InputError(f"{type(self.learner).__name__} gave weights that are not a portfolio: {weights}")
        if awake is not self._mask:
            self._wake(awake, self.hold_weights)
        self.target = self.spread(self.awake)

    def spread(self, awake: Vector) -> Vector:
        weights = self.learner.weights
        share = weights.dot(awake)
        if share > 1e-300:
            return weights * awake / share
        return awake / max(awake.sum(), 1.0)

    def play(self, relatives: Vector) -> Vector | None:
        """One round. Returns `a / <a, x>`, or None if the learner lost everything."""
        growth = float(relatives.dot(self.target))
        seen = np.where(self._mask, relatives, growth)
        ratios = seen / growth if growth > 1e-300 else None  # first, as a learner may write on what it is given
        try:
            self.learner.update(seen)
        except ValueError as error:  # such as every price falling to zero at once, with the checks off
            raise InputError(f"round {self.rounds + 1}: {error}") from error
        if self._bracketed:
            self.bracket.add(None if ratios is None else ratios[None])
        self.rounds += 1
        self.wealth = _bounded(self.wealth * growth)
        self.uniform_wealth = _bounded(self.uniform_wealth * float(relatives.dot(self.awake)) / self.playing)

        held, grown = total(self._held), self._held * relatives
        held_growth = total(grown) / held if held > 1e-300 else 1.0
        self.hold_wealth = _bounded(self.hold_wealth * held_growth)
        if held_growth > 0:
            self._held = grown / held_growth
        return ratios

    def stakes(self, relatives: Vector, place: int) -> tuple[float, float]:
        """The share of the learner's and of the uniform portfolio that one asset will be after this round."""
        own, even = relatives * self.target, relatives * self.awake
        return float(own[place] / (own.sum() or 1.0)), float(even[place] / (even.sum() or 1.0))

    def correct(self, place: int, ratio: float, own_stake: float, uniform_stake: float) -> None:
        """An earlier relative was `ratio` times too low. The wealths can be put right; what was learned cannot."""
        self.wealth *= 1 + own_stake * (ratio - 1)
        self.uniform_wealth *= 1 + uniform_stake * (ratio - 1)
        weights = self.hold_weights
        weights[place] *= ratio
        self.hold_wealth *= float(weights.sum())
        self._wake(self._mask, weights / weights.sum())

    @property
    def hold_weights(self) -> Vector:
        return self._held + self._parked

    def _wake(self, mask: Mask, hold_weights: Vector) -> None:
        self._mask, self.awake, self.playing = mask, mask.astype(np.float64), int(mask.sum())
        self._held, self._parked = hold_weights * mask, hold_weights * ~mask  # buy-and-hold's, awake and asleep

    def regroup(self, sources: Sources) -> None:
        self.learner.regroup(sources)
        self.bracket.regroup(sources)
        self._wake(regrouped(self.awake, sources, 0.0) > 0, regrouped_weights(self.hold_weights, sources))
        self.target = self.spread(self.awake)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        bracket, rare = self.bracket.state()
        state = {
            "learner": self.learner.state(),
            "bracket": bracket,
            "rounds": self.rounds,
            "awake": self.awake,
            "target": self.target,
            "hold_weights": self.hold_weights,
            "wealths": [self.wealth, self.hold_wealth, self.uniform_wealth],
        }
        return state, rare

    def restore(self, state: Mapping[str, Any], rare: Mapping[str, Any]) -> None:
        self.learner.restore(state["learner"])
        self.bracket.restore(state["bracket"], rare)
        self.rounds, self.target = state["rounds"], state["target"]
        self.wealth, self.hold_wealth, self.uniform_wealth = state["wealths"]
        self._wake(state["awake"] > 0, state["hold_weights"])


def _bounded(wealth: float) -> float:
    return wealth if wealth < math.inf else 1e308
