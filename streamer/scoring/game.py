"""A learner among assets that come and go, and the scores it is measured by.

An asset that cannot be held in a round is not investable. Its weight is spread over the others in proportion, and its
relative is taken to be the portfolio's own, so the learner learns nothing about it, good or bad. Under `[limits]` the
weights are then brought within them again.
"""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from streamer.errors import InputError
from streamer.learners.base import Learner, regrouped
from streamer.learners.baselines.buy_and_hold import BuyAndHold
from streamer.learners.baselines.fixed import Fixed
from streamer.limits.named import NamedLimits, limits_among
from streamer.scoring.at_once import play_at_once
from streamer.scoring.frictionless import FrictionlessPortfolio, bounded
from streamer.scoring.regret import RegretBracket
from streamer.settings import Settings
from streamer.vectors import Vector, least, total
from streamer.weights import NOISE, NOTHING, growth


class Wealths(NamedTuple):
    """What 1 has become before costs. For many rounds, each is an array."""

    before_costs: Any
    """The learner's."""
    buy_and_hold: Any
    uniform: Any


class Round(NamedTuple):
    assets: Sequence[str]
    growth: float
    """The factor by which the learner's weights grew, `<a, x>` in the paper."""
    ratios: Vector | None
    """Each relative over that growth, or None if the learner lost everything."""


class Rounds(NamedTuple):
    """Many rounds, with a row for each."""

    assets: Sequence[str]
    growths: Vector
    ratios: Vector
    targets: Vector
    """The learner's weights for the round after."""
    wealths: Wealths


class Game:
    def __init__(self, learner: Learner, assets: Sequence[str], bracketed: bool = True) -> None:
        """A driver that keeps the rounds, and works the regret out at the end, needs it not to be `bracketed`."""
        self.learner = learner
        self.assets = list(assets)
        self.bracketed = bracketed
        self.bracket = RegretBracket(len(assets))
        self.rounds = 0
        self.investable = np.zeros(len(assets))
        """1 for each asset that can be held in this round."""
        self.weights = np.zeros(len(assets))
        """Those of this round. They are fixed when it begins, so that no change of them can profit from hindsight."""
        self.last_priced_weights = np.zeros(len(assets))
        """Each asset's weight in the last round that began with a price for it."""
        self.before_costs = FrictionlessPortfolio(self.weights)
        self.uniform = FrictionlessPortfolio(self.weights)
        self.hold = BuyAndHold(len(assets))
        self.hold_wealth = 1.0
        self._limited_by: Settings | None = None
        self._limits: NamedLimits | None = None

    @property
    def investable_count(self) -> int:
        return int(np.count_nonzero(self.investable))

    @property
    def wealths(self) -> Wealths:
        return Wealths(self.before_costs.wealth, self.hold_wealth, self.uniform.wealth)

    def wealths_after(self, relatives_so_far: Mapping[str, float]) -> Wealths:
        """The wealths in the middle of a round."""
        relatives = self.vector(relatives_so_far, absent=1.0)
        if (relatives == 1).all():
            return self.wealths
        return Wealths(
            bounded(self.before_costs.wealth * growth(self.before_costs.weights, relatives)),
            bounded(self.hold_wealth * float(self.hold.growth(relatives))),
            bounded(self.uniform.wealth * growth(self.uniform.weights, relatives)),
        )

    def target(
        self, investable: Collection[str], relatives_so_far: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """The learner's weights over these assets. What is missing from 1 is cash.

        In the middle of a round, those of buy-and-hold have drifted with the relatives so far.
        """
        learner = self.learner
        if relatives_so_far and isinstance(learner, BuyAndHold):
            relatives = self.vector(relatives_so_far, absent=1.0)
            if (relatives != 1).any():
                learner = copy(learner)
                learner.weights = learner.learn(relatives)
        mask = self._mask(investable)
        weights = self._within_limits(_weights_among(learner, mask), mask)
        return dict(zip(self.assets, weights.tolist(), strict=True))

    def begin_round(
        self, investable: Collection[str], frozen: Collection[str] = (), leaving: Collection[str] = ()
    ) -> None:
        """What is `frozen` has no price to trade at. What is `leaving` is off the list."""
        self.investable = self._mask(investable)
        frozen_mask = self._mask(frozen)
        if leaving:
            sold = self._mask(leaving) * (1 - frozen_mask)
            for holder in self._holders:
                holder.sell(sold, self.investable * (1 - frozen_mask))
            self.before_costs.sell(sold)
        self.fix_weights()
        self._note_priced_weights(frozen_mask)
        self.before_costs.trade(self.weights, frozen_mask)
        self.uniform.trade(self._uniform_target, frozen_mask)

    def end_round(self, relatives_by_asset: Mapping[str, float]) -> Round:
        """Scores the round, and teaches it to the learner. An asset with no relative, such as cash, has 1."""
        relatives = self.vector(relatives_by_asset, absent=1.0)
        grown = growth(self.weights, relatives)
        ratios = self._ratios(relatives, grown) if grown > NOTHING else None
        self._grow_benchmarks(relatives)
        self._teach(relatives)
        return self._record(grown, ratios)

    def play_rounds(self, relatives: Vector, frozen: Collection[str]) -> Rounds:
        """Ends a round and begins the next for each row, among the same assets. No relative may be 0."""
        assert not self.bracketed
        weights = np.vstack([self.weights, self._teach_each(relatives)])
        weights[1:] = self._within_limits(weights[1:], self.investable)
        self.weights = weights[-1].copy()
        targets = weights[1:]
        growths = growth(weights[:-1], relatives)

        frozen_mask = self._mask(frozen)
        self._note_priced_weights(frozen_mask)
        uniform_targets = np.tile(self._uniform_target, (len(relatives), 1))
        wealths = Wealths(
            self.before_costs.grow_and_trade(relatives, targets, frozen_mask),
            self._hold_through(relatives),
            self.uniform.grow_and_trade(relatives, uniform_targets, frozen_mask),
        )
        return Rounds(self.assets, growths, self._ratios(relatives, growths[:, None]), targets, wealths)

    def fix_weights(self) -> None:
        """Takes the learner's present weights as those of the round."""
        self._take_learners_weights()
        self.weights = self._within_limits(self.weights, self.investable)

    def set_limits(self, settings: Settings) -> None:
        """The learner and the regret go by the config's limits from now on. The round that has begun stays."""
        self._limited_by = settings
        self._lay_out_limits()

    def _take_learners_weights(self) -> None:
        weights = self.learner.weights
        if not least(weights) >= 0:
            whose = type(self.learner).__name__
            raise InputError(f"{whose} gave a weight of {least(weights):g}; each must be 0 or more")
        if not abs(total(weights) - 1) < 1e-6:
            whose = type(self.learner).__name__
            raise InputError(f"{whose} gave weights that sum to {total(weights):.7g}; they must sum to 1")
        self.weights = _weights_among(self.learner, self.investable)

    def take_in(self, held: Mapping[str, float], share: float = 1.0) -> None:
        """Tells buy-and-hold what to hold: the opening weights, or a holding that has only now had a price."""
        for holder in (self.hold, self.learner):
            holder.take_in(self.vector(held), share)

    def revalue(self, asset: str, relative: float) -> Round:
        """A coin with no price has turned out to be worth `relative` of its last one, which is 0 in a write-off.

        It is scored as a round of its own, at the weight that the coin had at that last price. The learner is not
        taught it, so its theorem says nothing of the regret from here on.
        """
        self.drift({asset: relative})
        return self._score_alone(asset, relative)

    def drift(self, relatives_by_asset: Mapping[str, float]) -> None:
        """What is held follows its prices, though the learner plays no round."""
        relatives = self.vector(relatives_by_asset, absent=1.0)
        self._grow_benchmarks(relatives)
        if isinstance(self.learner, BuyAndHold):
            self.learner.weights = self.learner.learn(relatives)

    def score_moves_outside_the_round(self, relatives_by_asset: Mapping[str, float]) -> list[Round]:
        """A coin that stopped being investable while it could not be sold is still held, and may reopen anywhere.

        That move is scored as in `revalue`. The benchmarks take it with the rest of the round.
        """
        rounds = []
        for index in np.flatnonzero(self.last_priced_weights * (1 - self.investable)).tolist():
            relative = relatives_by_asset.get(self.assets[index], 1.0)
            if relative != 1:
                rounds.append(self._score_alone(self.assets[index], relative))
        return rounds

    def hand_over(self, learner: Learner) -> None:
        """Goes on with a learner that starts afresh, as does its regret. The wealths go on."""
        self.learner = learner
        self.bracket = RegretBracket(len(self.assets))
        self._lay_out_limits()
        self.rounds = 0
        if self.before_costs.weights.any():
            learner.take_in(self.before_costs.weights.copy(), 1.0)

    def regroup(self, assets: list[str]) -> None:
        """Goes on with these assets, keeping what is known of those that stay."""
        if assets == self.assets:
            return
        old_indexes = {asset: index for index, asset in enumerate(self.assets)}
        sources = [old_indexes.get(asset) for asset in assets]
        self.assets = assets
        self.learner.set_limits(None)
        self.bracket.set_limits(None)
        for part in (self.learner, self.bracket, self.before_costs, self.hold, self.uniform):
            part.regroup(sources)
        self.investable = regrouped(self.investable, sources, 0.0)
        self.weights = regrouped(self.weights, sources, 0.0)
        self.last_priced_weights = regrouped(self.last_priced_weights, sources, 0.0)
        self._lay_out_limits()

    @property
    def _holders(self) -> list[BuyAndHold]:
        return [each for each in (self.hold, self.learner) if isinstance(each, BuyAndHold)]

    @property
    def _uniform_target(self) -> Vector:
        return self.investable / max(self.investable_count, 1)

    def _lay_out_limits(self) -> None:
        self._limits = limits_among(self._limited_by, self.assets) if self._limited_by else None
        allowed = self._limits.allowed() if self._limits else None
        self.learner.set_limits(allowed)
        self.bracket.set_limits(allowed)

    def _within_limits(self, weights: Vector, investable: Vector) -> Vector:
        if self._limits is None:
            return weights
        # Cash comes before a coin to which the user gave no weight.
        return self._limits.kept(weights, investable == 0, spare_cash=isinstance(self.learner, Fixed | BuyAndHold))

    def _note_priced_weights(self, frozen: Vector) -> None:
        self.last_priced_weights = np.where(frozen, self.last_priced_weights, self.weights)

    def _score_alone(self, asset: str, relative: float) -> Round:
        index = self.assets.index(asset)
        weight = float(self.last_priced_weights[index])
        grown = 1 + weight * (relative - 1)
        if grown <= NOISE:
            self.last_priced_weights[index] = 0.0
            return self._record(0.0, None)
        self.last_priced_weights[index] = weight * relative / grown
        ratios = self._ratios(np.ones(len(self.assets)), grown)
        ratios[index] = relative / grown
        return self._record(grown, ratios)

    def _record(self, grown: float, ratios: Vector | None) -> Round:
        if self.bracketed:
            self.bracket.add(None if ratios is None else ratios[None])
        return Round(self.assets, grown, ratios)

    def _ratios(self, relatives: Vector, grown: Any) -> Vector:
        return np.where(self.investable, relatives, grown) / grown

    def _teach(self, relatives: Vector) -> None:
        if self.investable_count < len(self.assets) and not isinstance(self.learner, BuyAndHold):
            own_weights = self.weights if self._limits is None else _weights_among(self.learner, self.investable)
            relatives = np.where(self.investable, relatives, growth(own_weights, relatives))
        self.rounds += 1
        try:
            self.learner.update(relatives)
        except ValueError as error:  # such as every price falling to zero at once, with the checks off
            raise InputError(f"round {self.rounds}: {error}") from error

    def _teach_each(self, relatives: Vector) -> Vector:
        """Returns the learner's weights after each row, before any limits."""
        chosen = play_at_once(self.learner, relatives, self.investable) if self._limits is None else None
        if chosen is not None:
            self.rounds += len(relatives)
            return chosen
        one_by_one = []
        for row in relatives.copy():  # a learner may write on what it is given
            self._teach(row)
            self._take_learners_weights()
            one_by_one.append(self.weights)
        return np.array(one_by_one)

    def _grow_benchmarks(self, relatives: Vector) -> None:
        self.before_costs.grow(relatives)
        self.uniform.grow(relatives)
        self._hold_through(relatives[None])

    def _hold_through(self, relatives: Vector) -> Vector:
        """Buy-and-hold's wealth after each row."""
        since_the_first = relatives.cumprod(axis=0)
        with np.errstate(over="ignore"):
            wealths: Vector = self.hold_wealth * self.hold.growth(since_the_first)
        self.hold_wealth = bounded(float(wealths[-1]))
        self.hold.weights = self.hold.learn(since_the_first[-1])
        return wealths

    def _mask(self, assets: Collection[str]) -> Vector:
        return self.vector(dict.fromkeys(assets, 1.0))

    def vector(self, numbers: Mapping[str, float], absent: float = 0.0) -> Vector:
        return np.array([numbers.get(asset, absent) for asset in self.assets])


def _weights_among(learner: Learner, investable: Vector) -> Vector:
    share = learner.weights.dot(investable)
    if isinstance(learner, BuyAndHold) and learner.invested < 1:
        whole = learner.invested * share + 1 - learner.invested
        return learner.weights * investable * (learner.invested / whole)
    if share > NOTHING:
        return learner.weights * investable / share
    if isinstance(learner, Fixed | BuyAndHold):  # a weight of 0 that the user chose is never bought
        return np.zeros(len(investable))
    return investable / max(investable.sum(), 1.0)
