"""A convex function is least where it rises towards every corner, so the list of corners judges each answer."""

import numpy as np
import pytest

from streamer.learners import Limits
from streamer.limits import solver
from streamer.limits.quadratic import top_within
from streamer.limits.warm_start import WarmStart
from tests.support.limits import are_allowed, assert_allowed, corners, in_tenths, random_arguments, random_limits


def limits_of(assets, low=None, high=None, groups=()):
    floors = [(low or {}).get(asset, 0) for asset in range(assets)]
    caps = [(high or {}).get(asset, 1) for asset in range(assets)]
    return Limits(floors, caps, groups)


@pytest.mark.parametrize(
    ("mass", "costs", "given", "expected"),
    [
        ([1, 1, 1], [0, 2, 6], {}, [0.597479, 0.272205, 0.130315]),
        ([1, 1, 1], [0, 2, 6], {"high": {0: 0.4}}, [0.4, 0.440512, 0.159488]),
        ([1, 1, 1], [0, 50, 52], {"high": {0: 0.4}}, [0.4, 0.383095, 0.216905]),
        ([1, 1, 1], [0, 2, 6], {"high": {0: 0.5}, "low": {2: 0.3}}, [0.460328, 0.239672, 0.3]),
        (
            [1, 1, 1, 1],
            [0, 1, 3, 5],
            {"high": {0: 0.35}, "low": {3: 0.15}, "groups": [([0, 1], 0, 0.5)]},
            [0.280776, 0.219224, 0.309017, 0.190983],
        ),
        ([1.2, 1.05, 1], [0, 2, 6], {"high": {0: 0.4}}, [0.4, 0.443017, 0.156983]),
    ],
)
def test_it_agrees_with_a_general_convex_solver(mass, costs, given, expected):
    found = limits_of(len(mass), **given).solve(np.array(mass, dtype=float), np.array(costs, dtype=float))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("target", "given", "expected"),
    [
        ([0.7, 0.2, 0.1, 0], {"high": {0: 0.5}, "low": {2: 0.2}}, [0.5, 0.3, 0.2, 0]),
        ([1, 0, 0, 0], {"high": {0: 0.5}, "low": {2: 0.3}}, [0.5, 0, 0.3, 0.2]),
        ([0.5, 0.3, 0.2, 0], {"high": {0: 0.3, 1: 0.3, 2: 0.3}}, [0.3, 0.3, 0.3, 0.1]),
        ([1, 0, 0, 0], {"high": {0: 0.5, 3: 0.1}}, [0.5, 0.2, 0.2, 0.1]),
    ],
)
def test_an_excess_goes_to_what_is_wanted_then_to_the_cash_and_last_to_the_rest(target, given, expected):
    limits = limits_of(4, **given)
    found = solver.nearest(np.array(target, dtype=float), limits.low, limits.high, limits.groups, cash=3)
    assert found == pytest.approx(expected, abs=1e-12)
    assert (found == 0).tolist() == [weight == 0 for weight in expected]


@pytest.mark.parametrize("seed", range(4))
def test_each_answer_is_allowed_and_least_alone_or_as_a_column(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        limits = random_limits(rng, 5)
        masses = rng.uniform(1, 2, (5, 3))
        costs = rng.normal(size=(5, 3)) * [0.1, 10, 1e6]
        for mass, cost, column in zip(masses.T, costs.T, limits.solve(masses, costs).T, strict=True):
            x = limits.solve(mass, cost)
            assert_allowed(x, limits)
            assert column == pytest.approx(x, abs=1e-11)
            can_be_held = corners(limits).any(axis=0)
            slope = cost - mass / np.where(can_be_held, x, 1.0)
            assert ((corners(limits) - x) @ slope).min() > -1e-9 * np.abs(slope).max()


@pytest.mark.parametrize("seed", range(4))
def test_the_best_corner_and_the_top_of_a_quadratic_are_found(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        limits = random_limits(rng, 5)
        slope = rng.normal(size=5)
        assert_allowed(limits.best_for(slope), limits)
        assert limits.greatest(slope) == pytest.approx((corners(limits) @ slope).max(), abs=1e-12)

        root = rng.normal(size=(rng.integers(1, 7), 5)) * 3
        around = limits.centre()
        top = top_within(limits, around, slope, root.T @ root, start=limits.best_for(-slope))
        assert_allowed(top, limits)
        assert ((corners(limits) - top) @ (slope - root.T @ root @ (top - around))).max() < 1e-8


@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("change", [1e-3, 0.3, 30])
def test_a_warm_start_gives_the_same_answer_or_none(columns, change):
    rng = np.random.default_rng(columns)
    answers = 0
    for _ in range(150):
        limits = random_limits(rng, 5)
        mass = rng.uniform(1, 2, (5, columns))
        costs = rng.normal(0, 3, (5, columns))
        earlier = limits.solve(mass, costs + rng.normal(0, change, costs.shape))
        warm = WarmStart(limits.low, limits.high, limits.groups, columns).solve(mass, costs, earlier)
        if warm is not None:
            answers += 1
            np.testing.assert_allclose(warm, limits.solve(mass, costs), atol=1e-11)
    assert answers > 75 or change > 0.01


@pytest.mark.parametrize("groups", [[([0], 0, 0.6)], [([1], 0.4, 1)], [([0], 0, 0.6), ([1], 0.4, 1)]])
def test_a_warm_start_does_not_keep_a_group_at_a_limit_that_has_ceased_to_bind(groups):
    limits = limits_of(2, groups=groups)
    assert limits.solve(np.ones(2), np.zeros(2), earlier=np.array([0.6, 0.4])) == pytest.approx([0.5, 0.5])


def test_just_the_limits_that_no_portfolio_keeps_are_refused():
    rng = np.random.default_rng(0)
    outcomes = set()
    for _ in range(400):
        arguments = random_arguments(rng, 4)
        can_be_kept = bool(are_allowed(in_tenths(4), *arguments).any())
        outcomes.add(can_be_kept)
        if can_be_kept:
            Limits(*arguments)
        else:
            with pytest.raises(ValueError, match="up to"):
                Limits(*arguments)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0.6], [1, 0.5]), r"low\[1\] is above high\[1\]"),
        (([0, 0], [1]), "low has 2 numbers, and high has 1"),
        (([0, np.nan], [1, 1]), "low must be a list of numbers from 0 to 1"),
        (([0, 0], [40, 60]), "high must be a list of numbers from 0 to 1"),
        (({"BTC": 0.1}, [1]), "low must be a list"),
        (([0, 0], [1, 1], [([0, 2], 0, 1)]), "must list indexes from 0 to 1"),
        (([0, 0], [1, 1], [([0], 0.5)]), r"must be \(indexes, least, most\)"),
        (([0, 0], [1, 1], [([0], 0.5, 0.4)]), "needs 0 <= least <= most <= 1"),
        (([0, 0], [1, 1], [([0], 0, 1), ([1, 0], 0, 1)]), "asset 0 is in the groups twice"),
    ],
)
def test_wrong_limits_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        Limits(*arguments)
