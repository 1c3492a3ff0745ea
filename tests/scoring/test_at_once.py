"""Many rounds of small-loss at once leave it where one round after another does."""

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.learners.paper.small_loss import SmallLoss
from streamer.scoring import at_once
from streamer.scoring.at_once import play_at_once


def moves(seed, rounds, assets, size):
    return np.exp(np.random.default_rng(seed).normal(0, size, (rounds, assets)))


def one_by_one(learner, relatives, investable):
    chosen = []
    for row in relatives:
        own = np.average(row, weights=learner.weights * investable)
        learner.update(np.where(investable, row, own))
        chosen.append(learner.weights * investable / (learner.weights * investable).sum())
    return np.array(chosen)


def assert_same_memory(learner, other):
    assert learner.state().keys() == other.state().keys()
    for name, value in learner.state().items():
        np.testing.assert_allclose(value, other.state()[name], rtol=1e-10, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_one_round_after_another(seed):
    rng = np.random.default_rng(seed)
    assets = int(rng.choice([1, 2, 5, 30]))
    prior = list(rng.uniform(0.1, 10, assets)) if seed % 2 else None
    quick, slow = SmallLoss(assets, prior), SmallLoss(assets, prior)
    for block in range(3):
        relatives = moves([seed, block], int(rng.integers(16, 200)), assets, rng.choice([0.001, 0.03, 0.15]))
        investable = np.append(1.0, rng.random(assets - 1) < 0.7)
        given = relatives.copy()
        chosen = play_at_once(quick, relatives, investable)
        np.testing.assert_allclose(chosen, one_by_one(slow, given, investable), rtol=1e-11)
        np.testing.assert_array_equal(relatives, given)
        assert_same_memory(quick, slow)


def test_weights_that_have_not_settled_are_not_taken(monkeypatch):
    monkeypatch.setattr(at_once, "_MOST_GUESSES", 2)
    learner = SmallLoss(3)
    assert play_at_once(learner, moves(0, 100, 3, 0.1), np.ones(3)) is None
    assert_same_memory(learner, SmallLoss(3))


@pytest.mark.parametrize("extreme", [1e-300, 1e300])
def test_extreme_moves_are_left_to_single_rounds(extreme):
    relatives = moves(0, 100, 3, 0.01)
    relatives[50] *= extreme
    assert play_at_once(SmallLoss(3), relatives, np.ones(3)) is None


class Slower(SmallLoss):
    def tune(self, relatives, ratios):
        rate, hint = super().tune(relatives, ratios)
        return rate / 10, hint


def test_a_subclass_keeps_its_own_rule():
    assert play_at_once(Slower(3), moves(0, 100, 3, 0.01), np.ones(3)) is None


def test_a_backtest_plays_nearly_all_its_rounds_at_once(monkeypatch):
    relatives = moves(0, 500, 4, 0.02)
    prices = pd.DataFrame(np.vstack([np.ones(4), relatives.cumprod(axis=0)]), pd.date_range("2024-01-01", periods=501))
    slow = SmallLoss(4)
    played = np.vstack([slow.weights, one_by_one(slow, relatives, np.ones(4))[:-1]])
    singly = []
    update = SmallLoss.update
    monkeypatch.setattr(SmallLoss, "update", lambda self, row: singly.append(row) or update(self, row))

    (result,) = streamer.backtest(prices.set_axis(list("ABCD"), axis=1)).summary["results"]

    assert len(singly) < 20
    assert result["wealth_before_costs"] == pytest.approx((played * relatives).sum(axis=1).prod(), rel=1e-11)
