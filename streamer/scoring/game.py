"""A learner among assets that come and go, and the score it is measured by.

An asset that cannot be held in a round is asleep. Its weight is spread over the others in proportion, and
its relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Learner, regrouped
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.learners.baselines.fixed import Fixed
from streamer.scoring.regret import RegretBracket
from streamer.vectors import Vector, least, total

_NOISE = 1e-13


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
        # The stake is set when a round begins, so that no change of the config can profit from hindsight.
        self._awake, self._stake = np.zeros((2, len(assets)))
        self._hold = BuyAndHold(len(assets))
        # The wealth, from 1 and before costs, of the learner and of the two benchmarks.
        self.wealth = self.hold_wealth = self.uniform_wealth = 1.0

    @property
    def playing(self) -> int:
        return int(np.count_nonzero(self._awake))

    def target(self, awake: Collection[str]) -> dict[str, float]:
        """The learner's weights over the assets that are awake. What is missing from 1 is cash."""
        return dict(zip(self.assets, self._spread(self._vector(dict.fromkeys(awake, 1.0))).tolist(), strict=True))

    def aim(self, awake: Collection[str]) -> None:
        """Begins a round, with the target at stake."""
        weights, whose = self.learner.weights, type(self.learner).__name__
        if not least(weights) >= 0:
            raise InputError(f"{whose} gave a weight of {least(weights):g}; each must be 0 or more")
        if not abs(total(weights) - 1) < 1e-6:
            raise InputError(f"{whose} gave weights that sum to {total(weights):.7g}; they must sum to 1")
        self._awake = self._vector(dict.fromkeys(awake, 1.0))
        self._stake = self._spread(self._awake)

    def take_in(self, held: Mapping[str, float], share: float = 1.0) -> None:
        """What buy-and-hold is to hold: the opening weights, or a holding that has only now had a price."""
        for holder in (self._hold, self.learner):
            holder.take_in(self._vector(held), share)

    def hand_over(self, learner: Learner, held: Mapping[str, float]) -> None:
        """To a learner that starts afresh, as does its regret. The wealths go on."""
        self.learner, self.bracket, self.rounds = learner, RegretBracket(len(self.assets)), 0
        if held:
            learner.take_in(self._vector(held), 1.0)

    def play(self, given: Mapping[str, float]) -> Round:
        """One round. An asset with no relative, such as cash, has 1."""
        relatives, awake, learner = self._vector(given, 1.0), self._awake, self.learner
        staked = _growth(self._stake, relatives)
        growth = staked if self.rounds else _growth(self._spread(awake), relatives)  # the stake may be another's
        seen = np.where(awake, relatives, growth)
        ratios = seen / growth if growth > 1e-300 else None  # first, as a learner may write on what it is given
        try:
            learner.update(relatives if isinstance(learner, BuyAndHold) else seen)
        except ValueError as error:  # such as every price falling to zero at once, with the checks off
            raise InputError(f"round {self.rounds + 1}: {error}") from error
        if self.bracketed:
            self.bracket.add(None if ratios is None else ratios[None])
        self.rounds += 1
        self.wealth = _bounded(self.wealth * staked)
        self.uniform_wealth = _bounded(self.uniform_wealth * float(relatives.dot(awake)) / self.playing)
        self.hold_wealth = _bounded(self.hold_wealth * self._hold.growth(relatives))
        self._hold.weights = self._hold.learn(relatives)
        return Round(self.assets, ratios)

    def regroup(self, assets: list[str]) -> None:
        if assets == self.assets:
            return
        places = {asset: place for place, asset in enumerate(self.assets)}
        self.assets, sources = assets, [places.get(asset) for asset in assets]
        for part in (self.learner, self.bracket, self._hold):
            part.regroup(sources)
        self._awake, self._stake = regrouped(self._awake, sources, 0.0), regrouped(self._stake, sources, 0.0)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        bracket, rare = self.bracket.state()
        state = {
            "assets": self.assets,
            "learner": self.learner.state(),
            "bracket": bracket,
            "rounds": self.rounds,
            "awake": self._awake,
            "target": self._stake,
            "hold": self._hold.state(),
            "wealths": [self.wealth, self.hold_wealth, self.uniform_wealth],
        }
        return state, rare

    def restore(self, state: Mapping[str, Any], rare: Mapping[str, Any]) -> None:
        self.learner.restore(state["learner"])
        self._hold.restore(state["hold"])
        self.bracket.restore(state["bracket"], rare)
        self.assets, self.rounds = state["assets"], state["rounds"]
        self._awake, self._stake = state["awake"], state["target"]
        self.wealth, self.hold_wealth, self.uniform_wealth = state["wealths"]

    def _vector(self, numbers: Mapping[str, float], absent: float = 0.0) -> Vector:
        return np.array([numbers.get(asset, absent) for asset in self.assets])

    def _spread(self, awake: Vector) -> Vector:
        learner = self.learner
        invested = learner.invested if isinstance(learner, BuyAndHold) else 1.0
        share = invested * learner.weights.dot(awake) + (1 - invested)
        if share > 1e-300:
            return learner.weights * awake * invested / share
        # A weight of 0 that the user chose is never bought.
        return awake * 0.0 if isinstance(learner, Fixed | BuyAndHold) else awake / max(awake.sum(), 1.0)


def _growth(stake: Vector, relatives: Vector) -> float:
    cash = 1 - total(stake)
    return float(relatives.dot(stake) + (cash if cash > _NOISE else 0.0))


def _bounded(wealth: float) -> float:
    return wealth if wealth < math.inf else 1e308
