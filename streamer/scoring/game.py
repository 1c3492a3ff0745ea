"""A learner among assets that come and go, and the scores it is measured by.

An asset that cannot be held in a round is asleep. Its weight is spread over the others in proportion, and
its relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Learner, regrouped
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.learners.baselines.fixed import Fixed
from streamer.scoring.regret import RegretBracket
from streamer.scoring.shadow import Shadow, bounded, growth
from streamer.vectors import Vector, least, total


class Round(NamedTuple):
    assets: Sequence[str]
    growth: float
    """The learner's own, `<a, x>`."""
    ratios: Vector | None
    """Each relative over that; or None if the learner lost everything."""


class Game:
    def __init__(self, learner: Learner, assets: Sequence[str], bracketed: bool = True) -> None:
        """A driver that keeps the rounds, and brackets the regret at the end, can do without it being `bracketed`."""
        self.learner, self.assets, self.bracketed = learner, list(assets), bracketed
        self.bracket = RegretBracket(len(assets))
        self.rounds = 0
        # The stake is set when a round begins, so that no change of the weights can profit from hindsight.
        self.awake, self.stake = np.zeros((2, len(assets)))
        self.before_costs, self.uniform = Shadow(self.stake), Shadow(self.stake)
        self.hold, self.hold_wealth = BuyAndHold(len(assets)), 1.0

    @property
    def playing(self) -> int:
        return int(np.count_nonzero(self.awake))

    @property
    def wealths(self) -> tuple[float, float, float]:
        """From 1 and before costs: the learner's, buy-and-hold's and the uniform portfolio's."""
        return self.before_costs.wealth, self.hold_wealth, self.uniform.wealth

    def wealths_after(self, given: Mapping[str, float]) -> tuple[float, float, float]:
        """The `wealths` in mid-round, with the relatives so far."""
        relatives, (own, hold, uniform) = self._vector(given, 1.0), self.wealths
        if (relatives == 1).all():
            return own, hold, uniform
        own, uniform = (each.wealth * growth(each.weights, relatives) for each in (self.before_costs, self.uniform))
        return bounded(own), bounded(hold * self.hold.growth(relatives)), bounded(uniform)

    def target(self, awake: Collection[str]) -> dict[str, float]:
        """The learner's weights over the assets that are awake. What is missing from 1 is cash."""
        return dict(zip(self.assets, self._spread(self._mask(awake)).tolist(), strict=True))

    def aim(self, awake: Collection[str], frozen: Collection[str] = (), leaving: Collection[str] = ()) -> None:
        """Begins a round. What is `frozen` has no price to trade at."""
        self.awake, stuck = self._mask(awake), self._mask(frozen)
        for holder in self._holders if leaving else ():
            holder.sell(self._mask(leaving) * (1 - stuck), self.awake * (1 - stuck))
        self.put_at_stake()
        self.before_costs.trade(self.stake, stuck)
        self.uniform.trade(self.awake / max(self.playing, 1), stuck)

    def play(self, given: Mapping[str, float]) -> Round:
        """One round. An asset with no relative, such as cash, has 1."""
        relatives = self._vector(given, 1.0)
        grown = growth(self.stake, relatives)
        seen = np.where(self.awake, relatives, grown)
        ratios = seen / grown if grown > 1e-300 else None  # first, as a learner may write on what it is given
        self._benchmarks_grow(relatives)
        self.teach(relatives if isinstance(self.learner, BuyAndHold) else seen)
        if self.bracketed:
            self.bracket.add(None if ratios is None else ratios[None])
        return Round(self.assets, grown, ratios)

    def teach(self, relatives: Vector) -> None:
        self.rounds += 1
        try:
            self.learner.update(relatives)
        except ValueError as error:  # such as every price falling to zero at once, with the checks off
            raise InputError(f"round {self.rounds}: {error}") from error

    def put_at_stake(self) -> None:
        weights = self.learner.weights
        if not (least(weights) >= 0 and abs(total(weights) - 1) < 1e-6):
            whose = type(self.learner).__name__
            if least(weights) >= 0:
                raise InputError(f"{whose} gave weights that sum to {total(weights):.7g}; they must sum to 1")
            raise InputError(f"{whose} gave a weight of {least(weights):g}; each must be 0 or more")
        self.stake = self._spread(self.awake)

    def take_in(self, held: Mapping[str, float], share: float = 1.0) -> None:
        """What buy-and-hold is to hold: the opening weights, or a holding that has only now had a price."""
        for holder in (self.hold, self.learner):
            holder.take_in(self._vector(held), share)

    def write_off(self, asset: str) -> None:
        """Whoever holds it loses it. It is no round, so nothing is learned and the regret stays."""
        self._benchmarks_grow(relatives := self._vector({asset: 0.0}, 1.0))
        if isinstance(self.learner, BuyAndHold):
            self.learner.weights = self.learner.learn(relatives)

    def cash_moved(self, growth: float) -> None:
        """The account has become `growth` times as large by a deposit or a withdrawal."""
        if isinstance(self.learner, BuyAndHold) and self.learner.invested < 1 and growth:
            self.learner.invested = min(self.learner.invested / growth, 1.0)

    def hand_over(self, learner: Learner, held: Mapping[str, float]) -> None:
        """To a learner that starts afresh, as does its regret. The wealths go on."""
        self.learner, self.bracket, self.rounds = learner, RegretBracket(len(self.assets)), 0
        if held:
            learner.take_in(self._vector(held), 1.0)

    def regroup(self, assets: list[str]) -> None:
        if assets == self.assets:
            return
        places = {asset: place for place, asset in enumerate(self.assets)}
        self.assets, sources = assets, [places.get(asset) for asset in assets]
        for part in (self.learner, self.bracket, self.before_costs, self.hold, self.uniform):
            part.regroup(sources)
        self.awake, self.stake = regrouped(self.awake, sources, 0.0), regrouped(self.stake, sources, 0.0)

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What changes every round, and what seldom does."""
        bracket, rare = self.bracket.state()
        state = {
            "assets": self.assets,
            "learner": self.learner.state(),
            "bracket": bracket,
            "rounds": self.rounds,
            "awake": self.awake,
            "target": self.stake,
            "before_costs": self.before_costs.state(),
            "uniform": self.uniform.state(),
            "hold": [self.hold.state(), self.hold_wealth],
        }
        return state, rare

    def restore(self, state: Mapping[str, Any], rare: Mapping[str, Any]) -> None:
        self.learner.restore(state["learner"])
        self.bracket.restore(state["bracket"], rare)
        self.assets, self.rounds = state["assets"], state["rounds"]
        self.awake, self.stake = state["awake"], state["target"]
        self.before_costs, self.uniform = Shadow(*state["before_costs"]), Shadow(*state["uniform"])
        hold, self.hold_wealth = state["hold"]
        self.hold.restore(hold)

    @property
    def _holders(self) -> list[BuyAndHold]:
        return [each for each in (self.hold, self.learner) if isinstance(each, BuyAndHold)]

    def _benchmarks_grow(self, relatives: Vector) -> None:
        self.before_costs.grow(relatives)
        self.uniform.grow(relatives)
        self.hold_wealth = bounded(self.hold_wealth * self.hold.growth(relatives))
        self.hold.weights = self.hold.learn(relatives)

    def _mask(self, assets: Collection[str]) -> Vector:
        return self._vector(dict.fromkeys(assets, 1.0))

    def _vector(self, numbers: Mapping[str, float], absent: float = 0.0) -> Vector:
        return np.array([numbers.get(asset, absent) for asset in self.assets])

    def _spread(self, awake: Vector) -> Vector:
        learner = self.learner
        share = learner.weights.dot(awake)
        if isinstance(learner, BuyAndHold) and learner.invested < 1:
            return learner.weights * awake * (learner.invested / (learner.invested * share + 1 - learner.invested))
        if share > 1e-300:
            return learner.weights * awake / share
        # A weight of 0 that the user chose is never bought.
        return awake * 0.0 if isinstance(learner, Fixed | BuyAndHold) else awake / max(awake.sum(), 1.0)
