"""The ensemble's inequality, the regret bracket, and the rivals' rules."""

import math
from itertools import compress

import numpy as np
import pytest

from streamer.learners import create
from streamer.learners.best_crp import solve
from streamer.learners.registry import BUILT_IN
from streamer.learners.simplex import minimise_quadratic, project
from streamer.scoring.game import Game
from tests.support.sequences import growths, hostile, market, play


def wealth_after_fees(played, rows, fee):
    wealth = 1.0
    for before, row, after in zip(played, rows, played[1:], strict=False):
        growth = before @ row
        if growth == 0:
            return 0.0
        kept = 1.0
        for _ in range(12):  # a contraction by the factor `fee`
            kept = 1 - fee * np.abs(kept * after - before * row / growth).sum()
        wealth *= growth * kept
    return wealth


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fee", [0.0, 0.001, 0.05])
@pytest.mark.parametrize("make", [market, hostile])
def test_the_ensemble_ends_with_at_least_its_members_wealth(make, fee, seed):
    members = ["small-loss", "buy-and-hold", "olmar", "pamr", "uniform"]
    rows, priors = make(seed, 40, 4), np.random.default_rng(seed).dirichlet(np.ones(5))
    ours = wealth_after_fees(play(create("ensemble", 4, members=members, priors=priors, fee=fee), rows), rows, fee)
    theirs = priors @ [wealth_after_fees(play(create(name, 4), rows), rows, fee) for name in members]
    assert ours >= theirs * (1 - 1e-10)
    if not fee:
        assert ours == pytest.approx(theirs, rel=1e-9)


def test_ensemble_members_take_options():
    learner = create("ensemble", 2, members=[{"name": "fixed", "weights": [1, 0]}, "uniform"], priors=[1, 1])
    assert learner.weights.tolist() == [0.75, 0.25]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("seed", range(4))
def test_the_true_regret_lies_in_the_bracket(name, seed):
    rng = np.random.default_rng(seed)
    rows = market(seed, 60, 4) ** 5 if seed % 2 else hostile(seed, 60, 4)
    game, seen = Game(create(name, 4), "ABCD"), []
    for index, row in enumerate(rows):
        game.begin_round(list(compress("ABCD", (rng.random(4) > 0.1 * seed) | (row == row.max()))))
        ratios = game.end_round(dict(zip("ABCD", row, strict=True))).ratios
        if ratios is None:
            assert game.bracket.low == game.bracket.high == math.inf
            return
        seen.append(ratios)
        if index % 20 == 19:
            best = solve(lambda: [np.array(seen)], 4)
            assert best.gap < 1e-6
            assert game.bracket.low - 1e-6 <= best.log_wealth <= game.bracket.high + 1e-9


@pytest.mark.parametrize("later", ["ABCD", "CA", "BD"])
def test_the_bracket_holds_for_every_asset_ever_held(later):
    game, seen = Game(create("small-loss", 3), "ABC"), []
    for assets, rows in [("ABC", hostile(1, 40, 3) + 0.1), (later, market(2, 40, len(later)))]:
        game.regroup(list(assets))
        for row in rows:
            game.begin_round(assets)
            ratios = dict(zip(assets, game.end_round(dict(zip(assets, row, strict=True))).ratios, strict=True))
            seen.append([ratios.get(asset, 1.0) for asset in sorted({*"ABC", *later})])
    assert game.bracket.low - 1e-7 <= solve(lambda: [np.array(seen)], len(seen[0])).log_wealth <= game.bracket.high


def test_a_sleeping_asset_teaches_nothing_and_earns_nothing():
    game = Game(create("small-loss", 3), "ABC")
    game.begin_round("AB")
    game.take_in({"A": 0.5, "B": 0.5})
    assert game.target("AB") == {"A": 0.5, "B": 0.5, "C": 0.0}
    game.end_round({"A": 2.0, "B": 1.0, "C": 99.0})
    assert game.learner.gradients[2] == 0
    assert game.wealths == (1.5, 1.5, 1.5)
    game.begin_round("AB")
    game.end_round({"A": 0.5, "B": 1.0, "C": 99.0})
    assert game.wealths[1:] == pytest.approx((1.0, 1.125))


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "Uniform.learn returned nothing; it must return 2 weights"),
        ([1, 0, 0], r"returned \[1, 0, 0\]; it must return 2 weights"),
        ([0.5, 0.4], "Uniform gave weights that sum to 0.9; they must sum to 1"),
        (np.array([np.nan, 1.0]), "a weight of nan"),
        ([1.5, -0.5], "a weight of -0.5"),
    ],
)
def test_a_learner_that_returns_no_portfolio_is_stopped(returned, message):
    game = Game(create("uniform", 2), "AB")
    game.learner.learn = lambda relatives: returned
    game.begin_round("AB")
    with pytest.raises(ValueError, match=message):
        game.end_round({})
        game.begin_round("AB")


def test_the_best_crp_of_a_seesaw_is_even():
    best = solve(lambda: [np.tile([[1, 2], [1, 0.5]], (50, 1))], 2)
    assert best.weights == pytest.approx([0.5, 0.5], abs=1e-6)
    assert best.log_wealth == pytest.approx(50 * math.log(9 / 8))


@pytest.mark.parametrize("seed", range(10))
def test_projections_meet_the_conditions_of_a_minimum(seed):
    rng = np.random.default_rng(seed)
    root, linear = rng.normal(size=(8, 8)), rng.normal(0, 3, 8)
    matrix = root @ root.T + np.eye(8)
    for m, x in [(matrix, minimise_quadratic(matrix, linear, np.eye(8)[0])), (np.eye(8), project(linear))]:
        slopes = m @ x - linear
        assert slopes @ x == pytest.approx(slopes.min(), abs=1e-9)


def test_ons_matches_the_rule_as_its_paper_writes_it():
    rows = market(0, 50, 5) ** 3
    played = play(create("ons", 5), rows)
    ratios = rows / growths(played, rows)[:, None]
    slopes = (np.eye(5) + ratios.T @ ratios) @ played[-1] - 0.125 * 2 * ratios.sum(axis=0)
    assert slopes @ played[-1] == pytest.approx(slopes.min(), abs=1e-9)
